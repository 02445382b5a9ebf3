package types

import (
	"math"
	"slices"

	"mangrove/sql/pgerr"
)

const (
	// MaxDims is the most dimensions that an array can have.
	MaxDims = 6
	// MaxElements is the most elements that an array can have. It keeps a distant subscript or a
	// short message from claiming gigabytes.
	MaxElements = 1 << 24
)

// Range is one subscript of a slice. An omitted bound is math.MinInt64 or math.MaxInt64.
type Range struct{ Lower, Upper int64 }

func (d Dim) bounds() Range { return Range{int64(d.Lower), int64(d.Lower) + int64(d.Len) - 1} }

func subscriptError(format string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.ArraySubscriptError, format, args...)
}

// TooManyDims returns the error for an array that would have more than MaxDims dimensions.
func TooManyDims(count int) error {
	return pgerr.New(pgerr.ProgramLimitExceeded, "number of array dimensions (%d) exceeds the maximum allowed (%d)",
		count, MaxDims)
}

func tooManyElements() error {
	return pgerr.New(pgerr.ProgramLimitExceeded, "array size exceeds the maximum allowed (%d)", MaxElements)
}

// CountElements returns the size of an array with those dimensions, or an error past a limit.
func CountElements(dims []Dim) (int, error) {
	if len(dims) > MaxDims {
		return 0, TooManyDims(len(dims))
	}
	count := min(len(dims), 1)
	for _, dim := range dims {
		if count *= int(dim.Len); dim.Len < 0 || count > MaxElements {
			return 0, tooManyElements()
		}
		if dim.bounds().Upper >= math.MaxInt32 {
			return 0, pgerr.New(pgerr.ProgramLimitExceeded, "array lower bound is too large: %d", dim.Lower)
		}
	}
	return count, nil
}

// newNullArray returns an array of NULLs with the given bounds, for its caller to fill.
func newNullArray(ranges []Range) (*Array, error) {
	dims := make([]Dim, len(ranges))
	for i, r := range ranges {
		if !fitsInt32(r.Lower) || !fitsInt32(r.Upper) || r.Upper-r.Lower >= MaxElements {
			return nil, tooManyElements()
		}
		dims[i] = Dim{Len: int32(r.Upper - r.Lower + 1), Lower: int32(r.Lower)}
	}
	count, err := CountElements(dims)
	return &Array{Dims: dims, Elems: make([]Value, count)}, err
}

// mapArray converts the elements that are not NULL.
func mapArray(v Value, convert func(Value) (Value, error)) (Value, error) {
	array := v.Array()
	elems := make([]Value, len(array.Elems))
	var size sizeBudget
	for i, elem := range array.Elems {
		if elem.IsNull() {
			continue
		}
		var err error
		if elems[i], err = size.keep(convert(elem)); err != nil {
			return Null, err
		}
	}
	return NewArray(array.Dims, elems), nil
}

// At returns an element, or NULL if there is none with those subscripts.
func (a *Array) At(subscripts []int64) Value {
	if len(subscripts) != len(a.Dims) || len(a.Dims) == 0 {
		return Null
	}
	position := int64(0)
	for i, dim := range a.Dims {
		if b := dim.bounds(); subscripts[i] < b.Lower || subscripts[i] > b.Upper {
			return Null
		}
		position = position*int64(dim.Len) + subscripts[i] - int64(dim.Lower)
	}
	return a.Elems[position]
}

// visit calls f with the position of each element within box, which is inside the array's bounds.
func (a *Array) visit(box []Range, f func(position int64)) {
	var walk func(depth int, base int64)
	walk = func(depth int, base int64) {
		if depth == len(box) {
			f(base)
			return
		}
		dim := a.Dims[depth]
		for i := box[depth].Lower; i <= box[depth].Upper; i++ {
			walk(depth+1, base*int64(dim.Len)+i-int64(dim.Lower))
		}
	}
	walk(0, 0)
}

// Slice returns the part of the array that is within the ranges, with subscripts from 1.
func (a *Array) Slice(ranges []Range) Value {
	if len(ranges) > len(a.Dims) || len(a.Dims) == 0 {
		return NewList(nil)
	}
	box, dims := make([]Range, len(a.Dims)), make([]Dim, len(a.Dims))
	for i, dim := range a.Dims {
		if box[i] = dim.bounds(); i < len(ranges) {
			box[i] = Range{max(box[i].Lower, ranges[i].Lower), min(box[i].Upper, ranges[i].Upper)}
		}
		if box[i].Lower > box[i].Upper {
			return NewList(nil)
		}
		dims[i] = Dim{Len: int32(box[i].Upper - box[i].Lower + 1), Lower: 1}
	}
	var elems []Value
	a.visit(box, func(position int64) { elems = append(elems, a.Elems[position]) })
	return NewArray(dims, elems)
}

