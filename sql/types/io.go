package types

import (
	"encoding/binary"
	"fmt"
	"strings"
	"sync"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

// Parse reads the text form, which must be valid UTF-8. It applies a domain's modifier but not its
// constraints. The result may share memory with s.
func (t *Type) Parse(env *Env, s string) (Value, error) {
	if t.DomainOf != nil {
		return t.ParseWithTypmod(env, s, NoTypmod)
	}
	return families[t.family].parse(t, env, s)
}

// ParseWithTypmod is Parse followed by an assignment's Coerce, except that an interval's fields
// also decide the unit of a bare number.
func (t *Type) ParseWithTypmod(env *Env, s string, typmod int32) (Value, error) {
	t, typmod = t.Base(), t.BaseTypmod(typmod)
	var v Value
	var err error
	switch t.family {
	case familyInterval:
		v, err = parseIntervalFields(env, s, intervalFields(typmod))
	case familyArray:
		return parseArrayWithTypmod(t, env, s, typmod)
	default:
		v, err = families[t.family].parse(t, env, s)
	}
	if err != nil {
		return Null, err
	}
	return t.Coerce(v, typmod, false)
}

// ParseBinary reads the binary form. The result shares no memory with b.
func (t *Type) ParseBinary(env *Env, b []byte) (Value, error) {
	base := t.Base()
	r := wireReaders.Get().(*wireReader)
	r.rest = b
	v, err := families[t.family].receive(base, env, r)
	short, unread := r.short, len(r.rest)
	*r = wireReader{}
	wireReaders.Put(r)
	switch {
	case short:
		return Null, pgerr.New(pgerr.ProtocolViolation, "insufficient data left in message")
	case err != nil:
		return Null, err
	case unread > 0:
		return Null, invalidBinary("incorrect binary data format")
	}
	return base.Coerce(v, t.BaseTypmod(NoTypmod), false)
}

// AppendText appends the text form of a value that is not NULL. Past MaxValueSize, an array, a record
// or a jsonb panics with a *pgerr.Error, which fails the statement.
func (t *Type) AppendText(dst []byte, env *Env, v Value) []byte {
	return families[t.family].format(t.Base(), dst, env, v)
}

// AppendBinary appends the binary form of a value that is not NULL.
func (t *Type) AppendBinary(dst []byte, env *Env, v Value) []byte {
	return families[t.family].send(t.Base(), dst, env, v)
}

// Text is AppendText as a string.
func (t *Type) Text(env *Env, v Value) string {
	switch t.family {
	case familyText, familyBPChar, familyName, familyJSON:
		return v.Text()
	default:
		return aliasString(t.AppendText(nil, env, v))
	}
}

// StableIO reports whether reading or printing t depends on the session's time, styles or catalog,
// so that a literal may not be folded into a shared plan.
func (t *Type) StableIO() bool {
	switch t.family {
	case familyDate, familyTime, familyTimeTZ, familyTimestamp, familyTimestampTZ, familyInterval, familyReg,
		familyRecord:
		return true
	case familyArray:
		return t.Base().Elem.StableIO()
	default:
		return false
	}
}

// CheckUTF8 refuses invalid UTF-8 and zero bytes.
func CheckUTF8(s string) error {
	if utf8.ValidString(s) && strings.IndexByte(s, 0) < 0 {
		return nil
	}
	for {
		r, size := utf8.DecodeRuneInString(s)
		if r == 0 || r == utf8.RuneError && size <= 1 {
			break
		}
		s = s[size:]
	}
	claimed := 1
	switch {
	case s[0]&0xE0 == 0xC0:
		claimed = 2
	case s[0]&0xF0 == 0xE0:
		claimed = 3
	case s[0]&0xF8 == 0xF0:
		claimed = 4
	}
	return pgerr.New(pgerr.CharacterNotInRepertoire, `invalid byte sequence for encoding "UTF8": %s`,
		fmt.Sprintf("% #x", s[:min(claimed, len(s))]))
}

// wireReader consumes a binary form. Reading past the end gives zeros and sets short, which
// ParseBinary reports ahead of any error that the zeros caused.
type wireReader struct {
	rest  []byte
	short bool
}

// A reader escapes through the table of families, and would cost an allocation for each parameter.
var wireReaders = sync.Pool{New: func() any { return new(wireReader) }}

func (r *wireReader) take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *wireReader) all() []byte { return r.take(len(r.rest)) }

func (r *wireReader) unsigned(size int) uint64 { return bigEndian(r.take(size)) }

func (r *wireReader) signed(size int) int64 { return signedBigEndian(r.take(size)) }

// nested reads a length and then that many bytes as a value of type t. A length of -1 is NULL.
func (r *wireReader) nested(t *Type, env *Env) (Value, error) {
	size := int(r.signed(4))
	if size == -1 {
		return Null, nil
	}
	if size < -1 || size > len(r.rest) {
		return Null, invalidBinary("insufficient data left in message")
	}
	return t.ParseBinary(env, r.take(size))
}

func appendNested(dst []byte, t *Type, env *Env, v Value) []byte {
	dst = append(dst, 0xFF, 0xFF, 0xFF, 0xFF)
	if v.IsNull() {
		return dst
	}
	start := len(dst)
	dst = t.AppendBinary(dst, env, v)
	binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
	return dst
}

func bigEndian(b []byte) uint64 {
	var n uint64
	for _, c := range b {
		n = n<<8 | uint64(c)
	}
	return n
}

func signedBigEndian(b []byte) int64 {
	unused := 64 - 8*len(b)
	return int64(bigEndian(b)) << unused >> unused
}

func appendBigEndian(dst []byte, n int64, size int) []byte {
	for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
		dst = append(dst, byte(n>>shift))
	}
	return dst
}

func invalidSyntax(typeName, input string) *pgerr.Error {
	return pgerr.New(pgerr.InvalidTextRepresentation, `invalid input syntax for type %s: "%s"`, typeName, input)
}

func invalidBinary(format string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.InvalidBinaryRepresentation, format, args...)
}

func outOfRange(format string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.NumericValueOutOfRange, format, args...)
}

func invalidParameter(format string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.InvalidParameterValue, format, args...)
}
