package types

import (
	"bytes"
	"math/bits"

	"mangrove/sql/pgerr"
)

// A key column is NULL, an integer or a string, and its first byte tells which:
//
//	0x01        NULL, sorting first
//	0x10        a string: each zero byte is followed by 0xFF, and 0x00 0x01 ends it
//	0x18..0x1F  a negative integer of 8 to 1 bytes
//	0x20..0xE7  the integers 0 to 199
//	0xE8..0xEF  a positive integer of 1 to 8 bytes
//	0xFE        NULL, sorting last
//
// Every other representation is mapped onto an integer or a string with the same order. A
// descending column that is not NULL has all its bits inverted. No column is a prefix of another
// or starts with 0x00 or 0xFF, so those two bytes bound the keys that share a prefix.
const (
	keyNullFirst = 0x01
	keyString    = 0x10
	keyZero      = 0x20
	keyLastSmall = 0xE7
	keyNullLast  = 0xFE

	keyEscapedZero = 0xFF
	keyStringEnd   = 0x01
)

// KeyOrder is an index column's direction. The zero value is ASC NULLS LAST.
type KeyOrder struct{ Descending, NullsFirst bool }

func (o KeyOrder) mask() byte {
	if o.Descending {
		return 0xFF
	}
	return 0
}

// AppendKey appends an encoding of v whose byte order is the given order of t. Equal values have
// the same encoding.
func (t *Type) AppendKey(dst []byte, v Value, order KeyOrder) []byte {
	start := len(dst)
	switch v.kind {
	case KindNull:
		if order.NullsFirst {
			return append(dst, keyNullFirst)
		}
		return append(dst, keyNullLast)
	case KindInt, KindBool:
		dst = appendIntKey(dst, t.intRank(v))
	case KindFloat:
		dst = appendIntKey(dst, floatRank(v.Float()))
	default:
		dst = closeStringKey(t.appendOrder(append(dst, keyString), v), start+1)
	}
	if order.Descending {
		invert(dst[start:])
	}
	return dst
}

// appendOrder appends the content of a value's string key.
func (t *Type) appendOrder(dst []byte, v Value) []byte {
	switch v.kind {
	case KindNumeric:
		return v.Numeric().appendOrder(dst)
	case KindInterval:
		days, micros := v.Interval().span()
		return appendIntKey(appendIntKey(dst, days), micros)
	case KindTimeTZ:
		return appendIntKey(appendIntKey(dst, utcTimeOfDay(v)), -int64(v.aux))
	case KindArray:
		array := v.Array()
		for _, elem := range array.Elems {
			dst = t.elem().AppendKey(dst, elem, KeyOrder{})
		}
		dst = append(dst, 0, byte(len(array.Dims)))
		for _, dim := range array.Dims {
			dst = appendIntKey(dst, int64(dim.Len))
		}
		for _, dim := range array.Dims {
			dst = appendIntKey(dst, int64(dim.Lower))
		}
		return dst
	case KindRecord:
		row := v.Record()
		for i, field := range row.Values {
			dst = row.Fields[i].Type.AppendKey(dst, field, KeyOrder{})
		}
		return dst
	default:
		checkEncodedSize(len(dst))
		return append(dst, t.canonicalText(v)...)
	}
}

// appendOrder appends the number's rank, exponent and significant digits, and marks their end.
func (d Decimal) appendOrder(dst []byte) []byte {
	dst = append(dst, byte(d.rank()+3))
	if d.isZero() || !d.IsFinite() {
		return dst
	}
	start := len(dst)
	dst = d.appendDigits(appendIntKey(dst, int64(d.integerDigits())))
	dst = append(bytes.TrimRight(dst, "0"), '.')
	if d.Sign() < 0 {
		invert(dst[start:])
	}
	return dst
}

func invert(b []byte) {
	for i := range b {
		b[i] = ^b[i]
	}
}

