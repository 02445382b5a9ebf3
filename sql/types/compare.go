package types

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"
	"strings"
)

// Compare orders two values of type t. NULL equals NULL and sorts last. Types that share a
// representation and an order may be mixed: the integers, the floats, and text, varchar and name.
func (t *Type) Compare(a, b Value) int {
	if a.kind != b.kind {
		// KindNull is the least Kind. Other mismatches arise only between records of unlike shapes.
		return cmp.Compare(b.kind, a.kind)
	}
	switch a.kind {
	case KindInt, KindBool:
		return cmp.Compare(t.intRank(a), t.intRank(b))
	case KindText:
		return t.compareText(a.Text(), b.Text())
	case KindFloat:
		return cmp.Compare(floatRank(a.Float()), floatRank(b.Float()))
	case KindNumeric:
		return a.Numeric().Cmp(b.Numeric())
	case KindInterval:
		return a.Interval().Cmp(b.Interval())
	case KindTimeTZ:
		return cmp.Or(cmp.Compare(utcTimeOfDay(a), utcTimeOfDay(b)), cmp.Compare(b.aux, a.aux))
	case KindArray:
		return compareArrays(t.elem(), a.Array(), b.Array())
	case KindRecord:
		return compareRows(a.Record(), b.Record())
	default:
		return 0
	}
}

// Equal reports whether Compare gives 0.
func (t *Type) Equal(a, b Value) bool { return t.Compare(a, b) == 0 }

// elem returns the type of an array's elements. The pseudo-type anyarray holds text.
func (t *Type) elem() *Type { return cmp.Or(t.Base().Elem, Text) }

// intRank maps the unsigned 64-bit types onto int64 in order. It is its own inverse.
func (t *Type) intRank(v Value) int64 {
	if t.family == familyXid8 || t.family == familyLSN {
		return v.n ^ -1<<63
	}
	return v.n
}

func utcTimeOfDay(timetz Value) int64 { return timetz.n - int64(timetz.aux)*MicrosPerSecond }

func (t *Type) compareText(a, b string) int {
	switch {
	case t.family == familyBPChar:
		return strings.Compare(trimPadding(a), trimPadding(b))
	case t.family == familyJSONB && a != b:
		return bytes.Compare(Document(a).appendOrder(nil), Document(b).appendOrder(nil))
	}
	return strings.Compare(a, b)
}

func compareArrays(elem *Type, a, b *Array) int {
	if order := slices.CompareFunc(a.Elems, b.Elems, elem.Compare); order != 0 {
		return order
	}
	return cmp.Or(
		cmp.Compare(len(a.Dims), len(b.Dims)),
		slices.CompareFunc(a.Dims, b.Dims, func(x, y Dim) int { return cmp.Compare(x.Len, y.Len) }),
		slices.CompareFunc(a.Dims, b.Dims, func(x, y Dim) int { return cmp.Compare(x.Lower, y.Lower) }))
}

func compareRows(a, b *Row) int {
	for i := range min(len(a.Values), len(b.Values)) {
		if order := a.Fields[i].Type.Compare(a.Values[i], b.Values[i]); order != 0 {
			return order
		}
	}
	return cmp.Compare(len(a.Values), len(b.Values))
}

// HasEquality reports whether values of t can be grouped.
func (t *Type) HasEquality() bool {
	switch t = t.Base(); t.family {
	case familyJSON, familyJSONPath, familyVoid:
		return false
	case familyArray:
		return t.Elem.HasEquality()
	default:
		return t != RefCursor
	}
}

// HasOrder reports whether values of t can be sorted and indexed.
func (t *Type) HasOrder() bool {
	if t = t.Base(); t.family == familyArray {
		return t.Elem.HasOrder()
	}
	return t.HasEquality() && t.family != familyXid && t != ACLItem
}

// Identical reports whether two values have the same representation: 1.0 and 1.00 do not.
func Identical(a, b Value) bool {
	if a.kind != b.kind || a.n != b.n || a.aux != b.aux {
		return false
	}
	switch a.kind {
	case KindText:
		return a.Text() == b.Text()
	case KindNumeric:
		return a.Numeric().Cmp(b.Numeric()) == 0
	case KindInterval:
		return a.Interval() == b.Interval()
	case KindArray:
		return slices.Equal(a.Array().Dims, b.Array().Dims) && slices.EqualFunc(a.Array().Elems, b.Array().Elems, Identical)
	case KindRecord:
		return slices.EqualFunc(a.Record().Values, b.Record().Values, Identical)
	default:
		return true
	}
}

var hashSeed = maphash.MakeSeed()

// Hash folds v into seed, for hash tables. Equal values hash alike within one process.
func (t *Type) Hash(seed uint64, v Value) uint64 {
	switch v.kind {
	case KindText:
		return mix(seed, maphash.String(hashSeed, t.canonicalText(v)))
	case KindFloat:
		return mix(seed, uint64(floatRank(v.Float())))
	case KindNumeric:
		d := v.Numeric().TrimScale()
		if d.big != nil {
			seed = mix(seed, maphash.Bytes(hashSeed, d.big.Bytes())+uint64(d.Sign()))
		}
		return mix(mix(seed, uint64(d.scale)), uint64(d.small))
	case KindInterval:
		days, micros := v.Interval().span()
		return mix(mix(seed, uint64(days)), uint64(micros))
	case KindArray:
		for _, elem := range v.Array().Elems {
			seed = t.elem().Hash(seed, elem)
		}
	case KindRecord:
		row := v.Record()
		for i, field := range row.Values {
			seed = row.Fields[i].Type.Hash(seed, field)
		}
	case KindNull:
		seed = mix(seed, 1<<63) // a number that no scale or offset can be
	case KindTimeTZ:
		seed = mix(seed, uint64(v.aux))
	default:
	}
	return mix(seed, uint64(v.n))
}

// canonicalText returns a string whose byte order is the order of t.
func (t *Type) canonicalText(v Value) string {
	switch t.family {
	case familyBPChar:
		return trimPadding(v.Text())
	case familyJSONB:
		return aliasString(v.JSONB().appendOrder(nil))
	default:
		return v.Text()
	}
}

// mix spreads every bit of its operands over the result, by folding 128-bit products.
func mix(seed, n uint64) uint64 {
	const odd = 0x9E3779B97F4A7C15 // 2^64 divided by the golden ratio
	high, low := bits.Mul64(bits.RotateLeft64(seed, 29)^n^odd, odd)
	high, low = bits.Mul64(high^low, odd)
	return high ^ low
}
