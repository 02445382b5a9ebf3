package optimize

import (
	"slices"

	"mangrove/planner/bind"
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
)

type optimizer struct {
	*bind.Binding
	columns map[plan.Slot]columnFacts
	// subplans maps the plan of each subquery, before and after optimising, to the result.
	subplans map[plan.Node]plan.Node
	// hashed has, by optimised plan, the test that hashExists has taken out of it.
	hashed map[plan.Node]*plan.Subquery
}

// demand is what a node's consumer asks of it.
type demand struct {
	// conds must be applied.
	conds []plan.Expr
	// order saves the consumer a sort if it is delivered.
	order []plan.SortKey
	// quota is a limit that will probably stop the node, if it delivers the order.
	quota *plan.Quota
}

// Statement optimises a bound statement and closes it.
func Statement(b *bind.Binding) (statement *plan.Statement, err error) {
	err = b.Interruptibly(func() { statement = optimize(b) })
	return statement, err
}

func optimize(b *bind.Binding) *plan.Statement {
	o := &optimizer{Binding: b, columns: map[plan.Slot]columnFacts{}, subplans: map[plan.Node]plan.Node{}, hashed: map[plan.Node]*plan.Subquery{}}
	o.prune(b.Root)
	constants := o.constants(b.Root)
	root := o.unordered(b.Root)
	o.planSubqueries(root)
	o.prune(root)
	oneRow := o.readsOneKey(root)
	annotate(root, !oneRow)
	statement := b.Close(root)
	statement.OneRow, statement.Constants = oneRow, constants
	return statement
}

func (o *optimizer) unordered(n plan.Node, conds ...plan.Expr) plan.Node {
	n, _ = o.plan(n, demand{conds: conds})
	return n
}

// plan returns the node to run in place of n, and whether its rows come in the demanded order.
func (o *optimizer) plan(n plan.Node, d demand) (_ plan.Node, ordered bool) {
	o.Poll()
	switch n := n.(type) {
	case *plan.Filter:
		volatile, stable := partition(conjuncts(n.Cond), isVolatile)
		d.conds = append(stable, d.conds...)
		input, ordered := o.planRegion(n.Input, d)
		return o.filter(input, volatile), ordered
	case *plan.NestedLoop, *plan.Scan, *plan.VirtualScan:
		return o.planRegion(n, d)
	case *plan.Project:
		return o.project(n, d)
	case *plan.Sort:
		return o.sort(n, d)
	case *plan.Distinct:
		return o.distinct(n, d)
	case *plan.Aggregate:
		return o.aggregate(n, d)
	case *plan.Window:
		return o.window(n, d)
	case *plan.Append:
		return o.union(n, d.conds), false
	case *plan.With:
		for _, cte := range n.CTEs {
			cte.Input = o.unordered(cte.Input)
		}
		n.Input, ordered = o.plan(n.Input, d)
		return over(n, n.Input, 1, 0), ordered
	case *plan.Limit:
		o.limit(n)
	case *plan.ProjectSet:
		above, below := o.sink(d.conds, nil, own(n))
		n.Input, d.conds = o.unordered(n.Input, below...), above
		over(n, n.Input, rowsPerSet, rowsPerSet*exprCost)
	case *plan.LockRows:
		o.lockRows(n, d.quota)
	default:
		o.planOther(n)
	}
	return o.filter(n, d.conds), false
}

// planOther plans the nodes that pass no demand on.
func (o *optimizer) planOther(n plan.Node) {
	switch n := n.(type) {
	case *plan.Values:
		n.Rows = float64(len(n.List))
	case *plan.SetOp:
		n.Left.Input, n.Right.Input = o.unordered(n.Left.Input), o.unordered(n.Right.Input)
		over(n, n.Left.Input, 1, hashCost)
		n.Cost += n.Right.Input.About().Cost
	case *plan.RecursiveUnion:
		n.Seed.Input, n.Step.Input = o.unordered(n.Seed.Input), o.unordered(n.Step.Input)
		n.Rows = n.Seed.Input.About().Rows + recursionRounds*n.Step.Input.About().Rows
		n.Cost = n.Seed.Input.About().Cost + recursionRounds*n.Step.Input.About().Cost
	case *plan.WorkTableScan:
		n.Rows, n.Cost = workTableRows, workTableRows*exprCost
	case *plan.CTEScan:
		n.Rows = max(n.CTE.Input.About().Rows, 1)
		n.Cost = n.Rows * exprCost
	default:
		o.modification(n)
	}
}

// over estimates a node from its input: the rows that it makes of each, and what each costs it.
func over(n, input plan.Node, factor, cost float64) plan.Node {
	in, out := input.About(), n.About()
	out.Rows, out.Cost = clampRows(in.Rows*factor), in.Cost+in.Rows*cost
	return n
}

func own(n plan.Node) (slots inspect.Slots) {
	inspect.Writes(n, slots.Add)
	return slots
}

