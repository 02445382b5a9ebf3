package bind

import (
	"cmp"
	"fmt"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

var selectList = clause{name: "SELECT", aggregates: true, windows: true, sets: true}

// selectStmt binds a query at a new level. If it is the body of a recursive CTE, self is that.
func (b *binder) selectStmt(s *pg.SelectStmt, self *cte) *query {
	b.descend()
	defer b.ascend()
	if s.IntoClause != nil {
		failf(pgerr.SyntaxError, s.IntoClause.Rel.Location, "SELECT ... INTO is not allowed here")
	}
	inherited := b.level.locking && !b.level.inExpression
	ctes := b.with(s.WithClause)
	l := b.push()
	l.locking = inherited || len(s.LockingClause) > 0
	q := &query{level: l, ctes: ctes}
	switch {
	case s.Larg != nil:
		b.setOperation(s, q, self)
		b.sortResult(s, q)
	case len(s.ValuesLists) > 0:
		b.values(s, q)
		b.sortResult(s, q)
	default:
		b.simpleSelect(s, q)
	}
	b.lock(s.LockingClause, q)
	b.limit(s, q)
	b.pop()
	b.pop()
	return q
}

func (b *binder) simpleSelect(s *pg.SelectStmt, q *query) {
	l := b.level
	from := b.from(nil, s.FromClause)
	q.lockable = from.lockable
	b.defineWindows(s.WindowClause)
	b.in(selectList, func() { q.columns = b.targets(s.TargetList) })
	q.node = filtered(from.node, b.qualification(s.WhereClause, "WHERE", "WHERE", &q.lockable))

	var having plan.Expr
	if s.HavingClause != nil {
		b.in(clause{name: "HAVING", aggregates: true}, func() { having = b.argument(s.HavingClause, types.Bool, "HAVING") })
	}
	order := b.orderBy(s.SortClause, q.columns)
	groups := b.groupBy(s, q.columns)
	distinct := b.distinctOn(s, q.columns, order)

	if len(s.GroupClause) > 0 || having != nil || len(l.aggregates) > 0 || len(l.groupings) > 0 {
		var later []*plan.Expr
		for i := range q.columns {
			later = append(later, &q.columns[i].expr)
		}
		for i := range order {
			later = append(later, &order[i].Expr)
		}
		q.node = groups.aggregate(q.node, append(append(later, addresses(distinct)...), &having))
		q.node = filtered(q.node, having)
	}
	q.node = expandSets(b.applyWindows(q.node), l.sets)
	q.obstacle = obstacle(s, l)
	b.arrange(s, q, order, distinct)
}

// obstacle names what keeps a query's rows from being rows of its tables, or returns "".
func obstacle(s *pg.SelectStmt, l *level) string {
	switch {
	case len(s.DistinctClause) > 0:
		return "DISTINCT clause"
	case len(s.GroupClause) > 0:
		return "GROUP BY clause"
	case s.HavingClause != nil:
		return "HAVING clause"
	case len(l.aggregates) > 0:
		return "aggregate functions"
	case len(l.windows) > 0:
		return "window functions"
	case len(l.sets) > 0:
		return "set-returning functions in the target list"
	}
	return ""
}

// targets binds a select list or RETURNING.
func (b *binder) targets(list []*pg.Node) (columns []column) {
	for _, n := range list {
		target := n.GetResTarget()
		if expanded, ok := b.expandStar(target.Val); ok {
			columns = append(columns, expanded...)
		} else {
			columns = append(columns, b.target(target))
		}
		checkTargetCount(len(columns))
	}
	return columns
}

func (b *binder) target(target *pg.ResTarget) (c column) {
	if ref := target.Val.GetColumnRef(); ref != nil {
		c = b.columnRef(ref)
	} else {
		c.expr = b.expr(target.Val)
	}
	name, _ := b.nameOf(target.Val)
	c.name, c.location = cmp.Or(target.Name, name, "?column?"), target.Location
	return c
}

// valueRow binds a row of VALUES. With defaults, DEFAULT comes back as nil.
func (b *binder) valueRow(items []*pg.Node, defaults bool) (row []plan.Expr) {
	row = make([]plan.Expr, 0, len(items))
	for _, n := range items {
		if defaults && n.GetSetToDefault() != nil {
			row = append(row, nil)
		} else if expanded, ok := b.expandStar(n); ok {
			row = append(row, exprsOf(expanded)...)
		} else {
			row = append(row, b.expr(n))
		}
	}
	return row
}

func (b *binder) valueRows(lists []*pg.Node, defaults bool) [][]plan.Expr {
	rows := make([][]plan.Expr, len(lists))
	b.in(clause{name: "VALUES", sets: defaults && len(lists) == 1}, func() {
		for i, list := range lists {
			items := list.GetList().Items
			if rows[i] = b.valueRow(items, defaults); len(rows[i]) != len(rows[0]) {
				failf(pgerr.SyntaxError, start(items[0]), "VALUES lists must all be the same length")
			}
		}
	})
	return rows
}

// itemStart returns the place of a value in a row of VALUES.
func itemStart(list *pg.Node, i int) int32 {
	items := list.GetList().Items
	return start(items[min(i, len(items)-1)])
}

func (b *binder) values(s *pg.SelectStmt, q *query) {
	node := &plan.Values{List: b.valueRows(s.ValuesLists, false)}
	if len(node.List[0]) > maxColumns {
		failf(pgerr.TooManyColumns, nowhere, "VALUES lists can have at most %d entries", maxColumns)
	}
	cells := make([]plan.Expr, len(node.List))
	for i := range node.List[0] {
		for r, row := range node.List {
			cells[r] = row[i]
		}
		t := b.unify("VALUES", cells, func(r int) int32 { return itemStart(s.ValuesLists[r], i) })
		for r, row := range node.List {
			row[i] = cells[r]
		}
		name := fmt.Sprintf("column%d", i+1)
		slot := b.newColumn(t, "*VALUES*", name, inputStage)
		node.Columns, q.columns = append(node.Columns, slot.Slot), append(q.columns, column{name: name, expr: slot, location: nowhere})
	}
	q.node, q.isValues = node, true
}
