package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (b *binder) onConflict(c *pg.OnConflictClause, v *pg.RangeVar, to *destination) *plan.OnConflict {
	result := &plan.OnConflict{}
	existing := b.destination(v, plan.InsertCommand)
	b.level.scope = []entry{{existing.relation, true}}
	if c.Infer != nil {
		result.Arbiters = b.arbiters(c.Infer, existing)
	}
	if c.Action != pg.OnConflictAction_ONCONFLICT_UPDATE {
		return result
	}
	if c.Infer == nil {
		fail(pgerr.New(pgerr.SyntaxError, "ON CONFLICT DO UPDATE requires inference specification or constraint name").
			WithHint("For example, ON CONFLICT (column_name)."), c.Location)
	}
	excluded := b.rowThrough(to.table, "excluded", plan.InsertCommand)
	excluded.aliased = true
	b.level.scope = append(b.level.scope, entry{excluded.relation, true})
	b.level.relations = append(b.level.relations, existing.relation, excluded.relation)
	result.Existing, result.Excluded = existing.row, excluded.row
	result.Set, result.Mode = b.setList(c.TargetList, existing)
	result.Where = b.qualification(c.WhereClause, "WHERE", "WHERE", &lockable{})
	return result
}

// arbiters finds the unique indexes that ON CONFLICT names or describes.
func (b *binder) arbiters(infer *pg.InferClause, d *destination) (found []*schema.Index) {
	table := d.row.Table
	if infer.Conname != "" {
		found = []*schema.Index{namedArbiter(infer, d)}
	} else {
		keys := b.inferredKeys(infer)
		facts := inspect.Conjuncts(b.qualification(infer.WhereClause, "index predicates", "WHERE", &lockable{}))
		row := b.rowOfSlots(&d.row)
		for _, index := range table.Indexes {
			if index.Unique && !index.Invalid && b.describes(b.indexRules(index, row), keys, facts) {
				found = append(found, index)
			}
		}
	}
	if len(found) == 0 {
		failf(pgerr.InvalidColumnReference, nowhere, "there is no unique or exclusion constraint matching the ON CONFLICT specification")
	}
	if slices.ContainsFunc(found, func(index *schema.Index) bool { return index.Deferrable }) {
		failf(pgerr.ObjectNotInPrerequisiteState, nowhere, "ON CONFLICT does not support deferrable unique constraints/exclusion constraints as arbiters")
	}
	return found
}

func namedArbiter(infer *pg.InferClause, d *destination) *schema.Index {
	table := d.row.Table
	constraint := table.ConstraintNamed(infer.Conname)
	if constraint == nil {
		failf(pgerr.UndefinedObject, nowhere, "constraint \"%s\" for table \"%s\" does not exist", infer.Conname, table.Name)
	}
	if constraint.Kind != schema.PrimaryKey && constraint.Kind != schema.Unique {
		failf(pgerr.WrongObjectType, nowhere, "constraint in ON CONFLICT clause has no associated index")
	}
	for _, id := range constraint.Columns {
		d.layers[0].access.need(schema.Select, id)
	}
	return table.Index(constraint.Index)
}

func (b *binder) inferredKeys(infer *pg.InferClause) (keys []plan.Expr) {
	for _, n := range infer.IndexElems {
		element := n.GetIndexElem()
		switch {
		case element.Ordering != pg.SortByDir_SORTBY_DEFAULT:
			failf(pgerr.InvalidColumnReference, infer.Location, "ASC/DESC is not allowed in ON CONFLICT clause")
		case element.NullsOrdering != pg.SortByNulls_SORTBY_NULLS_DEFAULT:
			failf(pgerr.InvalidColumnReference, infer.Location, "NULLS FIRST/LAST is not allowed in ON CONFLICT clause")
		case element.Expr == nil:
			keys = append(keys, b.bareColumn(element.Name, infer.Location).expr)
		default:
			b.in(places[InIndexKey].clause, func() { keys = append(keys, b.typed(b.expr(element.Expr))) })
		}
	}
	return keys
}

// describes reports whether an index has exactly these keys, in any order, and a predicate that follows
// from the facts.
func (b *binder) describes(index plan.IndexRules, keys, facts []plan.Expr) bool {
	within := func(some, all []plan.Expr) bool {
		return !slices.ContainsFunc(some, func(e plan.Expr) bool {
			return !slices.ContainsFunc(all, func(other plan.Expr) bool { return b.matches(e, other) })
		})
	}
	return within(index.Keys, keys) && within(keys, index.Keys) && (index.Predicate == nil || inspect.Implies(facts, index.Predicate, b.matches))
}

// matches compares an expression of the statement with a stored one. It pins the literals that it looks
// at even if they differ, since another value would have deserved another plan.
func (b *binder) matches(x, y plan.Expr) bool {
	same, relied := b.compare(x, y)
	b.pin(relied)
	return same
}
