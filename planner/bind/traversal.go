package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// traversal adds the columns of SEARCH and CYCLE to the halves of a recursive query. Each is computed
// from the row's own columns and, after the first round, from its value in the row that was read.
type traversal struct {
	*binder
	cte *cte
	// own are the query's columns, under the CTE's names.
	own []column
	// previous holds the added columns of the work table that are still to be used. It is nil for the seed.
	previous []column
}

func (b *binder) traverse(c *cte, q *query, previous []column) {
	b.resolveColumns(q)
	t := traversal{b, c, c.rename(q.columns), previous}
	add := func(name string, e plan.Expr, location int32) {
		if slices.ContainsFunc(c.rename(q.columns), func(c column) bool { return c.name == name }) {
			failf(pgerr.SyntaxError, location, "column name \"%s\" already used in WITH query column list", name)
		}
		q.columns = append(q.columns, column{name: name, expr: e, location: location})
	}
	if s := c.def.SearchClause; s != nil {
		add(s.SearchSeqColumn, t.sequence(s), s.Location)
	}
	if s := c.def.CycleClause; s != nil {
		mark, path := t.cycle(s, q)
		add(s.CycleMarkColumn, mark, s.Location)
		add(s.CyclePathColumn, path, s.Location)
	}
}

// next returns the work table's next added column, or nil in the seed.
func (t *traversal) next() (e plan.Expr) {
	if t.previous != nil {
		e, t.previous = t.previous[0].expr, t.previous[1:]
	}
	return e
}

func (t *traversal) pick(list []*pg.Node, kind string, location int32) (picked []column) {
	for _, name := range names(list) {
		named := func(c column) bool { return c.name == name }
		i := slices.IndexFunc(t.own, named)
		if i < 0 {
			failf(pgerr.SyntaxError, location, "%s column \"%s\" not in WITH query column list", kind, name)
		}
		if slices.ContainsFunc(picked, named) {
			failf(pgerr.DuplicateColumn, location, "%s column \"%s\" specified more than once", kind, name)
		}
		picked = append(picked, t.own[i])
	}
	return picked
}

// extend appends a row to a path, which is nil at the start.
func (t *traversal) extend(path plan.Expr, row *plan.Row) plan.Expr {
	step := &plan.Array{Typed: plan.Of(row.T.Array), Elements: []plan.Expr{row}}
	if path == nil {
		return step
	}
	return t.operator("||", path, step, nowhere)
}

func (t *traversal) sequence(s *pg.CTESearchClause) plan.Expr {
	keys, before := t.pick(s.SearchColList, "search", s.Location), t.next()
	if !s.SearchBreadthFirst {
		return t.extend(before, rowOf(keys))
	}
	var depth plan.Expr = constant(types.Int8, types.NewInt(0))
	if before != nil {
		depth = t.operator("+", field(before, 0), constant(types.Int8, types.NewInt(1)), nowhere)
	}
	return rowOf(append([]column{{name: "*DEPTH*", expr: depth}}, keys...))
}

// cycle also keeps the recursive term from following a row that closed a cycle.
func (t *traversal) cycle(s *pg.CTECycleClause, q *query) (mark, path plan.Expr) {
	row := rowOf(t.pick(s.CycleColList, "cycle", s.Location))
	nodes := []*pg.Node{s.CycleMarkValue, s.CycleMarkDefault}
	marks := t.exprs(nodes)
	markType := t.unify("CYCLE", marks, startsOf(nodes))
	marked, before := t.next(), t.next()
	if before == nil {
		return marks[1], t.extend(nil, row)
	}
	q.node = filtered(q.node, t.operator("<>", marked, marks[0], s.Location))
	seen := &plan.Quantified{Op: t.resolveOperator("=", row.T, row.T, s.Location), Left: row, Array: before}
	return &plan.Case{Typed: markType, Slot: plan.NoSlot, Whens: []plan.When{{Cond: seen, Then: marks[0]}}, Else: marks[1]}, t.extend(before, row)
}
