package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// aggregation gathers a level's aggregates. Where one is written, the expression reads its slot.
type aggregation struct {
	aggregates []plan.AggregateCall
	groupings  []groupingCall
}

// groupingCall is a use of GROUPING(...).
type groupingCall struct {
	slot     plan.Slot
	args     []plan.Expr
	location int32
}

// owner returns the level that an aggregate over exprs belongs to: the innermost whose columns it reads.
func (b *binder) owner(exprs []plan.Expr) *level {
	var levels []*level
	for slot := range inspect.Reads(exprs...).All() {
		levels = append(levels, b.origins[slot].level)
	}
	for l := b.level; l != nil; l = l.parent {
		if slices.Contains(levels, l) {
			return l
		}
	}
	return b.level
}

// aggregateColumn checks that an aggregate may be computed at a level, and makes its slot.
func (b *binder) aggregateColumn(l *level, t plan.Typed, name, plural string, operands []plan.Expr, location int32) *plan.Column {
	if inner := b.firstAt(l, aggregateStage, operands...); inner != nil {
		failf(pgerr.GroupingError, b.locationOf(inner), "aggregate function calls cannot be nested")
	}
	if inner := b.firstAt(b.level, windowStage, operands...); inner != nil {
		failf(pgerr.GroupingError, b.locationOf(inner), "aggregate function calls cannot contain window function calls")
	}
	if inner := b.firstAt(b.level, setStage, operands...); inner != nil {
		fail(pgerr.New(pgerr.FeatureNotSupported, "aggregate function calls cannot contain set-returning function calls").
			WithHint(lateralHint), b.locationOf(inner))
	}
	if !l.clause.aggregates {
		failf(pgerr.GroupingError, location, "%s are not allowed in %s", plural, l.clause.name)
	}
	result := b.newColumn(t, "", name, aggregateStage)
	b.origins[result.Slot].level = l
	b.located(result, location)
	return result
}

func (b *binder) aggregateFilter(f *pg.FuncCall) (cond plan.Expr) {
	if f.AggFilter != nil {
		b.in(clause{name: "FILTER"}, func() { cond = b.argument(f.AggFilter, types.Bool, "FILTER") })
	}
	return cond
}

func (b *binder) aggregate(f *pg.FuncCall, call *plan.Call) plan.Expr {
	agg := plan.AggregateCall{Fn: call.Fn, Args: call.Args, Filter: b.aggregateFilter(f), Distinct: f.AggDistinct}
	b.orderAggregate(f, &agg)
	operands := append(slices.Clone(agg.Args), agg.Filter)
	for _, o := range agg.Order {
		operands = append(operands, o.Expr)
	}
	l := b.owner(operands)
	result := b.aggregateColumn(l, call.Typed, call.Fn.Name, "aggregate functions", operands, f.Location)
	for _, other := range l.aggregates {
		if b.sameAggregate(&agg, &other) && !slices.ContainsFunc(operands, inspect.Volatile) {
			result.Slot = other.Slot
			return result
		}
	}
	agg.Slot = result.Slot
	l.aggregates = append(l.aggregates, agg)
	return result
}

func (b *binder) orderAggregate(f *pg.FuncCall, agg *plan.AggregateCall) {
	for i, n := range f.AggOrder {
		by := n.GetSortBy()
		var order plan.OrderBy
		order.Descending, order.NullsFirst = b.direction(by)
		if agg.Fn.Func.Kind == builtin.OrderedSet {
			order.Expr = agg.Args[len(f.Args)+i]
		} else {
			order.Expr = b.typed(b.expr(by.Node))
		}
		requireOrder(order.Expr, start(by.Node))
		sameAsOrder := func(arg plan.Expr) bool { return b.equal(inspect.Bare(arg), inspect.Bare(order.Expr)) }
		if agg.Distinct && !slices.ContainsFunc(agg.Args, sameAsOrder) {
			failf(pgerr.InvalidColumnReference, start(by.Node), "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list")
		}
		agg.Order = append(agg.Order, order)
	}
	if !agg.Distinct {
		return
	}
	for i, arg := range agg.Args {
		requireEquality(arg, start(f.Args[i]))
		// PostgreSQL sorts to find duplicates, which shows wherever the order of input does.
		ordered := len(agg.Order) > 0 || !agg.Fn.Partial || !orderless[agg.Fn.Name]
		if ordered && !slices.ContainsFunc(agg.Order, func(o plan.OrderBy) bool { return inspect.Equal(o.Expr, arg) }) {
			agg.Order = append(agg.Order, plan.OrderBy{Expr: arg})
		}
	}
}

var orderless = map[string]bool{"count": true, "sum": true, "avg": true, "min": true, "max": true}

func (b *binder) sameAggregate(x, y *plan.AggregateCall) bool {
	return inspect.SameCall(x.Fn, y.Fn) && x.Distinct == y.Distinct && b.equalLists(x.Args, y.Args) &&
		b.equal(x.Filter, y.Filter) && b.sameOrder(x.Order, y.Order)
}

func (b *binder) sameOrder(x, y []plan.OrderBy) bool {
	return slices.EqualFunc(x, y, func(x, y plan.OrderBy) bool {
		return x.Descending == y.Descending && x.NullsFirst == y.NullsFirst && b.equal(x.Expr, y.Expr)
	})
}

func (b *binder) groupingFunction(f *pg.GroupingFunc) plan.Expr {
	const maxArgs = 31
	if len(f.Args) > maxArgs {
		failf(pgerr.TooManyArguments, f.Location, "GROUPING must have fewer than %d arguments", maxArgs+1)
	}
	args := b.exprs(f.Args)
	l := b.owner(args)
	result := b.aggregateColumn(l, plan.Of(types.Int4), "grouping", "grouping operations", args, f.Location)
	for _, other := range l.groupings {
		if b.equalLists(other.args, args) {
			result.Slot = other.slot
			return result
		}
	}
	l.groupings = append(l.groupings, groupingCall{result.Slot, args, start(f.Args[0])})
	return result
}

func requireEquality(e plan.Expr, location int32) {
	if !e.Type().HasEquality() {
		failf(pgerr.UndefinedFunction, location, "could not identify an equality operator for type %s", e.Type())
	}
}

func requireOrder(e plan.Expr, location int32) {
	if !e.Type().HasOrder() {
		fail(pgerr.New(pgerr.UndefinedFunction, "could not identify an ordering operator for type %s", e.Type()).
			WithHint("Use an explicit ordering operator or modify the query."), location)
	}
}
