package types

import (
	"bytes"
	"flag"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

// TestMain makes runs repeatable. Pass -rapid.seed=0 for a random seed.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// checkCodecs requires a value to come back from its text, binary and row forms.
func checkCodecs(t failer, typ *Type, v Value) {
	t.Helper()
	env := DefaultEnv()
	text := typ.Text(env, v)
	if back, err := typ.Parse(env, text); err != nil || !typ.Equal(v, back) || typ.Text(env, back) != text {
		t.Fatalf("%s %q does not read back from text: %v", typ, text, err)
	}
	if back, err := typ.ParseBinary(env, typ.AppendBinary(nil, env, v)); err != nil || !typ.Equal(v, back) || typ.Text(env, back) != text {
		t.Fatalf("%s %q does not read back from binary: %v", typ, text, err)
	}
	encoded := append(AppendValue(nil, v), "rest"...)
	if back, rest, err := DecodeValue(encoded); err != nil || string(rest) != "rest" || typ.Text(env, back) != text {
		t.Fatalf("%s %q does not read back from a row: %v", typ, text, err)
	}
	if rest, err := SkipValue(encoded); err != nil || string(rest) != "rest" {
		t.Fatalf("skipping %s %q leaves %q: %v", typ, text, rest, err)
	}
}

func forEachType(t *testing.T, property func(t *rapid.T, typ *Type)) {
	for _, typ := range storableTypes {
		t.Run(typ.Name, rapid.MakeCheck(func(t *rapid.T) { property(t, typ) }))
	}
}

func TestCodecsRoundTrip(t *testing.T) {
	forEachType(t, func(t *rapid.T, typ *Type) {
		v := drawValue(t, typ)
		checkCodecs(t, typ, v)
		encoded := AppendValue(nil, v)
		back, _, _ := DecodeValue(encoded)
		for size := range encoded {
			if _, _, err := DecodeValue(encoded[:size]); err == nil {
				t.Fatalf("decoded the first %d bytes of %x", size, encoded)
			}
		}
		clone := back.Clone()
		clear(encoded)
		if !Identical(v, clone) {
			t.Fatalf("a clone of a decoded value differs from the original")
		}
	})
}

func TestKeysFollowCompare(t *testing.T) {
	forEachType(t, func(t *rapid.T, typ *Type) {
		a, b := drawNullable(t, typ), drawNullable(t, typ)
		order := KeyOrder{Descending: rapid.Bool().Draw(t, "descending"), NullsFirst: rapid.Bool().Draw(t, "nulls first")}
		want := typ.Compare(a, b)
		if hasNull := a.IsNull() || b.IsNull(); hasNull && order.NullsFirst || !hasNull && order.Descending {
			want = -want
		}
		aKey, bKey := typ.AppendKey(nil, a, order), typ.AppendKey(nil, b, order)
		if got := bytes.Compare(aKey, bKey); got != want || want != 0 && bytes.HasPrefix(aKey, bKey) {
			t.Fatalf("keys %x and %x compare as %d, want %d and no prefix", aKey, bKey, got, want)
		}
		if (want == 0) != (typ.Hash(1, a) == typ.Hash(1, b)) && (want == 0 || !typ.IsArray() && !typ.IsRecord()) {
			t.Fatalf("hashes disagree with a comparison of %d", want)
		}
		if aKey[0] == 0x00 || aKey[0] == 0xFF {
			t.Fatalf("key %x starts with a reserved byte", aKey)
		}
		both := append(bytes.Clone(aKey), bKey...)
		if rest, err := typ.SkipKey(both, order); err != nil || !bytes.Equal(rest, bKey) {
			t.Fatalf("skipping %x leaves %x: %v", aKey, rest, err)
		}
		if back, _, err := typ.DecodeKey(both, order); typ.KeyIsExact() && (err != nil || !Identical(a, back)) {
			t.Fatalf("key %x does not decode to its value: %v", aKey, err)
		}
	})
}

func TestEqualValuesShareKeysAndHashes(t *testing.T) {
	for _, c := range []struct {
		typ  *Type
		a, b string
	}{
		{Numeric, "1.5", "1.5000000000000000000000000000000"},
		{Numeric, "0", "0.000"},
		{Float8, "0", "-0"},
		{Float8, "NaN", "-NaN"},
		{BPChar, "a", "a  "},
		{Interval, "1 mon", "29 days 24:00"},
		{JSONB, `{"a": [1.0]}`, `{"a": [1]}`},
		{pair, "(a,{ok},1)", `("a ",{ok},1.0)`},
	} {
		a, b := mustParse(t, c.typ, c.a), mustParse(t, c.typ, c.b)
		if Identical(a, b) || !c.typ.Equal(a, b) || c.typ.Hash(0, a) != c.typ.Hash(0, b) ||
			c.typ.PartitionHash(0, a) != c.typ.PartitionHash(0, b) ||
			!bytes.Equal(c.typ.AppendKey(nil, a, KeyOrder{}), c.typ.AppendKey(nil, b, KeyOrder{})) {
			t.Errorf("%s %s and %s should be equal in every way, but not identical", c.typ, c.a, c.b)
		}
	}
}

func TestEveryStyleReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		zone, err := LoadZone(rapid.SampledFrom([]string{"UTC", "America/New_York", "Europe/Berlin", "-7"}).Draw(t, "zone"))
		if err != nil {
			t.Fatal(err)
		}
		env := &Env{Zone: zone, IntervalStyle: IntervalStyle(rapid.IntRange(0, 3).Draw(t, "interval style")),
			DateStyle: DateStyle{DateFormat(rapid.IntRange(0, 3).Draw(t, "format")), OrderDMY}}
		instant := NewInt(rapid.Int64Range(UnixEpoch, -100*UnixEpoch).Draw(t, "instant"))
		span := NewInterval(Duration{int32(rapid.Int16().Draw(t, "months")), int32(rapid.Int16().Draw(t, "days")),
			rapid.Int64Range(-1e15, 1e15).Draw(t, "micros")})
		for typ, v := range map[*Type]Value{Timestamp: instant, TimestampTZ: instant, Interval: span} {
			if back, err := typ.Parse(env, typ.Text(env, v)); err != nil || !Identical(v, back) {
				t.Fatalf("%s does not read back: %v", typ.Text(env, v), err)
			}
		}
	})
}

