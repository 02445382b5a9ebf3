package types

import (
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
)

// Modifiers have PostgreSQL's encodings, because clients decode them.
const (
	// typmodBias is added to the modifiers of varchar, bpchar and numeric.
	typmodBias = 4

	maxCharLength       = 10 << 20
	maxNumericPrecision = 1000
	maxTimePrecision    = 6
)

// The upper half of an interval's modifier is a set of these fields. The lower half is the
// precision of its seconds.
const (
	fieldMonth  = 1 << 1
	fieldYear   = 1 << 2
	fieldDay    = 1 << 3
	fieldHour   = 1 << 10
	fieldMinute = 1 << 11
	fieldSecond = 1 << 12

	allFields     = 0x7FFF
	fullPrecision = 0xFFFF
)

var intervalFieldNames = map[int32]string{
	allFields:              "",
	fieldYear:              " year",
	fieldMonth:             " month",
	fieldDay:               " day",
	fieldHour:              " hour",
	fieldMinute:            " minute",
	fieldSecond:            " second",
	fieldYear | fieldMonth: " year to month",
	fieldDay | fieldHour:   " day to hour",

	fieldDay | fieldHour | fieldMinute:               " day to minute",
	fieldDay | fieldHour | fieldMinute | fieldSecond: " day to second",
	fieldHour | fieldMinute:                          " hour to minute",
	fieldHour | fieldMinute | fieldSecond:            " hour to second",
	fieldMinute | fieldSecond:                        " minute to second",
}

func intervalFields(typmod int32) int32 {
	if typmod < 0 {
		return allFields
	}
	return typmod >> 16
}

// NumericTypmod splits the modifier of numeric(precision, scale).
func NumericTypmod(typmod int32) (precision, scale int) {
	typmod -= typmodBias
	return int(typmod >> 16), int(typmod << 21 >> 21) // the scale is 11 bits with a sign
}

// HasTypmod reports whether t can be written with a modifier.
func (t *Type) HasTypmod() bool {
	if t.family == familyArray && t.Elem != nil {
		t = t.Elem
	}
	switch t {
	case Varchar, BPChar, Numeric, Bit, VarBit, Time, TimeTZ, Timestamp, TimestampTZ, Interval:
		return true
	}
	return false
}

// Typmod turns the numbers in a parse tree's type name into a modifier.
func (t *Type) Typmod(args []int32) (int32, error) {
	switch {
	case len(args) == 0:
		return NoTypmod, nil
	case !t.HasTypmod():
		return 0, pgerr.New(pgerr.SyntaxError, `type modifier is not allowed for type "%s"`, t.Name)
	case t.Elem != nil:
		return t.Elem.Typmod(args)
	case t == Numeric:
		return numericTypmod(args)
	case t == Interval:
		return intervalTypmod(args)
	case len(args) != 1:
		return 0, invalidParameter("invalid type modifier")
	case t == Varchar:
		return args[0] + typmodBias, checkLength("varchar", args[0], maxCharLength)
	case t == BPChar:
		return args[0] + typmodBias, checkLength("char", args[0], maxCharLength)
	case t.family == familyBit:
		return args[0], checkLength(t.Name, args[0], 8*maxCharLength)
	case args[0] < 0:
		name := strings.ToUpper(strings.TrimSuffix(t.Format(0), " without time zone"))
		return 0, invalidParameter("%s precision must not be negative",
			strings.Replace(name, "0", strconv.Itoa(int(args[0])), 1))
	}
	return min(args[0], maxTimePrecision), nil
}

func checkLength(name string, length, limit int32) error {
	switch {
	case length < 1:
		return invalidParameter("length for type %s must be at least 1", name)
	case length > limit:
		return invalidParameter("length for type %s cannot exceed %d", name, limit)
	}
	return nil
}

