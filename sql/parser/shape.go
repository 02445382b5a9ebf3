package parser

import "strings"

// LiteralKind is the type that a literal has before its context is known.
type LiteralKind uint8

// The kinds of literal.
const (
	Int4Literal LiteralKind = iota + 1
	Int8Literal
	NumericLiteral
	StringLiteral
)

// Literal is a number, without its sign, or a string.
type Literal struct {
	Kind LiteralKind
	// Text is the digits, or the string's content. It usually shares memory with the statement.
	Text string
	// Int is the value of an Int4Literal or an Int8Literal.
	Int int64
	// Location is the literal's offset in the statement.
	Location int32
	// Sign is the offset of a minus sign that comes just before the literal, or -1.
	Sign int32
}

// Shape is a statement with its literals taken out. Statements with equal keys have parse trees that
// differ only in the values of those literals. A connection can reuse one Shape for all its statements.
type Shape struct {
	Key      []byte
	Literals []Literal
}

// Scan reads sql into s, and allocates only for a string with a doubled quote. It reports false, and
// leaves s meaningless, unless sql looks like a single SELECT, INSERT, UPDATE, DELETE, MERGE, VALUES or
// TABLE without parameters.
func (s *Shape) Scan(sql string) bool {
	s.Key, s.Literals = s.Key[:0], s.Literals[:0]
	l := lexer{sql: sql}
	if l.next(); !startsQuery(&l) || len(sql) > MaxBytes || strings.IndexByte(sql, 0) >= 0 {
		return false
	}
	copied, sign := 0, -1
	for {
		literal := Literal{Sign: int32(sign)}
		sign = -1
		switch l.next() {
		case endToken:
			s.Key = append(s.Key, sql[copied:]...)
			return true
		case paramToken:
			return false
		case otherToken:
			if sql[l.start] == ';' && l.next() != endToken {
				return false
			}
		case operatorToken:
			if sql[l.end-1] == '-' {
				sign = l.end - 1
			}
		case integerToken:
			literal.Text = l.text()
			literal.Kind, literal.Int = classifyInteger(literal.Text)
		case decimalToken:
			literal.Kind, literal.Text = NumericLiteral, l.text()
		case stringToken:
			literal.Kind, literal.Text = StringLiteral, strings.ReplaceAll(sql[l.start+1:l.end-1], "''", "'")
		}
		if literal.Kind != 0 {
			literal.Location = int32(l.start)
			s.Literals = append(s.Literals, literal)
			s.Key = append(append(s.Key, sql[copied:l.start]...), 0, byte(literal.Kind))
			copied = l.end
		}
	}
}

func startsQuery(l *lexer) bool {
	var buffer [10]byte
	switch string(l.lowered(&buffer)) {
	case "select", "insert", "update", "delete", "merge", "with", "values", "table":
		return true
	}
	return l.text() == "("
}

// classifyInteger returns no kind for the two numbers whose type depends on their sign.
func classifyInteger(digits string) (LiteralKind, int64) {
	var n uint64
	for i := range len(digits) {
		if n > 1<<63/10 {
			return NumericLiteral, 0
		}
		n = n*10 + uint64(digits[i]-'0')
	}
	switch {
	case n == 1<<31 || n == 1<<63:
		return 0, 0
	case n < 1<<31:
		return Int4Literal, int64(n)
	case n < 1<<63:
		return Int8Literal, int64(n)
	}
	return NumericLiteral, 0
}
