package types

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

// ParseDecimal reads the text form of a numeric.
func ParseDecimal(s string) (Decimal, error) {
	text := trimSpace(s)
	unsigned, negative := cutSign(text)
	end := skipWhile(unsigned, 0, isDigit)
	whole, fraction := unsigned[:end], ""
	if byteAt(unsigned, end) == '.' {
		end = skipWhile(unsigned, end+1, isDigit)
		fraction = unsigned[len(whole)+1 : end]
	}
	var d Decimal
	switch {
	case whole != "" || fraction != "":
		exponent, err := parseExponent(unsigned[end:], s)
		if err != nil {
			return Decimal{}, err
		}
		if d, err = decimalFromDigits(whole, fraction, exponent); err != nil {
			return Decimal{}, err
		}
	case strings.EqualFold(text, "nan"):
		d = DecimalNaN
	case strings.EqualFold(unsigned, "inf"), strings.EqualFold(unsigned, "infinity"):
		d = DecimalInf
	default:
		return Decimal{}, invalidSyntax("numeric", s)
	}
	if negative {
		return d.Neg(), nil
	}
	return d, nil
}

func parseExponent(suffix, input string) (int, error) {
	if suffix == "" {
		return 0, nil
	}
	exponent, err := strconv.ParseInt(trimSpace(suffix[1:]), 10, 64)
	switch {
	case suffix[0]|0x20 != 'e' || errors.Is(err, strconv.ErrSyntax):
		return 0, invalidSyntax("numeric", input)
	case magnitude(exponent) >= math.MaxInt32/2:
		return 0, numericOverflow()
	}
	return int(exponent), nil
}

// decimalFromDigits checks the limits before it does any work that grows with the number.
func decimalFromDigits(whole, fraction string, exponent int) (Decimal, error) {
	scale := len(fraction) - exponent
	if scale > maxScale {
		return Decimal{}, numericOverflow()
	}
	if len(whole)+len(fraction) < len(powersOfTen) && scale >= 0 {
		var coefficient int64
		for _, part := range [...]string{whole, fraction} {
			for i := range len(part) {
				coefficient = coefficient*10 + int64(part[i]-'0')
			}
		}
		return Decimal{small: coefficient, scale: int32(scale)}, nil
	}
	digits := strings.TrimLeft(whole+fraction, "0")
	if digits == "" {
		return Decimal{scale: int32(max(scale, 0))}, nil
	}
	if len(digits)-scale > maxIntegerDigits {
		return Decimal{}, numericOverflow()
	}
	coefficient, _ := new(big.Int).SetString(digits, 10)
	return DecimalFromBig(coefficient, scale), nil
}

// String returns the text form.
func (d Decimal) String() string { return string(d.appendText(make([]byte, 0, 24))) }

func (d Decimal) appendText(dst []byte) []byte {
	if d.IsNaN() {
		return append(dst, "NaN"...)
	}
	if d.Sign() < 0 {
		dst = append(dst, '-')
	}
	if d.IsInf() {
		return append(dst, "Infinity"...)
	}
	var buffer [24]byte
	digits := d.appendDigits(buffer[:0])
	point := len(digits) - d.Scale()
	switch {
	case d.scale == 0:
		return append(dst, digits...)
	case point <= 0:
		return append(appendRepeated(append(dst, "0."...), '0', -point), digits...)
	}
	return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
}

func parseNumeric(_ *Type, _ *Env, s string) (Value, error) { return numericOrError(ParseDecimal(s)) }

func numericOrError(d Decimal, err error) (Value, error) {
	if err != nil {
		return Null, err
	}
	return NewNumeric(d), nil
}

func formatNumeric(_ *Type, dst []byte, _ *Env, v Value) []byte { return v.Numeric().appendText(dst) }

// The binary form has digits in base 10,000, called groups here, and one of these signs.
const (
	groupDigits = 4
	groupBase   = 10000

	signPositive = 0x0000
	signNegative = 0x4000
	signNaN      = 0xC000
	signInf      = 0xD000
	signNegInf   = 0xF000
)

// appendGroups appends a finite number's groups without zeros at either end. The first is worth
// 10,000^weight.
func (d Decimal) appendGroups(dst []uint16) (groups []uint16, weight int) {
	if d.isZero() {
		return dst, 0
	}
	var buffer [24]byte
	digits := d.appendDigits(buffer[:0])
	position, place := floorDiv(int64(len(digits)-d.Scale()-1), groupDigits)
	dst = append(dst, 0)
	for _, digit := range digits {
		if place < 0 {
			dst, place = append(dst, 0), groupDigits-1
		}
		dst[len(dst)-1] += uint16(digit-'0') * uint16(powersOfTen[place])
		place--
	}
	for dst[len(dst)-1] == 0 {
		dst = dst[:len(dst)-1]
	}
	return dst, int(position)
}

func sendNumeric(_ *Type, dst []byte, _ *Env, v Value) []byte {
	d := v.Numeric()
	var buffer [8]uint16
	var groups []uint16
	weight, scale := 0, d.Scale()
	if d.IsFinite() {
		groups, weight = d.appendGroups(buffer[:0])
	} else if d.IsInf() {
		scale = 32 // PostgreSQL reads an infinity's sign bits as its scale
	}
	sign := [...]int{signNegInf, signNegative, signPositive, signPositive, signInf, signNaN}[d.rank()+2]
	for _, field := range [...]int{len(groups), weight, sign, scale} {
		dst = appendBigEndian(dst, int64(field), 2)
	}
	for _, group := range groups {
		dst = appendBigEndian(dst, int64(group), 2)
	}
	return dst
}

func receiveNumeric(_ *Type, _ *Env, r *wireReader) (Value, error) {
	count, weight, sign, scale := int(r.unsigned(2)), int(r.signed(2)), r.unsigned(2), int(r.unsigned(2))
	if !slices.Contains([]uint64{signPositive, signNegative, signNaN, signInf, signNegInf}, sign) {
		return Null, invalidBinary(`invalid sign in external "numeric" value`)
	}
	if scale > maxScale {
		return Null, invalidBinary(`invalid scale in external "numeric" value`)
	}
	// Groups that the scale hides are read and dropped.
	kept := max(min(count, weight+1+(scale+groupDigits-1)/groupDigits), 0)
	var buffer [32]byte
	digits := buffer[:0]
	for i := 0; i < count && !r.short; i++ {
		group := r.unsigned(2)
		if group >= groupBase {
			return Null, invalidBinary(`invalid digit in external "numeric" value`)
		}
		if i < kept {
			digits = appendPadded(digits, int64(group), groupDigits)
		}
	}
	switch sign {
	case signNaN:
		return NewNumeric(DecimalNaN), nil
	case signInf:
		return NewNumeric(DecimalInf), nil
	case signNegInf:
		return NewNumeric(DecimalNegInf), nil
	}
	exponent := groupDigits * (weight + 1 - kept)
	if hidden := -exponent - scale; hidden > 0 {
		digits, exponent = digits[:max(len(digits)-hidden, 0)], -scale
	}
	d, err := decimalFromDigits(string(digits), "", exponent)
	if sign == signNegative {
		d = d.Neg()
	}
	return numericOrError(d.Trunc(scale), err)
}
