package types

import (
	"encoding/binary"
	"math/big"
	"math/bits"
	"strings"
)

// The first byte of an encoded value. These numbers are on disk.
const (
	tagNull       = 0x00
	tagFalse      = 0x01
	tagTrue       = 0x02
	tagInt        = 0x03 // and the next seven: a signed integer of 1 to 8 bytes
	tagFloat      = 0x0B
	tagNumeric    = 0x0C
	tagBigNumeric = 0x0D
	tagText       = 0x0E
	tagInterval   = 0x0F
	tagTimeTZ     = 0x10
	tagArray      = 0x11
	tagRecord     = 0x12
	tagPadded     = 0x13 // a count of trailing blanks in one byte, and the string without them
	tagSmallInt   = 0x20 // to 0x7F: the integers 0 to 95
	tagShortText  = 0x80 // to 0xFF: a string of 0 to 127 bytes
)

// AppendValue appends a compact encoding of v, for rows, spill files and messages. It can be
// decoded or skipped without knowing the type.
func AppendValue(dst []byte, v Value) []byte {
	switch v.kind {
	case KindBool:
		return append(dst, tagFalse+byte(v.n))
	case KindInt:
		if uint64(v.n) < tagShortText-tagSmallInt {
			return append(dst, tagSmallInt+byte(v.n))
		}
		size := bits.Len64(uint64(v.n^v.n>>63))/8 + 1
		return appendBigEndian(append(dst, tagInt+byte(size-1)), v.n, size)
	case KindFloat:
		return binary.BigEndian.AppendUint64(append(dst, tagFloat), uint64(v.n))
	case KindNumeric:
		if d := v.Numeric(); d.big != nil {
			dst = appendVarints(append(dst, tagBigNumeric), int64(d.scale), int64(d.Sign()))
			return appendString(dst, aliasString(d.big.Bytes()))
		}
		return appendVarints(append(dst, tagNumeric), int64(v.aux), v.n)
	case KindText:
		if s := v.Text(); strings.HasSuffix(s, blanks[:minPadding]) {
			n := padding(s)
			return appendString(append(dst, tagPadded, byte(n)), s[:len(s)-n])
		}
		if v.n <= 0xFF-tagShortText {
			return append(append(dst, tagShortText+byte(v.n)), v.Text()...)
		}
		return appendString(append(dst, tagText), v.Text())
	case KindInterval:
		d := v.Interval()
		return appendVarints(append(dst, tagInterval), int64(d.Months), int64(d.Days), d.Micros)
	case KindTimeTZ:
		return appendVarints(append(dst, tagTimeTZ), v.n, int64(v.aux))
	case KindArray:
		array := v.Array()
		dst = appendVarints(append(dst, tagArray), int64(len(array.Dims)))
		for _, dim := range array.Dims {
			dst = appendVarints(dst, int64(dim.Len), int64(dim.Lower))
		}
		return appendValues(dst, array.Elems)
	case KindRecord:
		return appendValues(appendFields(append(dst, tagRecord), v.Record().Fields), v.Record().Values)
	default:
		return append(dst, tagNull)
	}
}

// minPadding is the fewest trailing blanks, as char(n) adds, that are worth an allocation to put back.
const minPadding = 16

var blanks = strings.Repeat(" ", 0xFF)

// padding counts the trailing blanks of s, up to as many as one byte can.
func padding(s string) (n int) {
	for _, step := range [...]int{minPadding, 1} {
		for n+step <= len(blanks) && strings.HasSuffix(s[:len(s)-n], blanks[:step]) {
			n += step
		}
	}
	return n
}

func appendValues(dst []byte, values []Value) []byte {
	dst = appendVarints(dst, int64(len(values)))
	for _, v := range values {
		dst = AppendValue(dst, v)
	}
	return dst
}

func appendVarints(dst []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		dst = binary.AppendVarint(dst, n)
	}
	return dst
}

func appendString(dst []byte, s string) []byte {
	checkEncodedSize(len(dst) + len(s))
	return append(binary.AppendVarint(dst, int64(len(s))), s...)
}

