package parser

import (
	"slices"
	"testing"
)

func TestShapeLiterals(t *testing.T) {
	var s Shape
	if !s.Scan(`SELECT t1.a2, -5, 'it''s', 1.5e3, 3000000000, E'\'1', "7" /* 8 */, $x$9$x$, x'1F' -- 10`) {
		t.Fatal("not scanned")
	}
	want := []Literal{
		{Int4Literal, "5", 5, 15, 14},
		{StringLiteral, "it's", 0, 18, -1},
		{NumericLiteral, "1.5e3", 0, 27, -1},
		{Int8Literal, "3000000000", 3000000000, 34, -1},
	}
	if !slices.Equal(s.Literals, want) {
		t.Errorf("got %v, want %v", s.Literals, want)
	}
}

func TestShapeKeys(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"SELECT 1, 'a'", "SELECT 234, 'b''c'", true},
		{"SELECT 1", "SELECT 3000000000", false},
		{"SELECT 1", "SELECT 1.0", false},
		{"SELECT 1", "SELECT '1'", false},
		{"SELECT -2147483648", "SELECT -2147483649", false},
		{"SELECT 'a'\n'b'", "SELECT 'a'\n'c'", false},
		{"SELECT 'a'", "SELECT 'a''", false},
		{"SELECT 1a", "SELECT 2a", false},
	} {
		var a, b Shape
		if !a.Scan(c.a) || !b.Scan(c.b) || slices.Equal(a.Key, b.Key) != c.same {
			t.Errorf("%q and %q: keys %q and %q", c.a, c.b, a.Key, b.Key)
		}
	}
}

func TestShapeDeclines(t *testing.T) {
	for _, sql := range []string{"", "BEGIN", "SELECT 1; SELECT 2", "SELECT $1", "SELECT \x00\x01"} {
		if new(Shape).Scan(sql) {
			t.Errorf("%q was scanned", sql)
		}
	}
}

func TestShapeDoesNotAllocate(t *testing.T) {
	var s Shape
	if n := testing.AllocsPerRun(10, func() { s.Scan("UPDATE t SET a = a + -12, b = 'x' WHERE k = 34;") }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
