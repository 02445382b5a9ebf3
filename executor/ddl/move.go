package ddl

import (
	"slices"

	"mangrove/sql/schema"
)

// moveExpr returns an expression of one table as one of another that has columns of the same names.
func moveExpr(e *schema.Expr, from, to *schema.Table) *schema.Expr {
	if e == nil {
		return nil
	}
	moved := &schema.Expr{SQL: e.SQL, Uses: slices.Clone(e.Uses)}
	for i, d := range moved.Uses {
		if d.OID == from.OID && d.Column != 0 {
			moved.Uses[i] = schema.Dependency{OID: to.OID, Column: moveColumn(d.Column, from, to)}
		}
	}
	return moved
}

func moveColumn(id schema.ColumnID, from, to *schema.Table) schema.ColumnID {
	if id == 0 {
		return 0
	}
	return to.ColumnNamed(from.Column(id).Name).ID
}

func moveColumns(ids []schema.ColumnID, from, to *schema.Table) (moved []schema.ColumnID) {
	for _, id := range ids {
		moved = append(moved, moveColumn(id, from, to))
	}
	return moved
}

func moveKeys(keys []schema.IndexKey, from, to *schema.Table) []schema.IndexKey {
	keys = slices.Clone(keys)
	for i, key := range keys {
		keys[i].Column, keys[i].Expr = moveColumn(key.Column, from, to), moveExpr(key.Expr, from, to)
	}
	return keys
}

func moveIndex(x *schema.Index, from, to *schema.Table) *schema.Index {
	moved := *x
	moved.Keys, moved.Include, moved.Predicate = moveKeys(x.Keys, from, to), moveColumns(x.Include, from, to), moveExpr(x.Predicate, from, to)
	return &moved
}

// moveConstraint returns nil for nil.
func moveConstraint(k *schema.Constraint, from, to *schema.Table) *schema.Constraint {
	if k == nil {
		return nil
	}
	moved := *k
	moved.Columns, moved.DeleteColumns, moved.Check = moveColumns(k.Columns, from, to), moveColumns(k.DeleteColumns, from, to), moveExpr(k.Check, from, to)
	return &moved
}
