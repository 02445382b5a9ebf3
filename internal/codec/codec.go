package codec

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed is returned for input that no Code method wrote.
var ErrMalformed = errors.New("malformed encoding")

// Value is anything with a binary form.
type Value interface{ Code(c *Coder) }

// Coder writes fields to a buffer or reads them from one.
type Coder struct {
	buf     []byte
	reading bool
	failed  bool
}

// Append appends v's encoding to buf.
func Append(buf []byte, v Value) []byte {
	c := Coder{buf: buf}
	v.Code(&c)
	return c.buf
}

// Decode fills v from the whole of buf. Byte strings in v alias buf.
func Decode(buf []byte, v Value) error {
	rest, err := DecodePrefix(buf, v)
	if len(rest) > 0 {
		return ErrMalformed
	}
	return err
}

// DecodePrefix fills v from the start of buf, and returns what follows.
func DecodePrefix(buf []byte, v Value) ([]byte, error) {
	c := Coder{buf: buf, reading: true}
	if v.Code(&c); c.failed {
		return nil, ErrMalformed
	}
	return c.buf, nil
}

// Reading reports whether c fills fields rather than writes them.
func (c *Coder) Reading() bool { return c.reading }

// Fail rejects the input. Later fields read as zero.
func (c *Coder) Fail() { c.failed, c.buf = true, nil }

func (c *Coder) next() uint64 {
	n, size := binary.Uvarint(c.buf)
	if size <= 0 {
		c.Fail()
		return 0
	}
	c.buf = c.buf[size:]
	return n
}

// Uint codes an integer that is not negative.
func Uint[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int | ~int32 | ~int64](c *Coder, v *T) {
	if !c.reading {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	n := c.next()
	if *v = T(n); uint64(*v) != n || *v < 0 {
		*v = 0
		c.Fail()
	}
}

// Flags codes up to 64 booleans as one integer.
func (c *Coder) Flags(flags ...*bool) {
	var bits uint64
	if c.reading {
		bits = c.next()
		for i, f := range flags {
			*f = bits&(1<<i) != 0
		}
		return
	}
	for i, f := range flags {
		if *f {
			bits |= 1 << i
		}
	}
	c.buf = binary.AppendUvarint(c.buf, bits)
}

// Bytes codes a byte string, and keeps nil apart from empty.
func (c *Coder) Bytes(v *[]byte) {
	if !c.reading {
		if *v == nil {
			c.buf = append(c.buf, 0)
		} else {
			c.buf = append(binary.AppendUvarint(c.buf, uint64(len(*v))+1), *v...)
		}
		return
	}
	switch n := c.next(); {
	case n == 0:
		*v = nil
	case n-1 > uint64(len(c.buf)):
		c.Fail()
	default:
		*v, c.buf = c.buf[:n-1:n-1], c.buf[n-1:]
	}
}

// String codes a string.
func String[T ~string](c *Coder, v *T) {
	b := []byte(*v)
	if c.Bytes(&b); c.reading {
		*v = T(b)
	}
}

// Length codes the length of a list and, when reading, makes the list. The caller codes the items.
func Length[T any](c *Coder, list *[]T) {
	n := len(*list)
	if Uint(c, &n); !c.reading {
		return
	}
	switch {
	case n > len(c.buf): // every item takes a byte at least
		c.Fail()
		*list = nil
	case n <= cap(*list):
		*list = (*list)[:n]
	default:
		*list = make([]T, n)
	}
}

// List codes a list of values.
func List[T any, P interface {
	*T
	Value
}](c *Coder, list *[]T) {
	Length(c, list)
	for i := range *list {
		P(&(*list)[i]).Code(c)
	}
}

// Uints codes a list of unsigned integers.
func Uints[T ~uint32 | ~uint64](c *Coder, list *[]T) {
	Length(c, list)
	for i := range *list {
		Uint(c, &(*list)[i])
	}
}

// Optional codes a value that may be absent.
func Optional[T any, P interface {
	*T
	Value
}](c *Coder, v **T) {
	present := *v != nil
	if c.Flags(&present); !present {
		if c.reading {
			*v = nil
		}
		return
	}
	if c.reading {
		*v = new(T)
	}
	P(*v).Code(c)
}
