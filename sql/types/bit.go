package types

import (
	"strings"

	"mangrove/sql/pgerr"
)

// parseBits reads binary digits, or hexadecimal ones after an x.
func parseBits(_ *Type, _ *Env, s string) (Value, error) {
	switch byteAt(s, 0) {
	case 'x', 'X':
		digits := make([]byte, 0, 4*len(s))
		for i := 1; i < len(s); i++ {
			nibble := hexValue(s[i])
			if nibble < 0 {
				return Null, invalidDigit(s[i:], "hexadecimal")
			}
			digits = appendBits(digits, int64(nibble), 4)
		}
		return NewBytes(digits), nil
	case 'b', 'B':
		s = s[1:]
	}
	if rest := strings.TrimLeft(s, "01"); rest != "" {
		return Null, invalidDigit(rest, "binary")
	}
	return NewText(s), nil
}

func invalidDigit(s, base string) error {
	return pgerr.New(pgerr.InvalidTextRepresentation, `"%s" is not a valid %s digit`, firstCharacter(s), base)
}

// appendBits appends the lowest bits of n, extending its sign past 64.
func appendBits(dst []byte, n int64, count int) []byte {
	for i := count - 1; i >= 0; i-- {
		dst = append(dst, '0'+byte(n>>i&1))
	}
	return dst
}

func receiveBits(_ *Type, _ *Env, r *wireReader) (Value, error) {
	count := int(r.signed(4))
	if count < 0 {
		return Null, invalidBinary("invalid length in external bit string")
	}
	var digits []byte
	for _, c := range r.take((count + 7) / 8) {
		digits = appendBits(digits, int64(c), 8)
	}
	return NewBytes(digits[:min(count, len(digits))]), nil
}

func sendBits(_ *Type, dst []byte, _ *Env, v Value) []byte {
	digits := v.Text()
	dst = appendBigEndian(dst, int64(len(digits)), 4)
	for i := range len(digits) {
		if i%8 == 0 {
			dst = append(dst, 0)
		}
		dst[len(dst)-1] |= digits[i] & 1 << (7 - i%8)
	}
	return dst
}

func (t *Type) fitBits(v Value, length int, explicit bool) (Value, error) {
	digits := v.Text()
	switch {
	case len(digits) == length, len(digits) < length && t == VarBit:
		return v, nil
	case !explicit && t == VarBit:
		return Null, pgerr.New(pgerr.StringDataRightTruncation, "bit string too long for type bit varying(%d)", length)
	case !explicit:
		return Null, pgerr.New(pgerr.StringDataLengthMismatch, "bit string length %d does not match type bit(%d)",
			len(digits), length)
	case len(digits) > length:
		return NewText(digits[:length]), nil
	}
	return NewText(digits + strings.Repeat("0", length-len(digits))), nil
}

// intToBits is the first half of a cast from an integer to bit(n). Which bits the cast keeps
// depends on n, so the result remembers that it was a number, for Coerce.
func intToBits(_ *Env, v Value) (Value, error) {
	digits := NewBytes(appendBits(nil, v.n, 64))
	digits.aux = bitsFromInt
	return digits, nil
}

const bitsFromInt = 1

// fitIntBits keeps the lowest bits of what intToBits made.
func fitIntBits(v Value, length int) Value {
	digits := v.Text()
	if length <= len(digits) {
		return NewText(digits[len(digits)-length:])
	}
	return NewText(strings.Repeat(digits[:1], length-len(digits)) + digits)
}

func bitsToInt(to *Type) CastFunc {
	return func(_ *Env, v Value) (Value, error) {
		if len(v.Text()) > 8*int(to.Len) {
			return Null, to.rangeError()
		}
		var n int64
		for _, digit := range v.Bytes() {
			n = n<<1 | int64(digit&1)
		}
		if to == Int4 {
			n = int64(int32(n))
		}
		return NewInt(n), nil
	}
}
