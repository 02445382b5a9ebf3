package types

import (
	"cmp"
	"math"
	"math/big"
	"strconv"
)

// Decimal is a numeric: a coefficient divided by ten to the power of the scale. The scale is the
// number of digits shown after the point, so 1.0 and 1.00 are equal but not identical. The zero
// value is 0.
//
// A coefficient whose magnitude fits an int64 is always in small, so arithmetic on money does not
// allocate. A big coefficient is never changed once it is in a Decimal.
type Decimal struct {
	big   *big.Int
	small int64
	scale int32 // negative for the values that are not finite
}

const (
	scaleNaN    = -1
	scaleInf    = -2
	scaleNegInf = -3
)

// The values that are not finite.
var (
	DecimalNaN    = Decimal{scale: scaleNaN}
	DecimalInf    = Decimal{scale: scaleInf}
	DecimalNegInf = Decimal{scale: scaleNegInf}
)

// PostgreSQL's limits, which the binary form's 16-bit fields impose.
const (
	maxIntegerDigits = 131072
	maxScale         = 16383
)

var powersOfTen = [...]int64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14,
	1e15, 1e16, 1e17, 1e18}

func bigPowerOfTen(n int) *big.Int {
	if n < len(powersOfTen) {
		return big.NewInt(powersOfTen[n])
	}
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
}

// DecimalFromInt returns n with a scale of 0.
func DecimalFromInt(n int64) Decimal { return NewDecimal(n, 0) }

// NewDecimal returns coefficient / 10^scale.
func NewDecimal(coefficient int64, scale int) Decimal {
	if coefficient == math.MinInt64 || scale < 0 {
		return DecimalFromBig(big.NewInt(coefficient), scale)
	}
	return Decimal{small: coefficient, scale: int32(scale)}
}

// DecimalFromBig returns coefficient / 10^scale. It keeps the coefficient.
func DecimalFromBig(coefficient *big.Int, scale int) Decimal {
	if scale < 0 {
		coefficient, scale = new(big.Int).Mul(coefficient, bigPowerOfTen(-scale)), 0
	}
	if coefficient.BitLen() < 64 {
		return Decimal{small: coefficient.Int64(), scale: int32(scale)}
	}
	return Decimal{big: coefficient, scale: int32(scale)}
}

// DecimalFromFloat keeps 15 significant digits, as a cast from float8 does.
func DecimalFromFloat(f float64) Decimal { return decimalFromFloat(f, Float8.reliableDigits()) }

func decimalFromFloat(f float64, digits int) Decimal {
	// Every float prints as something that ParseDecimal accepts, NaN and +Inf included.
	d, _ := ParseDecimal(strconv.FormatFloat(f, 'g', digits, 64))
	return d
}

// Coefficient returns the digits of a finite number without the point. The caller may change it.
func (d Decimal) Coefficient() *big.Int {
	if d.big != nil {
		return new(big.Int).Set(d.big)
	}
	return big.NewInt(d.small)
}

// Scale returns the number of digits after the point.
func (d Decimal) Scale() int { return max(int(d.scale), 0) }

// IsNaN reports whether d is NaN.
func (d Decimal) IsNaN() bool { return d.scale == scaleNaN }

// IsInf reports whether d is either infinity.
func (d Decimal) IsInf() bool { return d.scale < scaleNaN }

// IsFinite reports whether d is neither NaN nor an infinity.
func (d Decimal) IsFinite() bool { return d.scale >= 0 }

func (d Decimal) isZero() bool { return d.IsFinite() && d.big == nil && d.small == 0 }

// Sign returns -1, 0 or 1. It is 0 for NaN.
func (d Decimal) Sign() int {
	switch {
	case d.big != nil:
		return d.big.Sign()
	case d.scale == scaleInf:
		return 1
	case d.scale == scaleNegInf:
		return -1
	}
	return cmp.Compare(d.small, 0)
}

func infinityOfSign(sign int) Decimal {
	switch {
	case sign > 0:
		return DecimalInf
	case sign < 0:
		return DecimalNegInf
	}
	return DecimalNaN
}

