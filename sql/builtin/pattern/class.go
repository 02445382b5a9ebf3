package pattern

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

const (
	wordMembers  = `\p{L}\p{Nd}_`
	spaceMembers = `\x09-\x0d\x20` + "\u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000"
)

var namedClasses = map[string]string{
	"alnum": `\p{L}\p{Nd}`, "alpha": `\p{L}`, "ascii": `\x00-\x7f`, "blank": `\x09\x20`, "cntrl": `\p{Cc}`,
	"digit": `0-9`, "graph": `\p{L}\p{M}\p{N}\p{P}\p{S}`, "lower": `\p{Ll}`,
	"print": `\p{L}\p{M}\p{N}\p{P}\p{S}\p{Zs}`, "punct": `\p{P}\p{S}`, "space": spaceMembers,
	"upper": `\p{Lu}`, "word": wordMembers, "xdigit": `0-9A-Fa-f`,
}

var shorthandClasses = map[rune]string{'d': `0-9`, 's': spaceMembers, 'w': wordMembers}

// complements spell \D, \S and \W as members, since brackets do not nest.
var complements = map[rune]string{
	'D': `\x00-\x2f\x3a-` + "\U0010ffff",
	'S': `\x00-\x08\x0e-\x1f\x21-` + "\u167f\u1681-\u1fff\u2007\u200b-\u2027\u202a-\u205e\u2060-\u2fff\u3001-\U0010ffff",
	'W': `\p{C}\p{Z}\p{S}\p{M}\p{No}\p{Nl}\p{Pd}\p{Ps}\p{Pe}\p{Pi}\p{Pf}\p{Po}`,
}

var characterEscapes = map[rune]rune{
	'a': '\a', 'b': '\b', 'B': '\\', 'e': 0x1b, 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t', 'v': '\v',
}

func invalidEscape() error { return invalid(`invalid escape \ sequence`) }

// escape translates what follows a backslash outside brackets.
func (t *translator) escape() error {
	if t.input == "" {
		return invalidEscape()
	}
	letter := rune(t.input[0])
	if members, ok := shorthandClasses[unicode.ToLower(letter)]; ok {
		t.next()
		t.out.WriteString("[" + t.pick(unicode.IsUpper(letter), "^", "") + members + "]")
		return nil
	}
	if digits := leading(t.input, "0123456789", 3); digits != "" && digits[0] != '0' {
		// Several digits that name no group are an octal character.
		if number, _ := strconv.Atoi(digits); len(digits) == 1 || number <= t.groups {
			if !t.closed[number] || t.lookaround > 0 {
				return invalid("invalid backreference number")
			}
			t.input, t.needsBacktracking = t.input[len(digits):], true
			t.out.WriteString(`\k<` + digits + `>`)
			return nil
		}
	}
	r, err := t.escapedRune()
	if err == nil {
		t.writeRune(r)
	}
	return err
}

func leading(s, set string, limit int) string {
	return s[:min(len(s)-len(strings.TrimLeft(s, set)), limit)]
}

func (t *translator) escapedRune() (rune, error) {
	const hex = "0123456789abcdefABCDEF"
	if t.input == "" {
		return 0, invalidEscape()
	}
	if isDigit(t.input[0]) {
		return t.codePoint("01234567", 8, 1, 3)
	}
	switch r := t.next(); {
	case characterEscapes[r] != 0:
		return characterEscapes[r], nil
	case r == 'c' && t.input != "":
		return t.next() & 0x1f, nil
	case r == 'x':
		return t.codePoint(hex, 16, 1, 255)
	case r == 'u':
		return t.codePoint(hex, 16, 4, 4)
	case r == 'U':
		return t.codePoint(hex, 16, 8, 8)
	case r < utf8.RuneSelf && unicode.IsLetter(r):
		return 0, invalidEscape()
	default:
		return r, nil
	}
}

func (t *translator) codePoint(set string, base, fewest, most int) (rune, error) {
	digits := leading(t.input, set, most)
	code, err := strconv.ParseInt(digits, base, 32)
	if err != nil || len(digits) < fewest {
		return 0, invalidEscape()
	}
	t.input = t.input[len(digits):]
	return min(rune(code), unicode.MaxRune), nil
}

// bracket translates a bracket expression, from after its opening bracket.
func (t *translator) bracket() error {
	t.out.WriteByte('[')
	if t.take("^") {
		t.out.WriteString(t.pick(t.stopAtLine, `^\n`, "^"))
	}
	for first := true; first || !t.take("]"); first = false {
		if err := t.bracketItem(); err != nil {
			return err
		}
	}
	t.out.WriteByte(']')
	return nil
}

func (t *translator) bracketItem() error {
	low, class, err := t.bracketMember()
	if err != nil {
		return err
	}
	if class == "" {
		t.writeRune(low)
	}
	t.out.WriteString(class)
	if !t.atRange() {
		return nil
	}
	t.take("-")
	high, highClass, err := t.bracketMember()
	if err != nil {
		return err
	}
	if class != "" || highClass != "" || high < low || t.atRange() {
		return invalid("invalid character range")
	}
	t.out.WriteByte('-')
	t.writeRune(high)
	return nil
}

func (t *translator) atRange() bool {
	return len(t.input) > 1 && t.input[0] == '-' && t.input[1] != ']'
}

// bracketMember reads one character, or a class and returns its members.
func (t *translator) bracketMember() (r rune, class string, err error) {
	switch s := t.input; {
	case s == "":
		return 0, "", invalid("brackets [] not balanced")
	case len(s) > 1 && s[0] == '[' && strings.IndexByte(":.=", s[1]) >= 0:
		name, rest, ok := strings.Cut(s[2:], s[1:2]+"]")
		if !ok {
			return 0, "", invalid("brackets [] not balanced")
		}
		t.input = rest
		if s[1] == ':' {
			if namedClasses[name] == "" {
				return 0, "", invalid("invalid character class")
			}
			return 0, namedClasses[name], nil
		}
		if utf8.RuneCountInString(name) != 1 {
			return 0, "", pgerr.Unsupported("named collating element")
		}
		return []rune(name)[0], "", nil
	case t.take(`\`):
		if t.input != "" {
			letter := rune(t.input[0])
			if class = shorthandClasses[letter] + complements[letter]; class != "" {
				t.next()
				return 0, class, nil
			}
		}
		r, err = t.escapedRune()
		return r, "", err
	}
	return t.next(), "", nil
}
