package inspect

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// OwnVolatility returns the volatility of e's operation, whatever that of its operands or its subquery.
func OwnVolatility(e plan.Expr) builtin.Volatility {
	switch e := e.(type) {
	case *plan.Call:
		return e.Fn.Volatility
	case *plan.Quantified:
		return e.Op.Volatility
	case *plan.IsDistinct:
		return e.Equal.Fn.Volatility
	case *plan.NullIf:
		return e.Equal.Fn.Volatility
	case *plan.NextValue:
		return builtin.Volatile
	case *plan.Cast:
		if cast, _ := types.FindCast(e.Arg.Type(), e.T, types.Explicit); cast.Stable {
			return builtin.Stable
		}
	case *plan.Subquery:
		return builtin.Stable
	}
	return builtin.Immutable
}

// volatility finds the greatest volatility in what it is shown.
type volatility struct {
	greatest builtin.Volatility
	seen     Seen
}

func (v *volatility) expr(e plan.Expr) {
	plan.Walk(e, func(e plan.Expr) bool {
		v.greatest = max(v.greatest, OwnVolatility(e))
		if s, ok := e.(*plan.Subquery); ok && v.seen.First(s.Plan) {
			EachNode(s.Plan, v.node)
		}
		return true
	})
}

func (v *volatility) node(n plan.Node) {
	switch n := n.(type) {
	case *plan.LockRows, *plan.Insert, *plan.Update, *plan.Delete, *plan.Merge:
		v.greatest = builtin.Volatile
	case *plan.ProjectSet:
		if slices.ContainsFunc(n.Calls, func(c plan.SetCall) bool { return c.Fn.Volatility == builtin.Volatile }) {
			v.greatest = builtin.Volatile
		}
	}
	if v.greatest != builtin.Volatile {
		plan.Exprs(n, func(e *plan.Expr) { v.expr(*e) })
	}
}

// Volatility returns the greatest volatility within e.
func Volatility(e plan.Expr) builtin.Volatility {
	var v volatility
	v.expr(e)
	return v.greatest
}

// Volatile reports whether it matters how often e is evaluated.
func Volatile(e plan.Expr) bool { return Volatility(e) == builtin.Volatile }

// HasEffects reports whether it matters how often a node is run.
func HasEffects(root plan.Node) bool {
	var v volatility
	EachNode(root, v.node)
	return v.greatest == builtin.Volatile
}

// Computed reports whether e does more than read a value.
func Computed(e plan.Expr) bool {
	switch Bare(e).(type) {
	case *plan.Column, *plan.Const, *plan.Param:
		return false
	}
	return true
}

// Constant reports whether e's value depends on nothing but the statement's literals and parameters.
func Constant(e plan.Expr) bool {
	return !Contains(e, func(e plan.Expr) bool {
		switch e.(type) {
		case *plan.Column, *plan.DomainCheck:
			return true
		}
		return OwnVolatility(e) != builtin.Immutable
	})
}
