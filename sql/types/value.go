package types

import (
	"math"
	"math/big"
	"strings"
	"unsafe"
)

// Kind is a value's representation.
type Kind uint8

// The representations. The package comment lists the types that use each.
const (
	KindNull Kind = iota
	KindBool
	KindInt
	KindFloat
	KindNumeric
	KindText
	KindInterval
	KindTimeTZ
	KindArray
	KindRecord
)

// Value is one SQL value. The zero Value is NULL. An accessor must match the value's Kind. Compare
// values with Type.Compare or Identical: == compares addresses.
//
// It has four fields so that the compiler keeps it in registers.
type Value struct {
	ptr  unsafe.Pointer
	n    int64
	aux  int32
	kind Kind
}

// Values that are often needed.
var (
	Null  = Value{}
	True  = NewBool(true)
	False = NewBool(false)
)

// Kind returns the value's representation.
func (v Value) Kind() Kind { return v.kind }

// IsNull reports whether v is NULL.
func (v Value) IsNull() bool { return v.kind == KindNull }

// NewBool returns a bool.
func NewBool(b bool) Value {
	if b {
		return Value{n: 1, kind: KindBool}
	}
	return Value{kind: KindBool}
}

// Bool reports whether a bool is true. It is false for NULL.
func (v Value) Bool() bool { return v.n != 0 }

// NewInt returns a value of any type that is held as an integer.
func NewInt(n int64) Value { return Value{n: n, kind: KindInt} }

// Int returns the integer behind a value.
func (v Value) Int() int64 { return v.n }

// NewOID returns an oid or a value of a reg* type.
func NewOID(oid OID) Value { return NewInt(int64(oid)) }

// OID returns an oid or a value of a reg* type.
func (v Value) OID() OID { return OID(v.n) }

// NewFloat returns a float8, or a float4 if f came from a float32.
func NewFloat(f float64) Value { return Value{n: int64(math.Float64bits(f)), kind: KindFloat} }

// Float returns a float4 or float8.
func (v Value) Float() float64 { return math.Float64frombits(uint64(v.n)) }

// NewText returns a value of any type that is held as a string.
func NewText(s string) Value {
	return Value{ptr: unsafe.Pointer(unsafe.StringData(s)), n: int64(len(s)), kind: KindText}
}

// Text returns the string behind a value.
func (v Value) Text() string {
	if v.kind != KindText {
		return ""
	}
	return unsafe.String((*byte)(v.ptr), int(v.n))
}

// NewBytes is NewText without a copy. The caller must not change b afterwards.
func NewBytes(b []byte) Value { return NewText(aliasString(b)) }

// Bytes is Text without a copy. The caller must not change the result.
func (v Value) Bytes() []byte { return aliasBytes(v.Text()) }

// NewUUID returns a uuid.
func NewUUID(u [16]byte) Value { return NewBytes(u[:]) }

// NewNumeric returns a numeric.
func NewNumeric(d Decimal) Value {
	return Value{ptr: unsafe.Pointer(d.big), n: d.small, aux: d.scale, kind: KindNumeric}
}

// Numeric returns a numeric.
func (v Value) Numeric() Decimal {
	if v.kind != KindNumeric {
		return Decimal{}
	}
	return Decimal{big: (*big.Int)(v.ptr), small: v.n, scale: v.aux}
}

// NewInterval returns an interval. Only one that has months allocates.
func NewInterval(d Duration) Value {
	v := Value{n: d.Micros, aux: d.Days, kind: KindInterval}
	if d.Months != 0 {
		v.ptr = unsafe.Pointer(new(d.Months))
	}
	return v
}

// Interval returns an interval.
func (v Value) Interval() Duration {
	d := Duration{Micros: v.n, Days: v.aux}
	if v.kind == KindInterval && v.ptr != nil {
		d.Months = *(*int32)(v.ptr)
	}
	return d
}

// NewTimeTZ returns a timetz. The offset is in seconds east of UTC.
func NewTimeTZ(micros int64, offset int) Value {
	return Value{n: micros, aux: int32(offset), kind: KindTimeTZ}
}

// TimeTZ returns a timetz's time of day and its offset in seconds east of UTC.
func (v Value) TimeTZ() (micros int64, offset int) { return v.n, int(v.aux) }

// Dim is one dimension of an array.
type Dim struct{ Len, Lower int32 }

// Array holds its elements in row-major order. An empty array has no dimensions.
type Array struct {
	Dims  []Dim
	Elems []Value
}

// NewArray returns an array with the given shape. It keeps both slices.
func NewArray(dims []Dim, elems []Value) Value {
	if len(elems) == 0 {
		dims = nil
	}
	return Value{ptr: unsafe.Pointer(&Array{Dims: dims, Elems: elems}), kind: KindArray}
}

// NewList returns a one-dimensional array whose first subscript is 1.
func NewList(elems []Value) Value { return NewArray([]Dim{{int32(len(elems)), 1}}, elems) }

// NewVector returns an int2vector or an oidvector, whose first subscript is 0.
func NewVector(elems []Value) Value { return NewArray([]Dim{{int32(len(elems)), 0}}, elems) }

// Array returns an array, which the caller must not change.
func (v Value) Array() *Array {
	if v.kind != KindArray {
		return &Array{}
	}
	return (*Array)(v.ptr)
}

// Row is a record. It carries its fields' names and types, which the type record does not tell.
type Row struct {
	Fields []Field
	Values []Value
}

// NewRecord returns a record. It keeps both slices, and many records may share the first.
func NewRecord(fields []Field, values []Value) Value {
	return Value{ptr: unsafe.Pointer(&Row{Fields: fields, Values: values}), kind: KindRecord}
}

// Record returns a record, which the caller must not change.
func (v Value) Record() *Row {
	if v.kind != KindRecord {
		return &Row{}
	}
	return (*Row)(v.ptr)
}

// Clone returns a value that shares no memory with a row or a message buffer.
func (v Value) Clone() Value {
	switch v.kind {
	case KindText:
		return NewText(strings.Clone(v.Text()))
	case KindArray:
		return NewArray(v.Array().Dims, cloneAll(v.Array().Elems))
	case KindRecord:
		return NewRecord(v.Record().Fields, cloneAll(v.Record().Values))
	default:
		return v
	}
}

func cloneAll(values []Value) []Value {
	clones := make([]Value, len(values))
	for i, v := range values {
		clones[i] = v.Clone()
	}
	return clones
}

// Size estimates the bytes of memory that the value holds, itself included.
func (v Value) Size() int {
	size := int(unsafe.Sizeof(v))
	var parts []Value
	switch v.kind {
	case KindText:
		return size + int(v.n)
	case KindNumeric:
		if d := v.Numeric(); d.big != nil {
			return size + int(unsafe.Sizeof(*d.big)) + d.big.BitLen()/8
		}
		return size
	case KindArray:
		parts = v.Array().Elems
	case KindRecord:
		parts = v.Record().Values
	default:
		return size
	}
	size += int(unsafe.Sizeof(Array{}))
	for _, part := range parts {
		size += part.Size()
	}
	return size
}

func aliasString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

func aliasBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
