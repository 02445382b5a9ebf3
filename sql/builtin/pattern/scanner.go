package pattern

import (
	"io"
	"regexp"
	"unicode/utf8"

	"github.com/dlclark/regexp2/v2"
)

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
	poll     func() error
	position int
	runes    []rune  // the text, for the backtracking engine
	offsets  []int32 // of each rune, and of the end
	cursor   int     // the rune at position
}

// Scan starts at a byte offset. What comes before it still counts for anchors and lookbehind.
func (re *Regexp) Scan(text string, start int, poll func() error) *Scanner {
	s := &Scanner{re: re, text: text, position: start, poll: poll}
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
		m, err = s.searchLinear()
	} else {
		m, err = s.searchBacktracking()
	}
	if m == nil || err != nil {
		s.position = len(s.text) + 1
		return nil, err
	}
	if s.position = m[1]; m[0] == m[1] {
		_, width := utf8.DecodeRuneInString(s.text[m[1]:])
		s.position += max(width, 1)
	}
	return m, nil
}

func (s *Scanner) searchLinear() (Match, error) {
	engine, base := s.re.first, s.position
	if base > 0 {
		engine = s.re.rest
	}
	m, err := s.find(engine, s.text[base:])
	if m != nil && s.re.whole != nil {
		var split Match
		if split, err = s.find(s.re.whole, s.text[base+m[0]:base+m[1]]); split != nil {
			m, base = split, base+m[0]
		}
	}
	for i := range m {
		if m[i] >= 0 {
			m[i] += base
		}
	}
	return m, err
}

func (s *Scanner) find(engine *regexp.Regexp, text string) (Match, error) {
	if len(text)*s.re.atoms < pollEvery {
		return engine.FindStringSubmatchIndex(text), nil
	}
	reader := &pollingReader{text: text, cost: s.re.atoms, poll: s.poll}
	return engine.FindReaderSubmatchIndex(reader), reader.err
}

// pollingReader is the only way to stop Go's engine: the text ends once poll fails.
type pollingReader struct {
	text       string
	cost, work int
	poll       func() error
	err        error
}

func (r *pollingReader) ReadRune() (rune, int, error) {
	if r.work += r.cost; r.work > pollEvery {
		r.work, r.err = 0, r.poll()
	}
	if r.err != nil || r.text == "" {
		return 0, 0, io.EOF
	}
	next, width := utf8.DecodeRuneInString(r.text)
	r.text = r.text[width:]
	return next, width, nil
}

func (s *Scanner) searchBacktracking() (Match, error) {
	for int(s.offsets[s.cursor]) < s.position {
		s.cursor++
	}
	runes, offsets, start, groups := s.runes, s.offsets, s.cursor, s.re.groups
	return backtrack(s.re.backtracker, s.poll, func(engine *regexp2.Regexp) (m Match, err error) {
		err = engine.FindRunesMatches(runes, start, func(view regexp2.MatchView) bool {
			for group := range groups + 1 {
				if index, length, ok := view.GroupRange(group); ok {
					m = append(m, int(offsets[index]), int(offsets[index+length]))
				} else {
					m = append(m, -1, -1)
				}
			}
			return false
		})
		return m, err
	})
}
