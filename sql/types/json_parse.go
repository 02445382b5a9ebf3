package types

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

func parseJSON(_ *Type, _ *Env, s string) (Value, error) {
	p := jsonParser{input: s}
	if _, err := p.document(); err != nil {
		return Null, err
	}
	return NewText(s), nil
}

func parseJSONB(_ *Type, _ *Env, s string) (Value, error) {
	d, err := ParseDocument(s)
	if err != nil {
		return Null, err
	}
	return NewJSONB(d), nil
}

// ParseDocument reads the text form of a jsonb.
func ParseDocument(s string) (Document, error) {
	p := jsonParser{input: s, build: true}
	return p.document()
}

// jsonParser checks JSON text, with PostgreSQL's messages, and may build a Document from it.
type jsonParser struct {
	input string
	build bool
	size  sizeBudget
	token string // the one that is looked at; empty at the end
	at    int    // just past the token
}

func isJSONSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\n' || c == '\r' }

func isJSONWordByte(c byte) bool { return isAlphanumeric(c) || c == '_' || c >= utf8.RuneSelf }

func invalidJSON(detail string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.InvalidTextRepresentation, "invalid input syntax for type json").WithDetail(detail, args...)
}

func (p *jsonParser) document() (Document, error) {
	var d Document
	err := p.advance()
	if err == nil {
		d, err = p.value(0)
	}
	if err == nil && p.token != "" {
		err = p.expected("end of input")
	}
	if pgerr.Is(err, pgerr.InvalidTextRepresentation) || pgerr.Is(err, pgerr.UntranslatableCharacter) {
		pgerr.From(err).Where = p.context()
	}
	return d, err
}

// context quotes the end of the line up to where the parser stopped.
func (p *jsonParser) context() string {
	const width = 50
	before := p.input[:p.at-len(p.token)]
	lineStart := strings.LastIndexByte(before, '\n') + 1
	start := max(lineStart, p.at-width+1)
	for start < p.at && !utf8.RuneStart(p.input[start]) {
		start++
	}
	prefix, suffix := "...", "..."
	if start-lineStart <= len(prefix) {
		start, prefix = lineStart, ""
	}
	if next := byteAt(p.input, p.at); next == 0 || next == '\n' || next == '\r' {
		suffix = ""
	}
	return fmt.Sprintf("JSON data, line %d: %s%s%s", strings.Count(before, "\n")+1, prefix, p.input[start:p.at], suffix)
}

func (p *jsonParser) expected(what string) error {
	if p.token == "" {
		return invalidJSON("The input string ended unexpectedly.")
	}
	return invalidJSON(`Expected %s, but found "%s".`, what, p.token)
}

// advance moves to the next token, and checks that it is one.
func (p *jsonParser) advance() error {
	s := p.input
	start := skipWhile(s, p.at, isJSONSpace)
	valid := true
	var err error
	switch c := byteAt(s, start); {
	case start == len(s):
		p.at = start
	case strings.IndexByte("{}[],:", c) >= 0:
		p.at = start + 1
	case c == '"':
		p.at, err = scanJSONString(s, start)
	case c == '-' || isDigit(c):
		p.at, valid = scanJSONNumber(s, start)
	default:
		p.at = max(skipWhile(s, start, isJSONWordByte), start+1)
		word := s[start:p.at]
		valid = word == "true" || word == "false" || word == "null"
	}
	if p.token = s[start:p.at]; !valid {
		return invalidJSON(`Token "%s" is invalid.`, p.token)
	}
	return err
}

func scanJSONNumber(s string, at int) (end int, valid bool) {
	valid = true
	digits := func() {
		end := skipWhile(s, at, isDigit)
		at, valid = end, valid && end > at
	}
	if s[at] == '-' {
		at++
	}
	if byteAt(s, at) == '0' {
		at++
	} else {
		digits()
	}
	if byteAt(s, at) == '.' {
		at++
		digits()
	}
	if byteAt(s, at)|0x20 == 'e' {
		if at++; byteAt(s, at) == '+' || byteAt(s, at) == '-' {
			at++
		}
		digits()
	}
	end = skipWhile(s, at, isJSONWordByte)
	return end, valid && end == at
}

func scanJSONString(s string, start int) (end int, err error) {
	pastCharacter := func(i int) int { return i + len(firstCharacter(s[i:])) }
	for i := start + 1; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			return i + 1, nil
		case c < ' ':
			return i, invalidJSON("Character with value 0x%02x must be escaped.", c)
		case c != '\\' || i+1 == len(s):
		case s[i+1] == 'u':
			digitsEnd := min(i+6, len(s))
			if i = skipWhile(s[:digitsEnd], i+2, func(c byte) bool { return hexValue(c) >= 0 }); i < digitsEnd {
				return pastCharacter(i), invalidJSON(`"\u" must be followed by four hexadecimal digits.`)
			}
			i--
		case s[i+1] == '/' || strings.IndexByte(jsonEscapeLetters, s[i+1]) >= 0:
			i++
		default:
			return pastCharacter(i + 1), invalidJSON(`Escape sequence "\%s" is invalid.`, firstCharacter(s[i+1:]))
		}
	}
	return len(s), invalidJSON(`Token "%s" is invalid.`, s[start:])
}

