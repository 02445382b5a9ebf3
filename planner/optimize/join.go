package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// build makes the nodes of a chain.
func (r *region) build(c *chain, quota *plan.Quota) plan.Node {
	it := c.item
	if c.previous == nil {
		node := it.read(c.path, quota)
		if c.driver != nil {
			node = &plan.Distinct{Input: node, Keys: it.distinctKeys(), Info: plan.Info{Rows: c.rows, Cost: c.cost}}
		}
		return node
	}
	left, on := r.build(c.previous, quota), condsOf(c.on)
	var node plan.Node
	switch {
	case c.method == byLookup && it.virtual != nil:
		node = &plan.NestedLoop{Kind: it.kind, Left: left, Right: r.virtualScan(it.virtual, slices.Concat(on, it.local))}
	case c.method == byLookup:
		p := *c.path
		outer, inner := partition(p.filter, func(cond plan.Expr) bool { return slices.Contains(on, cond) || inspect.HasSubquery(cond) })
		p.filter = inner
		node = &plan.LookupJoin{Kind: it.kind, Left: left, Right: it.table.build(&p, nil).(*plan.Scan), On: cheapestFirst(outer)}
	case c.method == byLoop:
		node = &plan.NestedLoop{Kind: it.kind, Left: left, Right: it.read(it.path, nil), On: cheapestFirst(on), Cache: !it.lateral}
	default:
		node = hashJoin(c, left, it.read(it.path, nil))
	}
	node.About().Rows, node.About().Cost = clampRows(c.rows/r.linkSelectivity(c.filters)), c.cost
	return r.filter(node, condsOf(c.filters))
}

func (it *item) read(p *path, quota *plan.Quota) plan.Node {
	if it.table == nil {
		return it.node
	}
	return it.table.build(p, quota)
}

func hashJoin(c *chain, left, right plan.Node) plan.Node {
	join := &plan.HashJoin{Kind: c.item.kind, Left: left, Right: right}
	var rest []plan.Expr
	for _, l := range c.on {
		if outer, inner := l.split(c.item); outer != nil {
			join.LeftKeys, join.RightKeys = append(join.LeftKeys, outer), append(join.RightKeys, inner)
		} else {
			rest = append(rest, l.cond)
		}
	}
	if join.On = cheapestFirst(rest); c.method == byReversedHash {
		join.Left, join.Right, join.LeftKeys, join.RightKeys = right, left, join.RightKeys, join.LeftKeys
		if join.Kind == plan.LeftJoin {
			join.Kind = plan.RightJoin
		}
	}
	return join
}

func (o *optimizer) fullJoin(n *plan.NestedLoop) plan.Node {
	leftSlots, rightSlots := inspect.Defined(n.Left), inspect.Defined(n.Right)
	join := &plan.HashJoin{Kind: plan.FullJoin, Left: o.unordered(n.Left), Right: o.unordered(n.Right)}
	conds := conjuncts(n.On)
	left, right := join.Left.About(), join.Right.About()
	join.Rows = clampRows(max(left.Rows*right.Rows*o.selectivityOfAll(conds), left.Rows, right.Rows))
	join.Cost = left.Cost + right.Cost + right.Rows*hashCost + left.Rows*probeCost
	join.On = cheapestFirst(slices.DeleteFunc(conds, func(cond plan.Expr) bool {
		call := equality(cond)
		for i := 0; call != nil && !isVolatile(cond) && i < 2; i++ {
			if x, y := call.Args[i], call.Args[1-i]; !inspect.Reads(x).Meets(rightSlots) && !inspect.Reads(y).Meets(leftSlots) {
				join.LeftKeys, join.RightKeys = append(join.LeftKeys, x), append(join.RightKeys, y)
				return true
			}
		}
		return false
	}))
	return join
}
