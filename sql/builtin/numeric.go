package builtin

import (
	"math/big"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

type decimal = types.Decimal

// maxFactorial is the last number whose factorial fits a numeric.
const maxFactorial = 32177

func init() {
	// These are spelled out so that the hot ones make direct calls.
	Define("+(numeric, numeric) numeric", func(_ *Context, a, b value) (value, error) {
		return numericResult(a.Numeric().Add(b.Numeric()))
	})
	Define("-(numeric, numeric) numeric", func(_ *Context, a, b value) (value, error) {
		return numericResult(a.Numeric().Sub(b.Numeric()))
	})
	Define("*(numeric, numeric) numeric", func(_ *Context, a, b value) (value, error) {
		return numericResult(a.Numeric().Mul(b.Numeric()))
	})
	Define("/(numeric, numeric) numeric", numericFn2(decimal.Div))
	Define("%(numeric, numeric) numeric", numericFn2(decimal.Mod))
	Define("^(numeric, numeric) numeric", numericFn2(decimal.Pow))
	Define("+(numeric) numeric", identity)
	Define("-(numeric) numeric", numericMap(decimal.Neg))
	Define("@(numeric) numeric", numericMap(decimal.Abs))

	Define("abs(numeric) numeric", numericMap(decimal.Abs))
	Define("ceil|ceiling(numeric) numeric", numericMap(decimal.Ceil))
	Define("floor(numeric) numeric", numericMap(decimal.Floor))
	Define("round(numeric) numeric", numericMap(func(d decimal) decimal { return d.Round(0) }))
	Define("trunc(numeric) numeric", numericMap(func(d decimal) decimal { return d.Trunc(0) }))
	Define("round(numeric, int4) numeric", toScale(decimal.Round))
	Define("trunc(numeric, int4) numeric", toScale(decimal.Trunc))
	Define("sign(numeric) numeric", numericMap(numericSign))
	Define("trim_scale(numeric) numeric", numericMap(decimal.TrimScale))
	Define("scale(numeric) int4", func(_ *Context, a value) (value, error) { return scaleOf(a.Numeric()), nil })
	Define("min_scale(numeric) int4", func(_ *Context, a value) (value, error) {
		return scaleOf(a.Numeric().TrimScale()), nil
	})
	Define("mod(numeric, numeric) numeric", numericFn2(decimal.Mod))
	Define("div(numeric, numeric) numeric", numericFn2(decimal.DivTrunc))
	Define("power|pow(numeric, numeric) numeric", numericFn2(decimal.Pow))
	Define("sqrt(numeric) numeric", numericFn1(decimal.Sqrt))
	Define("exp(numeric) numeric", numericFn1(decimal.Exp))
	Define("ln(numeric) numeric", numericFn1(decimal.Ln))
	Define("log|log10(numeric) numeric", numericFn1(func(d decimal) (decimal, error) {
		return d.Log(types.DecimalFromInt(10))
	}))
	Define("log(numeric, numeric) numeric", numericFn2(func(base, d decimal) (decimal, error) { return d.Log(base) }))
	Define("gcd(numeric, numeric) numeric", numericFn2(numericGCD))
	Define("lcm(numeric, numeric) numeric", numericFn2(numericLCM))
	Define("factorial(int8) numeric", factorial)
	Define("width_bucket(numeric, numeric, numeric, int4) int4", numericWidthBucket)
}

func numericResult(d decimal, err error) (value, error) {
	if err != nil {
		return null, err
	}
	return types.NewNumeric(d), nil
}

func numericMap(f func(decimal) decimal) Fn1 {
	return func(_ *Context, a value) (value, error) { return types.NewNumeric(f(a.Numeric())), nil }
}

func numericFn1(f func(decimal) (decimal, error)) Fn1 {
	return func(_ *Context, a value) (value, error) { return numericResult(f(a.Numeric())) }
}

func numericFn2(f func(a, b decimal) (decimal, error)) Fn2 {
	return func(_ *Context, a, b value) (value, error) { return numericResult(f(a.Numeric(), b.Numeric())) }
}

func toScale(f func(decimal, int) decimal) Fn2 {
	const mostWhole, mostFraction = 131073, 16383
	return func(_ *Context, a, scale value) (value, error) {
		return types.NewNumeric(f(a.Numeric(), int(min(max(scale.Int(), -mostWhole), mostFraction)))), nil
	}
}

func numericSign(d decimal) decimal {
	if d.IsNaN() {
		return d
	}
	return types.DecimalFromInt(int64(d.Sign()))
}

func scaleOf(d decimal) value {
	if !d.IsFinite() {
		return null
	}
	return types.NewInt(int64(d.Scale()))
}

// arithmetic chains numeric operations and keeps the first error.
type arithmetic struct{ err error }

func (m *arithmetic) keep(d decimal, err error) decimal {
	if m.err == nil {
		m.err = err
	}
	return d
}

func (m *arithmetic) add(a, b decimal) decimal { return m.keep(a.Add(b)) }
func (m *arithmetic) sub(a, b decimal) decimal { return m.keep(a.Sub(b)) }
func (m *arithmetic) mul(a, b decimal) decimal { return m.keep(a.Mul(b)) }

func numericGCD(a, b decimal) (decimal, error) {
	if !a.IsFinite() || !b.IsFinite() {
		return types.DecimalNaN, nil
	}
	scale := max(a.Scale(), b.Scale())
	return types.DecimalFromBig(new(big.Int).GCD(nil, nil, a.Round(scale).Coefficient(), b.Round(scale).Coefficient()), scale), nil
}

func numericLCM(a, b decimal) (decimal, error) {
	var m arithmetic
	divisor := m.keep(numericGCD(a, b))
	if divisor.IsNaN() || divisor.Sign() == 0 {
		return divisor, m.err
	}
	product := m.mul(m.keep(a.DivTrunc(divisor)), b)
	return product.Abs().Round(divisor.Scale()), m.err
}

func factorial(_ *Context, a value) (value, error) {
	switch {
	case a.Int() < 0:
		return null, pgerr.New(pgerr.NumericValueOutOfRange, "factorial of a negative number is undefined")
	case a.Int() > maxFactorial:
		return null, pgerr.New(pgerr.NumericValueOutOfRange, "value overflows numeric format")
	}
	return types.NewNumeric(types.DecimalFromBig(new(big.Int).MulRange(1, a.Int()), 0)), nil
}

func numericWidthBucket(_ *Context, args []value) (value, error) {
	x, low, high, count := args[0].Numeric(), args[1].Numeric(), args[2].Numeric(), args[3].Int()
	err := checkHistogram(count, x.IsNaN() || low.IsNaN() || high.IsNaN(), low.IsInf() || high.IsInf(), low.Cmp(high) == 0)
	if err != nil {
		return null, err
	}
	if low.Cmp(high) > 0 {
		x, low, high = x.Neg(), low.Neg(), high.Neg()
	}
	switch {
	case x.Cmp(low) < 0:
		return types.NewInt(0), nil
	case x.Cmp(high) >= 0:
		return int4Type.check(count+1, true)
	}
	var m arithmetic
	// As in PostgreSQL, the quotient is rounded to a division's digits before its fraction is dropped.
	bucket, _ := m.keep(m.mul(m.sub(x, low), types.DecimalFromInt(count)).Div(m.sub(high, low))).Trunc(0).Int64()
	if m.err != nil {
		return null, m.err
	}
	return int4Type.check(bucket+1, true)
}
