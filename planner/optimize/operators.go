package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

func integer(n int64) plan.Expr {
	return &plan.Const{Typed: plan.Of(types.Int8), Value: types.NewInt(n)}
}

func (o *optimizer) project(n *plan.Project, d demand) (plan.Node, bool) {
	above, below := o.sink(d.conds, n.Columns, nil)
	order := orderBelow(d.order, n.Columns)
	input, ordered := o.plan(n.Input, d.through(below, order))
	return o.filter(o.projected(input, n.Columns), above), ordered && len(order) > 0
}

func (o *optimizer) projected(input plan.Node, columns []plan.Assignment) plan.Node {
	if len(columns) == 0 {
		return input
	}
	for _, a := range columns {
		if facts, ok := o.columns[slotOf(a.Expr)]; ok {
			o.columns[a.Slot] = facts
		}
	}
	return over(&plan.Project{Input: input, Columns: columns}, input, 1, exprCost)
}

func (o *optimizer) sort(n *plan.Sort, d demand) (plan.Node, bool) {
	serves := len(d.order) <= len(n.Keys) && slices.Equal(d.order, n.Keys[:len(d.order)])
	if !serves {
		d.quota = nil
	}
	input, ordered := o.plan(n.Input, demand{d.conds, n.Keys, d.quota})
	if ordered {
		return input, serves
	}
	n.Input = input
	over(n, input, 1, 0)
	n.Cost += sortCost(n.Rows, o.wanted(d.quota))
	return n, serves
}

func (o *optimizer) limit(n *plan.Limit) {
	quota := &n.Quota
	if n.Count == nil || isVolatile(n.Count) || isVolatile(n.Offset) {
		quota = nil
	}
	n.Input, _ = o.plan(n.Input, demand{quota: quota})
	over(n, n.Input, 1, 0)
	n.Rows = min(n.Rows, o.wanted(quota))
	below := n.Input
	for project, ok := below.(*plan.Project); ok; project, ok = below.(*plan.Project) {
		below = project.Input
	}
	switch below := below.(type) {
	case *plan.Sort:
		if len(n.Ties) == 0 {
			below.Top = quota
		}
	case *plan.LockRows:
		below.Want = quota
	case *plan.Scan:
		n.Cost = requestCost + (n.Cost-requestCost)*n.Rows/below.Rows
	}
}

// covers reports whether an order sorts by exactly these slots, so that equal rows are adjacent.
func covers(order []plan.SortKey, slots []plan.Slot) bool {
	var sorted, wanted inspect.Slots
	for _, key := range order {
		sorted.Add(key.Slot)
	}
	for _, slot := range slots {
		wanted.Add(slot)
	}
	return len(order) > 0 && sorted.Within(wanted) && wanted.Within(sorted)
}

// besides returns the slots of a node's rows other than the given ones.
func besides(n plan.Node, slots []plan.Slot) inspect.Slots {
	var kept inspect.Slots
	for _, slot := range slots {
		kept.Add(slot)
	}
	return inspect.Defined(n).Without(kept)
}

func (o *optimizer) distinct(n *plan.Distinct, d demand) (_ plan.Node, ordered bool) {
	var above, below []plan.Expr
	if len(d.conds) > 0 {
		above, below = o.sink(d.conds, nil, besides(n.Input, n.Keys))
	}
	switch {
	case n.Sorted:
		n.Input, ordered = o.plan(n.Input, demand{conds: below, order: d.order})
	case covers(d.order, n.Keys):
		n.Input, ordered = o.plan(n.Input, demand{conds: below, order: d.order})
		n.Sorted = ordered
	default:
		n.Input = o.unordered(n.Input, below...)
	}
	over(n, n.Input, 1, hashCost)
	n.Rows = o.groups(n.Keys, n.Rows)
	return o.filter(n, above), ordered
}

