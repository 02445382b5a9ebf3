package types

import (
	"math"
	"math/bits"
	"strconv"
)

// CheckInt returns n as a value of the integer type t, or an error if it does not fit.
func (t *Type) CheckInt(n int64) (Value, error) {
	if t.Len == 4 && n != int64(int32(n)) || t.Len == 2 && n != int64(int16(n)) {
		return Null, t.rangeError()
	}
	return NewInt(n), nil
}

func (t *Type) rangeError() error { return outOfRange("%s out of range", t.Base().SQLName) }

func parseInt(t *Type, _ *Env, s string) (Value, error) {
	digits, negative := cutSign(trimSpace(s))
	limit := uint64(1) << (8*t.Len - 1)
	var n uint64
	i := 0
	for ; i < len(digits) && isDigit(digits[i]); i++ {
		if n > limit/10 {
			n = math.MaxUint64
			break
		}
		n = n*10 + uint64(digits[i]-'0')
	}
	switch {
	case n <= limit && (i == 0 || i < len(digits)):
		return Null, invalidSyntax(t.SQLName, s)
	case n > limit || n == limit && !negative:
		return Null, outOfRange(`value "%s" is out of range for type %s`, s, t.SQLName)
	case negative:
		n = -n
	}
	return NewInt(int64(n)), nil
}

func formatInt(_ *Type, dst []byte, _ *Env, v Value) []byte { return strconv.AppendInt(dst, v.n, 10) }

func formatUnsigned(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return strconv.AppendUint(dst, uint64(v.n), 10)
}

func receiveInt(t *Type, _ *Env, r *wireReader) (Value, error) {
	return NewInt(r.signed(int(t.Len))), nil
}

func receiveUnsigned(t *Type, _ *Env, r *wireReader) (Value, error) {
	return NewInt(int64(r.unsigned(int(t.Len)))), nil
}

func sendInt(t *Type, dst []byte, _ *Env, v Value) []byte {
	return appendBigEndian(dst, v.n, int(t.Len))
}

// CheckedAdd returns a + b, and false if that overflows.
func CheckedAdd(a, b int64) (int64, bool) {
	sum := a + b
	return sum, (sum > a) == (b > 0)
}

// CheckedSub returns a - b, and false if that overflows.
func CheckedSub(a, b int64) (int64, bool) {
	difference := a - b
	return difference, (difference < a) == (b > 0)
}

// checkedMul also refuses a product of math.MinInt64.
func checkedMul(a, b int64) (int64, bool) {
	high, low := bits.Mul64(magnitude(a), magnitude(b))
	return a * b, high == 0 && low <= math.MaxInt64
}

func magnitude(n int64) uint64 {
	if n < 0 {
		return -uint64(n)
	}
	return uint64(n)
}

func fitsInt32(n int64) bool { return n == int64(int32(n)) }

// floorDiv returns the quotient rounded down and a remainder that is not negative, for b > 0.
func floorDiv(a, b int64) (quotient, remainder int64) {
	quotient, remainder = a/b, a%b
	if remainder < 0 {
		return quotient - 1, remainder + b
	}
	return quotient, remainder
}
