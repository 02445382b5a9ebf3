package types

import (
	"math"
	"strconv"

	"mangrove/sql/pgerr"
)

var (
	casts        []Cast
	castsByTypes = map[[2]OID]Cast{}
)

// Casts returns the rows of pg_cast.
func Casts() []Cast { return casts }

func addCast(cast Cast) {
	casts = append(casts, cast)
	castsByTypes[[2]OID{cast.From.OID, cast.To.OID}] = cast
}

func convert(from, to *Type, context CastContext, fn CastFunc) {
	addCast(Cast{From: from, To: to, Context: context, Fn: fn})
}

func convertStable(from, to *Type, context CastContext, fn CastFunc) {
	addCast(Cast{From: from, To: to, Context: context, Fn: fn, Stable: true})
}

func relabel(from, to *Type, context CastContext) {
	addCast(Cast{From: from, To: to, Context: context, Binary: true})
}

func init() {
	addNumberCasts()
	addOIDCasts()
	addStringCasts()
	addDateTimeCasts()
	addJSONCasts()

	convert(Bool, Int4, Explicit, func(_ *Env, v Value) (Value, error) { return NewInt(v.n), nil })
	convert(Int4, Bool, Explicit, func(_ *Env, v Value) (Value, error) { return NewBool(v.n != 0), nil })
	convert(Char, Int4, Explicit, func(_ *Env, v Value) (Value, error) { return NewInt(int64(int8(v.n))), nil })
	convert(Int4, Char, Explicit, func(_ *Env, v Value) (Value, error) {
		if v.n != int64(int8(v.n)) {
			return Null, Char.rangeError()
		}
		return NewInt(int64(uint8(v.n))), nil
	})
	relabel(CIDR, Inet, Implicit)
	convert(Inet, CIDR, Assignment, func(_ *Env, v Value) (Value, error) { return NewInet(v.Inet().Masked()), nil })
	relabel(Bit, VarBit, Implicit)
	relabel(VarBit, Bit, Implicit)
	for _, integer := range []*Type{Int4, Int8} {
		convert(integer, Bit, Explicit, intToBits)
		convert(Bit, integer, Explicit, bitsToInt(integer))
	}
}

// addNumberCasts makes a cast towards float8 implicit, and one away from it an assignment.
func addNumberCasts() {
	numbers := []*Type{Int2, Int4, Int8, Numeric, Float4, Float8}
	for i, from := range numbers {
		for j, to := range numbers {
			if i < j {
				convert(from, to, Implicit, numberCast(from, to))
			} else if i > j {
				convert(from, to, Assignment, numberCast(from, to))
			}
		}
	}
}

func numberCast(from, to *Type) CastFunc {
	switch {
	case from == to, from.family == to.family && from.Len < to.Len:
		return nil
	case from.IsInteger() && to.IsInteger():
		return func(_ *Env, v Value) (Value, error) { return to.CheckInt(v.n) }
	case from.IsInteger() && to == Numeric:
		return func(_ *Env, v Value) (Value, error) { return NewNumeric(DecimalFromInt(v.n)), nil }
	case from.IsInteger() && to == Float4:
		return func(_ *Env, v Value) (Value, error) { return NewFloat(float64(float32(v.n))), nil }
	case from.IsInteger():
		return func(_ *Env, v Value) (Value, error) { return NewFloat(float64(v.n)), nil }
	case from == Numeric && to.IsInteger():
		return to.fromNumeric
	case from == Numeric:
		return to.floatFromNumeric
	case to.IsInteger():
		return to.fromFloat
	case to == Numeric:
		return func(_ *Env, v Value) (Value, error) {
			return NewNumeric(decimalFromFloat(v.Float(), from.reliableDigits())), nil
		}
	}
	return narrowFloat
}

func (t *Type) fromNumeric(_ *Env, v Value) (Value, error) {
	d := v.Numeric()
	n, ok := d.Int64()
	switch {
	case ok:
		return t.CheckInt(n)
	case d.IsNaN():
		return Null, pgerr.New(pgerr.FeatureNotSupported, "cannot convert NaN to %s", t)
	case d.IsInf():
		return Null, pgerr.New(pgerr.FeatureNotSupported, "cannot convert infinity to %s", t)
	}
	return Null, t.rangeError()
}

func (t *Type) floatFromNumeric(env *Env, v Value) (Value, error) {
	d := v.Numeric()
	if t == Float8 && d.big == nil && d.IsFinite() && d.Scale() < len(powersOfTen) {
		return NewFloat(d.Float64()), nil
	}
	return parseFloat(t, env, d.String())
}

