package sqltest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
)

// series joins n copies of format, in which # counts from 1 and @ from 0.
func series(n int, format, separator string) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = strings.NewReplacer("#", fmt.Sprint(i+1), "@", fmt.Sprint(i)).Replace(format)
	}
	return strings.Join(parts, separator)
}

func (c *Conn) failure(sql string) string {
	c.Send(&pgproto3.Query{String: sql})
	return c.Answer(Show{Quiet: true, Code: true}, "")
}

// Package parser tests the guard on a statement's text. This follows what passes it through the planner
// and the executor, and adds the nesting that the text does not show.
func TestDeepStatementsRunOrAreRefused(t *testing.T) {
	t.Parallel()
	c := Connect(t, StartNode(t).URL())
	c.Exec("CREATE TABLE t (a int PRIMARY KEY); INSERT INTO t VALUES (1)")
	wrap := func(head, opening, middle, closing, tail string) func(int) string {
		return func(n int) string {
			return head + strings.Repeat(opening, n) + middle + strings.Repeat(closing, n) + tail
		}
	}
	for name, build := range map[string]func(n int) string{
		"operators":  wrap("SELECT a", "+1", " FROM t", "", ""),
		"casts":      wrap("SELECT a", "::text", " FROM t", "", ""),
		"not":        wrap("SELECT ", "NOT ", "a = 1 FROM t", "", ""),
		"cases":      wrap("SELECT ", "CASE ", "a", " WHEN 1 THEN 1 WHEN 2 THEN 2 END", " FROM t"),
		"subqueries": wrap("", "SELECT (", "TABLE t", ")", ""),
		"from":       wrap("", "SELECT * FROM (", "TABLE t", ") t", ""),
		"unions":     wrap("TABLE t", " UNION TABLE t", "", "", ""),
		"json":       wrap("SELECT '", "[", "1", "]", "'::json"),
		"jsonb":      wrap("SELECT '", `{"a":`, "1", "}", "'::jsonb"),
		"joins":      func(n int) string { return "SELECT 1 FROM t t0 " + series(n, "LEFT JOIN t t# ON t#.a = t@.a", " ") },
		"with": func(n int) string {
			return "WITH c0 AS (TABLE t), " + series(n, "c# AS (TABLE c@)", ",") + fmt.Sprint(" TABLE c", n)
		},
		"with, forwards": func(n int) string {
			return "WITH RECURSIVE " + series(n, "c@ AS (TABLE c#)", ",") + fmt.Sprintf(", c%d AS (TABLE t) TABLE c0", n)
		},
		"built json": func(n int) string {
			return fmt.Sprintf(`WITH RECURSIVE r (n, j) AS (SELECT 1, '1'::jsonb UNION ALL
				SELECT n + 1, jsonb_build_array(j) FROM r WHERE n < %d) SELECT count(j) FROM r`, n)
		},
	} {
		for n, want := range map[int]string{900: "", 1100: "ERROR 54001\n"} {
			if got := c.failure(build(n)); got != want {
				t.Errorf("%s, %d deep: got %q, want %q", name, n, got, want)
			}
		}
	}
	expect(t, c.failure(wrap("SELECT '", "{", "1", "}", "'::int[]")(100_000)), "ERROR 54000\n")
	expect(t, c.failure(wrap("SELECT '", "(", "1", ")", "'::jsonpath")(100_000)), "ERROR 54001\n")
	deepView := "CREATE VIEW v# AS " + wrap("", "SELECT * FROM (", "TABLE v@", ") t", "")(400)
	expect(t, c.failure("CREATE VIEW v0 AS TABLE t;"+series(20, deepView, ";")), "ERROR 54001\n")
	doublingView := "CREATE VIEW v# AS TABLE v@ UNION ALL TABLE v@"
	expect(t, c.failure("CREATE VIEW v0 AS TABLE t;"+series(40, doublingView, ";")), "ERROR 54001\n")
}

func TestLongFlatStatements(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	c := Connect(t, node.URL())
	c.Exec("CREATE TABLE t (a int PRIMARY KEY, b text)")
	expect(t, c.Query("INSERT INTO t VALUES "+series(50_000, "(#, 'row #')", ",")), "INSERT 0 50000\n")
	expect(t, c.failure("SELECT 1 IN (1"+strings.Repeat(",1", 4<<20)+")"), "ERROR 53200\n")
	expect(t, c.Query("SELECT count(*) FROM t WHERE a IN ("+series(200_000, "#0", ",")+")"), "count\n5000\n")
}
