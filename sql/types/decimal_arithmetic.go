package types

import (
	"math"
	"math/big"
	"math/bits"

	"mangrove/sql/pgerr"
)

// An inexact result has at least minSignificantDigits, and at most maxResultScale after the point.
const (
	minSignificantDigits = 16
	maxResultScale       = 1000
)

func divisionByZero() error { return pgerr.New(pgerr.DivisionByZero, "division by zero") }

// Neg returns -d.
func (d Decimal) Neg() Decimal {
	switch {
	case !d.IsFinite():
		return infinityOfSign(-d.Sign())
	case d.big != nil:
		return Decimal{big: new(big.Int).Neg(d.big), scale: d.scale}
	}
	return Decimal{small: -d.small, scale: d.scale}
}

// Abs returns |d|.
func (d Decimal) Abs() Decimal {
	if d.Sign() < 0 {
		return d.Neg()
	}
	return d
}

// Add returns d + e at the larger of their scales.
func (d Decimal) Add(e Decimal) (Decimal, error) {
	if a, b, scale, ok := alignSmall(d, e); ok {
		if sum, ok := CheckedAdd(a, b); ok {
			return NewDecimal(sum, scale), nil
		}
	}
	switch {
	case d.IsNaN() || e.IsNaN():
		return DecimalNaN, nil
	case d.IsInf() && e.IsInf():
		return infinityOfSign(d.Sign() + e.Sign()), nil
	case d.IsInf():
		return d, nil
	case e.IsInf():
		return e, nil
	}
	scale := max(d.Scale(), e.Scale())
	sum := d.bigAt(scale)
	return DecimalFromBig(sum.Add(sum, e.bigAt(scale)), scale).checked()
}

// Sub returns d - e at the larger of their scales.
func (d Decimal) Sub(e Decimal) (Decimal, error) { return d.Add(e.Neg()) }

// Mul returns d * e at the sum of their scales.
func (d Decimal) Mul(e Decimal) (Decimal, error) {
	if !d.IsFinite() || !e.IsFinite() {
		return infinityOfSign(d.Sign() * e.Sign()), nil
	}
	scale := d.Scale() + e.Scale()
	if d.big == nil && e.big == nil && scale <= maxScale {
		if product, ok := checkedMul(d.small, e.small); ok {
			return Decimal{small: product, scale: int32(scale)}, nil
		}
	}
	product := d.Coefficient()
	return DecimalFromBig(product.Mul(product, e.Coefficient()), scale).Round(min(scale, maxScale)).checked()
}

// Div returns d / e at the scale that PostgreSQL picks.
func (d Decimal) Div(e Decimal) (Decimal, error) {
	dWeight, dFirst := d.leadingGroup()
	eWeight, eFirst := e.leadingGroup()
	weight := dWeight - eWeight
	if dFirst <= eFirst {
		weight--
	}
	return d.DivScale(e, resultScale(weight*groupDigits, d, e))
}

// resultScale gives enough digits to a result that is near 10^exponent, and no fewer than either
// operand shows.
func resultScale(exponent int, d, e Decimal) int {
	return min(max(minSignificantDigits-exponent, d.Scale(), e.Scale()), maxResultScale)
}

// leadingGroup returns the position and the value of d's first digit in base 10,000. PostgreSQL
// stores numbers in that base, and its choices of scale show it.
func (d Decimal) leadingGroup() (weight int, group int64) {
	if d.isZero() || !d.IsFinite() {
		return 0, 0
	}
	var buffer [24]byte
	digits := d.appendDigits(buffer[:0])
	position, extra := floorDiv(int64(len(digits)-d.Scale()-1), groupDigits)
	for i := range int(extra) + 1 {
		group *= 10
		if i < len(digits) {
			group += int64(digits[i] - '0')
		}
	}
	return int(position), group
}

// DivScale returns d / e rounded to a scale that is not negative.
func (d Decimal) DivScale(e Decimal, scale int) (Decimal, error) { return d.divide(e, scale, true) }

// DivTrunc returns the integer part of d / e.
func (d Decimal) DivTrunc(e Decimal) (Decimal, error) { return d.divide(e, 0, false) }

func (d Decimal) divide(e Decimal, scale int, round bool) (Decimal, error) {
	switch {
	case d.IsNaN() || e.IsNaN() || d.IsInf() && e.IsInf():
		return DecimalNaN, nil
	case e.isZero():
		return Decimal{}, divisionByZero()
	case d.IsInf():
		return infinityOfSign(d.Sign() * e.Sign()), nil
	case e.IsInf():
		return Decimal{}, nil
	}
	shift := scale + e.Scale() - d.Scale()
	if d.big == nil && e.big == nil {
		if quotient, ok := divideSmall(d.small, e.small, shift, round); ok {
			return Decimal{small: quotient, scale: int32(scale)}, nil
		}
	}
	dividend, divisor := d.bigAt(d.Scale()+max(shift, 0)), e.bigAt(e.Scale()+max(-shift, 0))
	return DecimalFromBig(divideBig(dividend, divisor, round), scale).checked()
}

