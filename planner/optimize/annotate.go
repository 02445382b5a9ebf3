package optimize

import (
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
)

// annotator marks what can be computed once for a whole execution: nodes that are not Correlated and,
// if hoist is set, expressions that read no row.
type annotator struct {
	hoist bool
	// free holds the outer slots of the subqueries and CTEs that are done.
	free map[plan.Node]inspect.Slots
}

func annotate(root plan.Node, hoist bool) {
	a := annotator{hoist, map[plan.Node]inspect.Slots{}}
	a.node(root)
}

func (a *annotator) shared(n plan.Node) inspect.Slots {
	free, done := a.free[n]
	if !done {
		free, _ = a.node(n)
		a.free[n] = free
	}
	return free
}

func (a *annotator) node(n plan.Node) (free, defined inspect.Slots) {
	inputs := plan.Inputs(n)
	switch n := n.(type) {
	case *plan.WorkTableScan:
		free.Add(plan.Slot(n.ID))
	case *plan.CTEScan:
		free.AddAll(a.shared(n.CTE.Input))
	case *plan.With:
		for _, cte := range n.CTEs {
			free.AddAll(a.shared(cte.Input))
		}
		inputs = []plan.Node{n.Input}
	}
	for _, input := range inputs {
		inputFree, inputDefined := a.node(input)
		free.AddAll(inputFree)
		defined.AddAll(inputDefined)
	}
	inspect.Writes(n, defined.Add)
	_, once := n.(*plan.Values)
	plan.Exprs(n, func(e *plan.Expr) {
		plan.Walk(*e, func(e plan.Expr) bool {
			switch e := e.(type) {
			case *plan.Column:
				free.Add(e.Slot)
			case *plan.Subquery:
				free.AddAll(a.shared(e.Plan))
				defined.AddAll(inspect.Defined(e.Plan))
			}
			defined.Add(inspect.Local(e))
			return true
		})
		if a.hoist && !once {
			*e = hoisted(*e)
		}
	})
	free = free.Without(defined)
	n.About().Correlated = !free.Empty()
	return free, defined
}

// hoisted wraps the largest parts of e that do work and read no row in a Once.
func hoisted(e plan.Expr) plan.Expr {
	e, fixed := hoistWithin(e)
	if fixed {
		return remembered(e)
	}
	return e
}

// hoistWithin reports whether e has one value for a whole execution, and otherwise hoists its parts.
func hoistWithin(e plan.Expr) (_ plan.Expr, fixed bool) {
	switch e := e.(type) {
	case *plan.Const, *plan.Param, *plan.Once:
		return e, true
	case *plan.Column, *plan.Subquery:
		return e, false
	case *plan.Call:
		fixed = !e.Fn.Func.NeedsSession || e.Fn.Volatility == builtin.Immutable
	default:
		fixed = inspect.Local(e) == plan.NoSlot
	}
	fixed = fixed && inspect.OwnVolatility(e) != builtin.Volatile
	wrapped := plan.Map(e, func(operand plan.Expr) plan.Expr {
		operand, operandFixed := hoistWithin(operand)
		if fixed = fixed && operandFixed; operandFixed {
			return remembered(operand)
		}
		return operand
	})
	if fixed {
		return e, true
	}
	return wrapped, false
}

func remembered(e plan.Expr) plan.Expr {
	switch inspect.Bare(e).(type) {
	case *plan.Const, *plan.Param, *plan.Once:
		return e
	}
	return &plan.Once{Typed: plan.Typed{T: e.Type(), Mod: e.Typmod()}, Arg: e}
}