func (t *Type) fromFloat(_ *Env, v Value) (Value, error) {
	f := math.RoundToEven(v.Float())
	if !floatFitsInt64(f) {
		return Null, t.rangeError()
	}
	return t.CheckInt(int64(f))
}

func floatFitsInt64(f float64) bool { return f >= math.MinInt64 && f < -math.MinInt64 }

func narrowFloat(_ *Env, v Value) (Value, error) {
	wide := v.Float()
	narrow := float64(float32(wide))
	switch {
	case math.IsInf(narrow, 0) && !math.IsInf(wide, 0):
		return Null, outOfRange("value out of range: overflow")
	case narrow == 0 && wide != 0:
		return Null, outOfRange("value out of range: underflow")
	}
	return NewFloat(narrow), nil
}

func addOIDCasts() {
	unsigned := func(_ *Env, v Value) (Value, error) { return NewOID(v.OID()), nil }
	signed := func(_ *Env, v Value) (Value, error) { return NewInt(int64(int32(v.n))), nil }
	checked := func(_ *Env, v Value) (Value, error) {
		if v.n != int64(v.OID()) {
			return Null, outOfRange("OID out of range")
		}
		return v, nil
	}
	for _, t := range builtins {
		if t != Oid && !t.IsReg() {
			continue
		}
		convert(Int2, t, Implicit, unsigned)
		convert(Int4, t, Implicit, unsigned)
		convert(Int8, t, Implicit, checked)
		convert(t, Int4, Assignment, signed)
		convert(t, Int8, Assignment, nil)
		if t != Oid {
			relabel(Oid, t, Implicit)
			relabel(t, Oid, Implicit)
		}
	}
	for _, pair := range [][2]*Type{{RegProc, RegProcedure}, {RegOper, RegOperator}} {
		relabel(pair[0], pair[1], Implicit)
		relabel(pair[1], pair[0], Implicit)
	}
	for _, from := range []*Type{Text, Varchar} {
		convertStable(from, RegClass, Implicit, func(env *Env, v Value) (Value, error) {
			return lookupReg(RegClass, env, v.Text())
		})
	}
	convert(Xid8, Xid, Explicit, unsigned)
}

func addStringCasts() {
	unpad := func(_ *Env, v Value) (Value, error) { return NewText(trimPadding(v.Text())), nil }
	for _, t := range []*Type{Text, Varchar, BPChar} {
		// Only text is implicit, so that it wins when a function is chosen.
		context := Assignment
		if t == Text {
			context = Implicit
		}
		convert(Name, t, context, nil)
		addCast(castThroughText(Char, t, context))
		addCast(castThroughText(t, Char, Assignment))
		convert(Bool, t, Assignment, func(_ *Env, v Value) (Value, error) {
			return NewText(strconv.FormatBool(v.Bool())), nil
		})
		for _, address := range []*Type{Inet, CIDR} {
			convert(address, t, Assignment, func(env *Env, v Value) (Value, error) {
				return NewText(CIDR.Text(env, v)), nil
			})
		}
		if t != BPChar {
			relabel(t, BPChar, Implicit)
			convert(BPChar, t, Implicit, unpad)
			addCast(castThroughText(t, Name, Implicit))
		}
	}
	convert(BPChar, Name, Implicit, func(env *Env, v Value) (Value, error) {
		name, err := parseName(Name, env, v.Text())
		return NewText(trimPadding(name.Text())), err
	})
	relabel(Text, Varchar, Implicit)
	relabel(Varchar, Text, Implicit)
	for _, opaque := range []*Type{PgNodeTree, PgNDistinct, PgDependencies, PgMCVList} {
		relabel(opaque, Text, Implicit)
	}
}

func addJSONCasts() {
	addCast(castThroughText(JSON, JSONB, Assignment))
	addCast(castThroughText(JSONB, JSON, Assignment))
	refuse := func(d Document, to *Type) error {
		kind := d.Kind().String()
		if d.Kind() == JSONNumber {
			kind = "numeric"
		}
		return invalidParameter("cannot cast jsonb %s to type %s", kind, to)
	}
	convert(JSONB, Bool, Explicit, func(_ *Env, v Value) (Value, error) {
		if v.JSONB().Kind() != JSONBool {
			return Null, refuse(v.JSONB(), Bool)
		}
		return NewBool(v.JSONB().Bool()), nil
	})
	for _, to := range []*Type{Int2, Int4, Int8, Numeric, Float4, Float8} {
		fromNumeric := numberCast(Numeric, to)
		convert(JSONB, to, Explicit, func(env *Env, v Value) (Value, error) {
			if v.JSONB().Kind() != JSONNumber {
				return Null, refuse(v.JSONB(), to)
			}
			return fromNumeric.apply(env, NewNumeric(v.JSONB().Number()))
		})
	}
}
