package parser

import (
	"strings"
	"testing"

	"mangrove/sql/pgerr"
)

// nestings build a statement that is n levels deep.
var nestings = map[string]func(n int) string{
	"operators":   func(n int) string { return "SELECT 1" + strings.Repeat("+1", n) },
	"signs":       func(n int) string { return "SELECT " + strings.Repeat("+-", n/2) + "a" },
	"casts":       func(n int) string { return "SELECT 1" + strings.Repeat("::int", n) },
	"not":         func(n int) string { return "SELECT " + strings.Repeat("NOT ", n) + "true" },
	"null tests":  func(n int) string { return "SELECT 1" + strings.Repeat(" ISNULL", n) },
	"collations":  func(n int) string { return "SELECT a" + strings.Repeat(` COLLATE "C"`, n) },
	"time zones":  func(n int) string { return "SELECT a" + strings.Repeat(" AT TIME ZONE 'UTC'", n) },
	"betweens":    func(n int) string { return "SELECT a" + strings.Repeat(" BETWEEN 1 AND 2 IS TRUE", n/2) },
	"labels":      func(n int) string { return "SELECT t.and" + strings.Repeat(" + t.or", n) },
	"parentheses": func(n int) string { return "SELECT " + strings.Repeat("(1+", n) + "1" + strings.Repeat(")", n) },
	"calls":       func(n int) string { return "SELECT " + strings.Repeat("f(1, ", n) + "1" + strings.Repeat(")", n) },
	"arrays":      func(n int) string { return "SELECT ARRAY" + strings.Repeat("[", n) + "1" + strings.Repeat("]", n) },
	"cases": func(n int) string {
		return "SELECT " + strings.Repeat("CASE WHEN a THEN ", n) + "1" + strings.Repeat(" END", n)
	},
	"subqueries": func(n int) string { return strings.Repeat("SELECT (", n) + "SELECT 1" + strings.Repeat(")", n) },
	"from": func(n int) string {
		return strings.Repeat("SELECT * FROM (", n) + "SELECT 1" + strings.Repeat(") t", n)
	},
	"joins":  func(n int) string { return "SELECT 1 FROM t" + strings.Repeat(" JOIN t ON a AND b", n) },
	"unions": func(n int) string { return "SELECT 1, 2" + strings.Repeat(" UNION SELECT 1, 2", n) },
	"unions between labels": func(n int) string {
		return "SELECT 1" + strings.Repeat(" UNION SELECT 1 case"+strings.Repeat(" UNION SELECT 1", 9)+" end", n/10)
	},
	"operators between functions called join": func(n int) string {
		return "SELECT 1" + strings.Repeat(" + join() + CASE WHEN join() THEN 1 END"+strings.Repeat(" + 1", 98), n/100)
	},
	"after an escaped quote": func(n int) string {
		return "SELECT E'a'\n'\\''" + strings.Repeat("||a", n)
	},
}

func TestNesting(t *testing.T) {
	for name, build := range nestings {
		if _, err := Parse(build(MaxNesting - 10)); err != nil {
			t.Errorf("%s within the limit: %v", name, err)
		}
		for _, n := range []int{MaxNesting + 10, 200_000} {
			if _, err := Parse(build(n)); !pgerr.Is(err, pgerr.StatementTooComplex) {
				t.Errorf("%d %s: got %v, want 54001", n, name, err)
			}
		}
	}
}

func TestFlatListsPass(t *testing.T) {
	const n = 5 * MaxNesting
	for _, sql := range []string{
		"SELECT 1 IN (" + strings.Repeat("-1,", n) + "1)",
		"VALUES " + strings.Repeat("(1+1, 'a'::text),", n) + "(1, 'b')",
		"SELECT " + strings.Repeat("NOT a = 1 AND b BETWEEN 1 AND 2 OR ", n) + "true",
		"SELECT CASE " + strings.Repeat("WHEN a = 1 THEN b + 1 ", n) + "END",
		strings.Repeat("SELECT 1 + 1 UNION SELECT 2;", n),
		strings.Repeat("SELECT atomic, 1 case FROM t;", n),
		"SELECT '" + strings.Repeat("(", n) + "', $a$" + strings.Repeat("(", n) + "$a$ /* /* */" + strings.Repeat("(", n) + "*/",
	} {
		if _, err := Parse(sql); err != nil {
			t.Errorf("%.40s: %v", sql, err)
		}
	}
}

func TestErrors(t *testing.T) {
	for _, c := range []struct {
		sql      string
		code     pgerr.Code
		position int
	}{
		{"SELECT 'é' FROM FROM", pgerr.SyntaxError, 18},
		{"SELECT 0x1F", pgerr.SyntaxError, 8},
		{"SELECT 'frame start", pgerr.SyntaxError, 8},
		{"SELECT 1::float(99)", pgerr.InvalidParameterValue, 17},
		{"SELECT sum(1) OVER (ROWS UNBOUNDED FOLLOWING)", pgerr.WindowingError, 26},
		{strings.Repeat("CREATE FUNCTION f() BEGIN ATOMIC ", 5000), pgerr.StatementTooComplex, 0},
		{"SELECT 1\x00", pgerr.CharacterNotInRepertoire, 0},
		{"SELECT 1" + strings.Repeat(" ", MaxBytes), pgerr.ProgramLimitExceeded, 0},
	} {
		_, err := Parse(c.sql)
		if !pgerr.Is(err, c.code) || c.position > 0 && pgerr.From(err).Position != c.position {
			t.Errorf("%.40q: got %#v, want %s at %d", c.sql, err, c.code, c.position)
		}
	}
}
