package types

// An operation pairs a primitive with the SQL that does the same in PostgreSQL.
type operation struct {
	sql      string // with %s for each operand
	operands []*Type
	result   *Type
	apply    func(env *Env, args []Value) (Value, error)
}

func unaryNumeric(sql string, f func(Decimal) (Decimal, error)) operation {
	return operation{sql, []*Type{Numeric}, Numeric, func(_ *Env, args []Value) (Value, error) {
		return numericOrError(f(args[0].Numeric()))
	}}
}

func exactNumeric(sql string, f func(Decimal) Decimal) operation {
	return unaryNumeric(sql, func(d Decimal) (Decimal, error) { return f(d), nil })
}

func binaryNumeric(sql string, f func(Decimal, Decimal) (Decimal, error)) operation {
	return operation{sql, []*Type{Numeric, Numeric}, Numeric, func(_ *Env, args []Value) (Value, error) {
		return numericOrError(f(args[0].Numeric(), args[1].Numeric()))
	}}
}

func rounding(sql string, f func(Decimal, int) Decimal) operation {
	return operation{sql, []*Type{Numeric, Int4}, Numeric, func(_ *Env, args []Value) (Value, error) {
		return NewNumeric(f(args[0].Numeric(), int(args[1].Int()))), nil
	}}
}

func makesInterval(sql string, f func(args []Value) (Duration, error), operands ...*Type) operation {
	return operation{sql, operands, Interval, func(_ *Env, args []Value) (Value, error) {
		d, err := f(args)
		return NewInterval(d), err
	}}
}

func unaryInterval(sql string, f func(Duration) (Duration, error)) operation {
	return makesInterval(sql, func(args []Value) (Duration, error) { return f(args[0].Interval()) }, Interval)
}

func scalesInterval(sql string, f func(Duration, float64) (Duration, error)) operation {
	return makesInterval(sql, func(args []Value) (Duration, error) { return f(args[0].Interval(), args[1].Float()) },
		Interval, Float8)
}

func comparison(t *Type) operation {
	return operation{"sign(btrecordcmp(row(%s), row(%s)))::int4", []*Type{t, t}, Int4, func(_ *Env, args []Value) (Value, error) {
		return NewInt(int64(t.Compare(args[0], args[1]))), nil
	}}
}

var operations = map[string]operation{
	"add":   binaryNumeric("%s + %s", Decimal.Add),
	"sub":   binaryNumeric("%s - %s", Decimal.Sub),
	"mul":   binaryNumeric("%s * %s", Decimal.Mul),
	"quo":   binaryNumeric("%s / %s", Decimal.Div),
	"div":   binaryNumeric("div(%s, %s)", Decimal.DivTrunc),
	"mod":   binaryNumeric("mod(%s, %s)", Decimal.Mod),
	"pow":   binaryNumeric("%s ^ %s", Decimal.Pow),
	"log":   binaryNumeric("log(%[2]s, %[1]s)", Decimal.Log),
	"sqrt":  unaryNumeric("sqrt(%s)", Decimal.Sqrt),
	"exp":   unaryNumeric("exp(%s)", Decimal.Exp),
	"ln":    unaryNumeric("ln(%s)", Decimal.Ln),
	"ceil":  exactNumeric("ceil(%s)", Decimal.Ceil),
	"floor": exactNumeric("floor(%s)", Decimal.Floor),
	"trim":  exactNumeric("trim_scale(%s)", Decimal.TrimScale),
	"round": rounding("round(%s, %s)", Decimal.Round),
	"trunc": rounding("trunc(%s, %s)", Decimal.Trunc),

	"justify":       unaryInterval("justify_interval(%s)", Duration.Justify),
	"justify_days":  unaryInterval("justify_days(%s)", Duration.JustifyDays),
	"justify_hours": unaryInterval("justify_hours(%s)", Duration.JustifyHours),
	"interval_mul":  scalesInterval("%s * %s", Duration.Mul),
	"interval_div":  scalesInterval("%s / %s", Duration.Div),
	"elapsed": makesInterval("%s - %s", func(args []Value) (Duration, error) { return SubTimestamps(args[0].Int(), args[1].Int()) },
		TimestampTZ, TimestampTZ),
	"later": {"%s + %s", []*Type{TimestampTZ, Interval}, TimestampTZ, func(env *Env, args []Value) (Value, error) {
		return intOrError(AddInterval(args[0].Int(), args[1].Interval(), env.Zone))
	}},
	"at_zone": {"%s AT TIME ZONE %s", []*Type{TimestampTZ, Text}, Timestamp, func(_ *Env, args []Value) (Value, error) {
		zone, err := LookupZone(args[1].Text())
		if err != nil {
			return Null, err
		}
		return intOrError(zone.ToLocal(args[0].Int()))
	}},
	"xsd": {"to_json(%s) #>> '{}'", []*Type{TimestampTZ}, Text, func(env *Env, args []Value) (Value, error) {
		return NewBytes(TimestampTZ.AppendXSD(nil, env, args[0])), nil
	}},

	"concat": {"%s || %s", []*Type{Int4.Array, Int4.Array}, Int4.Array, func(_ *Env, args []Value) (Value, error) {
		return ConcatArrays(args[0].Array(), args[1].Array())
	}},
	"stack": {"ARRAY[%s, %s]", []*Type{Int4.Array, Int4.Array}, Int4.Array, func(_ *Env, args []Value) (Value, error) {
		return StackArrays(args)
	}},
	"slice": {"(%s)[%s:%s]", []*Type{Int4.Array, Int4, Int4}, Int4.Array, func(_ *Env, args []Value) (Value, error) {
		return args[0].Array().Slice([]Range{{args[1].Int(), args[2].Int()}}), nil
	}},
	"element": {"(%s)[%s][%s]", []*Type{Int4.Array, Int4, Int4}, Int4, func(_ *Env, args []Value) (Value, error) {
		return args[0].Array().At([]int64{args[1].Int(), args[2].Int()}), nil
	}},
	"contains": {"%s @> %s", []*Type{JSONB, JSONB}, Bool, func(_ *Env, args []Value) (Value, error) {
		return NewBool(args[0].JSONB().Contains(args[1].JSONB())), nil
	}},
	"hash_text": {"hashtextextended(%s, %s)", []*Type{Text, Int8}, Int8, func(_ *Env, args []Value) (Value, error) {
		return NewInt(int64(HashText(args[0].Text(), uint64(args[1].Int())))), nil
	}},
	"format_type": {"format_type(%s, %s)", []*Type{Oid, Int4}, Text, func(_ *Env, args []Value) (Value, error) {
		return NewText(ByOID(args[0].OID()).Format(int32(args[1].Int()))), nil
	}},

	"cmp_numeric":  comparison(Numeric),
	"cmp_float8":   comparison(Float8),
	"cmp_bpchar":   comparison(BPChar),
	"cmp_interval": comparison(Interval),
	"cmp_timetz":   comparison(TimeTZ),
	"cmp_inet":     comparison(Inet),
	"cmp_jsonb":    comparison(JSONB),
	"cmp_array":    comparison(Int4.Array),
}
