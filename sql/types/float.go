package types

import (
	"bytes"
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"
)

// canonicalNaN has the bits of C's NAN, which hash partitioning and the binary form expose.
var canonicalNaN = math.Float64frombits(0x7FF8000000000000)

func parseFloat(t *Type, _ *Env, s string) (Value, error) {
	text := trimSpace(s)
	unsigned, negative := cutSign(text)
	if strings.EqualFold(unsigned, "nan") {
		if negative {
			return NewFloat(-canonicalNaN), nil
		}
		return NewFloat(canonicalNaN), nil
	}
	exponentMarks := "eE"
	if len(unsigned) > 2 && strings.EqualFold(unsigned[:2], "0x") {
		exponentMarks = "pP"
		if !strings.ContainsAny(text, exponentMarks) {
			text += "p0"
		}
	}
	f, err := strconv.ParseFloat(text, 8*int(t.Len))
	if errors.Is(err, strconv.ErrSyntax) || strings.Contains(text, "_") {
		return Null, invalidSyntax(t.SQLName, s)
	}
	if f == 0 {
		if i := strings.IndexAny(text, exponentMarks); i >= 0 {
			text = text[:i]
		}
	}
	if err != nil || f == 0 && strings.Trim(text, "+-0.xX") != "" {
		if t == Float8 {
			s = trimSpace(s)
		}
		return Null, outOfRange(`"%s" is out of range for type %s`, s, t.SQLName)
	}
	return NewFloat(f), nil
}

// reliableDigits is how many decimal digits survive a trip through the float type t.
func (t *Type) reliableDigits() int {
	if t.Len == 4 {
		return 6
	}
	return 15
}

func formatFloat(t *Type, dst []byte, env *Env, v Value) []byte {
	f, size := v.Float(), 8*int(t.Len)
	switch {
	case math.IsNaN(f):
		return append(dst, "NaN"...)
	case math.IsInf(f, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(f, -1):
		return append(dst, "-Infinity"...)
	case env.ExtraFloatDigits <= 0:
		return strconv.AppendFloat(dst, f, 'g', max(t.reliableDigits()+env.ExtraFloatDigits, 1), 64)
	}
	smallest := 1e-4
	if size == 32 {
		smallest = float64(float32(smallest))
	}
	if abs := math.Abs(f); f == 0 || abs >= smallest && abs < float64(powersOfTen[t.reliableDigits()]) {
		return strconv.AppendFloat(dst, f, 'f', -1, size)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'e', -1, size)
	// Go's shortest form may lie halfway to the next float, and rely on ties going to even.
	// PostgreSQL prints more digits there.
	for isHalfway(dst[start:], f, size) {
		mantissa := dst[start : start+bytes.IndexByte(dst[start:], 'e')]
		digits := len(mantissa) - bytes.Count(mantissa, []byte("-")) - bytes.Count(mantissa, []byte("."))
		dst = strconv.AppendFloat(dst[:start], f, 'e', digits, size)
	}
	return dst
}

// isHalfway reports whether the decimal text is exactly between f and one of its neighbours.
func isHalfway(text []byte, f float64, size int) bool {
	// Outside this range a midpoint has too many digits to be a shortest form.
	if abs := math.Abs(f); abs < 1<<24 || abs > 1e45 {
		return false
	}
	mirror, ok := new(big.Rat).SetString(string(text))
	if !ok {
		return false
	}
	exact := new(big.Rat).SetFloat64(f)
	if mirror.Cmp(exact) == 0 {
		return false
	}
	neighbour, isFloat := mirror.Add(mirror, mirror).Sub(mirror, exact).Float64()
	return isFloat && (size == 64 || neighbour == float64(float32(neighbour)))
}

func receiveFloat(t *Type, _ *Env, r *wireReader) (Value, error) {
	if t.Len == 4 {
		return NewFloat(float64(math.Float32frombits(uint32(r.unsigned(4))))), nil
	}
	return NewFloat(math.Float64frombits(r.unsigned(8))), nil
}

func sendFloat(t *Type, dst []byte, _ *Env, v Value) []byte {
	if t.Len == 4 {
		return appendBigEndian(dst, int64(math.Float32bits(float32(v.Float()))), 4)
	}
	return appendBigEndian(dst, v.n, 8)
}

// floatRank maps floats to integers in SQL's order: -0 equals 0, and NaN equals itself and is the
// greatest.
func floatRank(f float64) int64 {
	if math.IsNaN(f) {
		return math.MaxInt64
	}
	rank := int64(math.Float64bits(math.Abs(f)))
	if f < 0 {
		return -rank
	}
	return rank
}

func floatOfRank(rank int64) float64 {
	if rank < 0 {
		return -math.Float64frombits(uint64(-rank))
	}
	return math.Float64frombits(uint64(rank))
}