func appendIntKey(dst []byte, n int64) []byte {
	switch {
	case n < 0:
		size := max((bits.Len64(uint64(^n))+7)/8, 1)
		return appendBigEndian(append(dst, keyZero-byte(size)), n, size)
	case n <= keyLastSmall-keyZero:
		return append(dst, keyZero+byte(n))
	}
	size := (bits.Len64(uint64(n)) + 7) / 8
	return appendBigEndian(append(dst, keyLastSmall+byte(size)), n, size)
}

// closeStringKey escapes dst[start:] in place and ends it.
func closeStringKey(dst []byte, start int) []byte {
	if zeros := bytes.Count(dst[start:], []byte{0}); zeros > 0 {
		from := len(dst) - 1
		dst = appendRepeated(dst, 0, zeros)
		for to := len(dst) - 1; to > from; from, to = from-1, to-1 {
			if dst[from] == 0 {
				dst[to] = keyEscapedZero
				to--
			}
			dst[to] = dst[from]
		}
	}
	return append(dst, 0, keyStringEnd)
}

// KeyIsExact reports whether DecodeKey can restore values of t. It cannot where equal values may
// differ, as 1.0 and 1.00 do, so such a column has to be kept in the row as well.
func (t *Type) KeyIsExact() bool {
	switch t.family {
	case familyFloat, familyNumeric, familyBPChar, familyInterval, familyTimeTZ, familyJSONB,
		familyArray, familyVector, familyRecord:
		return false
	default:
		return true
	}
}

// DecodeKey reads a column of a type whose key is exact. A string may share memory with src.
func (t *Type) DecodeKey(src []byte, order KeyOrder) (v Value, rest []byte, err error) {
	if rest, err = t.SkipKey(src, order); err != nil {
		return Null, nil, err
	}
	column, mask := src[:len(src)-len(rest)], order.mask()
	switch {
	case column[0] == keyNullFirst || column[0] == keyNullLast:
		return Null, rest, nil
	case !t.KeyIsExact():
		return Null, nil, pgerr.New(pgerr.InternalError, "a key does not hold the whole of a %s", t.SQLName)
	case column[0]^mask == keyString:
		return decodeStringKey(column[1:len(column)-2], mask), rest, nil
	}
	n := decodeIntKey(column, mask)
	switch t.family {
	case familyBool:
		return NewBool(n != 0), rest, nil
	case familyEnum:
		return NewFloat(floatOfRank(n)), rest, nil
	default:
		return NewInt(t.intRank(NewInt(n))), rest, nil
	}
}

func decodeIntKey(column []byte, mask byte) int64 {
	tag := column[0] ^ mask
	if len(column) == 1 {
		return int64(tag - keyZero)
	}
	var n int64
	if tag < keyZero {
		n = -1
	}
	for _, c := range column[1:] {
		n = n<<8 | int64(c^mask)
	}
	return n
}

func decodeStringKey(content []byte, mask byte) Value {
	if mask == 0 && bytes.IndexByte(content, 0) < 0 {
		return NewBytes(content)
	}
	b := make([]byte, 0, len(content))
	for i := 0; i < len(content); i++ {
		b = append(b, content[i]^mask)
		if content[i] == mask {
			i++
		}
	}
	return NewBytes(b)
}

// SkipKey returns what follows the first column of src.
func (t *Type) SkipKey(src []byte, order KeyOrder) (rest []byte, err error) {
	if len(src) == 0 {
		return nil, corrupt("key")
	}
	mask, size := order.mask(), 0
	switch tag := src[0] ^ mask; {
	case tag >= keyZero && tag <= keyLastSmall, tag == keyNullFirst, tag == keyNullLast:
	case tag == keyString:
		if end := bytes.Index(src[1:], []byte{mask, keyStringEnd ^ mask}); end >= 0 {
			return src[end+3:], nil
		}
		return nil, corrupt("key")
	case tag < keyZero:
		size = int(keyZero - tag)
	default:
		size = int(tag - keyLastSmall)
	}
	if size > 8 || size >= len(src) {
		return nil, corrupt("key")
	}
	return src[1+size:], nil
}

func corrupt(what string) error {
	return pgerr.New(pgerr.DataCorrupted, "stored %s is malformed", what)
}
