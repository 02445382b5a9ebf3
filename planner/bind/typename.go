package bind

import (
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Type returns the type that a parse tree names.
func Type(resolver schema.Resolver, name *pg.TypeName) (t plan.Typed, err error) {
	b := newBinder(resolver, nil)
	err = b.attempt(func() { t = b.typeName(name, false) })
	return t, err
}

// typeName resolves a type. A table's row type can be that of a value, but not of a column.
func (b *binder) typeName(n *pg.TypeName, rowTypes bool) plan.Typed {
	if n.Setof || n.PctType {
		fail(pgerr.Unsupported("SETOF or %%TYPE in a type name"), n.Location)
	}
	qualifier, name := b.qualified(n.Names, n.Location)
	t := b.findType(qualifier, name, n.Location)
	if t == nil {
		if table, _ := b.resolver.Table(qualifier, name); table != nil && table.Kind != schema.KindSequence {
			if !rowTypes {
				fail(pgerr.Unsupported("a column of composite type"), n.Location)
			}
			t = rowType(table)
		}
	}
	written := strings.Join(names(n.Names), ".")
	if t == nil && types.IsUnsupported(name) {
		fail(pgerr.Unsupported("type %s", name), n.Location)
	}
	if len(n.ArrayBounds) > 0 {
		if written += "[]"; t != nil {
			t = t.Array
		}
	}
	if t == nil {
		failf(pgerr.UndefinedObject, n.Location, "type \"%s\" does not exist", written)
	}
	return plan.Typed{T: t, Mod: typmod(t, n)}
}

func (b *binder) findType(qualifier, name string, location int32) *types.Type {
	if qualifier != "" {
		_, err := b.resolver.Namespace(qualifier)
		check(err, location)
	}
	t, err := b.resolver.Type(qualifier, name)
	check(err, location)
	return t
}

func typmod(t *types.Type, n *pg.TypeName) int32 {
	if len(n.Typmods) == 0 {
		return types.NoTypmod
	}
	args := make([]int32, len(n.Typmods))
	for i, arg := range n.Typmods {
		c := arg.GetAConst()
		if c == nil && arg.GetColumnRef() == nil {
			failf(pgerr.SyntaxError, n.Location, "type modifiers must be simple constants or identifiers")
		}
		if args[i] = c.GetIval().GetIval(); c.GetIval() == nil {
			text := c.GetSval().GetSval() + c.GetFval().GetFval() + strings.Join(names(arg.GetColumnRef().GetFields()), ".")
			value, err := strconv.ParseInt(text, 10, 32)
			if err != nil {
				failf(pgerr.InvalidTextRepresentation, n.Location, "invalid input syntax for type integer: \"%s\"", text)
			}
			args[i] = int32(value)
		}
	}
	modifier, err := t.Typmod(args)
	check(err, n.Location)
	return modifier
}

func rowType(t *schema.Table) *types.Type {
	fields := make([]types.Field, len(t.Columns))
	for i, c := range t.Columns {
		fields[i] = types.Field{Name: c.Name, Type: c.Type, Typmod: c.Typmod}
	}
	if t.RowType == 0 {
		return types.RecordOf(fields)
	}
	return types.NewComposite(types.Identity{OID: t.RowType, ArrayOID: types.RecordArray.OID, Namespace: t.Namespace, Name: t.Name}, fields)
}
