package bind

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// storedBinder returns a binder for the stored SQL of an object, which may be nil.
func storedBinder(catalog *schema.Catalog, o schema.Object) *binder {
	resolver := schema.Resolver{Catalog: catalog}
	if t, isTable := o.(*schema.Table); o != nil && (!isTable || t != nil) {
		resolver.Database = catalog.DatabaseOf(o)
		if isTable && t.Persistence == schema.Temporary {
			resolver.Temp = t.Namespace
		}
	}
	b := newBinder(resolver.ForStored(), nil)
	b.stored = true
	return b
}

// storedExpr binds an expression from a descriptor over a row, which may be nil.
func (b *binder) storedExpr(stored *schema.Expr, row *relation, to plan.Typed) (e plan.Expr) {
	b.inStored(func() {
		n, err := parser.ParseExpr(stored.SQL)
		check(err, nowhere)
		if b.level.clause = places[InCheck].clause; row != nil {
			b.level.scope = []entry{{row, true}}
		}
		e = b.assign(b.expr(n), to, "", "stored expression", nowhere)
	})
	return e
}

// rowOfSlots describes a table's row in the slots of r, and in new ones where r has none.
func (b *binder) rowOfSlots(r *plan.Relation) *relation {
	row := described(r.Table, r.Table.Name, nil)
	for _, c := range r.Columns {
		row.columns[c.Ordinal].expr = &plan.Column{Typed: columnType(r.Table.Columns[c.Ordinal]), Slot: c.Slot}
	}
	for i, c := range r.Table.Columns {
		if row.columns[i].expr == nil {
			row.columns[i].expr = b.newColumn(columnType(c), r.Alias, c.Name, otherStage)
		}
	}
	return row
}

func (b *binder) keyExprs(keys []schema.IndexKey, row *relation) []plan.Expr {
	list := make([]plan.Expr, len(keys))
	for i, key := range keys {
		if key.Expr != nil {
			list[i] = b.storedExpr(key.Expr, row, plan.Of(key.Type))
		} else {
			list[i] = row.columns[row.table.Ordinal(key.Column)].expr
		}
	}
	return list
}

func (b *binder) indexRules(index *schema.Index, row *relation) plan.IndexRules {
	rules := plan.IndexRules{Keys: b.keyExprs(index.Keys, row)}
	if index.Predicate != nil {
		rules.Predicate = b.storedExpr(index.Predicate, row, plan.Of(types.Bool))
	}
	return rules
}

// Rules binds what a writer of a table has to evaluate.
func Rules(catalog *schema.Catalog, t *schema.Table) (*plan.TableRules, error) {
	b, rules := storedBinder(catalog, t), &plan.TableRules{Table: t}
	return rules, b.attempt(func() {
		row := b.rowOfSlots(&plan.Relation{Table: t, Alias: t.Name})
		for i, c := range t.Columns {
			rules.Defaults = append(rules.Defaults, b.defaultOf(c))
			if c.Generated {
				rules.Generated = append(rules.Generated, plan.SetColumn{Ordinal: i, Expr: b.storedExpr(c.Default, row, columnType(c))})
			}
			checked := b.checkDomain(row.columns[i].expr, c.Type, false)
			if isColumn(checked) {
				checked = nil
			}
			rules.Domains = append(rules.Domains, checked)
		}
		rules.Checks = b.checks(t.Constraints, row)
		for _, index := range t.Indexes {
			rules.Indexes = append(rules.Indexes, b.indexRules(index, row))
		}
		if t.PartitionKey != nil {
			rules.PartitionKey = b.keyExprs(t.PartitionKey.Keys, row)
		}
		rules.Slots = slices.Clip(b.slots)
	})
}
