package eval

import (
	"context"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// NextValue draws from a sequence, with no privilege check.
type NextValue func(ctx context.Context, sequence schema.OID) (int64, error)

// Frame holds the slots and parameters that expressions read.
type Frame struct {
	Slots []types.Value
	// Subquery compiles a subquery. It may be nil if the expressions have none.
	Subquery func(*plan.Subquery) Expr

	call      *builtin.Context
	nextValue NextValue
	execution uint64
	made      int // bytes of results since the heap was last checked
	args      []types.Value
	params    []*types.Value
	shared    map[plan.Expr]Expr
}

// NewFrame returns a frame of so many slots.
func NewFrame(slots int) *Frame { return &Frame{Slots: make([]types.Value, slots)} }

// Begin starts an execution: it sets the parameters and forgets the results that were remembered.
func (f *Frame) Begin(call *builtin.Context, nextValue NextValue, params []types.Value) {
	f.call, f.nextValue, f.args = call, nextValue, params
	f.execution, f.made = f.execution+1, 0
	for i, cell := range f.params {
		if cell != nil {
			*cell = params[i]
		}
	}
}

// End lets go of an execution's values, so that an idle frame keeps no rows alive.
func (f *Frame) End() {
	f.call, f.nextValue, f.args = nil, nil, nil
	clear(f.Slots)
}

// Execution returns a number that each Begin changes. It is never zero after one.
func (f *Frame) Execution() uint64 { return f.execution }

func (f *Frame) param(index int) *types.Value {
	for len(f.params) <= index {
		f.params = append(f.params, nil)
	}
	if f.params[index] == nil {
		f.params[index] = new(types.Value)
		if index < len(f.args) {
			*f.params[index] = f.args[index]
		}
	}
	return f.params[index]
}

// Expr is a compiled expression. A constant, a parameter or a column is just a pointer.
type Expr struct {
	cell *types.Value
	fn   func() (types.Value, error)
}

// Func returns an Expr that calls fn.
func Func(fn func() (types.Value, error)) Expr { return Expr{fn: fn} }

// Eval returns the expression's value.
func (e Expr) Eval() (types.Value, error) {
	if e.cell != nil {
		return *e.cell, nil
	}
	return e.fn()
}

// Holds reports whether a condition is true, as opposed to false or NULL.
func (e Expr) Holds() (bool, error) {
	if e.cell != nil {
		return e.cell.Bool(), nil
	}
	v, err := e.fn()
	return v.Bool() && err == nil, err
}

// All evaluates each expression into the same position of out.
func All(exprs []Expr, out []types.Value) (err error) {
	for i, e := range exprs {
		if out[i], err = e.Eval(); err != nil {
			return err
		}
	}
	return nil
}

// Remember returns an Expr that evaluates e at most once in each execution.
func (f *Frame) Remember(e Expr) Expr {
	var value types.Value
	var execution uint64
	return Func(func() (types.Value, error) {
		if execution != f.execution {
			v, err := e.Eval()
			if err != nil {
				return types.Null, err
			}
			value, execution = v, f.execution
		}
		return value, nil
	})
}