// divideSmall returns a * 10^shift / b if 128 bits are enough to work in and 63 for the result.
func divideSmall(a, b int64, shift int, round bool) (int64, bool) {
	if shift < 0 || shift >= len(powersOfTen) {
		return 0, false
	}
	divisor := magnitude(b)
	high, low := bits.Mul64(magnitude(a), uint64(powersOfTen[shift]))
	if high >= divisor {
		return 0, false
	}
	quotient, remainder := bits.Div64(high, low, divisor)
	if quotient >= math.MaxInt64 {
		return 0, false
	}
	if round && 2*remainder >= divisor {
		quotient++
	}
	if (a < 0) != (b < 0) {
		quotient = -quotient
	}
	return int64(quotient), true
}

// divideBig truncates, or rounds halves away from zero. It overwrites the dividend.
func divideBig(dividend, divisor *big.Int, round bool) *big.Int {
	sign := dividend.Sign() * divisor.Sign()
	quotient, remainder := dividend.QuoRem(dividend, divisor, new(big.Int))
	if round && remainder.Lsh(remainder, 1).CmpAbs(divisor) >= 0 {
		quotient.Add(quotient, big.NewInt(int64(sign)))
	}
	return quotient
}

// Mod returns the remainder of DivTrunc, which has the sign of d.
func (d Decimal) Mod(e Decimal) (Decimal, error) {
	switch {
	case e.isZero() && !d.IsNaN():
		return Decimal{}, divisionByZero()
	case !d.IsFinite() || e.IsNaN():
		return DecimalNaN, nil
	case e.IsInf():
		return d, nil
	}
	if a, b, scale, ok := alignSmall(d, e); ok {
		return NewDecimal(a%b, scale), nil
	}
	scale := max(d.Scale(), e.Scale())
	remainder := d.bigAt(scale)
	return DecimalFromBig(remainder.Rem(remainder, e.bigAt(scale)), scale), nil
}

// Round rounds halves away from zero. A negative scale rounds left of the point.
func (d Decimal) Round(scale int) Decimal { return d.rescale(scale, true) }

// Trunc rounds towards zero. A negative scale clears digits left of the point.
func (d Decimal) Trunc(scale int) Decimal { return d.rescale(scale, false) }

func (d Decimal) rescale(scale int, round bool) Decimal {
	scale = min(max(scale, -maxIntegerDigits-1), maxScale)
	dropped := d.Scale() - scale
	switch {
	case dropped == 0 || !d.IsFinite():
		return d
	case dropped < 0:
		if coefficient, ok := shiftSmall(d.small, -dropped); ok && d.big == nil {
			return Decimal{small: coefficient, scale: int32(scale)}
		}
		return DecimalFromBig(d.bigAt(scale), scale)
	case d.big == nil && dropped < len(powersOfTen):
		unit := powersOfTen[dropped]
		coefficient := d.small / unit
		if round && 2*magnitude(d.small%unit) >= uint64(unit) {
			coefficient += int64(d.Sign())
		}
		return NewDecimal(coefficient, scale)
	}
	return DecimalFromBig(divideBig(d.Coefficient(), bigPowerOfTen(dropped), round), scale)
}

// Ceil returns the least integer that is not below d.
func (d Decimal) Ceil() Decimal {
	whole := d.Trunc(0)
	if whole.Cmp(d) >= 0 {
		return whole
	}
	next := whole.Coefficient()
	return DecimalFromBig(next.Add(next, big.NewInt(1)), 0)
}

// Floor returns the greatest integer that is not above d.
func (d Decimal) Floor() Decimal { return d.Neg().Ceil().Neg() }

// TrimScale drops the zeros at the end of the fraction. Equal numbers trim to identical ones.
func (d Decimal) TrimScale() Decimal {
	if d.big != nil {
		digits, zeros := d.appendDigits(nil), 0
		for zeros < d.Scale() && digits[len(digits)-1-zeros] == '0' {
			zeros++
		}
		return d.Trunc(d.Scale() - zeros)
	}
	for d.scale > 0 && d.small%10 == 0 {
		d.small /= 10
		d.scale--
	}
	return d
}

func (d Decimal) isInteger() bool { return d.IsFinite() && d.TrimScale().scale == 0 }

// fit rounds d to the scale of numeric(precision, scale) and checks that it has room.
func (d Decimal) fit(precision, scale int) (Decimal, error) {
	d = d.Round(scale)
	room := precision - scale
	if d.IsNaN() || d.isZero() || d.IsFinite() && d.integerDigits() <= room {
		return d, nil
	}
	err := outOfRange("numeric field overflow")
	const field = "A field with precision %d, scale %d "
	switch {
	case d.IsInf():
		return d, err.WithDetail(field+"cannot hold an infinite value.", precision, scale)
	case room == 0:
		return d, err.WithDetail(field+"must round to an absolute value less than 1.", precision, scale)
	}
	return d, err.WithDetail(field+"must round to an absolute value less than 10^%d.", precision, scale, room)
}
