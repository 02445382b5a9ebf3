package builtin

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"unsafe"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// maxElements keeps an array's memory within a few times MaxResultBytes.
const maxElements = 8 << 20

func init() {
	for _, name := range [][3]string{{"||", "||", "||"}, {"array_append", "array_prepend", "array_cat"}} {
		Define(name[0]+"(anycompatiblearray, anycompatible) anycompatiblearray nulls", arrayAppend)
		Define(name[1]+"(anycompatible, anycompatiblearray) anycompatiblearray nulls", arrayPrepend)
		Define(name[2]+"(anycompatiblearray, anycompatiblearray) anycompatiblearray nulls", arrayCat)
	}
	Define("array_ndims(anyarray) int4", func(_ *Context, a value) (value, error) {
		return positiveOrNull(len(a.Array().Dims)), nil
	})
	Define("cardinality(anyarray) int4", func(_ *Context, a value) (value, error) {
		return types.NewInt(int64(len(a.Array().Elems))), nil
	})
	Define("array_dims(anyarray) text", arrayDims)
	Define("array_length(anyarray, int4) int4", ofDimension(func(d types.Dim) int64 { return int64(d.Len) }))
	Define("array_lower(anyarray, int4) int4", ofDimension(func(d types.Dim) int64 { return int64(d.Lower) }))
	Define("array_upper(anyarray, int4) int4", ofDimension(upperBound))
	Define("array_fill(anyelement, int4[]) anyarray nulls", arrayFill)
	Define("array_fill(anyelement, int4[], int4[]) anyarray nulls", arrayFill)
	Define("trim_array(anyarray, int4) anyarray", trimArray)
	Define("width_bucket(anycompatible, anycompatiblearray) int4", arrayWidthBucket)
	Define("array_to_string(anyarray, text) text stable nulls", arrayToString)
	Define("array_to_string(anyarray, text, text) text stable nulls", arrayToString)

	Define("unnest(anyarray) setof anyelement", func(_ *Context, args []value) (Iterator, error) {
		return listed(args[0].Array().Elems), nil
	})
	Define("generate_subscripts(anyarray, int4) setof int4", generateSubscripts)
	Define("generate_subscripts(anyarray, int4, bool) setof int4", generateSubscripts)
	Define("array_agg(anynonarray) anyarray nulls", func() State { return new(collector) })
	Define("array_agg(anyarray) anyarray nulls", func() State { return new(stacker) })
}

func positiveOrNull(n int) value {
	if n <= 0 {
		return null
	}
	return types.NewInt(int64(n))
}

func upperBound(d types.Dim) int64 { return int64(d.Lower) + int64(d.Len) - 1 }

func checkElements(count int64) error {
	if count > maxElements {
		return pgerr.New(pgerr.ProgramLimitExceeded, "array size exceeds the maximum allowed (%d)", maxElements)
	}
	return nil
}

// boundedArray also counts the bytes of elements that share memory, which printing would spell out.
func boundedArray(v value, err error) (value, error) {
	if err != nil {
		return null, err
	}
	count := len(v.Array().Elems)
	return v, cmp.Or(checkElements(int64(count)), checkSize(int64(v.Size()-count*null.Size())))
}

func mapArray(a *types.Array, f func(value) (value, error)) (_ value, err error) {
	elems := make([]value, len(a.Elems))
	for i, elem := range a.Elems {
		if elems[i], err = f(elem); err != nil {
			return null, err
		}
	}
	return types.NewArray(a.Dims, elems), nil
}

// withElements returns a one-dimensional array that starts where a does.
func withElements(a *types.Array, elems []value) (value, error) {
	if len(a.Dims) > 1 {
		return null, pgerr.New(pgerr.DataException, "argument must be empty or one-dimensional array")
	}
	dim := types.Dim{Len: int32(len(elems)), Lower: 1}
	if len(a.Dims) == 1 {
		dim.Lower = a.Dims[0].Lower
	}
	if upperBound(dim) >= math.MaxInt32 {
		return null, int4Type.overflow()
	}
	return boundedArray(types.NewArray([]types.Dim{dim}, elems), nil)
}

func arrayAppend(_ *Context, a, elem value) (value, error) {
	return withElements(a.Array(), slices.Concat(a.Array().Elems, []value{elem}))
}

func arrayPrepend(_ *Context, elem, a value) (value, error) {
	return withElements(a.Array(), slices.Concat([]value{elem}, a.Array().Elems))
}

func arrayCat(_ *Context, a, b value) (value, error) {
	switch {
	case a.IsNull():
		return b, nil
	case b.IsNull():
		return a, nil
	}
	return boundedArray(types.ConcatArrays(a.Array(), b.Array()))
}

func arrayDims(_ *Context, a value) (value, error) {
	text := a.Array().AppendBounds(nil)
	if text == nil {
		return null, nil
	}
	return types.NewBytes(text), nil
}

func dimension(a, n value) (types.Dim, bool) {
	if dims := a.Array().Dims; n.Int() >= 1 && n.Int() <= int64(len(dims)) {
		return dims[n.Int()-1], true
	}
	return types.Dim{}, false
}

func ofDimension(measure func(types.Dim) int64) Fn2 {
	return func(_ *Context, a, n value) (value, error) {
		if d, ok := dimension(a, n); ok {
			return types.NewInt(measure(d)), nil
		}
		return null, nil
	}
}

func generateSubscripts(_ *Context, args []value) (Iterator, error) {
	d, _ := dimension(args[0], args[1])
	if len(args) > 2 && args[2].Bool() {
		return counting(upperBound(d), int64(d.Lower), -1), nil
	}
	return counting(int64(d.Lower), upperBound(d), 1), nil
}

