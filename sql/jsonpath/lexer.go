package jsonpath

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cockroachdb/apd/v3"

	"mangrove/sql/pgerr"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	symbolToken
	wordToken
	stringToken
	variableToken
	numberToken
)

type token struct {
	kind    tokenKind
	text    string // with escapes resolved
	written string
}

const (
	space      = " \t\n\r\f"
	delimiters = space + `?%$.[]{}()|&!=<>@#,*:-+/"`
	// maxExponent keeps a short literal from printing as a long one.
	maxExponent = 1000
)

var numberPattern = regexp.MustCompile(`^((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?`)

// lexer holds one token. After an error it is at the end, so that the parser winds down.
type lexer struct {
	token
	input string
	err   error
}

func (l *lexer) fail(err error) {
	if l.err == nil {
		l.err = err
	}
	l.token, l.input = token{}, ""
}

func (l *lexer) failAt(problem, near string) {
	if near == "" {
		l.fail(pgerr.New(pgerr.SyntaxError, "%s at end of jsonpath input", problem))
	} else {
		l.fail(pgerr.New(pgerr.SyntaxError, "%s at or near \"%s\" of jsonpath input", problem, near))
	}
}

func (l *lexer) skipBlanks() {
	for l.input = strings.TrimLeft(l.input, space); strings.HasPrefix(l.input, "/*"); {
		_, rest, closed := strings.Cut(l.input[2:], "*/")
		if l.input = strings.TrimLeft(rest, space); !closed {
			l.failAt("unexpected end of comment", "")
		}
	}
}

func (l *lexer) atWord() bool { return l.input != "" && !strings.Contains(delimiters, l.input[:1]) }

func (l *lexer) advance() {
	l.skipBlanks()
	start := l.input
	t := l.scan()
	if t.written = start[:len(start)-len(l.input)]; l.err == nil {
		l.token = t
	}
}

func (l *lexer) scan() token {
	switch s := l.input; {
	case s == "":
		return token{}
	case numberPattern.MatchString(s):
		return token{kind: numberToken, text: l.number()}
	case s[0] == '"':
		return token{kind: stringToken, text: l.quoted()}
	case l.atWord():
		return token{kind: wordToken, text: l.word()}
	case s[0] == '$':
		if l.input = s[1:]; strings.HasPrefix(l.input, `"`) {
			return token{kind: variableToken, text: l.quoted()}
		} else if l.atWord() {
			return token{kind: variableToken, text: l.word()}
		}
		return token{kind: symbolToken, text: "$"}
	default:
		width := 1
		if len(s) > 1 && strings.Contains(" && || ** <= >= == != <> ", " "+s[:2]+" ") {
			width = 2
		}
		l.input = s[width:]
		return token{kind: symbolToken, text: strings.Replace(s[:width], "<>", "!=", 1)}
	}
}

func (l *lexer) number() string {
	s := l.input
	written := numberPattern.FindString(s)
	if l.input = s[len(written):]; l.atWord() {
		_, width := utf8.DecodeRuneInString(l.input)
		l.failAt("trailing junk after numeric literal", s[:len(written)+width])
		return ""
	}
	d, _, err := apd.NewFromString(written)
	if err != nil || d.Exponent > maxExponent || d.Exponent < -maxExponent {
		l.fail(pgerr.New(pgerr.NumericValueOutOfRange, "value overflows numeric format"))
		return ""
	}
	if d.IsZero() {
		d.Exponent = min(d.Exponent, 0)
	}
	return d.Text('f')
}

func (l *lexer) word() string {
	var out []byte
	for l.atWord() {
		out = l.character(out)
	}
	return string(out)
}

func (l *lexer) quoted() string {
	var out []byte
	for l.input = l.input[1:]; !strings.HasPrefix(l.input, `"`); out = l.character(out) {
		if l.input == "" {
			l.failAt("unexpected end of quoted string", "")
			return ""
		}
	}
	l.input = l.input[1:]
	return string(out)
}

// character moves one byte or one escape sequence to out.
func (l *lexer) character(out []byte) []byte {
	s := l.input
	switch {
	case s[0] != '\\':
		l.input = s[1:]
		return append(out, s[0])
	case len(s) == 1:
		l.failAt("unexpected end after backslash", s)
		return out
	case s[1] == 'u' || s[1] == 'x':
		return utf8.AppendRune(out, l.codePoint())
	}
	l.input = s[2:]
	if i := strings.IndexByte(escapeLetters+"v", s[1]); i >= 0 {
		return append(out, (escapedCharacters + "\v")[i])
	}
	return append(out, s[1])
}

var escapePattern = regexp.MustCompile(`^\\(x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|u\{[[:xdigit:]]{1,6}\})`)

func (l *lexer) codeUnit() rune {
	written := escapePattern.FindString(l.input)
	code, _ := strconv.ParseInt(strings.Trim(written, `\xu{}`), 16, 32)
	if l.input = l.input[len(written):]; written == "" {
		return -1
	}
	return rune(code)
}

func (l *lexer) codePoint() rune {
	code := l.codeUnit()
	switch {
	case code < 0 || code > utf8.MaxRune:
		l.failAt("invalid unicode sequence", l.input[:min(2, len(l.input))])
	case code == 0:
		l.fail(pgerr.New(pgerr.UntranslatableCharacter, "unsupported Unicode escape sequence").
			WithDetail(`\u0000 cannot be converted to text.`))
	case utf16.IsSurrogate(code):
		if code = utf16.DecodeRune(code, l.codeUnit()); code == utf8.RuneError {
			l.fail(pgerr.New(pgerr.InvalidTextRepresentation, "invalid input syntax for type jsonpath").
				WithDetail("Unicode low surrogate must follow a high surrogate."))
		}
	}
	return code
}
