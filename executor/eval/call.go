package eval

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func (f *Frame) compileCall(e *plan.Call) Expr {
	call := f.compileApplication(e)
	if !e.Fn.Strict || len(e.Args) < 2 {
		return call
	}
	return f.unlessConstantNull(e.Args, e.Args, call)
}

// unlessConstantNull makes an operation yield NULL at once if a deciding operand is a constant NULL.
// PostgreSQL drops such an operation while it plans, so that its other operands cannot fail.
func (f *Frame) unlessConstantNull(deciding, others []plan.Expr, operation Expr) Expr {
	if !slices.ContainsFunc(others, func(e plan.Expr) bool { return inspect.Computed(e) && !inspect.Constant(e) }) {
		return operation
	}
	var constants []Expr
	for _, e := range deciding {
		if c, ok := inspect.Bare(e).(*plan.Const); ok && c.Value.IsNull() || inspect.Computed(e) && inspect.Constant(e) {
			constants = append(constants, f.Compile(e))
		}
	}
	if len(constants) == 0 {
		return operation
	}
	return Func(func() (types.Value, error) {
		for _, constant := range constants {
			if v, err := constant.Eval(); err != nil || v.IsNull() {
				return types.Null, err
			}
		}
		return operation.Eval()
	})
}

func (f *Frame) compileApplication(e *plan.Call) Expr {
	args, strict := f.CompileAll(e.Args), e.Fn.Strict
	switch {
	case len(args) == 1 && e.Fn.Fn1 != nil:
		return f.call1(e.Fn.Fn1, strict, args[0])
	case len(args) == 2 && e.Fn.Fn2 != nil:
		return f.call2(e.Fn.Fn2, strict, args[0], args[1])
	}
	fn, values := e.Fn.Fn, make([]types.Value, len(args))
	return Func(func() (types.Value, error) {
		if err := All(args, values); err != nil || strict && slices.ContainsFunc(values, types.Value.IsNull) {
			return types.Null, err
		}
		return fn(f.call, values)
	})
}

func (f *Frame) call1(fn builtin.Fn1, strict bool, arg Expr) Expr {
	return Func(func() (types.Value, error) {
		a, err := arg.Eval()
		if err != nil || strict && a.IsNull() {
			return types.Null, err
		}
		return fn(f.call, a)
	})
}

func (f *Frame) call2(fn builtin.Fn2, strict bool, left, right Expr) Expr {
	if a, b := left.cell, right.cell; a != nil && b != nil && strict {
		return Func(func() (types.Value, error) {
			if a.IsNull() || b.IsNull() {
				return types.Null, nil
			}
			return fn(f.call, *a, *b)
		})
	}
	return Func(func() (types.Value, error) {
		a, b, err := both(left, right)
		if err != nil || strict && (a.IsNull() || b.IsNull()) {
			return types.Null, err
		}
		return fn(f.call, a, b)
	})
}

func both(left, right Expr) (a, b types.Value, err error) {
	if a, err = left.Eval(); err == nil {
		b, err = right.Eval()
	}
	return a, b, err
}

func (f *Frame) compileNextValue(e *plan.NextValue) Expr {
	return Func(func() (types.Value, error) {
		n, err := f.nextValue(f.call.Ctx, e.Sequence)
		return types.NewInt(n), err
	})
}

func (f *Frame) compileCast(e *plan.Cast) Expr {
	arg, from := f.Compile(e.Arg), e.Arg.Type()
	cast, ok := types.FindCast(from, e.T, types.Explicit)
	switch {
	case !ok:
		return failing(pgerr.New(pgerr.CannotCoerce, "cannot cast type %s to %s", from, e.T))
	case from == types.Unknown && e.T == types.Interval:
		// An interval's fields change how its text is read.
		cast.Fn = func(env *types.Env, v types.Value) (types.Value, error) {
			return e.T.ParseWithTypmod(env, v.Text(), e.Mod)
		}
	case cast.Fn == nil && e.Mod == types.NoTypmod:
		return arg
	}
	convert := cast.Fn
	return Func(func() (types.Value, error) {
		v, err := arg.Eval()
		if err != nil || v.IsNull() {
			return types.Null, err
		}
		if convert != nil {
			v, err = convert(f.call.Env, v)
		}
		if err != nil || e.Mod == types.NoTypmod {
			return v, err
		}
		return e.T.Coerce(v, e.Mod, e.Explicit)
	})
}

func (f *Frame) compileDomainCheck(e *plan.DomainCheck) Expr {
	arg, domain := f.Compile(e.Arg), e.T
	if e.Elements {
		domain = e.T.Base().Elem
	}
	checks := make([]Expr, len(e.Checks))
	for i, check := range e.Checks {
		checks[i] = f.Compile(check.Expr)
	}
	test := func(v types.Value) error {
		if e.NotNull && v.IsNull() {
			err := pgerr.New(pgerr.NotNullViolation, "domain %s does not allow null values", domain)
			err.DataType = domain.Name
			return err
		}
		for i, check := range checks {
			f.Slots[e.Slot] = v
			if ok, err := check.Eval(); err != nil {
				return err
			} else if !ok.IsNull() && !ok.Bool() {
				err := pgerr.New(pgerr.CheckViolation, `value for domain %s violates check constraint "%s"`, domain, e.Checks[i].Name)
				err.DataType, err.Constraint = domain.Name, e.Checks[i].Name
				return err
			}
		}
		return nil
	}
	return Func(func() (types.Value, error) {
		v, err := arg.Eval()
		if err != nil {
			return v, err
		}
		if !e.Elements {
			return v, test(v)
		}
		for _, element := range v.Array().Elems {
			if err := test(element); err != nil {
				return v, err
			}
		}
		return v, nil
	})
}
