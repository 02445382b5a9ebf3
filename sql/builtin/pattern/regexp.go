package pattern

import (
	"regexp"
	"strings"
	"sync"

	"github.com/dlclark/regexp2/v2"

	"mangrove/sql/pgerr"
)

const (
	maxPatternBytes = 1 << 20
	cachedPatterns  = 256
	maxCachedSize   = 4 << 10 // in bytes and in atoms
	// pollEvery is the work, in bytes times atoms, between looks at whether the statement was cancelled.
	pollEvery = 1 << 22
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
	groups, atoms int
	// Go's engine cannot start inside a text, so a later search runs on the tail with rest, in which ^
	// never matches.
	first, rest *regexp.Regexp
	// whole splits a match among the groups when first and rest only find the shortest extent.
	whole       *regexp.Regexp
	backtracker *backtracker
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
	if err != nil || max(len(source), re.atoms) > maxCachedSize {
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
	re := &Regexp{groups: plain.groups, atoms: plain.atoms}
	if !plain.needsBacktracking && re.compileLinear(source, flags, plain) == nil {
		return re, nil
	}
	if re.backtracker, err = newBacktracker(plain.text); err != nil {
		return nil, err
	}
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

// Match reports whether the expression matches anywhere in text. poll is called during a long search.
func (re *Regexp) Match(text string, poll func() error) (bool, error) {
	if re.backtracker == nil {
		if len(text)*re.atoms < pollEvery {
			return re.first.MatchString(text), nil
		}
		reader := &pollingReader{text: text, cost: re.atoms, poll: poll}
		return re.first.MatchReader(reader), reader.err
	}
	return backtrack(re.backtracker, poll, func(engine *regexp2.Regexp) (bool, error) { return engine.MatchString(text) })
}

func invalid(reason string) error {
	return pgerr.New(pgerr.InvalidRegularExpression, "invalid regular expression: %s", reason)
}

func tooComplex() error { return invalid("regular expression is too complex") }

func searchTooCostly() error {
	return pgerr.New(pgerr.InvalidRegularExpression, "regular expression failed: regular expression is too complex")
}
