package types

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"mangrove/sql/pgerr"
)

func mustParse(t *testing.T, typ *Type, s string) Value {
	t.Helper()
	v, err := typ.Parse(DefaultEnv(), s)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// outcome gives a result's text, or its SQLSTATE.
func outcome(typ *Type, v Value, err error) string {
	if err != nil {
		return string(pgerr.From(err).Code)
	}
	return typ.Text(DefaultEnv(), v)
}

func TestMoneyAndKeysDoNotAllocate(t *testing.T) {
	env, buffer := DefaultEnv(), make([]byte, 0, 256)
	typmod, _ := Numeric.Typmod([]int32{12, 2})
	allocations := testing.AllocsPerRun(10, func() {
		amount, _ := Numeric.Parse(env, "1234.56")
		taxed, _ := amount.Numeric().Mul(NewDecimal(10825, 4))
		total, _ := taxed.Add(DecimalFromInt(10))
		v, _ := Numeric.Coerce(NewNumeric(total), typmod, false)
		v, _, _ = DecodeValue(AppendValue(buffer, v))
		if string(Numeric.AppendText(buffer, env, v)) != "1346.41" {
			t.Fatal("wrong total")
		}
		Numeric.AppendBinary(buffer, env, v)
		id, _ := Int4.Parse(env, "256")
		Text.AppendKey(Int4.AppendKey(buffer, id, KeyOrder{}), NewText("name"), KeyOrder{})
		stamp, _ := TimestampTZ.Parse(env, "2024-02-29 12:00:00.5+01")
		TimestampTZ.AppendText(buffer, env, stamp)
	})
	if allocations != 0 {
		t.Errorf("got %v allocations, want none", allocations)
	}
}

func TestAssignmentRefusesWhatACastCuts(t *testing.T) {
	for _, c := range []struct{ typ, input, want string }{
		{"varchar(3)", "abc  ", "abc"},
		{"varchar(3)", "abcd", "22001"},
		{"bpchar(3)", "é", "é  "},
		{"bpchar(3)", "éééé", "22001"},
		{"_varchar(1)", "{a,bb}", "22001"},
		{"bit(3)", "10", "22026"},
		{"varbit(3)", "1010", "22001"},
		{"interval(1024)", "2", "02:00:00"},
		{"interval(6144)", "1:30", "00:01:30"},
	} {
		typ, typmod, _ := typeNamed(t, c.typ)
		if v, err := typ.ParseWithTypmod(DefaultEnv(), c.input, typmod); outcome(typ, v, err) != c.want {
			t.Errorf("%q as %s: got %s, want %s", c.input, c.typ, outcome(typ, v, err), c.want)
		}
	}
}

func TestCastContexts(t *testing.T) {
	const never = Explicit + 1
	for _, c := range []struct {
		from, to *Type
		least    CastContext
	}{
		{Int2, Float8, Implicit}, {Unknown, mood, Implicit}, {Int4, price, Implicit}, {pair, Record, Implicit},
		{Int2Vector, Int2.Array, Implicit}, {Int4.Array, price.Array, Implicit}, {price, Int4, Assignment},
		{mood, Text, Assignment}, {Int8.Array, Int4.Array, Assignment}, {Text, mood, Explicit}, {Int4, Bool, Explicit},
		{Int8, Bool, never}, {mood, Int4, never}, {Date.Array, Int4.Array, never}, {Int2.Array, Int2Vector, never},
	} {
		for context := Implicit; context <= Explicit; context++ {
			if got := CanCast(c.from, c.to, context); got != (context >= c.least) {
				t.Errorf("CanCast(%s, %s, %d) = %v", c.from, c.to, context, got)
			}
		}
	}
}

func TestCastToDomainAppliesItsModifier(t *testing.T) {
	code := NewDomain(Identity{OID: 20030, Name: "code"}, Varchar, 2+typmodBias)
	for context, want := range map[CastContext]string{Assignment: "22001", Explicit: "12"} {
		cast, _ := FindCast(Int4, code, context)
		if v, err := cast.Fn(DefaultEnv(), NewInt(123)); outcome(code, v, err) != want {
			t.Errorf("context %d: got %s, want %s", context, outcome(code, v, err), want)
		}
	}
}

func TestArrayAssignment(t *testing.T) {
	for _, c := range []struct {
		array        string
		ranges       []Range
		source, want string
	}{
		{"{}", []Range{{3, 3}}, "{9}", "[3:3]={9}"},
		{"{1,2}", []Range{{5, 5}}, "{9}", "{1,2,NULL,NULL,9}"},
		{"{1,2}", []Range{{-1, 0}}, "{8,9}", "[-1:2]={8,9,1,2}"},
		{"{1,2,3}", []Range{{2, math.MaxInt64}}, "{8,9,10}", "{1,8,9}"},
		{"{{1,2},{3,4}}", []Range{{1, 2}, {2, 2}}, "{8,9}", "{{1,8},{3,9}}"},
		{"{{1,2},{3,4}}", []Range{{3, 3}}, "{8,9}", "2202E"},
		{"{1,2}", []Range{{1, 2}}, "{9}", "2202E"},
		{"{1}", []Range{{2e9, 2e9}}, "{9}", "54000"},
	} {
		v, err := mustParse(t, Int4.Array, c.array).Array().WithSlice(c.ranges, mustParse(t, Int4.Array, c.source).Array())
		if got := outcome(Int4.Array, v, err); got != c.want {
			t.Errorf("%s%v = %s: got %s, want %s", c.array, c.ranges, c.source, got, c.want)
		}
	}
}

func TestPartitionHashOfSeveralColumns(t *testing.T) {
	// PostgreSQL's satisfies_hash_partition holds for (42, NULL, 'abc') at this modulus and remainder.
	h := Text.PartitionHash(Date.PartitionHash(Int4.PartitionHash(0, NewInt(42)), Null), NewText("abc"))
	if got := h % 100003; got != 86749 {
		t.Errorf("got remainder %d", got)
	}
}

func TestRelativeDatesUseTheSessionsClock(t *testing.T) {
	zone, _ := LoadZone("Asia/Tokyo")
	env := &Env{Zone: zone, TransactionTime: mustParse(t, TimestampTZ, "2024-02-29 20:00Z").Int()}
	for input, want := range map[string]string{
		"now": "2024-03-01 05:00:00+09", "yesterday": "2024-02-29 00:00:00+09", "tomorrow 9:30": "2024-03-02 09:30:00+09",
	} {
		if v, err := TimestampTZ.Parse(env, input); err != nil || TimestampTZ.Text(env, v) != want {
			t.Errorf("%s: got %s, want %s: %v", input, TimestampTZ.Text(env, v), want, err)
		}
	}
}

func TestEveryListedZoneLoads(t *testing.T) {
	for _, name := range ZoneNames() {
		if zone, err := LoadZone(strings.ToUpper(name)); err != nil || zone.Name() != name {
			t.Errorf("%s loads as %s: %v", name, zone.Name(), err)
		}
	}
	for _, a := range Abbreviations() {
		if a.Zone() == nil {
			t.Errorf("%s has no zone", a.Name)
		}
	}
}

func TestTypesSurviveEncoding(t *testing.T) {
	for _, typ := range append(storableTypes, RecordOf(pair.Fields), RecordOf(pair.Fields).Array) {
		if back, rest, err := DecodeType(AppendType(nil, typ)); err != nil || len(rest) > 0 || !reflect.DeepEqual(back, typ) {
			t.Errorf("%s does not survive: %v", typ, err)
		}
	}
}

func TestNestingIsBounded(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }
	for _, typ := range []*Type{JSON, JSONB} {
		if _, err := typ.Parse(DefaultEnv(), nested(1_000_000)); !pgerr.Is(err, pgerr.StatementTooComplex) {
			t.Errorf("%s: got %v", typ, err)
		}
	}
	deepest := mustParse(t, JSONB, nested(MaxJSONDepth)).JSONB()
	if _, err := ArrayDocument([]Document{deepest}); !pgerr.Is(err, pgerr.StatementTooComplex) {
		t.Errorf("wrapping the deepest document: got %v", err)
	}
	if _, err := Int4.Array.Parse(DefaultEnv(), strings.Repeat("{", 1_000_000)); !pgerr.Is(err, pgerr.ProgramLimitExceeded) {
		t.Errorf("array: got %v", err)
	}
}