func numericTypmod(args []int32) (int32, error) {
	precision, scale := args[0], int32(0)
	if len(args) > 1 {
		scale = args[1]
	}
	switch {
	case len(args) > 2:
		return 0, invalidParameter("invalid NUMERIC type modifier")
	case precision < 1 || precision > maxNumericPrecision:
		return 0, invalidParameter("NUMERIC precision %d must be between 1 and %d", precision, maxNumericPrecision)
	case scale < -maxNumericPrecision || scale > maxNumericPrecision:
		return 0, invalidParameter("NUMERIC scale %d must be between %d and %d", scale,
			-maxNumericPrecision, maxNumericPrecision)
	}
	return (precision<<16 | scale&0x7FF) + typmodBias, nil
}

func intervalTypmod(args []int32) (int32, error) {
	_, known := intervalFieldNames[args[0]]
	switch {
	case !known || len(args) > 2:
		return 0, invalidParameter("invalid INTERVAL type modifier")
	case len(args) == 1 && args[0] == allFields:
		return NoTypmod, nil
	case len(args) == 1:
		return args[0]<<16 | fullPrecision, nil
	case args[1] < 0:
		return 0, invalidParameter("INTERVAL(%d) precision must not be negative", args[1])
	}
	return args[0]<<16 | min(args[1], maxTimePrecision), nil
}

// Format is format_type(t, typmod): it reads back as the same type and modifier.
func (t *Type) Format(typmod int32) string {
	parenthesized := func(n int32) string { return "(" + strconv.Itoa(int(n)) + ")" }
	switch {
	case t.family == familyArray && t.Elem != nil:
		return t.Elem.Format(typmod) + "[]"
	case typmod < 0 && t == BPChar:
		return "bpchar" // "character" would mean character(1)
	case typmod < 0 && t == Bit:
		return `"bit"`
	case typmod < 0:
		return t.SQLName
	}
	switch t {
	case Varchar, BPChar:
		if typmod <= typmodBias {
			return t.SQLName
		}
		return t.SQLName + parenthesized(typmod-typmodBias)
	case Numeric:
		precision, scale := NumericTypmod(typmod)
		return "numeric(" + strconv.Itoa(precision) + "," + strconv.Itoa(scale) + ")"
	case Time, TimeTZ, Timestamp, TimestampTZ:
		return strings.Replace(t.SQLName, " ", parenthesized(typmod)+" ", 1)
	case Interval:
		name := t.SQLName + intervalFieldNames[intervalFields(typmod)]
		if precision := typmod & fullPrecision; precision != fullPrecision {
			name += parenthesized(precision)
		}
		return name
	case Bool, Int2, Int4, Int8, Float4, Float8:
		return t.SQLName
	}
	return t.SQLName + parenthesized(typmod)
}

// Coerce fits v to a modifier, element by element for an array. An explicit cast cuts a string that
// an assignment would refuse. NULL and NoTypmod leave v as it is.
func (t *Type) Coerce(v Value, typmod int32, explicit bool) (Value, error) {
	if typmod < 0 || v.IsNull() {
		return v, nil
	}
	switch t = t.Base(); t.family {
	case familyText, familyBPChar:
		return t.fitText(v, typmod, explicit)
	case familyNumeric:
		return numericOrError(v.Numeric().fit(NumericTypmod(typmod)))
	case familyBit:
		if v.aux == bitsFromInt {
			return fitIntBits(v, int(typmod)), nil
		}
		return t.fitBits(v, int(typmod), explicit)
	case familyTime, familyTimeTZ, familyTimestamp, familyTimestampTZ:
		if IsFiniteTimestamp(v.n) {
			v.n = roundMicros(v.n, typmod)
		}
		return v, nil
	case familyInterval:
		return NewInterval(v.Interval().fit(typmod)), nil
	case familyArray:
		return mapArray(v, func(elem Value) (Value, error) { return t.Elem.Coerce(elem, typmod, explicit) })
	default:
		return v, nil
	}
}

// roundMicros keeps that many digits of a second, rounding halves away from zero where that fits.
func roundMicros(micros int64, precision int32) int64 {
	if precision >= maxTimePrecision {
		return micros
	}
	unit := powersOfTen[maxTimePrecision-precision]
	half := unit / 2
	if micros < 0 {
		half = -half
	}
	if shifted, ok := CheckedAdd(micros, half); ok {
		micros = shifted
	}
	return micros / unit * unit
}
