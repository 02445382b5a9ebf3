package parser

import (
	"strings"
	"testing"
	"unicode/utf8"

	"google.golang.org/protobuf/reflect/protoreflect"
)

func treeDepth(m protoreflect.Message) (depth int) {
	m.Range(func(field protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		switch {
		case field.Message() == nil:
		case field.IsList():
			for i := range v.List().Len() {
				depth = max(depth, treeDepth(v.List().Get(i).Message()))
			}
		default:
			depth = max(depth, treeDepth(v.Message()))
		}
		return true
	})
	return depth + 1
}

// FuzzNesting repeats two pieces of text, and requires that the guard sees the depth of the tree that they make.
func FuzzNesting(f *testing.F) {
	for _, seed := range [][4]string{
		{"SELECT 1", " + 1", "", ""},
		{"SELECT ", "NOT (a AND ", "b", ")"},
		{"", "SELECT * FROM (", "VALUES (1)", ") t"},
		{"SELECT ", "CASE WHEN a THEN ", "1", " END"},
		{"SELECT 1 FROM t", " JOIN t ON a OR b", " WHERE a", " BETWEEN 1 AND 2 IS TRUE"},
		{"SELECT E'\\''", " || $a$($a$ /* ) */ || U&'(' -- ,\n", "", "::text"},
		{"SELECT t.or AS and", " UNION SELECT a IS DISTINCT FROM b, 2", "", ""},
		{"SELECT 1", " + join()" + strings.Repeat(" + 1", 14), "", ""},
		{"SELECT 1", " UNION SELECT 1 case" + strings.Repeat(" UNION SELECT 1", 20) + " end", "", ""},
	} {
		f.Add(seed[0], seed[1], seed[2], seed[3])
	}
	f.Fuzz(func(t *testing.T, head, opening, middle, closing string) {
		const repeats = 60
		sql := head + strings.Repeat(opening, repeats) + middle + strings.Repeat(closing, repeats)
		if !utf8.ValidString(sql) {
			t.Skip()
		}
		new(Shape).Scan(sql)
		statements, _ := Parse(sql)
		levels, _ := measureNesting(sql)
		for _, statement := range statements {
			if depth := treeDepth(statement.ProtoReflect()); depth > 12*(levels+2) {
				t.Fatalf("the guard counted %d levels in a tree of %d messages", levels, depth)
			}
		}
	})
}
