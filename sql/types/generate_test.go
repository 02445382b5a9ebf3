package types

import (
	"math"
	"math/big"
	"net/netip"

	"pgregory.net/rapid"
)

var (
	mood = NewEnum(Identity{OID: 20000, ArrayOID: 20001, Name: "mood"},
		[]EnumLabel{{20002, "sad", -1}, {20003, "so so", 0}, {20004, "ok", 0.5}, {20005, "happy", 1}})
	price = NewDomain(Identity{OID: 20010, ArrayOID: 20011, Name: "price"}, Numeric, NoTypmod)
	pair  = NewComposite(Identity{OID: 20020, ArrayOID: 20021, Name: "pair"},
		[]Field{{"label", BPChar, NoTypmod}, {"moods", mood.Array, NoTypmod}, {"price", price, NoTypmod}})
)

// storableTypes has a type of each family that has values, and some that nest.
var storableTypes = []*Type{Bool, Int2, Int4, Int8, Float4, Float8, Numeric, Text, BPChar, Name, Char, Bytea, UUID,
	VarBit, Oid, RegClass, Xid8, Tid, PgLSN, Date, Time, TimeTZ, Timestamp, TimestampTZ, Interval, JSONB, Inet, CIDR,
	mood, price, pair, Int4.Array, Text.Array, Bytea.Array, Numeric.Array, pair.Array, Int2Vector}

// The alphabet is small so that equal strings and shared prefixes are common.
var awkwardText = rapid.StringOfN(rapid.RuneFrom([]rune("ab \t\"\\,{}()é\x01")), 0, 4, -1)

func drawNullable(t *rapid.T, typ *Type) Value {
	if rapid.IntRange(0, 9).Draw(t, "null") == 9 {
		return Null
	}
	return drawValue(t, typ)
}

func drawValue(t *rapid.T, typ *Type) Value {
	between := func(low, high int64) int64 { return rapid.Int64Range(low, high).Draw(t, typ.Name) }
	switch typ = typ.Base(); typ.family {
	case familyBool:
		return NewBool(between(0, 1) == 1)
	case familyInt, familyXid8, familyLSN:
		return NewInt(between(math.MinInt64>>(64-8*typ.Len), math.MaxInt64>>(64-8*typ.Len)))
	case familyChar, familyOID, familyReg, familyTid:
		return NewInt(between(0, 1<<(8*typ.Len)-1))
	case familyFloat:
		f := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{canonicalNaN, math.Inf(1), math.Inf(-1), math.Copysign(0, -1)})).Draw(t, "f")
		if typ == Float4 {
			f = float64(float32(f))
		}
		return NewFloat(f)
	case familyNumeric:
		if between(0, 19) == 19 {
			return NewNumeric(infinityOfSign(int(between(-1, 1))))
		}
		return NewNumeric(drawDecimal(t))
	case familyBytea:
		return NewBytes(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, '\\', 0xFE, 0xFF}), 0, 200).Draw(t, "bytes"))
	case familyUUID:
		return NewBytes(rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "uuid"))
	case familyBit:
		return NewText(rapid.StringOf(rapid.RuneFrom([]rune("01"))).Draw(t, "bits"))
	case familyDate:
		return NewInt(between(firstDate, endDate-1))
	case familyTime:
		return NewInt(between(0, MicrosPerDay))
	case familyTimeTZ:
		return NewTimeTZ(between(0, MicrosPerDay), int(between(-57599, 57599)))
	case familyTimestamp, familyTimestampTZ:
		return NewInt(between(firstDate*MicrosPerDay, endTimestampDate*MicrosPerDay-1))
	case familyInterval:
		return NewInterval(Duration{int32(between(math.MinInt32, math.MaxInt32)), int32(between(math.MinInt32, math.MaxInt32)),
			between(math.MinInt64, math.MaxInt64)})
	case familyJSONB:
		return NewJSONB(drawDocument(t, 3))
	case familyInet:
		size := 4 + 12*int(between(0, 1))
		addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address"))
		p := netip.PrefixFrom(addr, int(between(0, int64(8*size))))
		if typ == CIDR {
			p = p.Masked()
		}
		return NewInet(p)
	case familyEnum:
		return typ.EnumValue(int(between(0, int64(len(typ.Labels)-1))))
	case familyVector:
		return NewVector([]Value{drawValue(t, typ.Elem), drawValue(t, typ.Elem)})
	case familyArray:
		dims := make([]Dim, between(0, 2))
		for i := range dims {
			dims[i] = Dim{Len: int32(between(1, 2)), Lower: int32(between(0, 1))}
		}
		count, _ := CountElements(dims)
		elems := make([]Value, count)
		for i := range elems {
			elems[i] = drawNullable(t, typ.Elem)
		}
		return NewArray(dims, elems)
	case familyRecord:
		var values []Value
		for _, field := range typ.Fields {
			values = append(values, drawNullable(t, field.Type))
		}
		return NewRecord(typ.Fields, values)
	default:
		return NewText(awkwardText.Draw(t, "text"))
	}
}

// drawDecimal favours coefficients near the edge of an int64.
func drawDecimal(t *rapid.T) Decimal {
	coefficient := big.NewInt(rapid.Int64().Draw(t, "coefficient"))
	coefficient.Mul(coefficient, big.NewInt(rapid.SampledFrom([]int64{1, 1, 1, 10, 1000, math.MaxInt64}).Draw(t, "factor")))
	return DecimalFromBig(coefficient, rapid.IntRange(0, 25).Draw(t, "scale"))
}

func drawDocument(t *rapid.T, depth int) Document {
	kind := JSONKind(rapid.IntRange(0, int(JSONBool)+2*min(depth, 1)).Draw(t, "kind"))
	switch kind {
	case JSONNull:
		return NullDocument
	case JSONString:
		return StringDocument(awkwardText.Draw(t, "string"))
	case JSONNumber:
		return NumberDocument(drawDecimal(t))
	case JSONBool:
		return BoolDocument(rapid.Bool().Draw(t, "bool"))
	default:
	}
	var items []Document
	var members []Member
	for range rapid.IntRange(0, 3).Draw(t, "length") {
		item := drawDocument(t, depth-1)
		items, members = append(items, item), append(members, Member{awkwardText.Draw(t, "key"), item})
	}
	d, _ := ArrayDocument(items)
	if kind == JSONObject {
		d, _ = ObjectDocument(members)
	}
	return d
}