func TestShortInputCannotMakeAHugeValue(t *testing.T) {
	padded := "{" + strings.Repeat("a,", 100_000) + "a}"
	if _, err := BPChar.Array.ParseWithTypmod(DefaultEnv(), padded, maxCharLength); !pgerr.Is(err, pgerr.ProgramLimitExceeded) {
		t.Errorf("padding: got %v", err)
	}
	tiny := mustParse(t, JSONB, "["+strings.Repeat("1e-16383,", 100_000)+"0]")
	defer func() {
		if err, _ := recover().(error); !pgerr.Is(err, pgerr.ProgramLimitExceeded) {
			t.Errorf("printing: got %v", err)
		}
	}()
	JSONB.Text(DefaultEnv(), tiny)
}

func TestTextOfNestedRecordsIsBounded(t *testing.T) {
	v := NewRecord([]Field{{Type: Text}}, []Value{NewText(strings.Repeat(`"`, 1<<20))})
	for range 40 {
		v = NewRecord([]Field{{Type: Record}}, []Value{v})
	}
	defer func() {
		if err, _ := recover().(error); !pgerr.Is(err, pgerr.ProgramLimitExceeded) {
			t.Errorf("got %v", err)
		}
	}()
	Record.Text(DefaultEnv(), v)
}

func TestCheckUTF8NamesTheBytes(t *testing.T) {
	for input, want := range map[string]string{"a\x00": ": 0x00", "caf\xe9 x": ": 0xe9 0x20 0x78", "\uFFFD\xff": ": 0xff"} {
		if err := CheckUTF8(input); err == nil || !strings.HasSuffix(pgerr.From(err).Message, want) {
			t.Errorf("%q: got %v, want %s", input, err, want)
		}
	}
}
