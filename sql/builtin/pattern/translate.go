package pattern

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

const (
	maxNesting = 500
	maxRepeat  = 255
	// A search holds a state for each atom, and each state holds every group.
	maxAtoms      = 100_000
	maxAtomGroups = 2_000_000
)

type preference uint8

const (
	noPreference preference = iota
	prefersLongest
	prefersShortest
)

// variant alters a translation for the linear engine.
type variant struct {
	allLazy    bool
	afterStart bool // the start of the text cannot match
}

// translation is an expression in the syntax that both engines share.
type translation struct {
	text              string
	groups            int
	atoms             int // with repetitions written out
	preference        preference
	anchored          bool
	needsBacktracking bool
}

type translator struct {
	translation
	variant
	Flags
	input      string
	out        strings.Builder
	closed     map[int]bool // the groups that a back reference may name
	depth      int
	lookaround int
}

func translate(source string, flags Flags, v variant) (translation, error) {
	t := &translator{variant: v, Flags: flags, input: source, closed: map[int]bool{}}
	err := t.options()
	if err != nil {
		return translation{}, err
	}
	if t.ignoreCase {
		t.out.WriteString("(?i)")
	}
	if t.literal {
		for _, r := range t.input {
			t.writeRune(r)
			t.atoms++
		}
	} else if t.preference, err = t.alternatives(); err == nil && t.input != "" {
		err = invalid("parentheses () not balanced")
	}
	if err == nil && (t.atoms > maxAtoms || t.atoms*t.groups > maxAtomGroups) {
		err = tooComplex()
	}
	t.text = t.out.String()
	return t.translation, err
}

func (t *translator) take(prefix string) (ok bool) {
	t.input, ok = strings.CutPrefix(t.input, prefix)
	return ok
}

func (t *translator) next() rune {
	r, width := utf8.DecodeRuneInString(t.input)
	t.input = t.input[width:]
	return r
}

// options reads the director and embedded options that may open an expression.
func (t *translator) options() error {
	if t.literal || t.take("***=") {
		t.literal = true
		return nil
	}
	t.take("***:")
	if len(t.input) < 3 || t.input[:2] != "(?" || !unicode.IsLetter(rune(t.input[2])) {
		return nil
	}
	for t.input = t.input[2:]; !t.take(")"); {
		letter := t.next()
		if letter == 'b' || letter == 'e' {
			return pgerr.Unsupported("regular expression option \"%c\"", letter)
		}
		if !t.set(letter) {
			return invalid("invalid embedded option")
		}
	}
	return nil
}

func (t *translator) skipIgnored() {
	for {
		switch {
		case t.take("(?#"):
			_, t.input, _ = strings.Cut(t.input, ")")
		case t.expanded && t.take("#"):
			_, t.input, _ = strings.Cut(t.input, "\n")
		case t.expanded && t.input != "" && strings.IndexByte(" \t\n\r\f\v", t.input[0]) >= 0:
			t.input = t.input[1:]
		default:
			return
		}
	}
}

func (t *translator) alternatives() (preference, error) {
	result := noPreference
	for {
		if t.skipIgnored(); t.input == "" || t.input[0] == ')' {
			return result, nil
		}
		if t.take("|") {
			t.out.WriteByte('|')
			result = prefersLongest
			continue
		}
		p, err := t.piece()
		if err != nil {
			return 0, err
		}
		if result == noPreference {
			result = p
		}
	}
}

// piece translates a constraint, or an atom with its quantifier.
func (t *translator) piece() (p preference, err error) {
	if t.atQuantifier() {
		return 0, invalid("quantifier operand invalid")
	}
	before := t.atoms
	t.atoms++
	if ok, err := t.constraint(); ok || err != nil {
		return noPreference, err
	}
	switch r := t.next(); r {
	case '(':
		p, err = t.group()
	case '[':
		err = t.bracket()
	case '\\':
		err = t.escape()
	case '.':
		t.out.WriteString(t.pick(t.stopAtLine, `[^\n]`, `(?s:.)`))
	default:
		t.writeRune(r)
	}
	if t.skipIgnored(); err != nil || !t.atQuantifier() {
		return p, err
	}
	return t.quantifier(p, t.atoms-before)
}