func checkShape(shape value, dims int) error {
	switch a := shape.Array(); {
	case shape.IsNull():
		return pgerr.New(pgerr.NullValueNotAllowed, "dimension array or low bound array cannot be null")
	case len(a.Dims) > 1:
		return pgerr.New(pgerr.ArraySubscriptError, "wrong number of array subscripts").
			WithDetail("Dimension array must be one dimensional.")
	case countNulls(a.Elems) > 0:
		return pgerr.New(pgerr.NullValueNotAllowed, "dimension values cannot be null")
	case dims > types.MaxDims:
		return types.TooManyDims(dims)
	case len(a.Elems) != dims:
		return pgerr.New(pgerr.ArraySubscriptError, "wrong number of array subscripts").
			WithDetail("Low bound array has different size than dimensions array.")
	}
	return nil
}

func arrayFill(_ *Context, args []value) (value, error) {
	lengths := args[1].Array().Elems
	for _, shape := range args[1:] {
		if err := checkShape(shape, len(lengths)); err != nil {
			return null, err
		}
	}
	dims, count := make([]types.Dim, len(lengths)), int64(min(len(lengths), 1))
	for i, length := range lengths {
		dims[i] = types.Dim{Len: int32(length.Int()), Lower: 1}
		if len(args) > 2 {
			dims[i].Lower = int32(args[2].Array().Elems[i].Int())
		}
		if count *= length.Int(); length.Int() < 0 || count > maxElements {
			return null, checkElements(math.MaxInt64)
		}
		if upperBound(dims[i]) >= math.MaxInt32 {
			return null, pgerr.New(pgerr.ProgramLimitExceeded, "array lower bound is too large: %d", dims[i].Lower)
		}
	}
	if err := checkSize(count * int64(args[0].Size()-null.Size())); err != nil {
		return null, err
	}
	return types.NewArray(dims, slices.Repeat(args[:1], int(count))), nil
}

func trimArray(_ *Context, a, n value) (value, error) {
	d, _ := dimension(a, types.NewInt(1))
	if n.Int() < 0 || n.Int() > int64(d.Len) {
		return null, pgerr.New(pgerr.ArraySubscriptError, "number of elements to trim must be between 0 and %d", d.Len)
	}
	return a.Array().Slice([]types.Range{{Lower: int64(d.Lower), Upper: upperBound(d) - n.Int()}}), nil
}

func arrayWidthBucket(call *Call) Fn2 {
	return func(_ *Context, x, thresholds value) (value, error) {
		a := thresholds.Array()
		switch {
		case len(a.Dims) > 1:
			return null, pgerr.New(pgerr.ArraySubscriptError, "thresholds must be one-dimensional array")
		case countNulls(a.Elems) > 0:
			return null, pgerr.New(pgerr.NullValueNotAllowed, "thresholds array must not contain NULLs")
		case !call.Args[0].HasOrder():
			return null, pgerr.New(pgerr.UndefinedFunction, "could not identify a comparison function for type %s", call.Args[0])
		}
		bucket := sort.Search(len(a.Elems), func(i int) bool { return call.Args[0].Compare(x, a.Elems[i]) < 0 })
		return types.NewInt(int64(bucket)), nil
	}
}

func arrayToString(call *Call) Fn {
	elemType := call.Args[0].Elem
	return func(c *Context, args []value) (value, error) {
		if args[0].IsNull() || args[1].IsNull() {
			return null, nil
		}
		var text []byte
		separator := ""
		for _, elem := range args[0].Array().Elems {
			switch {
			case !elem.IsNull():
				text = elemType.AppendText(append(text, separator...), c.Env, elem)
			case len(args) > 2 && !args[2].IsNull():
				text = append(append(text, separator...), args[2].Text()...)
			default:
				continue
			}
			if err := checkSize(int64(len(text))); err != nil {
				return null, err
			}
			separator = args[1].Text()
		}
		return types.NewBytes(text), nil
	}
}

// collector is array_agg of scalars.
type collector struct {
	elems []value
	bytes int
}

func (s *collector) Add(_ *Context, args []value) error {
	for _, v := range args {
		s.elems, s.bytes = append(s.elems, v.Clone()), s.bytes+v.Size()
	}
	if err := checkSize(int64(s.bytes - len(s.elems)*null.Size())); err != nil {
		return err
	}
	return checkElements(int64(len(s.elems)))
}

func (s *collector) Result(*Context) (value, error) {
	if s.elems == nil {
		return null, nil
	}
	return types.NewList(slices.Clip(s.elems)), nil
}

func (s *collector) Size() int { return int(unsafe.Sizeof(*s)) + s.bytes }

// stacker is array_agg of arrays.
type stacker struct {
	collector
	inner []types.Dim
	count int32
}

func (s *stacker) Add(c *Context, args []value) error {
	switch a := args[0].Array(); {
	case args[0].IsNull():
		return pgerr.New(pgerr.NullValueNotAllowed, "cannot accumulate null arrays")
	case s.count > 0 && !slices.Equal(a.Dims, s.inner):
		return pgerr.New(pgerr.ArraySubscriptError, "cannot accumulate arrays of different dimensionality")
	case len(a.Dims) == 0:
		return pgerr.New(pgerr.ArraySubscriptError, "cannot accumulate empty arrays")
	case len(a.Dims) == types.MaxDims:
		return types.TooManyDims(len(a.Dims) + 1)
	default:
		s.inner, s.count = a.Dims, s.count+1
		return s.collector.Add(c, a.Elems)
	}
}

func (s *stacker) Result(*Context) (value, error) {
	if s.count == 0 {
		return null, nil
	}
	return types.NewArray(append([]types.Dim{{Len: s.count, Lower: 1}}, s.inner...), slices.Clip(s.elems)), nil
}
