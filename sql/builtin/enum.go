package builtin

import (
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("enum_first(anyenum) anyenum stable nulls", enumEnd(func(int) int { return 0 }))
	Define("enum_last(anyenum) anyenum stable nulls", enumEnd(func(count int) int { return count - 1 }))
	Define("enum_range(anyenum) anyarray stable nulls", func(call *Call) Fn1 {
		return func(*Context, value) (value, error) { return enumRange(call.Args[0], null, null), nil }
	})
	Define("enum_range(anyenum, anyenum) anyarray stable nulls", func(call *Call) Fn2 {
		return func(_ *Context, low, high value) (value, error) { return enumRange(call.Args[0], low, high), nil }
	})
}

func enumEnd(index func(count int) int) func(*Call) Fn1 {
	return func(call *Call) Fn1 {
		t := call.Result
		return func(*Context, value) (value, error) {
			if len(t.Labels) == 0 {
				return null, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "enum %s contains no values", t)
			}
			return t.EnumValue(index(len(t.Labels))), nil
		}
	}
}

func enumRange(t *types.Type, low, high value) value {
	var labels []value
	for i := range t.Labels {
		if v := t.EnumValue(i); (low.IsNull() || t.Compare(v, low) >= 0) && (high.IsNull() || t.Compare(v, high) <= 0) {
			labels = append(labels, v)
		}
	}
	return types.NewList(labels)
}
