package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func (b *binder) direction(by *pg.SortBy) (descending, nullsFirst bool) {
	descending = by.SortbyDir == pg.SortByDir_SORTBY_DESC
	if by.SortbyDir == pg.SortByDir_SORTBY_USING {
		name := b.operatorName(by.UseOp, by.Location)
		if name != "<" && name != ">" {
			fail(pgerr.New(pgerr.WrongObjectType, "operator %s is not a valid ordering operator", name).
				WithHint("Ordering operators must be \"<\" or \">\" members of btree operator families."), by.Location)
		}
		descending = name == ">"
	}
	return descending, by.SortbyNulls == pg.SortByNulls_SORTBY_NULLS_FIRST || descending && by.SortbyNulls != pg.SortByNulls_SORTBY_NULLS_LAST
}

func (b *binder) ordering(e plan.Expr, by *pg.SortBy) plan.OrderBy {
	requireOrder(e, start(by.Node))
	descending, nullsFirst := b.direction(by)
	return plan.OrderBy{Expr: e, Descending: descending, NullsFirst: nullsFirst}
}

// targetOrExpr binds an item of ORDER BY, GROUP BY or DISTINCT ON, which may name a column of the result.
func (b *binder) targetOrExpr(n *pg.Node, targets []column, construct string) plan.Expr {
	i := b.targetNamed(n, targets, construct)
	if i < 0 {
		return b.typed(b.expr(n))
	}
	targets[i].expr = b.typed(targets[i].expr)
	return targets[i].expr
}

func (b *binder) targetNamed(n *pg.Node, targets []column, construct string) int {
	if c := n.GetAConst(); c != nil {
		if c.GetIval() == nil {
			failf(pgerr.SyntaxError, c.Location, "non-integer constant in %s", construct)
		}
		position := int(c.GetIval().Ival)
		if position < 1 || position > len(targets) {
			failf(pgerr.InvalidColumnReference, c.Location, "%s position %d is not in select list", construct, position)
		}
		return position - 1
	}
	ref := n.GetColumnRef()
	if len(ref.GetFields()) != 1 {
		return -1
	}
	name, found := lastName(ref.Fields), -1
	if construct == "GROUP BY" {
		if _, isInput := b.level.findColumn(name, ref.Location); isInput {
			return -1
		}
	}
	for i, target := range targets {
		switch {
		case target.name != name:
		case found < 0:
			found = i
		case !b.equal(targets[found].expr, target.expr):
			failf(pgerr.AmbiguousColumn, ref.Location, "%s \"%s\" is ambiguous", construct, name)
		}
	}
	return found
}

func (b *binder) orderBy(list []*pg.Node, targets []column) (order []plan.OrderBy) {
	for _, n := range list {
		by := n.GetSortBy()
		b.in(selectList, func() { order = append(order, b.ordering(b.targetOrExpr(by.Node, targets, "ORDER BY"), by)) })
		checkTargetCount(len(order))
	}
	return order
}

func (b *binder) among(e plan.Expr, list []plan.Expr) bool {
	return slices.ContainsFunc(list, func(other plan.Expr) bool { return b.equal(e, other) })
}

