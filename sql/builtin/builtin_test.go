package builtin

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// What the functions return is compared with PostgreSQL by the function_ scripts of internal/sqltest.
// These tests cover what SQL cannot see.

func newContext() *Context { return &Context{Env: types.DefaultEnv()} }

// prepare resolves a call whose arguments are written as "type text".
func prepare(t *testing.T, name string, written ...string) (*Call, []value) {
	t.Helper()
	r := Request{Name: name}
	var args []value
	for _, arg := range written {
		typeName, text, _ := strings.Cut(arg, " ")
		v, err := typeNamed(typeName).Parse(types.DefaultEnv(), text)
		if err != nil {
			t.Fatal(err)
		}
		r.Args, args = append(r.Args, typeNamed(typeName)), append(args, v)
	}
	call, err := Rebind(r, Lookup("", name) == nil)
	if err != nil {
		t.Fatal(err)
	}
	return call, args
}

func TestCommonCallsDoNotAllocate(t *testing.T) {
	for _, written := range [][]string{
		{"+", "int4 1", "int8 2"}, {"*", "float8 1.5", "float8 2"}, {"-", "numeric 10.25", "numeric 0.5"},
		{"=", "text a", "text b"}, {"<", "numeric 1.5", "numeric 2"}, {"=", "bpchar a ", "bpchar a"},
		{"~~", "text abc", "text %b_"}, {"substr", "text héllo", "int4 2", "int4 3"}, {"substr", "text héllo", "int4 2"},
		{"+", "timestamp 2020-01-01", "interval 1 day"}, {"extract", "text year", "date 2020-01-01"},
		{"->", `jsonb {"a": 1}`, "text a"}, {"make_interval", "int4 0", "int4 0", "int4 1"},
	} {
		call, args := prepare(t, written[0], written[1:]...)
		c := newContext()
		allocations := testing.AllocsPerRun(20, func() {
			_, err := call.Fn(c, args)
			if err == nil && len(args) == 2 {
				_, err = call.Fn2(c, args[0], args[1])
			}
			if err != nil {
				t.Fatal(err)
			}
		})
		if allocations > 0 {
			t.Errorf("%v allocates %v times", written, allocations)
		}
	}
}

func TestResultsAreBounded(t *testing.T) {
	wide := "text " + strings.Repeat("a", 10_000)
	for _, written := range [][]string{
		{"repeat", "text ab", "int4 2147483647"}, {"lpad", "text a", "int4 2147483647"},
		{"format", "text %2000000000s", "int4 1"}, {"replace", wide, "text a", wide},
		{"regexp_replace", wide, "text a", wide, "text g"}, {"array_fill", "int4 1", "int4[] {100000,100000}"},
		{"array_fill", wide, "int4[] {100000}"},
	} {
		call, args := prepare(t, written[0], written[1:]...)
		if _, err := call.Fn(newContext(), args); !pgerr.Is(err, pgerr.ProgramLimitExceeded) {
			t.Errorf("%s: got %v", written[0], err)
		}
	}
}

func TestLongCallsCanBeCancelled(t *testing.T) {
	timeout := pgerr.New(pgerr.QueryCanceled, "canceling statement due to statement timeout")
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(timeout)
	for _, written := range [][]string{
		{"pg_sleep", "float8 inf"},
		{"~~", "text " + strings.Repeat("a", 100_000), "text %" + strings.Repeat("a", 50_000) + "b"},
		{"~", "text " + strings.Repeat("a", 1_000_000), "text (a?){200}b"},
		{"regexp_count", "text aaa", "text a"},
	} {
		call, args := prepare(t, written[0], written[1:]...)
		if _, err := call.Fn(&Context{Ctx: ctx}, args); pgerr.From(err) != timeout {
			t.Errorf("%s: got %v", written[0], err)
		}
	}
}

