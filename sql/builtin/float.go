package builtin

import (
	"math"
	"math/rand/v2"

	"mangrove/sql/builtin/libm"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// floatWidth says how a result is rounded.
type floatWidth bool

const (
	single floatWidth = true
	double floatWidth = false
)

func init() {
	single.defineArithmetic("(float4, float4) float4")
	double.defineArithmetic("(float8, float8) float8")
	double.defineArithmetic("(float4, float8) float8")
	double.defineArithmetic("(float8, float4) float8")
	defineFor("float4 float8", "+(T) T", identity)
	defineFor("float4 float8", "-(T) T", floatFn(func(x float64) float64 { return -x }))
	defineFor("float4 float8", "@(T) T", floatFn(math.Abs))
	defineFor("float4 float8", "abs(T) T", floatFn(math.Abs))

	Define("ceil|ceiling(float8) float8", floatFn(math.Ceil))
	Define("floor(float8) float8", floatFn(math.Floor))
	Define("round(float8) float8", floatFn(math.RoundToEven))
	Define("trunc(float8) float8", floatFn(math.Trunc))
	Define("sign(float8) float8", floatFn(floatSign))
	Define("sqrt(float8) float8", floatSqrt)
	Define("|/(float8) float8", floatSqrt)
	Define("cbrt(float8) float8", floatFn(libm.Cbrt))
	Define("||/(float8) float8", floatFn(libm.Cbrt))
	Define("exp(float8) float8", floatExp)
	Define("ln(float8) float8", logarithm(libm.Log))
	Define("log|log10(float8) float8", logarithm(libm.Log10))
	Define("power|pow(float8, float8) float8", floatPower)
	Define("^(float8, float8) float8", floatPower)
	Define("width_bucket(float8, float8, float8, int4) int4", floatWidthBucket)
	Define("random() float8 volatile session", random)
	Define("setseed(float8) void volatile session", setSeed)
}

func (w floatWidth) defineArithmetic(operands string) {
	Define("+"+operands, w.add)
	Define("-"+operands, w.subtract)
	Define("*"+operands, w.multiply)
	Define("/"+operands, w.divide)
}

func floatFn(f func(float64) float64) Fn1 {
	return func(_ *Context, a value) (value, error) { return types.NewFloat(f(a.Float())), nil }
}

func isInf(x float64) bool { return math.IsInf(x, 0) }

func isFinite(x float64) bool { return !isInf(x) && !math.IsNaN(x) }

func floatOverflow() error {
	return pgerr.New(pgerr.NumericValueOutOfRange, "value out of range: overflow")
}

// check rounds a result, and rejects an infinity or a zero that the operands do not explain.
func (w floatWidth) check(x float64, infinityOK, zeroOK bool) (value, error) {
	if w == single {
		x = float64(float32(x))
	}
	if isInf(x) && !infinityOK {
		return null, floatOverflow()
	}
	if x == 0 && !zeroOK {
		return null, pgerr.New(pgerr.NumericValueOutOfRange, "value out of range: underflow")
	}
	return types.NewFloat(x), nil
}

func (w floatWidth) add(_ *Context, a, b value) (value, error) {
	return w.check(a.Float()+b.Float(), isInf(a.Float()) || isInf(b.Float()), true)
}

func (w floatWidth) subtract(_ *Context, a, b value) (value, error) {
	return w.check(a.Float()-b.Float(), isInf(a.Float()) || isInf(b.Float()), true)
}

func (w floatWidth) multiply(_ *Context, a, b value) (value, error) {
	x, y := a.Float(), b.Float()
	return w.check(x*y, isInf(x) || isInf(y), x == 0 || y == 0)
}

func (w floatWidth) divide(_ *Context, a, b value) (value, error) {
	x, y := a.Float(), b.Float()
	if y == 0 && !math.IsNaN(x) {
		return null, divisionByZero()
	}
	return w.check(x/y, isInf(x), x == 0 || isInf(y))
}

func floatSign(x float64) float64 {
	switch {
	case x > 0:
		return 1
	case x < 0:
		return -1
	}
	return 0
}

func floatSqrt(_ *Context, a value) (value, error) {
	if a.Float() < 0 {
		return null, pgerr.New(pgerr.InvalidArgumentForPowerFunction, "cannot take square root of a negative number")
	}
	return types.NewFloat(math.Sqrt(a.Float())), nil
}

func floatExp(_ *Context, a value) (value, error) {
	return double.check(libm.Exp(a.Float()), isInf(a.Float()), isInf(a.Float()))
}

func logarithm(f func(float64) float64) Fn1 {
	return func(_ *Context, a value) (value, error) {
		switch x := a.Float(); {
		case x == 0:
			return null, pgerr.New(pgerr.InvalidArgumentForLogarithm, "cannot take logarithm of zero")
		case x < 0:
			return null, pgerr.New(pgerr.InvalidArgumentForLogarithm, "cannot take logarithm of a negative number")
		}
		return types.NewFloat(f(a.Float())), nil
	}
}

func floatPower(_ *Context, a, b value) (value, error) {
	x, y := a.Float(), b.Float()
	switch {
	case x == 0 && y < 0:
		return null, pgerr.New(pgerr.InvalidArgumentForPowerFunction, "zero raised to a negative power is undefined")
	case x < 0 && math.Floor(y) < y:
		return null, pgerr.New(pgerr.InvalidArgumentForPowerFunction,
			"a negative number raised to a non-integer power yields a complex result")
	}
	infinite := isInf(x) || isInf(y)
	return double.check(libm.Pow(x, y), infinite, infinite || x == 0)
}

// checkHistogram validates the arguments of width_bucket.
func checkHistogram(count int64, anyNaN, infiniteBound, equalBounds bool) error {
	var problem string
	switch {
	case count <= 0:
		problem = "count must be greater than zero"
	case anyNaN:
		problem = "operand, lower bound, and upper bound cannot be NaN"
	case infiniteBound:
		problem = "lower and upper bounds must be finite"
	case equalBounds:
		problem = "lower bound cannot equal upper bound"
	default:
		return nil
	}
	return pgerr.New(pgerr.InvalidArgumentForWidthBucketFunction, "%s", problem)
}

func floatWidthBucket(_ *Context, args []value) (value, error) {
	x, low, high, count := args[0].Float(), args[1].Float(), args[2].Float(), args[3].Int()
	err := checkHistogram(count, math.IsNaN(x) || math.IsNaN(low) || math.IsNaN(high), isInf(low) || isInf(high), low == high)
	if err != nil {
		return null, err
	}
	if low > high {
		x, low, high = -x, -low, -high
	}
	switch {
	case x < low:
		return types.NewInt(0), nil
	case x >= high:
		return int4Type.check(count+1, true)
	}
	bucket := float64(count) * (x - low) / (high - low)
	if !isFinite(bucket) || isInf(high-low) {
		bucket = float64(count) * ((x/2 - low/2) / (high/2 - low/2))
	}
	return types.NewInt(min(int64(bucket)+1, count)), nil
}

func random(c *Context, _ []value) (value, error) {
	if c.random == nil {
		return types.NewFloat(rand.Float64()), nil
	}
	return types.NewFloat(c.random.Float64()), nil
}

func setSeed(c *Context, a value) (value, error) {
	if seed := a.Float(); math.IsNaN(seed) || math.Abs(seed) > 1 {
		return null, pgerr.New(pgerr.InvalidParameterValue, "setseed parameter %g is out of allowed range [-1,1]", seed)
	}
	c.random = rand.New(rand.NewPCG(math.Float64bits(a.Float()), 0))
	return void, nil
}
