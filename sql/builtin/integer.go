package builtin

import (
	"math"
	"math/bits"
	"strconv"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// intType is an integer type's range.
type intType struct {
	*types.Type
	width    uint // in bits
	min, max int64
}

var (
	int2Type = &intType{types.Int2, 16, math.MinInt16, math.MaxInt16}
	int4Type = &intType{types.Int4, 32, math.MinInt32, math.MaxInt32}
	int8Type = &intType{types.Int8, 64, math.MinInt64, math.MaxInt64}
)

func init() {
	all := []*intType{int2Type, int4Type, int8Type}
	for i, left := range all {
		for j, right := range all {
			result := all[max(i, j)]
			operands := "(" + left.Name + ", " + right.Name + ") " + result.Name
			Define("+"+operands, result.add)
			Define("-"+operands, result.subtract)
			Define("*"+operands, result.multiply)
			Define("/"+operands, result.divide)
		}
		left.defineOwn()
	}
	for _, t := range all[1:] {
		defineFor(t.Name, "gcd(T, T) T", t.gcd)
		defineFor(t.Name, "lcm(T, T) T", t.lcm)
		defineFor(t.Name, "to_hex(T) text", func(_ *Context, a value) (value, error) {
			return types.NewText(strconv.FormatUint(uint64(a.Int())&(math.MaxUint64>>(64-t.width)), 16)), nil
		})
	}
}

// defineOwn defines what takes and gives the one type.
func (t *intType) defineOwn() {
	defineFor(t.Name, "%(T, T) T", modulo)
	defineFor(t.Name, "mod(T, T) T", modulo)
	defineFor(t.Name, "+(T) T", identity)
	defineFor(t.Name, "-(T) T", t.negate)
	defineFor(t.Name, "@(T) T", t.abs)
	defineFor(t.Name, "abs(T) T", t.abs)
	defineFor(t.Name, "~(T) T", func(_ *Context, a value) (value, error) { return types.NewInt(^a.Int()), nil })
	defineFor(t.Name, "&(T, T) T", intAnd)
	defineFor(t.Name, "|(T, T) T", intOr)
	defineFor(t.Name, "#(T, T) T", intXor)
	// Shift counts wrap as they do in C on the processors that PostgreSQL runs on.
	countMask, unused := int64(max(t.width, 32)-1), 64-t.width
	defineFor(t.Name, "<<(T, int4) T", func(_ *Context, a, b value) (value, error) {
		return types.NewInt(a.Int() << (b.Int() & countMask) << unused >> unused), nil
	})
	defineFor(t.Name, ">>(T, int4) T", func(_ *Context, a, b value) (value, error) {
		return types.NewInt(a.Int() >> (b.Int() & countMask)), nil
	})
}

func identity(_ *Context, a value) (value, error) { return a, nil }

func intAnd(_ *Context, a, b value) (value, error) { return types.NewInt(a.Int() & b.Int()), nil }
func intOr(_ *Context, a, b value) (value, error)  { return types.NewInt(a.Int() | b.Int()), nil }
func intXor(_ *Context, a, b value) (value, error) { return types.NewInt(a.Int() ^ b.Int()), nil }

func divisionByZero() error { return pgerr.New(pgerr.DivisionByZero, "division by zero") }

func (t *intType) overflow() error {
	return pgerr.New(pgerr.NumericValueOutOfRange, "%s out of range", t.SQLName)
}

// check takes the outcome of 64-bit arithmetic.
func (t *intType) check(n int64, ok bool) (value, error) {
	if !ok || n < t.min || n > t.max {
		return null, t.overflow()
	}
	return types.NewInt(n), nil
}

func multiply64(a, b int64) (int64, bool) {
	high, low := bits.Mul64(uint64(a), uint64(b))
	signedHigh := int64(high) - a>>63&b - b>>63&a
	return int64(low), signedHigh == int64(low)>>63
}

func (t *intType) add(_ *Context, a, b value) (value, error) {
	return t.check(types.CheckedAdd(a.Int(), b.Int()))
}

func (t *intType) subtract(_ *Context, a, b value) (value, error) {
	return t.check(types.CheckedSub(a.Int(), b.Int()))
}

func (t *intType) multiply(_ *Context, a, b value) (value, error) {
	return t.check(multiply64(a.Int(), b.Int()))
}

func (t *intType) divide(c *Context, a, b value) (value, error) {
	switch b.Int() {
	case 0:
		return null, divisionByZero()
	case -1:
		return t.negate(c, a)
	}
	return types.NewInt(a.Int() / b.Int()), nil
}

func modulo(_ *Context, a, b value) (value, error) {
	if b.Int() == 0 {
		return null, divisionByZero()
	}
	return types.NewInt(a.Int() % b.Int()), nil
}

func (t *intType) negate(_ *Context, a value) (value, error) {
	return t.check(types.CheckedSub(0, a.Int()))
}

func (t *intType) abs(c *Context, a value) (value, error) {
	if a.Int() < 0 {
		return t.negate(c, a)
	}
	return a, nil
}

// signedGCD leaves the sign alone, since the least integer has no absolute value.
func signedGCD(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (t *intType) gcd(c *Context, a, b value) (value, error) {
	return t.abs(c, types.NewInt(signedGCD(a.Int(), b.Int())))
}

func (t *intType) lcm(c *Context, a, b value) (value, error) {
	if a.Int() == 0 || b.Int() == 0 {
		return types.NewInt(0), nil
	}
	product, err := t.check(multiply64(a.Int()/signedGCD(a.Int(), b.Int()), b.Int()))
	if err != nil {
		return null, err
	}
	return t.abs(c, product)
}
