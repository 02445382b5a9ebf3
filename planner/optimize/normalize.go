package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// maxFactoredTerms bounds the quadratic search for what the arms of an OR have in common.
const maxFactoredTerms = 32

// conjuncts splits a condition into as many separate ones as it can.
func conjuncts(cond plan.Expr) (list []plan.Expr) {
	for _, e := range inspect.Conjuncts(cond) {
		switch e := e.(type) {
		case *plan.Or:
			list = append(list, factor(e)...)
		case *plan.Not:
			list = append(list, negation(e)...)
		default:
			list = append(list, e)
		}
	}
	return list
}

func negation(not *plan.Not) []plan.Expr {
	switch arg := not.Arg.(type) {
	case *plan.Not:
		return conjuncts(arg.Arg)
	case *plan.IsNull:
		if !arg.Fields {
			return []plan.Expr{&plan.IsNull{Arg: arg.Arg, Negated: !arg.Negated}}
		}
	}
	return []plan.Expr{not}
}

// factor turns (a AND b) OR (a AND c) into a, and b OR c.
func factor(or *plan.Or) []plan.Expr {
	first := inspect.Conjuncts(or.Args[0])
	if len(first) < 2 || len(first) > maxFactoredTerms {
		return []plan.Expr{or}
	}
	among := func(list []plan.Expr) func(plan.Expr) bool {
		return func(e plan.Expr) bool {
			return slices.ContainsFunc(list, func(other plan.Expr) bool { return inspect.Equal(e, other) })
		}
	}
	common := slices.DeleteFunc(first, inspect.Volatile)
	for _, arm := range or.Args[1:] {
		if common, _ = partition(common, among(inspect.Conjuncts(arm))); len(common) == 0 {
			return []plan.Expr{or}
		}
	}
	rest := make([]plan.Expr, len(or.Args))
	for i, arm := range or.Args {
		if rest[i] = inspect.And(slices.DeleteFunc(inspect.Conjuncts(arm), among(common))); rest[i] == nil {
			return common
		}
	}
	return append(common, inspect.Or(rest))
}

// peel removes the filters and idle projections at the top of a naive plan, and returns their conditions.
func peel(n plan.Node) (_ plan.Node, conds []plan.Expr) {
	for {
		switch top := n.(type) {
		case *plan.Filter:
			if isVolatile(top.Cond) {
				return n, conds
			}
			n, conds = top.Input, append(conjuncts(top.Cond), conds...)
		case *plan.Project:
			if len(top.Columns) > 0 {
				return n, conds
			}
			n = top.Input
		default:
			return n, conds
		}
	}
}