func (*translator) pick(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

const (
	wordChar    = `[` + wordMembers + `]`
	wordStart   = `(?<!` + wordChar + `)(?=` + wordChar + `)`
	wordEnd     = `(?<=` + wordChar + `)(?!` + wordChar + `)`
	wordEdge    = `(?:` + wordStart + `|` + wordEnd + `)`
	neverAtHand = `[^\x00-\x{10FFFF}]`
)

var wordConstraints = [...][2]string{
	{`\m`, wordStart}, {`[[:<:]]`, wordStart}, {`\M`, wordEnd}, {`[[:>:]]`, wordEnd},
	{`\y`, wordEdge}, {`\Y`, `(?!` + wordEdge + `)`},
}

func (t *translator) constraint() (bool, error) {
	switch {
	case t.lineAnchors && t.take("^"):
		t.needsBacktracking = true
		t.out.WriteString(`(?m:^)`)
	case t.lineAnchors && t.take("$"):
		t.out.WriteString(`(?m:$)`)
	case t.take("^") || t.take(`\A`):
		t.anchored = true
		t.out.WriteString(t.pick(t.afterStart, neverAtHand, `\A`))
	case t.take("$") || t.take(`\Z`):
		t.out.WriteString(`\z`)
	default:
		return t.contextConstraint()
	}
	return true, nil
}

func (t *translator) contextConstraint() (bool, error) {
	for _, c := range wordConstraints {
		if t.take(c[0]) {
			t.needsBacktracking = true
			t.out.WriteString(c[1])
			return true, nil
		}
	}
	for _, opener := range [...]string{"(?=", "(?!", "(?<=", "(?<!"} {
		if t.take(opener) {
			t.needsBacktracking = true
			t.lookaround++
			_, err := t.enclosed(opener)
			t.lookaround--
			return true, err
		}
	}
	return false, nil
}

func (t *translator) group() (preference, error) {
	if t.take("?:") || t.lookaround > 0 {
		return t.enclosed("(?:")
	}
	t.groups++
	number := t.groups
	p, err := t.enclosed("(")
	t.closed[number] = true
	return p, err
}

func (t *translator) enclosed(opener string) (preference, error) {
	if t.depth++; t.depth > maxNesting {
		return 0, tooComplex()
	}
	t.out.WriteString(opener)
	p, err := t.alternatives()
	if err == nil && !t.take(")") {
		err = invalid("parentheses () not balanced")
	}
	t.out.WriteByte(')')
	t.depth--
	return p, err
}

func (t *translator) atQuantifier() bool {
	s := t.input
	return s != "" && (s[0] == '*' || s[0] == '+' || s[0] == '?' || s[0] == '{' && len(s) > 1 && isDigit(s[1]))
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func (t *translator) quantifier(atom preference, size int) (preference, error) {
	symbol, fixed := t.next(), false
	t.out.WriteRune(symbol)
	if symbol == '{' {
		bounds, rest, ok := strings.Cut(t.input, "}")
		if !ok {
			return 0, invalid("braces {} not balanced")
		}
		lowText, highText, isRange := strings.Cut(bounds, ",")
		low, err := strconv.ParseUint(lowText, 10, 16)
		high := low
		if err == nil && highText != "" {
			high, err = strconv.ParseUint(highText, 10, 16)
		}
		if err != nil || low > high || high > maxRepeat {
			return 0, invalid("invalid repetition count(s)")
		}
		t.out.WriteString(strconv.Itoa(int(low)) + t.pick(isRange, ",", ""))
		t.out.WriteString(t.pick(highText != "", strconv.Itoa(int(high)), "") + "}")
		t.input, fixed = rest, !isRange
		t.atoms = min(t.atoms+size*max(int(high)-1, 0), maxAtoms+1)
	}
	lazy := t.take("?")
	t.out.WriteString(t.pick(lazy || t.allLazy, "?", ""))
	switch {
	case fixed:
		return atom, nil
	case lazy:
		return prefersShortest, nil
	}
	return prefersLongest, nil
}

// writeRune writes a character that stands for itself, inside brackets or outside.
func (t *translator) writeRune(r rune) {
	if r >= utf8.RuneSelf || unicode.IsLetter(r) || unicode.IsDigit(r) {
		t.out.WriteRune(r)
		return
	}
	const hex = "0123456789abcdef"
	t.out.Write([]byte{'\\', 'x', hex[r>>4], hex[r&15]})
}
