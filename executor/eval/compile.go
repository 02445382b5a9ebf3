package eval

import (
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Compile compiles an expression. Nil stands for NULL.
func (f *Frame) Compile(expr plan.Expr) Expr {
	switch e := expr.(type) {
	case nil:
		return Expr{cell: &types.Null}
	case *plan.Const:
		return Expr{cell: &e.Value}
	case *plan.Param:
		return Expr{cell: f.param(e.Index)}
	case *plan.Column:
		return Expr{cell: &f.Slots[e.Slot]}
	case *plan.Relabel:
		return f.Compile(e.Arg)
	case *plan.Call:
		return f.metered(e.Type(), f.compileCall(e))
	case *plan.Cast:
		return f.metered(e.Type(), f.compileCast(e))
	case *plan.DomainCheck:
		return f.compileDomainCheck(e)
	case *plan.And:
		return connective(f.CompileAll(e.Args), false)
	case *plan.Or:
		return connective(f.CompileAll(e.Args), true)
	case *plan.Not:
		return not(f.Compile(e.Arg))
	case *plan.IsNull:
		return f.compileIsNull(e)
	case *plan.IsBool:
		return f.compileIsBool(e)
	case *plan.IsDistinct:
		return f.compileIsDistinct(e)
	case *plan.NullIf:
		return f.unlessConstantNull(e.Equal.Args[:1], e.Equal.Args[1:], f.compileNullIf(e))
	case *plan.Case:
		return f.compileCase(e)
	case *plan.Coalesce:
		return coalesce(f.CompileAll(e.Args))
	case *plan.Extreme:
		return f.compileExtreme(e)
	case *plan.Let:
		return let(&f.Slots[e.Slot], f.Compile(e.Value), f.Compile(e.Body))
	case *plan.Array:
		return f.compileArray(e)
	case *plan.Subscript:
		return f.compileSubscript(e)
	case *plan.Row:
		return f.compileRow(e)
	case *plan.Field:
		return f.compileField(e)
	case *plan.Quantified:
		return f.compileQuantified(e)
	case *plan.NextValue:
		return f.compileNextValue(e)
	case *plan.Once:
		return f.share(e, func() Expr { return f.Remember(f.Compile(e.Arg)) })
	case *plan.Subquery:
		if f.Subquery != nil {
			return f.share(e, func() Expr { return f.Subquery(e) })
		}
	}
	return failing(pgerr.New(pgerr.InternalError, "cannot evaluate a %T here", expr))
}

// CompileAll compiles a list of expressions.
func (f *Frame) CompileAll(exprs []plan.Expr) []Expr {
	compiled := make([]Expr, len(exprs))
	for i, e := range exprs {
		compiled[i] = f.Compile(e)
	}
	return compiled
}

// Condition compiles an expression for Holds, to which NULL is as good as false. Nil stands for true.
func (f *Frame) Condition(expr plan.Expr) Expr {
	if expr == nil {
		return Expr{cell: &types.True}
	}
	and, ok := expr.(*plan.And)
	if !ok {
		return f.Compile(expr)
	}
	args := f.CompileAll(and.Args)
	return Func(func() (types.Value, error) {
		for _, arg := range args {
			if v, err := arg.Eval(); err != nil || !v.Bool() {
				return types.False, err
			}
		}
		return types.True, nil
	})
}

// share compiles an expression that has state just once, however often the plan reaches it.
func (f *Frame) share(e plan.Expr, compile func() Expr) Expr {
	compiled, ok := f.shared[e]
	if !ok {
		compiled = compile()
		if f.shared == nil {
			f.shared = map[plan.Expr]Expr{}
		}
		f.shared[e] = compiled
	}
	return compiled
}

func failing(err error) Expr {
	return Func(func() (types.Value, error) { return types.Null, err })
}
