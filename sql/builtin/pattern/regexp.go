package pattern

import (
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/dlclark/regexp2/v2"

	"mangrove/sql/pgerr"
)

const (
	// backtrackTimeout bounds one search of the backtracking engine, which cannot be cancelled.
	backtrackTimeout = 5 * time.Second
	backtrackStack   = 4 << 20
	maxPatternBytes  = 1 << 20
	cachedPatterns   = 256
	maxCachedBytes   = 4 << 10
)

// Flags are the options of a regular expression.
type Flags struct {
	ignoreCase  bool
	literal     bool
	expanded    bool // white space and # comments are ignored
	stopAtLine  bool // . and negated brackets do not match a newline
	lineAnchors bool // ^ and $ match at newlines
}

// IgnoreCase is the flags of the ~* operator.
var IgnoreCase = Flags{ignoreCase: true}

// ParseFlags reads the flags argument of the regexp functions; global reports the letter g.
func ParseFlags(letters string) (flags Flags, global bool, err error) {
	for _, letter := range letters {
		switch {
		case letter == 'g':
			global = true
		case letter == 'b' || letter == 'e':
			return flags, false, pgerr.Unsupported("regular expression option \"%c\"", letter)
		case !flags.set(letter):
			return flags, false, pgerr.New(pgerr.InvalidParameterValue, "invalid regular expression option: \"%c\"", letter)
		}
	}
	return flags, global, nil
}

func (f *Flags) set(letter rune) bool {
	switch letter {
	case 'c', 'i':
		f.ignoreCase = letter == 'i'
	case 't', 'x':
		f.expanded = letter == 'x'
	case 'q':
		f.literal = true
	case 'm', 'n', 'p', 's', 'w':
		f.stopAtLine = letter != 's' && letter != 'w'
		f.lineAnchors = letter != 's' && letter != 'p'
	default:
		return false
	}
	return true
}

// Regexp is a compiled regular expression, safe for concurrent use.
type Regexp struct {
	groups int
	// Go's engine cannot start inside a text, so a later search runs on the tail with rest, in which ^
	// never matches.
	first, rest *regexp.Regexp
	// whole splits a match among the groups when first and rest only find the shortest extent.
	whole       *regexp.Regexp
	backtracker *regexp2.Regexp
}

type cacheKey struct {
	source string
	flags  Flags
}

var cache = struct {
	sync.RWMutex
	compiled map[cacheKey]*Regexp
}{compiled: map[cacheKey]*Regexp{}}

// Compile returns the expression from a small cache, or compiles it.
func Compile(source string, flags Flags) (*Regexp, error) {
	cache.RLock()
	re := cache.compiled[cacheKey{source, flags}]
	cache.RUnlock()
	if re != nil {
		return re, nil
	}
	re, err := compile(source, flags)
	if err != nil || len(source) > maxCachedBytes {
		return re, err
	}
	cache.Lock()
	defer cache.Unlock()
	if len(cache.compiled) >= cachedPatterns {
		clear(cache.compiled)
	}
	cache.compiled[cacheKey{strings.Clone(source), flags}] = re
	return re, nil
}

func compile(source string, flags Flags) (*Regexp, error) {
	if len(source) > maxPatternBytes {
		return nil, tooComplex()
	}
	plain, err := translate(source, flags, variant{})
	if err != nil {
		return nil, err
	}
	re := &Regexp{groups: plain.groups}
	if !plain.needsBacktracking && re.compileLinear(source, flags, plain) == nil {
		return re, nil
	}
	re.backtracker, err = regexp2.Compile(plain.text, regexp2.OptionMaxBacktrackingStackSize(backtrackStack))
	if err != nil {
		return nil, tooComplex()
	}
	re.backtracker.MatchTimeout = backtrackTimeout
	return re, nil
}

