package system

import (
	"fmt"
	"slices"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The functions that print an object's definition. Each gives NULL for an OID that names no such object.
func init() {
	defineQuery("format_type(oid, int4) text stable nulls", func(v *viewer, args []value) any {
		name, found := v.formatType(args[0].OID(), args[1])
		return choose[any](args[0].IsNull(), nil, choose(found, name, choose(args[0].OID() == 0, "-", "???")))
	})
	defineQuery("oidvectortypes(oidvector) text stable", func(v *viewer, args []value) any {
		return commaList(mapped(args[0].Array().Elems, func(oid value) string {
			name, found := v.formatType(oid.OID(), types.Null)
			return choose(found, name, "???")
		}))
	})
	defineQuery("pg_get_userbyid(oid) name stable", func(v *viewer, args []value) any {
		if r := v.Catalog.Role(args[0].OID()); r != nil {
			return r.Name
		}
		return fmt.Sprintf("unknown (OID=%d)", args[0].OID())
	})
	definePrinter("pg_get_expr", "pg_node_tree, oid", printTree)
	definePrinter("pg_get_viewdef", "oid", func(v *viewer, args []value) (any, error) {
		return v.viewDefinition(v.table(args[0].OID())), nil
	})
	definePrinter("pg_get_viewdef", "text", func(v *viewer, args []value) (any, error) {
		oid, err := v.lookupRelation(args[0].Text())
		return v.viewDefinition(v.table(oid)), err
	})
	defineQuery("pg_get_viewdef(oid, int4) text stable", func(v *viewer, args []value) any {
		v.Pretty = true
		return v.viewDefinition(v.table(args[0].OID()))
	})
	definePrinter("pg_get_constraintdef", "oid", func(v *viewer, args []value) (any, error) {
		if holder, k := v.Catalog.Constraint(args[0].OID()); v.local(holder) {
			return v.Constraint(holder, k), nil
		}
		return nil, nil
	})
	defineQuery("pg_get_indexdef(oid) text stable", indexDefinition)
	defineQuery("pg_get_indexdef(oid, int4, bool) text stable", indexDefinition)
	defineQuery("pg_get_partkeydef(oid) text stable", func(v *viewer, args []value) any {
		if t := v.table(args[0].OID()); t != nil && t.PartitionKey != nil {
			return v.PartitionKey(t)
		}
		return nil
	})
	defineQuery("pg_get_partition_constraintdef(oid) text stable", func(v *viewer, args []value) any {
		if t := v.table(args[0].OID()); t != nil {
			return orNull(v.PartitionConstraint(t))
		}
		return nil
	})
	definePrinter("pg_get_ruledef", "oid", ruleDefinition)

	// No OID names one of these objects.
	definePrinter("pg_get_triggerdef", "oid", func(*viewer, []value) (any, error) { return nil, nil })
	defineQuery("pg_get_statisticsobjdef|pg_get_statisticsobjdef_columns|pg_get_function_sqlbody(oid) text stable",
		func(*viewer, []value) any { return nil })
	defineQuery("pg_get_statisticsobjdef_expressions(oid) text[] stable", func(*viewer, []value) any { return nil })

	defineSet("pg_options_to_table(options_array text[]) setof (option_name text, option_value text) stable",
		func(_ *viewer, args []value, out *output) error {
			for _, option := range args[0].Array().Elems {
				name, setting, hasValue := strings.Cut(option.Text(), "=")
				out.add("option_name", name, "option_value", choose[any](hasValue, setting, nil))
			}
			return nil
		})
}

// definePrinter registers a function with and without a last argument that asks for pretty output.
func definePrinter(name, params string, code func(*viewer, []value) (any, error)) {
	define(name+"("+params+") text stable", code)
	define(name+"("+params+", bool) text stable", func(v *viewer, args []value) (any, error) {
		v.Pretty = args[len(args)-1].Bool()
		return code(v, args)
	})
}

// plainType names a type when no modifier is known, which for bpchar and bit differs from having none.
func (v *viewer) plainType(t *types.Type) string {
	return choose(t.Namespace == schema.CatalogNamespace, t.SQLName, v.Type(t, types.NoTypmod))
}

func (v *viewer) formatType(oid schema.OID, typmod value) (string, bool) {
	t := v.Catalog.TypeByOID(oid)
	switch table, _ := v.Catalog.Holder(oid).(*schema.Table); {
	case table != nil && table.RowType == oid && v.local(table):
		return v.TypeName(table.Namespace, table.Name), true
	case t == nil || !v.local(v.Catalog.Object(t.Namespace)):
		return "", false
	case typmod.IsNull():
		return v.plainType(t), true
	}
	return v.Type(t, int32(typmod.Int())), true
}

// A pg_node_tree is "BOUND oid" for a partition's bound. Otherwise it is "EXPR oid", with the type
// that the value is assigned to or zero, and a text array of stored expressions. Users cannot make one.
func boundTree(partition *schema.Table) string { return fmt.Sprint("BOUND ", partition.OID) }

func exprTree(target *types.Type, list ...*schema.Expr) any {
	if len(list) == 0 || list[0] == nil {
		return nil
	}
	texts := types.NewList(mapped(list, func(e *schema.Expr) value { return types.NewText(e.SQL) }))
	return fmt.Sprint("EXPR ", oidOf(target), " ", types.Text.Array.Text(types.DefaultEnv(), texts))
}

func printTree(v *viewer, args []value) (any, error) {
	words := strings.SplitN(args[0].Text(), " ", 3)
	switch words[0] {
	case "<>":
		return nil, nil
	case "BOUND":
		if t := v.table(mustOID(words[1])); t != nil && t.Bound != nil {
			return v.Bound(t.Bound), nil
		}
		return nil, nil
	case "EXPR":
		table, target := v.table(args[1].OID()), v.Catalog.TypeByOID(mustOID(words[1]))
		list, err := types.Text.Array.Parse(v.Env, words[2])
		if err != nil || table == nil && args[1].OID() != 0 {
			return nil, err
		}
		return commaList(mapped(list.Array().Elems, func(sql value) string { return v.Expr(sql.Text(), table, target) })), nil
	}
	return nil, pgerr.New(pgerr.InvalidParameterValue, "input is a query rather than an expression")
}

func indexDefinition(v *viewer, args []value) any {
	t, x := v.relation(args[0].OID())
	if x == nil {
		return nil
	}
	if v.Pretty = len(args) > 1 && args[2].Bool(); len(args) > 1 && args[1].Int() != 0 {
		return v.IndexColumn(t, x, int(args[1].Int()))
	}
	return v.Index(t, x)
}

func ruleDefinition(v *viewer, args []value) (any, error) {
	tables := v.tables()
	at := slices.IndexFunc(tables, func(t *schema.Table) bool { return t.View != nil && t.Rule == args[0].OID() })
	if at < 0 {
		return nil, nil
	}
	view := tables[at]
	name := choose(v.Pretty, v.Relation, v.Qualified)(view.Namespace, view.Name)
	return fmt.Sprintf("CREATE RULE \"_RETURN\" AS\n    ON SELECT TO %s DO INSTEAD %s", name, v.View(view)), nil
}