func TestDecimalArithmeticIsExact(t *testing.T) {
	exact := func(d Decimal) *big.Rat { return new(big.Rat).SetFrac(d.Coefficient(), bigPowerOfTen(d.Scale())) }
	rapid.Check(t, func(t *rapid.T) {
		a, b := drawDecimal(t), drawDecimal(t)
		check := func(name string, op func(Decimal) (Decimal, error), want *big.Rat) {
			got, err := op(b)
			// FloatString rounds halves away from zero, as numeric does.
			rounded, _ := new(big.Rat).SetString(want.FloatString(got.Scale()))
			if err != nil || exact(got).Cmp(rounded) != 0 || name != "/" && rounded.Cmp(want) != 0 {
				t.Fatalf("%s %s %s = %s, want %s: %v", a, name, b, got, want.FloatString(got.Scale()), err)
			}
		}
		check("+", a.Add, new(big.Rat).Add(exact(a), exact(b)))
		check("-", a.Sub, new(big.Rat).Sub(exact(a), exact(b)))
		check("*", a.Mul, new(big.Rat).Mul(exact(a), exact(b)))
		if b.Sign() != 0 {
			check("/", a.Div, new(big.Rat).Quo(exact(a), exact(b)))
		}
		if got, want := a.Cmp(b), exact(a).Cmp(exact(b)); got != want {
			t.Fatalf("%s and %s compare as %d, want %d", a, b, got, want)
		}
	})
}

func TestRawJSONAgreesWithDocument(t *testing.T) {
	var rebuild func(r RawJSON) (Document, error)
	rebuild = func(r RawJSON) (Document, error) {
		var items []Document
		var members []Member
		for item := range r.Items() {
			d, _ := rebuild(item)
			items = append(items, d)
		}
		for key, value := range r.Members() {
			d, _ := rebuild(value)
			members = append(members, Member{key, d})
		}
		switch r.Kind() {
		case JSONArray:
			return ArrayDocument(items)
		case JSONObject:
			return ObjectDocument(members)
		case JSONString:
			s, err := r.Text()
			return StringDocument(s), err
		default:
			return ParseDocument(string(r))
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		want := drawDocument(t, 3)
		if got, err := rebuild(RawJSON(" " + string(want.AppendJSON(nil)) + "\n")); err != nil || got != want {
			t.Fatalf("got %s, want %s: %v", got.AppendJSON(nil), want.AppendJSON(nil), err)
		}
	})
}
