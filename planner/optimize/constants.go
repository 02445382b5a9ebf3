package optimize

import (
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// constants lists the computations on literals whose errors PostgreSQL reports while it plans, whether or
// not a row reaches them. PostgreSQL also drops whatever a constant condition rules out, so this leaves
// out all that depends on a condition: later operands of CASE, COALESCE, AND and OR, and the input of a filter.
func (o *optimizer) constants(root plan.Node) (list []plan.Expr) {
	for n := root; ; {
		if _, always := n.(*plan.Values); !always {
			plan.Exprs(n, func(e *plan.Expr) { list = o.appendConstants(list, *e) })
		}
		_, filters := n.(*plan.Filter)
		inputs := plan.Inputs(n)
		if filters || len(inputs) != 1 {
			return list
		}
		n = inputs[0]
	}
}

func (o *optimizer) appendConstants(list []plan.Expr, e plan.Expr) []plan.Expr {
	if !o.isConstant(e) {
		for _, operand := range certainOperands(e) {
			list = o.appendConstants(list, operand)
		}
		return list
	}
	if inspect.Computed(e) {
		list = append(list, e)
	}
	return list
}

func (o *optimizer) isConstant(e plan.Expr) bool {
	return inspect.Constant(e) && !inspect.Contains(e, func(e plan.Expr) bool {
		if _, ok := e.(*plan.Param); !ok {
			return false
		}
		_, isLiteral := o.Peek(e)
		return !isLiteral
	})
}

// certainOperands returns the operands that are evaluated whenever e is.
func certainOperands(e plan.Expr) []plan.Expr {
	operands := plan.Operands(e)
	switch e.(type) {
	case *plan.Case, *plan.Coalesce, *plan.And, *plan.Or, *plan.DomainCheck:
		return operands[:min(len(operands), 1)]
	}
	return operands
}