// unquoteJSON returns the content of a string that scanJSONString accepted.
func unquoteJSON(quoted string) (string, error) {
	s := quoted[1 : len(quoted)-1]
	var b []byte
	for {
		plain, rest, found := strings.Cut(s, `\`)
		if !found && b == nil {
			return s, nil
		}
		if b = append(b, plain...); !found {
			return aliasString(b), nil
		}
		if rest[0] != 'u' {
			c := rest[0]
			if short := strings.IndexByte(jsonEscapeLetters, c); short >= 0 {
				c = jsonEscapedBytes[short]
			}
			b, s = append(b, c), rest[1:]
			continue
		}
		r, rest, err := cutUnicodeEscape(rest[1:])
		if err != nil {
			return "", err
		}
		b, s = utf8.AppendRune(b, r), rest
	}
}

// cutUnicodeEscape reads the digits after \u, and the second half of a surrogate pair.
func cutUnicodeEscape(s string) (r rune, rest string, err error) {
	const firstLowSurrogate = 0xDC00
	codeUnit := func(digits string) rune {
		n, _ := strconv.ParseUint(digits[:4], 16, 16) // scanJSONString checked them
		return rune(n)
	}
	switch r, rest = codeUnit(s), s[4:]; {
	case r == 0:
		return 0, "", pgerr.New(pgerr.UntranslatableCharacter, "unsupported Unicode escape sequence").
			WithDetail(`\u0000 cannot be converted to text.`)
	case !utf16.IsSurrogate(r):
		return r, rest, nil
	case r < firstLowSurrogate && strings.HasPrefix(rest, `\u`):
		second := codeUnit(rest[2:])
		if pair := utf16.DecodeRune(r, second); pair != utf8.RuneError {
			return pair, rest[6:], nil
		}
		if utf16.IsSurrogate(second) {
			return 0, "", invalidJSON("Unicode high surrogate must not follow a high surrogate.")
		}
	}
	return 0, "", invalidJSON("Unicode low surrogate must follow a high surrogate.")
}

func (p *jsonParser) value(depth int) (Document, error) {
	switch p.token {
	case "", "]", "}", ",", ":":
		return "", p.expected("JSON value")
	case "[", "{":
		if depth == MaxJSONDepth {
			return "", jsonTooDeep()
		}
		if p.token == "[" {
			return p.array(depth + 1)
		}
		return p.object(depth + 1)
	}
	d, err := p.scalar()
	if err == nil {
		err = p.size.spend(len(d))
	}
	if err != nil {
		return "", err
	}
	return d, p.advance()
}

func (p *jsonParser) scalar() (Document, error) {
	switch c := p.token[0]; {
	case !p.build || c == 'n':
		return NullDocument, nil
	case c == 't' || c == 'f':
		return BoolDocument(c == 't'), nil
	case c == '"':
		s, err := unquoteJSON(p.token)
		return StringDocument(s), err
	}
	d, err := ParseDecimal(p.token)
	return NumberDocument(d), err
}

// list reads from an opening bracket through its closer, calling item at each item.
func (p *jsonParser) list(closer string, item func() error) error {
	if err := p.advance(); err != nil {
		return err
	}
	for more := p.token != closer; more; {
		if err := item(); err != nil {
			return err
		}
		if more = p.token == ","; more {
			if err := p.advance(); err != nil {
				return err
			}
		}
	}
	if p.token != closer {
		return p.expected(`"," or "` + closer + `"`)
	}
	return p.advance()
}

func (p *jsonParser) array(depth int) (Document, error) {
	var items []Document
	err := p.list("]", func() error {
		item, err := p.value(depth)
		if p.build {
			items = append(items, item)
		}
		return err
	})
	if err != nil || !p.build {
		return "", err
	}
	return ArrayDocument(items)
}

func (p *jsonParser) object(depth int) (Document, error) {
	var members []Member
	wanted := `string or "}"`
	err := p.list("}", func() error {
		if byteAt(p.token, 0) != '"' {
			return p.expected(wanted)
		}
		wanted = "string"
		m, err := p.member(depth)
		if p.build {
			members = append(members, m)
		}
		return err
	})
	if err != nil || !p.build {
		return "", err
	}
	return ObjectDocument(members)
}

func (p *jsonParser) member(depth int) (m Member, err error) {
	if p.build {
		if m.Key, err = unquoteJSON(p.token); err != nil {
			return m, err
		}
	}
	if err = p.advance(); err != nil {
		return m, err
	}
	if p.token != ":" {
		return m, p.expected(`":"`)
	}
	if err = p.advance(); err != nil {
		return m, err
	}
	m.Value, err = p.value(depth)
	return m, err
}