// DecodeValue reads what AppendValue wrote. Strings may share memory with src.
func DecodeValue(src []byte) (v Value, rest []byte, err error) {
	if size := sizeFromTag(src); size > 0 {
		switch tag := src[0]; {
		case tag >= tagShortText:
			return NewBytes(src[1:size]), src[size:], nil
		case tag >= tagSmallInt:
			return NewInt(int64(tag - tagSmallInt)), src[1:], nil
		case tag == tagFloat:
			return Value{n: int64(binary.BigEndian.Uint64(src[1:])), kind: KindFloat}, src[size:], nil
		case tag >= tagInt:
			return NewInt(signedBigEndian(src[1:size])), src[size:], nil
		case tag == tagNull:
			return Null, src[1:], nil
		default:
			return NewBool(tag == tagTrue), src[1:], nil
		}
	}
	d := decoder{rest: src}
	if v = d.compound(); d.failed {
		return Null, nil, corrupt("value")
	}
	return v, d.rest, nil
}

// SkipValue returns what follows the first value of src.
func SkipValue(src []byte) (rest []byte, err error) {
	if size := sizeFromTag(src); size > 0 {
		return src[size:], nil
	}
	d := decoder{rest: src}
	switch {
	case len(src) > 1 && src[0] == tagPadded:
		d.take(2)
		d.bytes()
	case len(src) > 0 && src[0] == tagArray:
		d.take(1)
		for range 2 * d.count() {
			d.varint()
		}
		for n := d.count(); n > 0 && err == nil; n-- {
			d.rest, err = SkipValue(d.rest)
		}
	default:
		d.compound()
	}
	if d.failed {
		return nil, corrupt("value")
	}
	return d.rest, err
}

// sizeFromTag returns the size of the first value if its tag alone tells it and it is all there.
// Otherwise it returns 0.
func sizeFromTag(src []byte) int {
	if len(src) == 0 || int(tagSizes[src[0]]) > len(src) {
		return 0
	}
	return int(tagSizes[src[0]])
}

var tagSizes = func() (sizes [256]uint8) {
	for tag := range sizes {
		switch {
		case tag >= tagShortText:
			sizes[tag] = uint8(1 + tag - tagShortText)
		case tag >= tagSmallInt, tag < tagInt:
			sizes[tag] = 1
		case tag < tagFloat:
			sizes[tag] = uint8(2 + tag - tagInt)
		case tag == tagFloat:
			sizes[tag] = 9
		}
	}
	return sizes
}()

// decoder reads encoded values and types. After a failure it reads zeros.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) varint() int64 {
	n, size := binary.Varint(d.rest)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// count reads a number of things that each take at least one byte.
func (d *decoder) count() int {
	n := d.varint()
	if n < 0 || n > int64(len(d.rest)) {
		d.fail()
		return 0
	}
	return int(n)
}

func (d *decoder) take(n int) []byte {
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) bytes() []byte { return d.take(d.count()) }

// compound reads a value whose tag does not tell its size.
func (d *decoder) compound() Value {
	if len(d.rest) == 0 {
		d.fail()
		return Null
	}
	switch d.take(1)[0] {
	case tagNumeric:
		return Value{aux: int32(d.varint()), n: d.varint(), kind: KindNumeric}
	case tagBigNumeric:
		scale, sign := d.varint(), d.varint()
		coefficient := new(big.Int).SetBytes(d.bytes())
		if sign < 0 {
			coefficient.Neg(coefficient)
		}
		return NewNumeric(Decimal{big: coefficient, scale: int32(scale)})
	case tagText:
		return NewBytes(d.bytes())
	case tagPadded:
		if len(d.rest) > 0 {
			n := d.take(1)[0]
			return NewText(aliasString(d.bytes()) + blanks[:n])
		}
	case tagInterval:
		return NewInterval(Duration{Months: int32(d.varint()), Days: int32(d.varint()), Micros: d.varint()})
	case tagTimeTZ:
		return NewTimeTZ(d.varint(), int(d.varint()))
	case tagArray:
		dims := make([]Dim, d.count())
		for i := range dims {
			dims[i] = Dim{Len: int32(d.varint()), Lower: int32(d.varint())}
		}
		return NewArray(dims, d.values())
	case tagRecord:
		return NewRecord(d.fields(), d.values())
	}
	d.fail()
	return Null
}

func (d *decoder) values() []Value {
	values := make([]Value, d.count())
	for i := range values {
		var err error
		if values[i], d.rest, err = DecodeValue(d.rest); err != nil {
			d.fail()
			break
		}
	}
	return values
}
