package builtin

import (
	"math"
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// elements searches arrays of one element type.
type elements struct{ t *types.Type }

func init() {
	Define("@>(anyarray, anyarray) bool", searching(func(e elements, c *Context, args []value) (value, error) {
		return e.containment(c, args[0], args[1], true)
	}))
	Define("<@(anyarray, anyarray) bool", searching(func(e elements, c *Context, args []value) (value, error) {
		return e.containment(c, args[1], args[0], true)
	}))
	Define("&&(anyarray, anyarray) bool", searching(func(e elements, c *Context, args []value) (value, error) {
		return e.containment(c, args[0], args[1], false)
	}))
	Define("array_position(anycompatiblearray, anycompatible) int4 nulls", searching(elements.position))
	Define("array_position(anycompatiblearray, anycompatible, int4) int4 nulls", searching(elements.position))
	Define("array_positions(anycompatiblearray, anycompatible) int4[] nulls", searching(elements.positions))
	Define("array_remove(anycompatiblearray, anycompatible) anycompatiblearray nulls", searching(elements.remove))
	Define("array_replace(anycompatiblearray, anycompatible, anycompatible) anycompatiblearray nulls",
		searching(elements.replace))
}

// searching binds a function whose first argument is the array to search.
func searching(f func(elements, *Context, []value) (value, error)) func(*Call) Fn {
	return func(call *Call) Fn {
		e := elements{call.Args[0].Elem}
		return func(c *Context, args []value) (value, error) {
			if err := checkEquality(e.t); err != nil || args[0].IsNull() {
				return null, err
			}
			return f(e, c, args)
		}
	}
}

// same is IS NOT DISTINCT FROM.
func (e elements) same(a, b value) bool {
	if a.IsNull() || b.IsNull() {
		return a.IsNull() && b.IsNull()
	}
	return e.t.Equal(a, b)
}

// containment reports whether outer has all of inner's elements, or else any of them.
func (e elements) containment(c *Context, outer, inner value, all bool) (value, error) {
	for i, wanted := range inner.Array().Elems {
		if err := c.poll(i); err != nil {
			return null, err
		}
		found := !wanted.IsNull() && slices.ContainsFunc(outer.Array().Elems, func(v value) bool { return e.same(v, wanted) })
		if found != all {
			return types.NewBool(found), nil
		}
	}
	return types.NewBool(all), nil
}

// find visits the subscripts at which wanted is, until visit returns false.
func (e elements) find(a *types.Array, wanted value, visit func(subscript int64) bool) error {
	if len(a.Dims) > 1 {
		return pgerr.New(pgerr.FeatureNotSupported, "searching for elements in multidimensional arrays is not supported")
	}
	for i, elem := range a.Elems {
		if e.same(elem, wanted) && !visit(int64(a.Dims[0].Lower)+int64(i)) {
			break
		}
	}
	return nil
}

func (e elements) position(_ *Context, args []value) (found value, err error) {
	start := int64(math.MinInt64)
	if len(args) > 2 {
		if args[2].IsNull() {
			return null, pgerr.New(pgerr.NullValueNotAllowed, "initial position must not be null")
		}
		start = args[2].Int()
	}
	err = e.find(args[0].Array(), args[1], func(subscript int64) bool {
		if subscript >= start {
			found = types.NewInt(subscript)
		}
		return found.IsNull()
	})
	return found, err
}

func (e elements) positions(_ *Context, args []value) (value, error) {
	var found []value
	err := e.find(args[0].Array(), args[1], func(subscript int64) bool {
		found = append(found, types.NewInt(subscript))
		return true
	})
	return types.NewList(found), err
}

func (e elements) remove(_ *Context, args []value) (value, error) {
	a := args[0].Array()
	if len(a.Dims) > 1 {
		return null, pgerr.New(pgerr.FeatureNotSupported, "removing elements from multidimensional arrays is not supported")
	}
	return withElements(a, slices.DeleteFunc(slices.Clone(a.Elems), func(v value) bool { return e.same(v, args[1]) }))
}

func (e elements) replace(_ *Context, args []value) (value, error) {
	return boundedArray(mapArray(args[0].Array(), func(v value) (value, error) {
		if e.same(v, args[1]) {
			return args[2], nil
		}
		return v, nil
	}))
}
