package system

import (
	"slices"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func init() {
	sources["pg_constraint"] = &source{
		fill: func(v *viewer, out *output) error {
			for _, domain := range v.types() {
				for _, k := range domain.Checks {
					addConstraint(out, domain.Namespace, k)
					out.set("contypid", domain.OID)
				}
			}
			return nil
		},
		eachTable: constraintRows, tableColumn: "conrelid",
	}
}

func addConstraint(out *output, namespace schema.OID, k *schema.Constraint) {
	out.add("oid", k.OID, "conname", k.Name, "connamespace", namespace, "contype", k.Kind,
		"condeferrable", k.Deferrable, "condeferred", k.InitiallyDeferred, "convalidated", !k.NotValid, "conindid", k.Index,
		"confupdtype", ' ', "confdeltype", ' ', "confmatchtype", ' ', "conislocal", k.Parent == 0,
		"coninhcount", choose(k.Parent == 0, 0, 1), "conbin", exprTree(nil, k.Check))
}

func constraintRows(v *viewer, out *output, t *schema.Table) {
	for _, k := range t.Constraints {
		addConstraint(out, t.Namespace, k)
		out.set("conrelid", t.OID, "connoinherit", k.NoInherit, "conkey", constraintColumns(t, k))
		if k.Kind != schema.Check {
			out.set("conparentid", k.Parent, "connoinherit", k.Parent == 0 && (k.Kind != schema.ForeignKey || t.Stored()))
		}
		if k.Kind == schema.ForeignKey {
			own, referenced := columnTypes(t, k.Columns), columnTypes(v.Catalog.Table(k.RefTable), k.RefColumns)
			out.set("confrelid", k.RefTable, "confupdtype", k.OnUpdate, "confdeltype", k.OnDelete,
				"confmatchtype", choose(k.MatchFull, 'f', 's'), "confkey", k.RefColumns,
				"conpfeqop", equalities(referenced, own), "conppeqop", equalities(referenced, referenced),
				"conffeqop", equalities(own, own), "confdelsetcols", nonEmpty(k.DeleteColumns))
		}
	}
}

// constraintColumns returns a key's columns, or those that a check reads.
func constraintColumns(t *schema.Table, k *schema.Constraint) []schema.ColumnID {
	if len(k.Columns) > 0 || k.Check == nil {
		return nonEmpty(k.Columns)
	}
	return usedColumns(t, k.Check)
}

// usedColumns returns the columns of a table that one of its expressions reads.
func usedColumns(t *schema.Table, e *schema.Expr) (ids []schema.ColumnID) {
	for _, use := range e.Uses {
		if use.OID == t.OID && t.Column(use.Column) != nil && !slices.Contains(ids, use.Column) {
			ids = append(ids, use.Column)
		}
	}
	return ids
}

func columnTypes(t *schema.Table, ids []schema.ColumnID) []*types.Type {
	return mapped(ids, func(id schema.ColumnID) *types.Type { return t.Column(id).Type })
}

// equalities returns the = operator for each pair of types.
func equalities(left, right []*types.Type) []schema.OID {
	operators := make([]schema.OID, len(left))
	for i := range left {
		if call, err := builtin.ResolveOperator("=", left[i], right[i]); err == nil {
			operators[i] = call.Func.OID
		}
	}
	return operators
}