func (o *optimizer) aggregate(n *plan.Aggregate, d demand) (_ plan.Node, ordered bool) {
	if len(n.Keys) == 0 && n.Sets == nil {
		if ends := o.extremes(n); ends != nil {
			n.Input = ends
		} else {
			n.Input = o.unordered(n.Input)
		}
		return o.filter(over(n, n.Input, 0, exprCost*float64(len(n.Calls))), d.conds), true
	}
	var keys, sources []plan.Slot
	for _, key := range n.Keys {
		keys, sources = append(keys, key.Slot), append(sources, slotOf(key.Expr))
	}
	above, input := d.conds, demand{}
	if n.Sets == nil {
		above, input.conds = o.sink(d.conds, n.Keys, besides(n, keys))
		if covers(d.order, keys) && d.quota != nil {
			// Without a limit, hashing is better: it lets the streams aggregate.
			input.order, input.quota = orderBelow(d.order, n.Keys), d.quota
		}
	}
	n.Input, ordered = o.plan(n.Input, input)
	n.Sorted = ordered && len(input.order) > 0
	over(n, n.Input, 1, hashCost+exprCost*float64(len(n.Calls)))
	n.Rows = o.groups(sources, n.Rows) * float64(max(len(n.Sets), 1))
	for _, key := range keys {
		o.columns[key] = columnFacts{distinct: n.Rows}
	}
	return o.filter(n, above), n.Sorted
}

// extremes returns an input of just the rows that decide an aggregate of min and max, if indexes find
// them, and otherwise nil.
func (o *optimizer) extremes(n *plan.Aggregate) plan.Node {
	input, conds := peel(n.Input)
	scan, ok := input.(*plan.Scan)
	if !ok || len(n.Calls) == 0 || slices.ContainsFunc(conds, inspect.HasSubquery) {
		return nil
	}
	t, one := o.newTable(scan), plan.Quota{Count: integer(1)}
	ends := &plan.Append{}
	for _, call := range n.Calls {
		name := call.Fn.Func.Name
		if name != "min" && name != "max" || call.Filter != nil || !t.slots.Has(slotOf(call.Args[0])) {
			return nil
		}
		present := &plan.IsNull{Arg: inspect.Bare(call.Args[0]), Negated: true}
		p := t.orderedPath(append(slices.Clip(conds), present), []plan.SortKey{{Slot: slotOf(call.Args[0]), Descending: name == "max"}}, 1)
		if p == nil || p.costFor(1) > t.bestPath(conds).cost {
			return nil
		}
		first := &plan.Limit{Input: t.build(p, &one), Quota: one}
		first.Rows, first.Cost = 1, p.costFor(1)
		ends.Branches, ends.Rows, ends.Cost = append(ends.Branches, plan.Branch{Input: first}), ends.Rows+1, ends.Cost+first.Cost
	}
	if len(ends.Branches) == 1 {
		return ends.Branches[0].Input
	}
	return ends
}

func (o *optimizer) window(n *plan.Window, d demand) (_ plan.Node, ordered bool) {
	if len(n.Calls) == 0 {
		return o.plan(n.Input, d)
	}
	var above, below []plan.Expr
	if len(d.conds) > 0 {
		above, below = o.sink(d.conds, nil, besides(n, n.Partition))
	}
	if _, sorts := n.Input.(*plan.Sort); !sorts && slices.ContainsFunc(d.order, func(key plan.SortKey) bool { return own(n).Has(key.Slot) }) {
		d.order = nil
	}
	n.Input, ordered = o.plan(n.Input, demand{conds: below, order: d.order})
	return o.filter(over(n, n.Input, 1, hashCost*float64(len(n.Calls))), above), ordered && len(d.order) > 0
}

func (o *optimizer) union(n *plan.Append, conds []plan.Expr) plan.Node {
	above, below := partition(conds, inspect.HasSubquery)
	for i := range n.Branches {
		branch := &n.Branches[i]
		renamed := map[plan.Slot]plan.Expr{}
		for j, slot := range n.Columns {
			renamed[slot] = o.Read(branch.Columns[j])
		}
		own := make([]plan.Expr, len(below))
		for j, cond := range below {
			own[j] = inspect.Substitute(cond, renamed)
		}
		branch.Input = o.unordered(branch.Input, own...)
		n.Rows, n.Cost = n.Rows+branch.Input.About().Rows, n.Cost+branch.Input.About().Cost
	}
	return o.filter(n, above)
}
