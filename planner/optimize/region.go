package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// maxJoins bounds a region, whose search takes quadratic time. Further joins form regions of their own.
const maxJoins = 255

// members is a set of a region's items, by index.
type members = inspect.Set[int]

// region is a set of inputs that can be joined in many orders.
//
// The inner side of a left, semi or anti join is an item like any other, except that it has to come after
// the items that its own conditions read. Nothing else restricts the order, because such a join commutes
// with every join that does not read its inner side.
type region struct {
	*optimizer
	items []*item
	joins int
	// pending holds the conditions of WHERE and of inner joins until they are classified.
	pending []plan.Expr
	links   []*link
	// gates read no item, and volatile conditions wait until all are joined.
	gates, volatile []plan.Expr
	// lifted holds projections that have moved above the joins, the outermost first.
	lifted [][]plan.Assignment
	// renamed maps their slots to the slots that they merely copy.
	renamed map[plan.Slot]plan.Expr
}

// item is an input of a region.
type item struct {
	index int
	// node is naive until the item is prepared.
	node  plan.Node
	slots inspect.Slots
	kind  plan.JoinKind
	// on is the condition of a join that is not inner, until it is classified.
	on []plan.Expr
	// local are the conditions that read no other item, and links those that do.
	local []plan.Expr
	links []*link
	// after must be joined first. If lateral is set, the node itself reads them.
	after   members
	lateral bool

	// table is set if the item is a stored table, and virtual if it is a computed one.
	table   *table
	virtual *plan.VirtualScan
	path    *path
	// rows and cost are for one run with the local conditions.
	rows, cost float64
}

// link is a condition that has to wait for a join.
type link struct {
	cond  plan.Expr
	reads members
	// owner is set if it is part of that item's own join, and not a filter on the result.
	owner *item
	// sides are set if it is an equality that can be hashed.
	sides     [2]plan.Expr
	sideReads [2]members
	// implied says that local conditions already guarantee it.
	implied bool
}

// obligations are the slots that are read from above while a region is gathered. Those in fixed are read
// where they cannot be substituted.
type obligations struct{ read, fixed inspect.Slots }

func (b obligations) with(conds []plan.Expr, lateral inspect.Slots) obligations {
	b = obligations{slices.Clone(b.read), slices.Clone(b.fixed)}
	b.read.AddAll(inspect.Reads(conds...))
	b.fixed.AddAll(lateral)
	for _, cond := range conds {
		b.fixed.AddAll(subqueryReads(cond))
	}
	return b
}

func (o *optimizer) planRegion(root plan.Node, d demand) (plan.Node, bool) {
	r := &region{optimizer: o, pending: slices.Clone(d.conds), renamed: map[plan.Slot]plan.Expr{}}
	r.gather(root, obligations{}.with(d.conds, nil))
	r.joinSubqueries()
	r.classify()
	order := d.order
	for _, columns := range r.lifted {
		order = orderBelow(order, columns)
	}
	node, ordered := r.join(d.through(nil, order))
	node = o.filter(node, r.volatile)
	if len(r.gates) > 0 {
		node = over(&plan.Filter{Input: node, Cond: cheapestFirst(r.gates), Gate: true}, node, 1, 0)
	}
	for _, columns := range slices.Backward(r.lifted) {
		node = o.projected(node, columns)
	}
	return node, ordered && len(order) > 0
}

func (r *region) gather(n plan.Node, above obligations) {
	n, conds := peel(n)
	if len(conds) > 0 {
		r.pending, above = append(conds, r.pending...), above.with(conds, nil)
	}
	switch n := n.(type) {
	case *plan.NestedLoop:
		r.gatherJoin(n, above)
	case *plan.Project:
		if r.lift(n, above) {
			r.gather(n.Input, above.renaming(n.Columns))
		} else {
			r.add(n, plan.InnerJoin, nil)
		}
	default:
		r.add(n, plan.InnerJoin, nil)
	}
}

// renaming passes obligations on to the slots that a lifted projection copies.
func (b obligations) renaming(columns []plan.Assignment) obligations {
	for _, a := range columns {
		if b.read.Has(a.Slot) {
			b.read = b.read.With(slotOf(a.Expr))
		}
	}
	return b
}

func (r *region) gatherJoin(n *plan.NestedLoop, above obligations) {
	if n.Kind == plan.FullJoin && r.rejectsPadding(n.Right) {
		n.Kind, n.Left, n.Right = plan.LeftJoin, n.Right, n.Left
	} else if n.Kind == plan.FullJoin && r.rejectsPadding(n.Left) {
		n.Kind = plan.LeftJoin
	}
	if n.Kind == plan.LeftJoin && r.rejectsPadding(n.Right) {
		n.Kind = plan.InnerJoin
	}
	if r.joins++; n.Kind == plan.FullJoin || r.joins > maxJoins {
		r.add(n, plan.InnerJoin, nil)
		return
	}
	on := conjuncts(n.On)
	above = above.with(on, inspect.Free(n.Right))
	if n.Kind == plan.InnerJoin {
		r.pending = append(on, r.pending...)
		r.gather(n.Left, above)
		r.gather(n.Right, above)
		return
	}
	r.gather(n.Left, above)
	right, conds := peel(n.Right)
	r.add(right, n.Kind, append(conds, on...))
}

// rejectsPadding reports whether the conditions so far drop every row in which a side is all NULLs.
func (r *region) rejectsPadding(side plan.Node) bool {
	slots := inspect.Defined(side)
	return slices.ContainsFunc(r.pending, func(cond plan.Expr) bool { return inspect.RejectsNulls(r.current(cond), slots) })
}

// lift moves a projection above the joins if no condition needs what it computes, so that the tables
// below it can join those beside it.
func (r *region) lift(n *plan.Project, above obligations) bool {
	switch input, _ := peel(n.Input); input.(type) {
	case *plan.Scan, *plan.VirtualScan, *plan.NestedLoop, *plan.Project:
	default:
		return false
	}
	computed := own(n)
	for _, a := range n.Columns {
		copies := slotOf(a.Expr) != plan.NoSlot && !computed.Has(slotOf(a.Expr))
		if above.fixed.Has(a.Slot) || above.read.Has(a.Slot) && !copies || isVolatile(a.Expr) {
			return false
		}
	}
	for _, a := range n.Columns {
		if above.read.Has(a.Slot) {
			r.renamed[a.Slot] = a.Expr
		}
	}
	r.lifted = append(r.lifted, n.Columns)
	return true
}

// current returns a condition without the slots of lifted projections.
func (r *region) current(cond plan.Expr) plan.Expr {
	for len(r.renamed) > 0 {
		next := inspect.Substitute(cond, r.renamed)
		if next == cond {
			break
		}
		cond = next
	}
	return cond
}

func (r *region) add(n plan.Node, kind plan.JoinKind, on []plan.Expr) {
	r.items = append(r.items, &item{index: len(r.items), node: n, slots: inspect.Defined(n), kind: kind, on: on})
}

func (r *region) itemsOf(slots inspect.Slots) (set members) {
	for _, it := range r.items {
		if it.slots.Meets(slots) {
			set.Add(it.index)
		}
	}
	return set
}
