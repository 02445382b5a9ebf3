package builtin

import (
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// bind settles the types of the chosen candidate and specialises its code.
func bind(c candidate, r Request) (*Call, error) {
	f := c.f
	r.Variadic = r.Variadic && f.Variadic
	call := &Call{Func: f, Request: r, Strict: !f.AcceptsNull, Volatility: f.Volatility, Impl: f.Impl}
	err := call.settleTypes(c.wants, r.Args)
	if err != nil {
		return nil, err
	}
	if f.Bind != nil {
		if call.Impl, err = f.Bind(call); err != nil {
			return nil, err
		}
	}
	for i, t := range call.Args {
		if t == types.Unknown {
			call.Args[i] = types.Text
		}
	}
	if call.NewState != nil {
		_, call.Partial = call.NewState().(PartialState)
	}
	switch {
	case r.Variadic:
		call.rearrange(call.spreadLast)
	case c.slots != nil || len(r.Args) < len(f.Args):
		arrange, err := withDefaults(c)
		if err != nil {
			return nil, err
		}
		call.rearrange(arrange)
	}
	call.completeForms(len(r.Args))
	return call, nil
}

func (call *Call) settleTypes(wants, args []*types.Type) (err error) {
	p, _ := matchPolymorphs(wants, args)
	call.Args = make([]*types.Type, len(args))
	for i, want := range wants {
		if want == types.Any || want == types.Record && args[i].IsRecord() {
			call.Args[i] = args[i]
		} else if call.Args[i], err = p.settle(want); err != nil {
			return err
		}
	}
	if call.Variadic && !call.Args[len(args)-1].Base().IsArray() {
		return pgerr.New(pgerr.DatatypeMismatch, "VARIADIC argument must be an array")
	}
	call.Columns = slices.Clone(call.Func.Columns)
	for i := range call.Columns {
		if call.Columns[i].Type, err = p.settle(call.Columns[i].Type); err != nil {
			return err
		}
	}
	call.Result, err = p.settle(call.Func.Result)
	if len(call.Columns) > 1 {
		call.Result = types.RecordOf(fieldsOf(call.Columns))
	}
	return err
}

func fieldsOf(columns []Column) []types.Field {
	fields := make([]types.Field, len(columns))
	for i, column := range columns {
		fields[i] = types.Field{Name: column.Name, Type: column.Type, Typmod: types.NoTypmod}
	}
	return fields
}

// argTypes returns a function from the position of an argument, as the code receives it, to its type.
func (call *Call) argTypes() func(i int) *types.Type {
	args := slices.Clone(call.Args)
	if call.Variadic {
		args[len(args)-1] = args[len(args)-1].Base().Elem
	}
	return func(i int) *types.Type { return args[min(i, len(args)-1)] }
}

// stableOnlyForIO makes a call immutable when its only use of the Env is to print arguments that do not
// depend on it.
func (call *Call) stableOnlyForIO() {
	if !slices.ContainsFunc(call.Args, (*types.Type).StableIO) {
		call.Volatility = Immutable
	}
}

// arrangement builds the argument list that the code expects, on the Context's stack. It reports false
// when the result is NULL without a call.
type arrangement func(c *Context, written []value) ([]value, bool)

func (call *Call) spreadLast(c *Context, written []value) ([]value, bool) {
	fixed, last := written[:len(written)-1], written[len(written)-1]
	elems := last.Array().Elems
	args := c.push(len(fixed) + len(elems))
	copy(args[copy(args, fixed):], elems)
	// format alone reads a NULL array as an empty one.
	return args, !last.IsNull() || call.Name == "format"
}

func withDefaults(c candidate) (arrangement, error) {
	presets := make([]value, len(c.f.Args))
	for i, text := range c.f.Defaults {
		slot := len(presets) - len(c.f.Defaults) + i
		var err error
		if presets[slot], err = c.f.Args[slot].Parse(types.DefaultEnv(), text); err != nil {
			return nil, err
		}
	}
	return func(ctx *Context, written []value) ([]value, bool) {
		args := ctx.push(len(presets))
		copy(args, presets)
		for i, v := range written {
			if c.slots != nil {
				i = c.slots[i]
			}
			args[i] = v
		}
		return args, true
	}, nil
}

func (call *Call) rearrange(arrange arrangement) {
	inner := call.Impl
	inner.completeForms(-1)
	if inner.Fn != nil {
		call.Impl = Impl{Fn: func(c *Context, written []value) (value, error) {
			args, ok := arrange(c, written)
			defer c.pop(args)
			if !ok {
				return null, nil
			}
			return inner.Fn(c, args)
		}}
	}
	if inner.Rows != nil {
		call.Rows = func(c *Context, written []value) (Iterator, error) {
			args, _ := arrange(c, written)
			defer c.pop(args)
			return inner.Rows(c, args)
		}
	}
}

// completeForms derives the missing forms of scalar code.
func (m *Impl) completeForms(arity int) {
	fn1, fn2, fn := m.Fn1, m.Fn2, m.Fn
	switch {
	case fn1 != nil:
		m.Fn = func(c *Context, args []value) (value, error) { return fn1(c, args[0]) }
	case fn2 != nil:
		m.Fn = func(c *Context, args []value) (value, error) { return fn2(c, args[0], args[1]) }
	case fn != nil && arity == 1:
		m.Fn1 = func(c *Context, a value) (value, error) {
			args := c.push(1)
			args[0] = a
			result, err := fn(c, args)
			c.pop(args)
			return result, err
		}
	case fn != nil && arity == 2:
		m.Fn2 = func(c *Context, a, b value) (value, error) {
			args := c.push(2)
			args[0], args[1] = a, b
			result, err := fn(c, args)
			c.pop(args)
			return result, err
		}
	}
}
