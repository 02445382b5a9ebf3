package sqltext

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mangrove/sql/parser"
)

func withoutLocations(root proto.Message) proto.Message {
	Walk(root, func(m proto.Message) bool {
		m.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
			if strings.HasSuffix(string(field.Name()), "location") {
				m.ProtoReflect().Clear(field)
			}
			return true
		})
		return true
	})
	return root
}

func checkRoundTrip(t *testing.T, sql string) {
	t.Helper()
	tree, err := parser.ParseOne(sql)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	text, err := DeparseQuery(tree)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	if again, err := parser.ParseOne(text); err != nil || !proto.Equal(withoutLocations(tree), withoutLocations(again)) {
		t.Errorf("%s is written as %s (%v)", sql, text, err)
	}
}

func TestEveryOperandKeepsItsPlace(t *testing.T) {
	forms := []string{
		"X + b", "b - X", "- X", "X::int", "X[1]", "X.f", "X IS NULL", "NOT X", "X AND b", "b OR X", "X = b", "b = X",
		"X IN (1, 2)", "X BETWEEN 1 AND 2", "b BETWEEN X AND 2", "b BETWEEN 1 AND X", "X LIKE 'a'", "b LIKE X",
		"b LIKE 'a' ESCAPE X", "X IS TRUE", "X IS DISTINCT FROM b", "b IS NOT DISTINCT FROM X", `X COLLATE "C"`,
		"X AT TIME ZONE 'u'", "b AT TIME ZONE X", "X = ANY (b)", "X IN (SELECT 1)", "X > ALL (SELECT 1)",
		"CASE WHEN X THEN 1 END", "position(X IN b)", "substring(X FROM 1)", "X SIMILAR TO 'a'", "b SIMILAR TO X", "-1 ^ X", "ARRAY[X]",
		"(X, 1) OVERLAPS (b, b)", "extract(year FROM X)", "trim(BOTH 'x' FROM X)", "X NOT IN (SELECT 1)", "X IS NORMALIZED", "nullif(X, b)",
	}
	leaves := []string{
		"-1", "-1.5", "'a''b'", "interval '1' day", "NULL", "true", "current_date", "SELECT 1", "'a'::char", `'a'::"char"`,
		"'a'::bpchar", "B'1'", `E'a\\b'`, "1::numeric(3, -1)", `"A b"."select"`, "'1'::timestamp(3) with time zone", "-1::int", "(-1)::text",
	}
	for _, outer := range forms {
		for _, inner := range append(leaves, forms...) {
			checkRoundTrip(t, "SELECT "+strings.Replace(outer, "X", "("+strings.Replace(inner, "X", "(a)", 1)+")", 1))
		}
	}
}

func TestClausesSurvive(t *testing.T) {
	for _, sql := range []string{
		"(SELECT 1 ORDER BY 1 LIMIT 1) UNION ALL (SELECT 2 EXCEPT SELECT 3) INTERSECT (VALUES (1) OFFSET 1)",
		"SELECT FROM a JOIN (b LEFT JOIN c USING (x) AS u) ON true CROSS JOIN (d CROSS JOIN e) f (g), LATERAL unnest(a, b) WITH ORDINALITY h",
		"SELECT FROM a CROSS JOIN (b FULL JOIN c ON true) LEFT JOIN (d CROSS JOIN e) ON true",
		`WITH RECURSIVE "W" ("A") AS MATERIALIZED (SELECT 1) SELECT DISTINCT ON (1) "A" AS "select" FROM ONLY "W" "T" ("C") FOR UPDATE OF "T" SKIP LOCKED`,
		`SELECT sum(a) FILTER (WHERE b) OVER ("W" ROWS BETWEEN 1 + 1 PRECEDING AND CURRENT ROW EXCLUDE TIES), rank() OVER "W" FROM t WINDOW "W" AS (PARTITION BY a)`,
		"SELECT mode() WITHIN GROUP (ORDER BY a DESC NULLS LAST), f(x => 1, VARIADIC y) FROM t GROUP BY DISTINCT ROLLUP (a, (b, c)), GROUPING SETS ((), a) HAVING true",
		"SELECT a FROM t ORDER BY a USING > OFFSET 1 + 1 FETCH FIRST (1 + 1) ROWS WITH TIES",
		`SELECT "F"("N" => 1), a::"S"."T"[], (a)."F", a COLLATE "S"."C", 1 OPERATOR("S".+) 2 FROM "S"."T" JOIN b USING ("C") AS "U"`,
		`WITH RECURSIVE w AS (SELECT 1) SEARCH DEPTH FIRST BY "A" SET "B" CYCLE "C" SET "D" USING "E" SELECT extract('ye''ar' FROM a) FROM w`,
		`SELECT * FROM json_to_record('{}') AS r ("A" int), ROWS FROM (f() AS (b text), g())`,
	} {
		checkRoundTrip(t, sql)
	}
}
