package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func (b *binder) join(j *pg.JoinExpr) *fromItem {
	l := b.level
	before := l.lateral
	left := b.fromItem(j.Larg)
	l.lateral = slices.Concat(before, left.entries)
	right := b.fromItem(j.Rarg)
	l.lateral = before
	checkNames(left.entries, right.entries)

	padsLeft := j.Jointype == pg.JoinType_JOIN_RIGHT || j.Jointype == pg.JoinType_JOIN_FULL
	padsRight := j.Jointype == pg.JoinType_JOIN_LEFT || j.Jointype == pg.JoinType_JOIN_FULL
	if padsLeft && inspect.Free(right.node).Meets(inspect.Defined(left.node)) {
		fail(pgerr.New(pgerr.InvalidColumnReference, "invalid reference to FROM-clause entry for table \"%s\"", left.entries[0].name).
			WithDetail("The combining JOIN type must be INNER or LEFT for a LATERAL reference."), nowhere)
	}

	// The conditions of an outer join remove no rows, so there is nothing to recheck.
	var conditions lockable
	node := &plan.NestedLoop{}
	l.scope = slices.Concat(left.entries, right.entries)
	joined, merged := &relation{columns: slices.Concat(left.columns(), right.columns())}, 0
	if j.IsNatural || len(j.UsingClause) > 0 {
		node.On, joined.columns, merged = b.using(j, left.columns(), right.columns())
		conditions.recheck = inspect.Conjuncts(node.On)
	} else {
		node.On = b.qualification(j.Quals, "JOIN conditions", "JOIN/ON", &conditions)
	}
	if padsLeft {
		b.makeNullable(left)
		node.Kind, conditions = plan.LeftJoin, lockable{}
	}
	if padsRight {
		b.makeNullable(right)
		node.Kind, conditions = plan.LeftJoin, lockable{}
	}
	if node.Left, node.Right = left.node, right.node; padsLeft && padsRight {
		node.Kind = plan.FullJoin
	} else if padsLeft {
		node.Left, node.Right = right.node, left.node
	}

	item := b.item(node, joined, j.Alias)
	item.lockable = left.with(right.lockable).with(conditions)
	if j.Alias == nil {
		item.entries = append(b.namesWithin(j, joined.columns[:merged]), item.entries...)
	}
	return item
}

// namesWithin returns the entries in scope as they are seen from outside a join: by name only.
func (b *binder) namesWithin(j *pg.JoinExpr, merged []column) (entries []entry) {
	for _, e := range b.level.scope {
		if e.name != "" {
			entries = append(entries, entry{e.relation, false})
		}
	}
	if j.JoinUsingAlias != nil {
		alias := []entry{{&relation{name: j.JoinUsingAlias.Aliasname, columns: merged}, false}}
		checkNames(entries, alias)
		entries = append(entries, alias...)
	}
	return entries
}

// makeNullable prepares an item for being padded. Its marker costs nothing unless a whole row is read.
func (b *binder) makeNullable(item *fromItem) {
	present := b.newColumn(plan.Of(types.Bool), "", "present", otherStage)
	item.node = projected(item.node, []plan.Assignment{{Slot: present.Slot, Expr: truth()}})
	for _, e := range item.entries {
		if e.present == nil {
			e.present = present
		}
	}
	item.recheck = nil
	for i := range item.targets {
		item.targets[i].nullable = true
	}
}

// using binds USING or NATURAL. The columns that it merges come first.
func (b *binder) using(j *pg.JoinExpr, left, right []column) (on plan.Expr, columns []column, merged int) {
	shared := names(j.UsingClause)
	for _, c := range left {
		if j.IsNatural && slices.ContainsFunc(right, func(other column) bool { return other.name == c.name }) {
			shared = append(shared, c.name)
		}
	}
	var conds []plan.Expr
	for i, name := range shared {
		x, y := b.use(usingColumn(left, name, "left"), nowhere), b.use(usingColumn(right, name, "right"), nowhere)
		if slices.Contains(shared[:i], name) {
			failf(pgerr.DuplicateColumn, nowhere, "column name \"%s\" appears more than once in USING clause", name)
		}
		columns = append(columns, b.mergeColumns(j.Jointype, x, y))
		conds = append(conds, b.operator("=", x.expr, y.expr, nowhere))
	}
	for _, c := range slices.Concat(left, right) {
		if !slices.Contains(shared, c.name) {
			columns = append(columns, c)
		}
	}
	return inspect.And(conds), columns, len(shared)
}

func usingColumn(columns []column, name, side string) column {
	named := func(c column) bool { return c.name == name }
	i := slices.IndexFunc(columns, named)
	if i < 0 {
		failf(pgerr.UndefinedColumn, nowhere, "column \"%s\" specified in USING clause does not exist in %s table", name, side)
	}
	if slices.ContainsFunc(columns[i+1:], named) {
		failf(pgerr.AmbiguousColumn, nowhere, "common column name \"%s\" appears more than once in %s table", name, side)
	}
	return columns[i]
}

func (b *binder) mergeColumns(kind pg.JoinType, left, right column) column {
	pair := []plan.Expr{left.expr, right.expr}
	t := b.unify("JOIN/USING", pair, func(int) int32 { return nowhere })
	chosen, value := left, pair[0]
	switch kind {
	case pg.JoinType_JOIN_FULL:
		value = &plan.Coalesce{Typed: t, Args: pair}
	case pg.JoinType_JOIN_RIGHT:
		chosen, value = right, pair[1]
	case pg.JoinType_JOIN_INNER:
		if value != left.expr && pair[1] == right.expr { // Either would do, and this one needs no cast.
			chosen, value = right, pair[1]
		}
	default:
	}
	if value.Typmod() != t.Mod {
		value = &plan.Relabel{Typed: t, Arg: value}
	}
	if value != chosen.expr {
		return column{name: left.name, expr: value}
	}
	return chosen
}