// distinctOn returns the expressions that DISTINCT or DISTINCT ON compares.
func (b *binder) distinctOn(s *pg.SelectStmt, targets []column, order []plan.OrderBy) (keys []plan.Expr) {
	if len(s.DistinctClause) == 0 {
		return nil
	}
	if s.DistinctClause[0].Node == nil {
		for i := range targets {
			targets[i].expr = b.typed(targets[i].expr)
			requireEquality(targets[i].expr, targets[i].location)
		}
		keys = exprsOf(targets)
		for i, o := range order {
			if !b.among(o.Expr, keys) {
				failf(pgerr.InvalidColumnReference, start(s.SortClause[i].GetSortBy().Node), "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
			}
		}
		return keys
	}
	for _, n := range s.DistinctClause {
		b.in(selectList, func() { keys = append(keys, b.targetOrExpr(n, targets, "DISTINCT ON")) })
		requireEquality(keys[len(keys)-1], start(n))
	}
	var leading []plan.Expr
	for len(leading) < len(order) && b.among(order[len(leading)].Expr, keys) {
		leading = append(leading, order[len(leading)].Expr)
	}
	for i, key := range keys {
		if len(leading) < len(order) && !b.among(key, leading) {
			failf(pgerr.InvalidColumnReference, start(s.DistinctClause[i]), "SELECT DISTINCT ON expressions must match initial ORDER BY expressions")
		}
	}
	return keys
}

// arrange sorts and removes duplicates. It computes only the keys: other columns wait until after LIMIT.
func (b *binder) arrange(s *pg.SelectStmt, q *query, order []plan.OrderBy, distinct []plan.Expr) {
	p := projection{binder: b}
	keys := p.sortKeys(order)
	var unique []plan.Slot
	for _, e := range distinct {
		unique = append(unique, p.column(e).Slot)
	}
	q.node = p.over(q.node)
	for _, key := range keys {
		q.ties = append(q.ties, key.Slot)
	}
	switch {
	case len(unique) == 0:
		q.node = sorted(q.node, keys)
	case s.DistinctClause[0].Node == nil:
		q.node = sorted(&plan.Distinct{Input: q.node, Keys: unique}, keys)
	default:
		for _, slot := range unique {
			if !slices.Contains(q.ties, slot) {
				keys = append(keys, plan.SortKey{Slot: slot})
			}
		}
		q.node = &plan.Distinct{Input: sorted(q.node, keys), Keys: unique, Sorted: true}
	}
	if b.level.locking && len(unique) == 0 {
		return // Locking may find newer rows, and the columns must show those.
	}
	for i := range q.columns {
		if computed := p.find(q.columns[i].expr); computed != nil {
			q.columns[i].expr = computed
		}
	}
}

// sortResult applies ORDER BY to VALUES or a set operation.
func (b *binder) sortResult(s *pg.SelectStmt, q *query) {
	if len(s.SortClause) == 0 {
		return
	}
	b.level.scope = []entry{{&relation{columns: q.columns}, true}}
	order := b.orderBy(s.SortClause, q.columns)
	for i, o := range order {
		l := b.level
		if s.Larg != nil && !b.among(o.Expr, exprsOf(q.columns)) || len(l.aggregates)+len(l.groupings)+len(l.windows)+len(l.sets) > 0 {
			fail(pgerr.New(pgerr.FeatureNotSupported, "invalid UNION/INTERSECT/EXCEPT ORDER BY clause").
				WithDetail("Only result column names can be used, not expressions or functions.").
				WithHint("Add the expression/function to every SELECT, or move the UNION into a FROM clause."), start(s.SortClause[i].GetSortBy().Node))
		}
	}
	b.arrange(s, q, order, nil)
}

func (b *binder) limit(s *pg.SelectStmt, q *query) {
	if s.LimitCount == nil && s.LimitOffset == nil {
		return
	}
	node := &plan.Limit{Input: q.node}
	node.Offset, node.Count = b.rowCount(s.LimitOffset, "OFFSET"), b.rowCount(s.LimitCount, "LIMIT")
	if s.LimitOption == pg.LimitOption_LIMIT_OPTION_WITH_TIES {
		if s.LimitCount.GetAConst().GetIsnull() {
			failf(pgerr.InvalidRowCountInLimitClause, nowhere, "row count cannot be null in FETCH FIRST ... WITH TIES clause")
		}
		node.Ties = q.ties
	}
	q.node = node
}

func (b *binder) rowCount(n *pg.Node, construct string) (count plan.Expr) {
	if n != nil {
		b.in(clause{name: construct}, func() { count = b.argument(n, types.Int8, construct) })
		b.refuseVariables(count, construct)
	}
	return count
}

func (b *binder) refuseVariables(e plan.Expr, construct string) {
	for slot := range inspect.Reads(e).All() {
		if b.origins[slot].level == b.level {
			failf(pgerr.InvalidColumnReference, b.locationOf(b.firstAt(b.level, inputStage, e)), "argument of %s must not contain variables", construct)
		}
	}
}