func (o *optimizer) filter(input plan.Node, conds []plan.Expr) plan.Node {
	if len(conds) == 0 {
		return input
	}
	return over(&plan.Filter{Input: input, Cond: cheapestFirst(conds)}, input, o.selectivityOfAll(conds), exprCost)
}

func cheapestFirst(conds []plan.Expr) plan.Expr {
	costly, cheap := partition(conds, inspect.HasSubquery)
	return inspect.And(append(cheap, costly...))
}

func partition[T any](list []T, test func(T) bool) (yes, no []T) {
	for _, element := range list {
		if test(element) {
			yes = append(yes, element)
		} else {
			no = append(no, element)
		}
	}
	return yes, no
}

// isVolatile reports whether e can change between two evaluations on one row. A subquery that reads no
// outer row cannot, whatever is in it, since it runs only once.
func isVolatile(e plan.Expr) bool {
	return inspect.Contains(e, func(e plan.Expr) bool {
		if s, ok := e.(*plan.Subquery); ok {
			return inspect.HasEffects(s.Plan) && !inspect.Free(s.Plan).Empty()
		}
		return inspect.OwnVolatility(e) == builtin.Volatile
	})
}

// sink divides conditions into those that must stay above a node and those that can go below it. The
// node computes some slots from its input, and blocked holds others that do not exist below it.
func (o *optimizer) sink(conds []plan.Expr, computed []plan.Assignment, blocked inspect.Slots) (above, below []plan.Expr) {
	if len(conds) == 0 {
		return nil, nil
	}
	definitions := map[plan.Slot]plan.Expr{}
	var defined inspect.Slots
	for _, a := range computed {
		if inspect.Small(a.Expr) && !isVolatile(a.Expr) && !inspect.Reads(a.Expr).Meets(defined) {
			definitions[a.Slot] = a.Expr
		} else {
			blocked = blocked.With(a.Slot)
		}
		defined.Add(a.Slot)
	}
	for _, cond := range conds {
		reads := inspect.Reads(cond)
		switch {
		case reads.Meets(blocked):
			above = append(above, cond)
		case !reads.Meets(defined):
			below = append(below, cond)
		case subqueryReads(cond).Meets(defined) || !inspect.Small(cond) && !onlyRenames(reads, definitions):
			above = append(above, cond)
		default:
			below = append(below, conjuncts(inspect.Substitute(cond, definitions))...)
		}
	}
	return above, below
}

// subqueryReads returns the outer slots that the plans of e's subqueries read, where Substitute does not go.
func subqueryReads(e plan.Expr) (slots inspect.Slots) {
	plan.Walk(e, func(e plan.Expr) bool {
		if s, ok := e.(*plan.Subquery); ok {
			slots.AddAll(inspect.Free(s.Plan))
		}
		return true
	})
	return slots
}

func onlyRenames(reads inspect.Slots, definitions map[plan.Slot]plan.Expr) bool {
	for slot := range reads.All() {
		if e := definitions[slot]; e != nil && slotOf(e) == plan.NoSlot {
			return false
		}
	}
	return true
}

// slotOf returns the slot that e reads as it is, or NoSlot.
func slotOf(e plan.Expr) plan.Slot {
	if c, ok := inspect.Bare(e).(*plan.Column); ok {
		return c.Slot
	}
	return plan.NoSlot
}

// orderBelow restates an order in terms of the input of some assignments, or returns nil.
func orderBelow(order []plan.SortKey, computed []plan.Assignment) []plan.SortKey {
	order = slices.Clone(order)
	for i := range order {
		for _, a := range slices.Backward(computed) {
			if a.Slot == order[i].Slot {
				if order[i].Slot = slotOf(a.Expr); order[i].Slot == plan.NoSlot {
					return nil
				}
			}
		}
	}
	return order
}

// through returns the demand on an input, given the order in its terms.
func (d demand) through(conds []plan.Expr, order []plan.SortKey) demand {
	if len(order) < len(d.order) {
		return demand{conds: conds}
	}
	return demand{conds, order, d.quota}
}

// planSubqueries optimises the subqueries that have not become joins.
func (o *optimizer) planSubqueries(root plan.Node) {
	one := &plan.Quota{Count: integer(1)}
	var user plan.Node
	visit := func(e plan.Expr) bool {
		s, ok := e.(*plan.Subquery)
		if !ok {
			return true
		}
		if o.subplans[s.Plan] == nil {
			var d demand
			if s.Kind == plan.ExistsSubquery {
				d.quota = one
			}
			planned, _ := o.plan(s.Plan, d)
			if s.Kind == plan.ExistsSubquery {
				o.hashed[planned] = hashExists(planned, user)
			}
			o.subplans[s.Plan], o.subplans[planned] = planned, planned
			o.planSubqueries(planned)
		}
		s.Plan = o.subplans[s.Plan]
		if h := o.hashed[s.Plan]; h != nil {
			s.Columns, s.Test, s.Probe = h.Columns, h.Test, h.Probe
		}
		return true
	}
	inspect.EachNode(root, func(n plan.Node) {
		user = n
		plan.Exprs(n, func(e *plan.Expr) { plan.Walk(*e, visit) })
	})
}
