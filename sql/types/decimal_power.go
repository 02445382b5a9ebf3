package types

import (
	"math"
	"math/big"

	"mangrove/sql/pgerr"
)

// Roots, powers and logarithms. Each picks PostgreSQL's scale for its result, and then works in
// binary floating point with enough bits to round correctly at that scale.

const (
	// maxExpArgument bounds the natural logarithm of a result of Exp or of a fractional power.
	maxExpArgument = 6000
	guardBits      = 128
)

var decimalOne = Decimal{small: 1}

// Sqrt returns the square root.
func (d Decimal) Sqrt() (Decimal, error) {
	weight, _ := d.leadingGroup()
	return d.SqrtScale(resultScale((weight+1)*groupDigits/2-1, d, d))
}

// SqrtScale returns the square root rounded to a scale that is not negative.
func (d Decimal) SqrtScale(scale int) (Decimal, error) {
	if d.Sign() < 0 {
		return d, pgerr.New(pgerr.InvalidArgumentForPowerFunction, "cannot take square root of a negative number")
	}
	if !d.IsFinite() {
		return d, nil
	}
	working := max(scale+1, (d.Scale()+1)/2)
	root := d.bigAt(2 * working)
	return DecimalFromBig(root.Sqrt(root), working).Round(scale), nil
}

// Exp returns e to the power of d.
func (d Decimal) Exp() (Decimal, error) {
	x := d.Float64()
	switch {
	case d.scale == scaleNegInf:
		return Decimal{}, nil
	case !d.IsFinite():
		return d, nil
	case x >= maxExpArgument:
		return d, numericOverflow()
	case x <= -maxExpArgument:
		return Decimal{scale: maxResultScale}, nil
	}
	exponent := int(x * math.Log10E)
	scale := resultScale(exponent, d, d)
	return decimalAtScale(floatExp(d.bigFloat(bitsFor(max(exponent, 0)+scale))), scale)
}

// Ln returns the natural logarithm.
func (d Decimal) Ln() (Decimal, error) {
	if err := d.checkLogArgument(); err != nil || !d.IsFinite() {
		return d, err
	}
	scale := resultScale(d.lnExponent(), d, d)
	return decimalAtScale(floatLn(d.bigFloat(bitsFor(scale))), scale)
}

// Log returns the logarithm in a base.
func (d Decimal) Log(base Decimal) (Decimal, error) {
	if d.IsNaN() || base.IsNaN() {
		return DecimalNaN, nil
	}
	for _, operand := range [...]Decimal{base, d} {
		if err := operand.checkLogArgument(); err != nil {
			return d, err
		}
	}
	switch {
	case base.IsInf() && d.IsInf():
		return DecimalNaN, nil
	case base.IsInf():
		return Decimal{}, nil
	case d.IsInf():
		return d, nil
	case base.Cmp(decimalOne) == 0:
		return d, divisionByZero()
	}
	scale := resultScale(d.lnExponent()-base.lnExponent(), d, base)
	precision := bitsFor(scale + 2*max(-base.lnExponent(), 0))
	quotient := floatLn(d.bigFloat(precision))
	return decimalAtScale(quotient.Quo(quotient, floatLn(base.bigFloat(precision))), scale)
}

func (d Decimal) checkLogArgument() error {
	switch {
	case d.isZero():
		return pgerr.New(pgerr.InvalidArgumentForLogarithm, "cannot take logarithm of zero")
	case d.Sign() < 0:
		return pgerr.New(pgerr.InvalidArgumentForLogarithm, "cannot take logarithm of a negative number")
	}
	return nil
}

// lnExponent estimates the decimal exponent of a positive number's natural logarithm.
func (d Decimal) lnExponent() int {
	if d.Cmp(NewDecimal(9, 1)) < 0 || d.Cmp(NewDecimal(11, 1)) > 0 {
		return int(math.Log10(math.Abs(d.roughLn())))
	}
	excess, _ := d.Sub(decimalOne) // d is near 1
	if excess.isZero() {
		return 0
	}
	return excess.integerDigits() - 1
}

// roughLn works beyond the range of a float64.
func (d Decimal) roughLn() float64 {
	mantissa := new(big.Float)
	exponent := d.bigFloat(guardBits).MantExp(mantissa)
	m, _ := mantissa.Float64()
	return math.Log(m) + float64(exponent)*math.Ln2
}

// Pow returns d to the power of e.
func (d Decimal) Pow(e Decimal) (Decimal, error) {
	switch {
	case d.IsNaN() && e.isZero(), e.IsNaN() && d.Cmp(decimalOne) == 0:
		return decimalOne, nil
	case d.IsNaN() || e.IsNaN():
		return DecimalNaN, nil
	case d.isZero() && e.Sign() < 0:
		return d, pgerr.New(pgerr.InvalidArgumentForPowerFunction, "zero raised to a negative power is undefined")
	case d.Sign() < 0 && e.IsFinite() && !e.isInteger():
		return d, pgerr.New(pgerr.InvalidArgumentForPowerFunction,
			"a negative number raised to a non-integer power yields a complex result")
	}
	result, err := d.Abs().powOfPositive(e)
	if d.Sign() < 0 && e.IsFinite() && e.Trunc(0).Coefficient().Bit(0) == 1 {
		result = result.Neg()
	}
	return result, err
}

