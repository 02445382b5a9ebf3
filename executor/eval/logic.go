package eval

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// connective is OR if decisive is true and AND if it is false.
func connective(args []Expr, decisive bool) Expr {
	return Func(func() (types.Value, error) {
		result := types.NewBool(!decisive)
		for _, arg := range args {
			v, err := arg.Eval()
			if err != nil {
				return v, err
			}
			if v.IsNull() {
				result = v
			} else if v.Bool() == decisive {
				return v, nil
			}
		}
		return result, nil
	})
}

func not(arg Expr) Expr {
	return Func(func() (types.Value, error) {
		v, err := arg.Eval()
		if v.IsNull() {
			return v, err
		}
		return types.NewBool(!v.Bool()), err
	})
}

func (f *Frame) compileIsNull(e *plan.IsNull) Expr {
	arg := f.Compile(e.Arg)
	fails := func(v types.Value) bool { return v.IsNull() == e.Negated }
	return Func(func() (types.Value, error) {
		v, err := arg.Eval()
		if e.Fields && !v.IsNull() {
			return types.NewBool(!slices.ContainsFunc(v.Record().Values, fails)), err
		}
		return types.NewBool(v.IsNull() != e.Negated), err
	})
}

func (f *Frame) compileIsBool(e *plan.IsBool) Expr {
	arg := f.Compile(e.Arg)
	return Func(func() (types.Value, error) {
		v, err := arg.Eval()
		return types.NewBool((!v.IsNull() && v.Bool() == e.Value) != e.Negated), err
	})
}

func (f *Frame) compileIsDistinct(e *plan.IsDistinct) Expr {
	left, right, equal := f.Compile(e.Equal.Args[0]), f.Compile(e.Equal.Args[1]), e.Equal.Fn.Fn2
	return Func(func() (types.Value, error) {
		a, b, err := both(left, right)
		if err != nil || a.IsNull() || b.IsNull() {
			return types.NewBool(a.IsNull() != b.IsNull()), err
		}
		same, err := equal(f.call, a, b)
		return types.NewBool(!same.Bool()), err
	})
}

func (f *Frame) compileNullIf(e *plan.NullIf) Expr {
	left, right, equal := f.Compile(e.Equal.Args[0]), f.Compile(e.Equal.Args[1]), e.Equal.Fn.Fn2
	return Func(func() (types.Value, error) {
		a, b, err := both(left, right)
		if err != nil || a.IsNull() || b.IsNull() {
			return a, err
		}
		if same, err := equal(f.call, a, b); err != nil || same.Bool() {
			return types.Null, err
		}
		return a, nil
	})
}

func (f *Frame) compileCase(e *plan.Case) Expr {
	type arm struct{ cond, then Expr }
	arms := make([]arm, len(e.Whens))
	for i, when := range e.Whens {
		arms[i] = arm{f.Compile(when.Cond), f.Compile(when.Then)}
	}
	otherwise := f.Compile(e.Else)
	choose := Func(func() (types.Value, error) {
		for i := range arms {
			if ok, err := arms[i].cond.Holds(); err != nil {
				return types.Null, err
			} else if ok {
				return arms[i].then.Eval()
			}
		}
		return otherwise.Eval()
	})
	if e.Arg == nil {
		return choose
	}
	return let(&f.Slots[e.Slot], f.Compile(e.Arg), choose)
}

func let(slot *types.Value, value, body Expr) Expr {
	return Func(func() (_ types.Value, err error) {
		if *slot, err = value.Eval(); err != nil {
			return types.Null, err
		}
		return body.Eval()
	})
}

func coalesce(args []Expr) Expr {
	return Func(func() (types.Value, error) {
		for _, arg := range args {
			if v, err := arg.Eval(); err != nil || !v.IsNull() {
				return v, err
			}
		}
		return types.Null, nil
	})
}

func (f *Frame) compileExtreme(e *plan.Extreme) Expr {
	args := f.CompileAll(e.Args)
	return Func(func() (best types.Value, _ error) {
		for _, arg := range args {
			v, err := arg.Eval()
			switch {
			case err != nil:
				return v, err
			case v.IsNull():
			case best.IsNull(), e.Greatest && e.T.Compare(v, best) > 0, !e.Greatest && e.T.Compare(v, best) < 0:
				best = v
			}
		}
		return best, nil
	})
}
