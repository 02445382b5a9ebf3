package sqlgen

import (
	"fmt"
	"strings"
)

// kind is a family of types that compare with each other.
type kind struct {
	name string
	// types are what a column may be declared as. Literals are cast to the first.
	types []string
	// common values fit every type, and are few so that they often meet. Edge values may not even parse.
	common, edge []string
	// canonical gives equal values one form.
	canonical string
	// extremes says that min and max exist.
	extremes bool
}

func words(text string) []string { return strings.Split(text, "|") }

var kinds = []*kind{
	{name: "int", types: words("int|int|bigint|smallint|quantity"), extremes: true,
		common: words("0|1|2|3|4|5|6|7|8|9|-1|-3"),
		edge:   words("2147483647|-2147483648|32767|-32768|100|255|-17|31|64|1000")},
	{name: "num", types: words("numeric|numeric(12,2)"), extremes: true, canonical: "round(%s, 2)",
		common: words("0.00|1.00|2.00|2.50|-1.50|3.00|0.01|7.25|5.00|10.99"),
		edge:   words("NaN|Infinity|-Infinity|0.5|-0.5|1e20|1e-20|99999999.995|123456789.123456789|9223372036854775807|0.000|1.10")},
	{name: "float", types: words("float8|real"), extremes: true, canonical: "(%s + 0::float8)",
		common: words("0|1|2|0.5|-1.5|2.25|3|8|-4"),
		edge:   words("NaN|Infinity|-Infinity|-0|1e308|5e-324|0.1|2.5|1e15|123456.789|-1e-7")},
	{name: "text", types: words("text|text|varchar(40)|varchar"), extremes: true,
		common: words("|a|ab|abc|b|B|ba|a b|é|it''s|10|a%|c_d"),
		edge:   words(`  pad  |Ünï çödé|日本語|a,b,,c|\|"q"|12.50|-7|2024-02-29|t|{1,2}|{"a": 1}|one two Three|1e3|NULL|(a+)(b*)`)},
	{name: "char", types: words("char(4)"), extremes: true, canonical: "%s::char(4)",
		common: words("|a|a |ab|b|abcd"), edge: words("abcde| a|é")},
	{name: "bool", types: words("boolean"), common: words("true|false"), edge: words("yes|off|1|n")},
	{name: "date", types: words("date"), extremes: true,
		common: words("2024-01-31|2024-02-29|2024-03-10|2024-03-11|2023-12-31|2024-11-03|2024-01-01"),
		edge:   words("infinity|-infinity|0001-01-01|0044-03-15 BC|1999-12-31|Jan 8, 1999|20200229|2021-01-03|9999-12-31")},
	{name: "ts", types: words("timestamp|timestamp(3)"), extremes: true,
		common: words("2024-01-31 00:00|2024-02-29 12:30:45.5|2024-03-10 02:30|2024-03-10 00:00|2023-12-31 23:59:59|2024-11-03 01:30|2024-01-01 00:00"),
		edge:   words("infinity|-infinity|epoch|1999-12-31 23:59:59.999999|0001-01-01 00:00 BC|2000-01-01T24:00|1900-03-01 4:05 PM")},
	{name: "tstz", types: words("timestamptz"), extremes: true,
		common: words("2024-01-31 00:00|2024-02-29 12:30:45.5+00|2024-03-10 07:00+00|2024-03-10 00:00|2024-11-03 05:30+00|2024-11-03 06:30+00|2024-01-01 00:00+05:30"),
		edge:   words("infinity|-infinity|epoch|2024-03-31 02:30 Europe/Berlin|1883-11-18 12:00 PST|2038-01-19 03:14:08Z")},
	{name: "time", types: words("time"), extremes: true,
		common: words("00:00|01:30|12:00|12:30:45.5|23:59:59"), edge: words("24:00|allballs|4:05 PM|23:59:59.999999")},
	{name: "span", types: words("interval"), extremes: true, canonical: "make_interval(secs => extract(epoch FROM justify_interval(%s + '100 years') - '100 years'))",
		common: words("0|1 day|2 hours|1 mon|-3 days|1 day 01:30|1 year|00:00:01.5"),
		edge:   words("1.5 months|-1 year +2 days -03:04:05|P1Y2M3DT4H|36 hours|1000 years|1 microsecond|2 weeks ago|1-2")},
	{name: "uuid", types: words("uuid"),
		common: words("00000000-0000-0000-0000-000000000000|a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|ffffffff-0000-4000-8000-000000000001"),
		edge:   words("{A0EEBC999C0B4EF8BB6D6BB9BD380A11}")},
	{name: "bytes", types: words("bytea"), common: words(`|\x00|\x0001|\xff|abc|\x61`), edge: words(`\\|\001a|\xc3a9|\xDEADBEEF`)},
	{name: "json", types: words("jsonb"),
		common: words(`{}|[]|null|1|"a"|{"a": 1}|{"a": 2, "b": [1, 2]}|{"a": {"b": "ab"}, "c": null}|[1, 2, 3]|["a", {"a": 1}]|true`),
		edge:   words(`1.50|{"a": 1, "a": 2}|"\u00e9\n"|[[], [[]]]|-1e3|{"": ""}|{"bb": 1, "c": 2}`)},
	{name: "ints", types: words("int[]"), extremes: true,
		common: words("{}|{1}|{1,2}|{2,1}|{3,NULL}|{1,2,3,4}|{5,5}"), edge: words("{{1,2},{3,4}}|[0:1]={7,8}|{NULL}|{2147483647}")},
	{name: "texts", types: words("text[]"), extremes: true,
		common: words(`{}|{a}|{a,b}|{b,NULL}|{"a b",""}|{ab,a,c}`), edge: words(`{"NULL"}|{{a,b},{c,d}}|{"\"",","}|{0,a}`)},
	{name: "mood", types: words("mood"), extremes: true, common: words("sad|ok|happy"), edge: words("ok")},
	{name: "inet", types: words("inet"), extremes: true,
		common: words("10.0.0.1|10.0.0.0/8|10.1.2.3/16|192.168.1.5|::1|2001:db8::/32"), edge: words("0.0.0.0/0|255.255.255.255|::ffff:1.2.3.4")},
}

var kindNamed = func() map[string]*kind {
	named := map[string]*kind{}
	for _, k := range kinds {
		named[k.name] = k
	}
	return named
}()

var integer, text = kindNamed["int"], kindNamed["text"]

// kind favours integers and text, as schemas do.
func (g *Generator) kind() *kind {
	switch n := g.shape.IntN(100); {
	case n < 35:
		return integer
	case n < 47:
		return text
	}
	return pick(g.shape, kinds)
}

func (k *kind) normalize(expr string) string {
	if k.canonical == "" {
		return expr
	}
	return fmt.Sprintf(k.canonical, "("+expr+")")
}

// spell writes a value so that it has the kind's type in any context.
func (k *kind) spell(value string) string {
	if k == integer {
		if value[0] == '-' {
			return "(" + value + ")"
		}
		return value
	}
	return "'" + value + "'::" + k.types[0]
}

// untyped writes a common value for a place that supplies its type.
func (g *Generator) untyped(k *kind) string {
	if k == integer {
		return pick(g.values, k.common)
	}
	return "'" + pick(g.values, k.common) + "'"
}