// With returns the array after a[subscripts] = v. Null.Array() is an empty array.
func (a *Array) With(subscripts []int64, v Value) (Value, error) {
	if len(a.Dims) != 0 && len(subscripts) != len(a.Dims) {
		return Null, subscriptError("wrong number of array subscripts")
	}
	box := make([]Range, len(subscripts))
	for i, subscript := range subscripts {
		box[i] = Range{subscript, subscript}
	}
	return a.assign(box, []Value{v})
}

// WithSlice returns the array after a[ranges] = source.
func (a *Array) WithSlice(ranges []Range, source *Array) (Value, error) {
	if len(a.Dims) != 0 && len(ranges) > len(a.Dims) {
		return Null, subscriptError("wrong number of array subscripts")
	}
	box := slices.Clone(ranges)
	for len(box) < len(a.Dims) {
		box = append(box, Range{math.MinInt64, math.MaxInt64})
	}
	for i := range box {
		openLower, openUpper := box[i].Lower == math.MinInt64, box[i].Upper == math.MaxInt64
		if len(a.Dims) == 0 && (openLower || openUpper) {
			return Null, subscriptError("array slice subscript must provide both boundaries").WithDetail(
				"When assigning to a slice of an empty array value, slice boundaries must be fully specified.")
		}
		if openLower {
			box[i].Lower = a.Dims[i].bounds().Lower
		}
		if openUpper {
			box[i].Upper = a.Dims[i].bounds().Upper
		}
		if box[i].Lower > box[i].Upper {
			return Null, subscriptError("upper bound cannot be less than lower bound")
		}
	}
	return a.assign(box, source.Elems)
}

// assign fills box from source. Only an empty or one-dimensional array grows to make room.
func (a *Array) assign(box []Range, source []Value) (Value, error) {
	bounds := slices.Clone(box)
	for i, dim := range a.Dims {
		old := dim.bounds()
		bounds[i] = Range{min(old.Lower, box[i].Lower), max(old.Upper, box[i].Upper)}
		if len(a.Dims) > 1 && bounds[i] != old {
			return Null, subscriptError("array subscript out of range")
		}
	}
	result, err := newNullArray(bounds)
	if err != nil {
		return Null, err
	}
	if len(a.Dims) > 0 {
		copy(result.Elems[a.Dims[0].Lower-result.Dims[0].Lower:], a.Elems)
	}
	used := 0
	result.visit(box, func(position int64) {
		if used < len(source) {
			result.Elems[position] = source[used]
		}
		used++
	})
	if used > len(source) {
		return Null, subscriptError("source array too small")
	}
	return NewArray(result.Dims, result.Elems), nil
}

// StackArrays is ARRAY[a, b, ...] of arrays: it adds an outer dimension.
func StackArrays(arrays []Value) (Value, error) {
	if len(arrays) == 0 {
		return NewList(nil), nil
	}
	inner := arrays[0].Array().Dims
	dims := append([]Dim{{Len: int32(len(arrays)), Lower: 1}}, inner...)
	count, err := CountElements(dims)
	if err != nil {
		return Null, err
	}
	elems := make([]Value, 0, count)
	for _, v := range arrays {
		if !slices.Equal(v.Array().Dims, inner) {
			return Null, subscriptError("multidimensional arrays must have array expressions with matching dimensions")
		}
		elems = append(elems, v.Array().Elems...)
	}
	return NewArray(dims, elems), nil
}

// ConcatArrays is a || b. An operand with one dimension fewer is one element of the other.
func ConcatArrays(a, b *Array) (Value, error) {
	refuse := func(detail string, args ...any) (Value, error) {
		return Null, subscriptError("cannot concatenate incompatible arrays").WithDetail(detail, args...)
	}
	outer, other := a, b
	if len(b.Dims) > len(a.Dims) {
		outer, other = b, a
	}
	dims := slices.Clone(outer.Dims)
	switch len(other.Dims) {
	case 0:
		return NewArray(outer.Dims, outer.Elems), nil
	case len(dims):
		if !slices.Equal(dims[1:], other.Dims[1:]) {
			return refuse("Arrays with differing element dimensions are not compatible for concatenation.")
		}
		dims[0].Len += other.Dims[0].Len
	case len(dims) - 1:
		if !slices.Equal(dims[1:], other.Dims) {
			return refuse("Arrays with differing dimensions are not compatible for concatenation.")
		}
		dims[0].Len++
	default:
		return refuse("Arrays of %d and %d dimensions are not compatible for concatenation.", len(a.Dims), len(b.Dims))
	}
	if _, err := CountElements(dims); err != nil {
		return Null, err
	}
	return NewArray(dims, slices.Concat(a.Elems, b.Elems)), nil
}
