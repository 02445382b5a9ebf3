package parser

import "strings"

type token uint8

const (
	endToken      token = iota
	wordToken           // a keyword or a bare identifier
	integerToken        // digits alone
	decimalToken        // a number with a point or an exponent
	junkToken           // a number that runs into a word
	stringToken         // a plain string, in one piece
	opaqueToken         // any other string, or a quoted identifier
	paramToken          // $1
	operatorToken       // a run of operator characters, or ::
	otherToken          // one byte of punctuation
)

// lexer finds the same token boundaries as PostgreSQL's scanner, except that it may leave a run of
// operators in one piece. It reports no errors: what is unterminated runs to the end of the text.
type lexer struct {
	sql        string
	start, end int // of the last token
}

const (
	spaceClass = 1 << iota
	letterClass
	digitClass
	dollarClass
	operatorClass

	wordClass = letterClass | digitClass | dollarClass
)

var classes = func() (table [256]uint8) {
	for c := range table {
		switch {
		case strings.IndexByte(" \t\n\r\f\v", byte(c)) >= 0:
			table[c] = spaceClass
		case c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || c >= 0x80:
			table[c] = letterClass
		case c >= '0' && c <= '9':
			table[c] = digitClass
		case c == '$':
			table[c] = dollarClass
		case strings.IndexByte("~!@#^&|`?+-*/%<>=", byte(c)) >= 0:
			table[c] = operatorClass
		}
	}
	return table
}()

func (l *lexer) text() string { return l.sql[l.start:l.end] }

// at returns the byte at i, or zero past the end.
func (l *lexer) at(i int) byte {
	if i < len(l.sql) {
		return l.sql[i]
	}
	return 0
}

func (l *lexer) skip(i int, class uint8) int {
	for i < len(l.sql) && classes[l.sql[i]]&class != 0 {
		i++
	}
	return i
}

func (l *lexer) next() token {
	i := l.skip(l.end, spaceClass)
	for l.commentAt(i) {
		i = l.skip(l.skipComment(i), spaceClass)
	}
	l.start, l.end = i, i
	if i == len(l.sql) {
		return endToken
	}
	c := l.sql[i]
	switch class := classes[c]; {
	case class == letterClass:
		return l.word()
	case class == digitClass || c == '.' && classes[l.at(i+1)] == digitClass:
		return l.number()
	case class == operatorClass:
		for l.end++; classes[l.at(l.end)] == operatorClass && !l.commentAt(l.end); {
			l.end++
		}
		return operatorToken
	case c == '\'':
		return l.quoted(i, false)
	case c == '"':
		l.end = l.closeQuote(i, false)
		return opaqueToken
	case c == '$':
		return l.dollar()
	case c == ':' && l.at(i+1) == ':':
		l.end += 2
		return operatorToken
	}
	l.end++
	return otherToken
}

func (l *lexer) commentAt(i int) bool {
	c := l.at(i)
	return c == '-' && l.at(i+1) == '-' || c == '/' && l.at(i+1) == '*'
}

func (l *lexer) skipComment(i int) int {
	if l.sql[i] == '-' {
		if n := strings.IndexAny(l.sql[i:], "\n\r"); n >= 0 {
			return i + n
		}
		return len(l.sql)
	}
	for depth := 0; i < len(l.sql); i++ {
		switch {
		case l.sql[i] == '/' && l.at(i+1) == '*':
			depth++
			i++
		case l.sql[i] == '*' && l.at(i+1) == '/':
			i++
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(l.sql)
}

func (l *lexer) word() token {
	l.end = l.skip(l.start, wordClass)
	if l.end != l.start+1 {
		return wordToken
	}
	switch prefix := l.sql[l.start] | 0x20; {
	case l.at(l.end) == '\'' && (prefix == 'e' || prefix == 'b' || prefix == 'x' || prefix == 'n'):
		l.quoted(l.end, prefix == 'e')
		return opaqueToken
	case prefix == 'u' && l.at(l.end) == '&' && l.at(l.end+1) == '\'':
		l.quoted(l.end+1, false)
		return opaqueToken
	}
	return wordToken
}

func (l *lexer) number() token {
	kind, i := integerToken, l.skip(l.start, digitClass)
	if l.at(i) == '.' && l.at(i+1) != '.' {
		kind, i = decimalToken, l.skip(i+1, digitClass)
	}
	if l.at(i)|0x20 == 'e' {
		exponent := i + 1
		if c := l.at(exponent); c == '+' || c == '-' {
			exponent++
		}
		if classes[l.at(exponent)] == digitClass {
			kind, i = decimalToken, l.skip(exponent, digitClass)
		}
	}
	if classes[l.at(i)] == letterClass {
		kind, i = junkToken, l.skip(i, wordClass)
	}
	l.end = i
	return kind
}

// quoted reads a string whose opening quote is at i, and the pieces that continue it on later lines.
func (l *lexer) quoted(i int, escapes bool) token {
	for kind := stringToken; ; kind = opaqueToken {
		l.end = l.closeQuote(i, escapes)
		if l.end == len(l.sql) && strings.Count(l.sql[i:], "'")%2 == 1 {
			return opaqueToken
		}
		i = l.skip(l.end, spaceClass)
		for l.at(i) == '-' && l.commentAt(i) {
			i = l.skip(l.skipComment(i), spaceClass)
		}
		if l.at(i) != '\'' || !strings.ContainsAny(l.sql[l.end:i], "\n\r") {
			return kind
		}
	}
}

// closeQuote returns the offset after the quote that matches the one at i.
func (l *lexer) closeQuote(i int, escapes bool) int {
	quote := l.sql[i]
	for i++; i < len(l.sql); i++ {
		switch c := l.sql[i]; {
		case c == quote && l.at(i+1) != quote:
			return i + 1
		case c == quote || c == '\\' && escapes:
			i++
		}
	}
	return len(l.sql)
}

func (l *lexer) dollar() token {
	i := l.start + 1
	if classes[l.at(i)] == digitClass {
		l.end = l.skip(i, digitClass)
		return paramToken
	}
	if i = l.skip(i, letterClass|digitClass); l.at(i) != '$' {
		l.end = l.start + 1
		return otherToken
	}
	tag := l.sql[l.start : i+1]
	l.end = len(l.sql)
	if n := strings.Index(l.sql[i+1:], tag); n >= 0 {
		l.end = i + 1 + n + len(tag)
	}
	return opaqueToken
}

// lowered returns a short word in lower case, in buffer. A longer one, which is no keyword that
// this package cares for, comes back empty.
func (l *lexer) lowered(buffer *[10]byte) []byte {
	word := l.text()
	if len(word) > len(buffer) {
		return nil
	}
	for i := range len(word) {
		buffer[i] = word[i] | 0x20
	}
	return buffer[:len(word)]
}