// rank orders the kinds of number: -Infinity, negative, zero, positive, Infinity, NaN.
func (d Decimal) rank() int {
	switch {
	case d.IsNaN():
		return 3
	case d.IsInf():
		return 2 * d.Sign()
	}
	return d.Sign()
}

// Cmp orders numbers. NaN equals itself and is the greatest.
func (d Decimal) Cmp(e Decimal) int {
	if a, b, _, ok := alignSmall(d, e); ok {
		return cmp.Compare(a, b)
	}
	if order := cmp.Compare(d.rank(), e.rank()); order != 0 || !d.IsFinite() {
		return order
	}
	scale := max(d.Scale(), e.Scale())
	return d.bigAt(scale).Cmp(e.bigAt(scale))
}

// alignSmall returns two coefficients at their common scale, if both are finite and fit.
func alignSmall(d, e Decimal) (a, b int64, scale int, ok bool) {
	if d.big != nil || e.big != nil || d.scale|e.scale < 0 {
		return 0, 0, 0, false
	}
	switch {
	case d.scale < e.scale:
		a, ok = shiftSmall(d.small, int(e.scale-d.scale))
		return a, e.small, int(e.scale), ok
	case d.scale > e.scale:
		b, ok = shiftSmall(e.small, int(d.scale-e.scale))
		return d.small, b, int(d.scale), ok
	}
	return d.small, e.small, int(d.scale), true
}

// shiftSmall multiplies n by 10^digits.
func shiftSmall(n int64, digits int) (int64, bool) {
	if digits >= len(powersOfTen) {
		return 0, n == 0
	}
	return checkedMul(n, powersOfTen[digits])
}

// bigAt returns a fresh coefficient for a scale no smaller than d's.
func (d Decimal) bigAt(scale int) *big.Int {
	c := d.Coefficient()
	if scale > d.Scale() {
		c.Mul(c, bigPowerOfTen(scale-d.Scale()))
	}
	return c
}

// appendDigits appends the coefficient's magnitude.
func (d Decimal) appendDigits(dst []byte) []byte {
	if d.big != nil {
		return new(big.Int).Abs(d.big).Append(dst, 10)
	}
	return strconv.AppendUint(dst, magnitude(d.small), 10)
}

// integerDigits returns n such that 10^(n-1) <= |d| < 10^n, for a finite d that is not zero.
func (d Decimal) integerDigits() int {
	if d.big != nil {
		return len(d.appendDigits(nil)) - d.Scale()
	}
	count := 1
	for count < len(powersOfTen) && magnitude(d.small) >= uint64(powersOfTen[count]) {
		count++
	}
	return count - d.Scale()
}

// checked returns d, or an error if it is too large for the type numeric.
func (d Decimal) checked() (Decimal, error) {
	// A decimal digit is worth more than three bits, so most numbers need no counting.
	if d.scale > maxScale || d.big != nil && d.big.BitLen() > 3*maxIntegerDigits && d.integerDigits() > maxIntegerDigits {
		return Decimal{}, numericOverflow()
	}
	return d, nil
}

func numericOverflow() error { return outOfRange("value overflows numeric format") }

// Int64 rounds d. It fails for NaN, an infinity or a number out of range.
func (d Decimal) Int64() (n int64, ok bool) {
	d = d.Round(0)
	if d.big != nil {
		return d.big.Int64(), d.big.IsInt64()
	}
	return d.small, d.IsFinite()
}

// Float64 returns the nearest float8, which may be an infinity.
func (d Decimal) Float64() float64 {
	if d.big == nil && d.IsFinite() && magnitude(d.small) < 1<<53 && d.Scale() < len(powersOfTen) {
		// Both operands are exact, so the quotient is correctly rounded.
		return float64(d.small) / float64(powersOfTen[d.scale])
	}
	f, _ := strconv.ParseFloat(d.String(), 64) // out of range gives an infinity
	return f
}