// compileLinear follows PostgreSQL in giving the whole expression one preference, for the longest
// match or the shortest, whatever its later quantifiers ask for.
func (re *Regexp) compileLinear(source string, flags Flags, plain translation) (err error) {
	shortest := plain.preference == prefersShortest
	build := func(afterStart bool) (*regexp.Regexp, error) {
		t, err := translate(source, flags, variant{allLazy: shortest, afterStart: afterStart})
		if err != nil {
			return nil, err
		}
		compiled, err := regexp.Compile(t.text)
		if err == nil && !shortest {
			compiled.Longest()
		}
		return compiled, err
	}
	if re.first, err = build(false); err != nil {
		return err
	}
	re.rest = re.first
	if plain.anchored {
		if re.rest, err = build(true); err != nil {
			return err
		}
	}
	if shortest && re.groups > 0 {
		re.whole, err = regexp.Compile(`\A(?:` + plain.text + `)\z`)
	}
	return err
}

// Groups counts the capturing groups.
func (re *Regexp) Groups() int { return re.groups }

// Match reports whether the expression matches anywhere in text.
func (re *Regexp) Match(text string) (bool, error) {
	if re.backtracker == nil {
		return re.first.MatchString(text), nil
	}
	ok, err := re.backtracker.MatchString(text)
	if err != nil {
		return false, searchTooCostly()
	}
	return ok, nil
}

// Match holds the byte offsets of a match and then of each group, in pairs. A group that took no part
// has -1.
type Match []int

// Group returns the text of group n, where 0 is the whole match.
func (m Match) Group(text string, n int) (string, bool) {
	if n >= len(m)/2 || m[2*n] < 0 {
		return "", false
	}
	return text[m[2*n]:m[2*n+1]], true
}

// Scanner finds the successive matches in one text.
type Scanner struct {
	re       *Regexp
	text     string
	position int
	runes    []rune  // the text, for the backtracking engine
	offsets  []int32 // of each rune, and of the end
	cursor   int     // the rune at position
}

// Scan starts at a byte offset. What comes before it still counts for anchors and lookbehind.
func (re *Regexp) Scan(text string, start int) *Scanner {
	s := &Scanner{re: re, text: text, position: start}
	if re.backtracker != nil {
		for offset, r := range text {
			s.runes, s.offsets = append(s.runes, r), append(s.offsets, int32(offset))
		}
		s.offsets = append(s.offsets, int32(len(text)))
	}
	return s
}

// Next returns the next match, or nil when there is none.
func (s *Scanner) Next() (m Match, err error) {
	if s.position > len(s.text) {
		return nil, nil
	}
	if s.re.backtracker == nil {
		m = s.searchLinear()
	} else {
		m, err = s.searchBacktracking()
	}
	if m == nil {
		s.position = len(s.text) + 1
		return nil, err
	}
	if s.position = m[1]; m[0] == m[1] {
		_, width := utf8.DecodeRuneInString(s.text[m[1]:])
		s.position += max(width, 1)
	}
	return m, nil
}

func (s *Scanner) searchLinear() Match {
	engine, base := s.re.first, s.position
	if base > 0 {
		engine = s.re.rest
	}
	m := engine.FindStringSubmatchIndex(s.text[base:])
	if m != nil && s.re.whole != nil {
		if split := s.re.whole.FindStringSubmatchIndex(s.text[base+m[0] : base+m[1]]); split != nil {
			m, base = split, base+m[0]
		}
	}
	for i := range m {
		if m[i] >= 0 {
			m[i] += base
		}
	}
	return m
}

func (s *Scanner) searchBacktracking() (Match, error) {
	for int(s.offsets[s.cursor]) < s.position {
		s.cursor++
	}
	var m Match
	err := s.re.backtracker.FindRunesMatches(s.runes, s.cursor, func(view regexp2.MatchView) bool {
		for group := range s.re.groups + 1 {
			if index, length, ok := view.GroupRange(group); ok {
				m = append(m, int(s.offsets[index]), int(s.offsets[index+length]))
			} else {
				m = append(m, -1, -1)
			}
		}
		return false
	})
	if err != nil {
		return nil, searchTooCostly()
	}
	return m, nil
}

func invalid(reason string) error {
	return pgerr.New(pgerr.InvalidRegularExpression, "invalid regular expression: %s", reason)
}

func tooComplex() error { return invalid("regular expression is too complex") }

func searchTooCostly() error {
	return pgerr.New(pgerr.InvalidRegularExpression, "regular expression failed: regular expression is too complex")
}
