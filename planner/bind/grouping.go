package bind

import (
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

const (
	maxGroupingSets = 4096
	maxCubeElements = 12
)

// grouper builds a level's Aggregate, and rewrites what is evaluated after it to read its slots.
type grouper struct {
	*binder
	here *level
	node *plan.Aggregate
	// keys pairs up with node.Keys.
	keys []*plan.Column
	// sets has one element for a plain GROUP BY.
	sets      [][]int
	rewritten inspect.Seen
}

func (b *binder) groupBy(s *pg.SelectStmt, targets []column) *grouper {
	g := &grouper{binder: b, here: b.level, node: &plan.Aggregate{SetIndex: plan.NoSlot}, sets: [][]int{{}}}
	for _, item := range s.GroupClause {
		g.sets = product(g.sets, g.item(item, targets), start(item))
	}
	seen := map[string]bool{}
	g.sets = slices.DeleteFunc(g.sets, func(set []int) bool {
		key := fmt.Sprint(set)
		repeated := seen[key]
		seen[key] = true
		return repeated && s.GroupDistinct
	})
	return g
}

func product(left, right [][]int, location int32) (sets [][]int) {
	checkSetCount(len(left)*len(right), location)
	for _, x := range left {
		for _, y := range right {
			set := slices.Concat(x, y)
			slices.Sort(set)
			sets = append(sets, slices.Compact(set))
		}
	}
	return sets
}

func checkSetCount(n int, location int32) {
	if n > maxGroupingSets {
		failf(pgerr.StatementTooComplex, location, "too many grouping sets present (maximum %d)", maxGroupingSets)
	}
}

// item returns the grouping sets that an element of GROUP BY stands for.
func (g *grouper) item(n *pg.Node, targets []column) (sets [][]int) {
	set := n.GetGroupingSet()
	if set == nil {
		return [][]int{g.keysOf(n, targets)}
	}
	sets = [][]int{{}}
	switch set.Kind {
	case pg.GroupingSetKind_GROUPING_SET_ROLLUP:
		checkSetCount(len(set.Content), set.Location)
		for _, element := range set.Content {
			sets = slices.Insert(sets, 0, slices.Concat(sets[0], g.keysOf(element, targets)))
		}
	case pg.GroupingSetKind_GROUPING_SET_CUBE:
		if len(set.Content) > maxCubeElements {
			failf(pgerr.TooManyColumns, set.Location, "CUBE is limited to %d elements", maxCubeElements)
		}
		for _, element := range set.Content {
			sets = product(sets, [][]int{g.keysOf(element, targets), {}}, set.Location)
		}
	case pg.GroupingSetKind_GROUPING_SET_SETS:
		sets = nil
		for _, element := range set.Content {
			sets = append(sets, g.item(element, targets)...)
			checkSetCount(len(sets), set.Location)
		}
	default:
	}
	return sets
}

// keysOf adds the keys of an expression or a parenthesised list.
func (g *grouper) keysOf(n *pg.Node, targets []column) (keys []int) {
	if row := n.GetRowExpr(); row != nil && row.RowFormat == pg.CoercionForm_COERCE_IMPLICIT_CAST {
		for _, element := range row.Args {
			keys = append(keys, g.keysOf(element, targets)...)
		}
		return keys
	}
	var e plan.Expr
	g.in(clause{name: "GROUP BY", sets: true}, func() { e = g.targetOrExpr(n, targets, "GROUP BY") })
	if inner := g.firstAt(g.here, aggregateStage, e); inner != nil {
		failf(pgerr.GroupingError, g.locationOf(inner), "aggregate functions are not allowed in GROUP BY")
	}
	if inner := g.firstAt(g.here, windowStage, e); inner != nil {
		failf(pgerr.WindowingError, g.locationOf(inner), "window functions are not allowed in GROUP BY")
	}
	requireEquality(e, start(n))
	if i := g.find(e); i >= 0 {
		return []int{i}
	}
	return []int{g.add(e)}
}

func (g *grouper) find(e plan.Expr) int {
	return slices.IndexFunc(g.node.Keys, func(key plan.Assignment) bool { return g.equal(key.Expr, e) })
}

func (g *grouper) add(e plan.Expr) int {
	checkTargetCount(len(g.keys) + 1)
	key := g.slotFor(e, otherStage)
	g.keys, g.node.Keys = append(g.keys, key), append(g.node.Keys, plan.Assignment{Slot: key.Slot, Expr: e})
	return len(g.keys) - 1
}

// rewrite makes e read the group's keys where it read the input. Within a subquery only plain columns match.
func (g *grouper) rewrite(e plan.Expr, inSubquery bool) plan.Expr {
	if e == nil {
		return nil
	}
	c, plain := e.(*plan.Column)
	if plain || !inSubquery {
		if i := g.findWritten(e); i >= 0 {
			return g.keys[i]
		}
	}
	if plain && g.origins[c.Slot] == (slotOrigin{g.here, inputStage}) {
		return g.dependent(c, inSubquery)
	}
	if s, ok := e.(*plan.Subquery); ok && g.rewritten.First(s.Plan) {
		inspect.EachNode(s.Plan, func(n plan.Node) {
			plan.Exprs(n, func(e *plan.Expr) { *e = g.rewrite(*e, true) })
		})
	}
	return plan.Map(e, func(e plan.Expr) plan.Expr { return g.rewrite(e, inSubquery) })
}

// findWritten is find, except that a literal is a key only if GROUP BY named that very one.
func (g *grouper) findWritten(e plan.Expr) int {
	if _, _, isLiteral := g.known(e); isLiteral {
		return slices.IndexFunc(g.node.Keys, func(key plan.Assignment) bool { return key.Expr == e })
	}
	return g.find(e)
}

// dependent allows a column that is not a key if its table's primary key is in every grouping set.
func (g *grouper) dependent(c *plan.Column, inSubquery bool) plan.Expr {
	for _, r := range g.here.relations {
		holds := func(candidate column) bool { return inspect.Equal(candidate.expr, c) }
		if r.table == nil || r.table.PrimaryKey() == nil || !slices.ContainsFunc(r.columns, holds) {
			continue
		}
		ungrouped := func(key schema.IndexKey) bool {
			i := g.find(r.columns[r.table.Ordinal(key.Column)].expr)
			return slices.ContainsFunc(g.sets, func(set []int) bool { return !slices.Contains(set, i) })
		}
		if !slices.ContainsFunc(r.table.PrimaryKey().Keys, ungrouped) {
			i := g.add(c)
			for j := range g.sets {
				g.sets[j] = append(g.sets[j], i)
			}
			return g.keys[i]
		}
	}
	name := g.slots[c.Slot].Table + "." + g.slots[c.Slot].Name
	if inSubquery {
		failf(pgerr.GroupingError, g.locationOf(c), "subquery uses ungrouped column \"%s\" from outer query", name)
	}
	failf(pgerr.GroupingError, g.locationOf(c), "column \"%s\" must appear in the GROUP BY clause or be used in an aggregate function", name)
	return nil
}

// takeKeySets removes and returns the set-returning functions that the keys read.
func (g *grouper) takeKeySets() (taken []setCall) {
	var reads inspect.Slots
	for _, key := range g.node.Keys {
		reads.AddAll(inspect.Reads(key.Expr))
	}
	for i, set := range slices.Backward(g.here.sets) {
		if slices.ContainsFunc(set.Columns, reads.Has) {
			reads.AddAll(inspect.Reads(set.Args...))
			taken, g.here.sets = append(taken, set), slices.Delete(g.here.sets, i, i+1)
		}
	}
	return taken
}

// aggregate returns the grouped rows. It rewrites later, and the level's windows and sets, in place.
func (g *grouper) aggregate(input plan.Node, later []*plan.Expr) plan.Node {
	l := g.here
	g.node.Input, g.node.Calls = expandSets(input, g.takeKeySets()), l.aggregates
	for _, set := range l.sets {
		later = append(later, addresses(set.Args)...)
	}
	for _, e := range append(later, l.windowExprs()...) {
		*e = g.rewrite(*e, false)
	}
	for _, call := range l.aggregates {
		if call.Fn.Func.Kind == builtin.OrderedSet {
			for _, direct := range call.Args[:len(call.Args)-len(call.Order)] {
				if g.firstAt(l, inputStage, direct) != nil {
					g.rewrite(direct, false)
				}
			}
		}
	}
	var index *plan.Column
	if len(g.sets) > 1 {
		index = g.newColumn(plan.Of(types.Int4), "", "grouping set", otherStage)
		g.node.Sets, g.node.SetIndex = g.sets, index.Slot
	}
	var masks []plan.Assignment
	for _, call := range l.groupings {
		masks = append(masks, plan.Assignment{Slot: call.slot, Expr: g.groupingMask(call, index)})
	}
	return projected(g.node, masks)
}

// groupingMask computes GROUPING(...) by looking the set's index up in an array.
func (g *grouper) groupingMask(call groupingCall, index *plan.Column) plan.Expr {
	masks := make([]int64, len(g.sets))
	for _, arg := range call.args {
		key := g.find(arg)
		if key < 0 {
			failf(pgerr.GroupingError, call.location, "arguments to GROUPING must be grouping expressions of the associated query level")
		}
		for i, set := range g.sets {
			if masks[i] <<= 1; !slices.Contains(set, key) {
				masks[i] |= 1
			}
		}
	}
	values := make([]types.Value, len(masks))
	for i, mask := range masks {
		values[i] = types.NewInt(mask)
	}
	if index == nil {
		return constant(types.Int4, values[0])
	}
	return &plan.Subscript{Typed: plan.Of(types.Int4), Arg: constant(types.Int4.Array, types.NewVector(values)), Upper: []plan.Expr{index}}
}

func addresses(exprs []plan.Expr) []*plan.Expr {
	list := make([]*plan.Expr, len(exprs))
	for i := range exprs {
		list[i] = &exprs[i]
	}
	return list
}
