package eval

import (
	"strconv"

	"mangrove/planner/plan"
	"mangrove/sql/types"
)

func (f *Frame) compileArray(e *plan.Array) Expr {
	elements := f.CompileAll(e.Elements)
	return Func(func() (types.Value, error) {
		values := make([]types.Value, len(elements))
		if err := All(elements, values); err != nil {
			return types.Null, err
		}
		if e.Nested {
			return types.StackArrays(values)
		}
		return types.NewList(values), nil
	})
}

func (f *Frame) compileRow(e *plan.Row) Expr {
	exprs, fields := f.CompileAll(e.Fields), e.T.Fields
	if len(fields) != len(exprs) {
		fields = make([]types.Field, len(exprs))
		for i, field := range e.Fields {
			fields[i] = types.Field{Name: "f" + strconv.Itoa(i+1), Type: field.Type(), Typmod: field.Typmod()}
			if i < len(e.Names) {
				fields[i].Name = e.Names[i]
			}
		}
	}
	return Func(func() (types.Value, error) {
		values := make([]types.Value, len(exprs))
		err := All(exprs, values)
		return types.NewRecord(fields, values), err
	})
}

func (f *Frame) compileField(e *plan.Field) Expr {
	arg := f.Compile(e.Arg)
	return Func(func() (types.Value, error) {
		v, err := arg.Eval()
		if values := v.Record().Values; err == nil && e.Index < len(values) {
			return values[e.Index], nil
		}
		return types.Null, err
	})
}