func TestMissingFeaturesAreNamed(t *testing.T) {
	for _, name := range []string{"to_tsvector", "ts_rank", "daterange", "pg_collation_for"} {
		if _, err := Resolve(Request{Name: name}); !pgerr.Is(err, pgerr.FeatureNotSupported) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestPopulatingANestedDomainIsRefused(t *testing.T) {
	domain := types.NewDomain(types.Identity{OID: 20000, ArrayOID: 20001, Name: "positive"}, types.Int4, types.NoTypmod)
	row := types.NewComposite(types.Identity{OID: 20002, ArrayOID: 20003, Name: "t"}, []types.Field{{Name: "p", Type: domain}})
	row = types.NewComposite(types.Identity{OID: 20004, ArrayOID: 20005, Name: "u"}, []types.Field{{Name: "t", Type: row}})
	_, err := Resolve(Request{Name: "jsonb_populate_record", Args: []*types.Type{row, types.JSONB}})
	if !pgerr.Is(err, pgerr.FeatureNotSupported) {
		t.Errorf("got %v", err)
	}
}

func TestSeedRepeatsRandom(t *testing.T) {
	draw := func(seed float64) float64 {
		c := newContext()
		if _, err := setSeed(c, types.NewFloat(seed)); err != nil {
			t.Fatal(err)
		}
		v, _ := random(c, nil)
		return v.Float()
	}
	if first, again, other := draw(0.5), draw(0.5), draw(0.25); first != again || first == other {
		t.Errorf("seeds 0.5, 0.5 and 0.25 gave %v, %v and %v", first, again, other)
	}
}

// edgeTexts are tried as input for every type.
var edgeTexts = []string{
	"", "0", "1", "-1", "2", "7", "0.5", "t", "32767", "2147483647", "-2147483648", "9223372036854775807",
	"-9223372036854775808", "1e308", "NaN", "infinity", "-infinity", "é", `\`, "%", "(a)|b*", "%1$*2$s", "day", "epoch",
	"UTC", "YYYY Mon DDD IW HH12 RM J", "S9,990.99V", "FM9.9PRth", "{}", "{1,NULL}", "{{1,2},{3,4}}", "{a,0}",
	"[2147483646:2147483646]={1}", "[]", `{"a": [1, null, {}]}`, `"a"`, "2024-02-29 12:00", "4714-11-24 BC",
	"294276-12-31 23:59", "5874897-12-31", "24:00", "178000000 years", "-2147483648 days", "10.0.0.0/8", "::/0", "0/1",
	"(1,1)", "0101", "$.**[last].a.size()", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
}

func edgeValues(t *types.Type) (values []value) {
	for _, text := range edgeTexts {
		if v, err := t.Parse(types.DefaultEnv(), text); err == nil {
			values = append(values, v)
		}
	}
	return values
}

// concreteCall resolves f with integers in place of its polymorphic types.
func concreteCall(t *testing.T, f *Func) *Call {
	t.Helper()
	r := Request{Name: f.Name}
	for _, arg := range f.Args {
		switch {
		case arg == types.AnyEnum || arg == types.Record || strings.Contains(f.Name, "_record"):
			return nil
		case arg == types.AnyArray || arg == types.AnyCompatibleArray:
			arg = types.Int4.Array
		case arg.Class == types.ClassPseudo:
			arg = types.Int4
		}
		r.Args = append(r.Args, arg)
	}
	call, err := Rebind(r, f.Operator)
	if err != nil || call.Func != f {
		t.Fatalf("%s does not resolve to itself: %v", r.signature(), err)
	}
	return call
}

func TestEveryFunctionSurvivesEdgeValues(t *testing.T) {
	random, pools := rand.New(rand.NewPCG(1, 2)), map[*types.Type][]value{}
	for _, f := range slices.Concat(Functions(), Operators()) {
		call := concreteCall(t, f)
		if call == nil || f.Kind != Scalar && f.Kind != SetReturning || strings.HasPrefix(f.Name, "pg_sleep") {
			continue
		}
		for range 60 {
			args := make([]value, len(call.Args))
			for i, arg := range call.Args {
				if pools[arg] == nil {
					pools[arg] = edgeValues(arg)
				}
				if call.Strict || random.IntN(8) > 0 {
					args[i] = pools[arg][random.IntN(len(pools[arg]))]
				}
			}
			if err := callOnce(t, call, args); err != nil && pgerr.Is(pgerr.From(err), pgerr.InternalError) {
				t.Errorf("%s: %v", call.signature(), err)
			}
		}
	}
}

func callOnce(t *testing.T, call *Call, args []value) error {
	c := newContext()
	defer func() {
		if r := recover(); r != nil || len(c.stack) > 0 {
			t.Errorf("%s of %s: panic %v, %d arguments left", call.signature(), describe(call, args), r, len(c.stack))
		}
	}()
	if call.Rows != nil {
		next, err := call.Rows(c, args)
		for more, i := err == nil, 0; more && i < 5; i++ {
			more, err = next(make([]value, max(len(call.Columns), 1)))
		}
		return err
	}
	result, err := call.Fn(c, args)
	if err == nil && !result.IsNull() {
		return types.CheckUTF8(call.Result.Text(c.Env, result))
	}
	return err
}

func describe(call *Call, args []value) string {
	fields := make([]types.Field, len(args))
	for i := range fields {
		fields[i].Type = call.Args[i]
	}
	return types.Record.Text(types.DefaultEnv(), types.NewRecord(fields, args))
}

func TestPartialStatesMergeToTheWhole(t *testing.T) {
	c, checked := newContext(), 0
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, f := range Functions() {
		call := concreteCall(t, f)
		if call == nil || !call.Partial {
			continue
		}
		rows := sampleRows(call)
		for cut := range len(rows) + 1 {
			whole, merged := call.NewState(), call.NewState().(PartialState)
			for _, piece := range [][][]value{rows[:cut], rows[cut:]} {
				partial := call.NewState().(PartialState)
				for _, row := range piece {
					must(whole.Add(c, row))
					must(partial.Add(c, row))
				}
				must(merged.MergePartial(c, partial.AppendPartial(nil)))
			}
			want, err := whole.Result(c)
			must(err)
			got, err := merged.Result(c)
			must(err)
			if !types.Identical(got, want) && (want.Kind() != types.KindFloat || math.Abs(got.Float()/want.Float()-1) > 1e-12) {
				t.Errorf("%s cut at %d: got %s, want %s", call.signature(), cut, call.Result.Text(c.Env, got), call.Result.Text(c.Env, want))
			}
			checked++
		}
	}
	if checked < 300 {
		t.Errorf("only %d merges were checked", checked)
	}
}

// sampleRows are moderate enough that no aggregate overflows.
func sampleRows(call *Call) (rows [][]value) {
	texts := []string{"1", "0", "20", "7", "2.5", "{1}", "{2}", "2020-01-02", "2020-01-01", "12:00", "10.0.0.1", "(1,1)", "0/1"}
	for i := range texts {
		row := make([]value, len(call.Args))
		for j, arg := range call.Args {
			row[j], _ = arg.Parse(types.DefaultEnv(), texts[i/(j+1)])
		}
		if countNulls(row) == 0 {
			rows = append(rows, row)
		}
	}
	return rows
}