func (d Decimal) powOfPositive(e Decimal) (Decimal, error) {
	if d.IsInf() || e.IsInf() {
		switch growth := d.Cmp(decimalOne) * e.Sign(); {
		case growth > 0:
			return DecimalInf, nil
		case growth < 0:
			return Decimal{}, nil
		}
		return decimalOne, nil
	}
	if n, ok := e.Int64(); ok && fitsInt32(n) && e.isInteger() {
		return d.powInt(n, resultScale(0, d, d))
	}
	if d.isZero() {
		return Decimal{scale: minSignificantDigits}, nil
	}
	logarithm := func(digits int) *big.Float {
		precision := bitsFor(digits + min(max(e.integerDigits(), 0), d.Scale()))
		product := floatLn(d.bigFloat(precision))
		return product.Mul(product, e.bigFloat(precision))
	}
	estimate, _ := logarithm(0).Float64()
	switch {
	case estimate >= maxExpArgument:
		return d, numericOverflow()
	case estimate <= -maxExpArgument:
		return Decimal{scale: maxResultScale}, nil
	}
	// PostgreSQL chooses the scale from a logarithm of eight digits, whose rounding shows near powers of ten.
	ln := floatLn(d.bigFloat(bitsFor(d.Scale() + minSignificantDigits)))
	if size, _ := ln.Float64(); size != 0 {
		digits := max(8-int(math.Log10(math.Abs(size))), 0)
		rough, err := decimalAtScale(ln, digits)
		if err == nil {
			rough, err = rough.Mul(e)
		}
		if err != nil {
			return d, err
		}
		estimate, _ = rough.Round(digits).bigFloat(bitsFor(minSignificantDigits)).Float64()
	}
	exponent := int(estimate * math.Log10E)
	scale := resultScale(exponent, d, e)
	return decimalAtScale(floatExp(logarithm(max(exponent, 0)+scale)), scale)
}

func (d Decimal) powInt(n int64, scale int) (Decimal, error) {
	if n == 0 {
		return decimalOne.Round(scale), nil
	}
	exponent := float64(n) * d.roughLn() * math.Log10E
	switch {
	case exponent > maxIntegerDigits+1:
		return d, numericOverflow()
	case exponent < -float64(scale)-2:
		return Decimal{scale: int32(scale)}, nil
	}
	count := magnitude(n)
	// An exact power rounds its ties correctly, where binary fractions would not.
	if coefficient := d.Coefficient(); count*uint64(coefficient.BitLen()+d.Scale()) <= 4*maxScale {
		power := DecimalFromBig(coefficient.Exp(coefficient, big.NewInt(int64(count)), nil), d.Scale()*int(count))
		if n < 0 {
			return decimalOne.DivScale(power, scale)
		}
		return power.Round(scale).checked()
	}
	square := d.bigFloat(bitsFor(max(int(exponent), 0) + scale))
	power := floatOne(square.Prec())
	for ; count > 0; count >>= 1 {
		if count&1 == 1 {
			power.Mul(power, square)
		}
		square.Mul(square, square)
	}
	if n < 0 {
		power.Quo(floatOne(power.Prec()), power)
	}
	return decimalAtScale(power, scale)
}

func bitsFor(digits int) uint { return uint(digits*10/3 + guardBits) }

func floatOne(precision uint) *big.Float { return new(big.Float).SetPrec(precision).SetInt64(1) }

func (d Decimal) bigFloat(precision uint) *big.Float {
	return new(big.Float).SetPrec(precision).Quo(
		new(big.Float).SetInt(d.Coefficient()), new(big.Float).SetInt(bigPowerOfTen(d.Scale())))
}

// decimalAtScale overwrites f.
func decimalAtScale(f *big.Float, scale int) (Decimal, error) {
	coefficient, _ := f.Mul(f, new(big.Float).SetInt(bigPowerOfTen(scale+1))).Int(nil)
	return DecimalFromBig(coefficient, scale+1).Round(scale).checked()
}

// reductionBits is how small an argument is made, as a power of two, before a series is summed.
const reductionBits = 16

// floatExp halves x until the Taylor series converges fast, and squares the sum back.
func floatExp(x *big.Float) *big.Float {
	halvings := max(x.MantExp(nil)+reductionBits, 0)
	small := new(big.Float).SetMantExp(x, -halvings)
	sum, term := floatOne(x.Prec()), floatOne(x.Prec())
	for i := 1.0; term.Sign() != 0 && term.MantExp(nil) > -int(x.Prec()); i++ {
		term.Mul(term, small).Quo(term, big.NewFloat(i))
		sum.Add(sum, term)
	}
	for range halvings {
		sum.Mul(sum, sum)
	}
	return sum
}

// floatLn takes square roots until x is near 1, where ln x = 2 atanh((x-1)/(x+1)) converges fast.
// It overwrites x.
func floatLn(x *big.Float) *big.Float {
	one, z := floatOne(x.Prec()), new(big.Float)
	roots := 0
	for ; z.Sub(x, one).Sign() != 0 && z.MantExp(nil) > -reductionBits; roots++ {
		x.Sqrt(x)
	}
	z.Quo(z, x.Add(x, one))
	sum, square, term := new(big.Float).Set(z), new(big.Float).Mul(z, z), new(big.Float)
	for i := 3.0; z.Sign() != 0 && z.MantExp(nil) > -int(x.Prec()); i += 2 {
		sum.Add(sum, term.Quo(z.Mul(z, square), big.NewFloat(i)))
	}
	return sum.SetMantExp(sum, roots+1)
}
