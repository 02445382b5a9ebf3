package inspect

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// Conjuncts returns the conditions that must all be true for e, which may be nil, to be true.
func Conjuncts(e plan.Expr) (list []plan.Expr) {
	switch e := e.(type) {
	case nil:
		return nil
	case *plan.And:
		for _, arg := range e.Args {
			list = append(list, Conjuncts(arg)...)
		}
		return list
	case *plan.Const:
		if e.Value.Bool() {
			return nil
		}
	}
	return []plan.Expr{e}
}

// Disjuncts returns the conditions of which one must be true for e to be true.
func Disjuncts(e plan.Expr) (list []plan.Expr) {
	or, ok := e.(*plan.Or)
	if !ok {
		return []plan.Expr{e}
	}
	for _, arg := range or.Args {
		list = append(list, Disjuncts(arg)...)
	}
	return list
}

// And joins conditions. It returns nil for none.
func And(conds []plan.Expr) plan.Expr {
	switch len(conds) {
	case 0:
		return nil
	case 1:
		return conds[0]
	}
	return &plan.And{Args: slices.Clone(conds)}
}

// Or joins one or more conditions.
func Or(conds []plan.Expr) plan.Expr {
	if len(conds) == 1 {
		return conds[0]
	}
	return &plan.Or{Args: conds}
}

// Contains reports whether match holds for e or any operand, at any depth.
func Contains(e plan.Expr, match func(plan.Expr) bool) (found bool) {
	plan.Walk(e, func(e plan.Expr) bool {
		found = found || match(e)
		return !found
	})
	return found
}

// HasSubquery reports whether e holds a subquery.
func HasSubquery(e plan.Expr) bool {
	return Contains(e, func(e plan.Expr) bool { _, ok := e.(*plan.Subquery); return ok })
}

// Small reports whether e is cheap enough to be written twice. Copying larger expressions at every
// level of a nested query would take exponential time.
func Small(e plan.Expr) bool {
	const limit = 64
	size := 0
	return !Contains(e, func(e plan.Expr) bool {
		_, subquery := e.(*plan.Subquery)
		size++
		return subquery || size > limit
	})
}

// RejectsNulls reports whether a condition cannot be true while all the slots are NULL.
func RejectsNulls(cond plan.Expr, slots Slots) bool {
	rejects := func(e plan.Expr) bool { return RejectsNulls(e, slots) }
	switch e := cond.(type) {
	case *plan.And:
		return slices.ContainsFunc(e.Args, rejects)
	case *plan.Or:
		return !slices.ContainsFunc(e.Args, func(e plan.Expr) bool { return !rejects(e) })
	case *plan.IsNull:
		return e.Negated && yieldsNull(e.Arg, slots)
	case *plan.IsBool:
		return !e.Negated && yieldsNull(e.Arg, slots)
	case *plan.Quantified:
		return !e.All && e.Op.Strict && yieldsNull(e.Left, slots)
	}
	return yieldsNull(cond, slots)
}

func yieldsNull(e plan.Expr, slots Slots) bool {
	switch e := e.(type) {
	case *plan.Column:
		return slots.Has(e.Slot)
	case *plan.Call:
		return e.Fn.Strict && slices.ContainsFunc(e.Args, func(e plan.Expr) bool { return yieldsNull(e, slots) })
	case *plan.Cast:
		return yieldsNull(e.Arg, slots)
	case *plan.Relabel:
		return yieldsNull(e.Arg, slots)
	case *plan.Not:
		return yieldsNull(e.Arg, slots)
	}
	return false
}

// Implies reports whether goal is sure to be true when all the facts are.
func Implies(facts []plan.Expr, goal plan.Expr, equal func(a, b plan.Expr) bool) bool {
	if slices.ContainsFunc(facts, func(fact plan.Expr) bool { return equal(fact, goal) }) {
		return true
	}
	switch goal := goal.(type) {
	case *plan.And:
		return !slices.ContainsFunc(goal.Args, func(e plan.Expr) bool { return !Implies(facts, e, equal) })
	case *plan.Or:
		return slices.ContainsFunc(goal.Args, func(e plan.Expr) bool { return Implies(facts, e, equal) })
	case *plan.IsNull:
		if c, ok := goal.Arg.(*plan.Column); ok && goal.Negated && !goal.Fields {
			return RejectsNulls(And(facts), Slots{}.With(c.Slot))
		}
	case *plan.Quantified:
		return !goal.All && len(goal.List) <= 100 && slices.ContainsFunc(goal.List, func(element plan.Expr) bool {
			return Implies(facts, &plan.Call{Typed: plan.Of(types.Bool), Fn: goal.Op, Args: []plan.Expr{goal.Left, element}}, equal)
		})
	}
	return false
}
