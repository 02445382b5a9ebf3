package pattern

import (
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

// Like reports whether text matches a LIKE pattern whose escape character is the backslash. With
// binary set, _ stands for a byte instead of a character. poll is called during long matches.
func Like(text, like string, binary bool, poll func() error) (bool, error) {
	// Only the latest % ever needs to take more text, so one saved position replaces recursion.
	t, p, retryText, retryPattern := 0, 0, 0, -1
	for steps := 1; ; steps++ {
		if steps&(1<<20-1) == 0 {
			if err := poll(); err != nil {
				return false, err
			}
		}
		if t == len(text) {
			return strings.TrimLeft(like[p:], "%") == "", nil
		}
		if p < len(like) {
			switch like[p] {
			case '%':
				p++
				if p == len(like) {
					return true, nil
				}
				retryText, retryPattern = t, p
				continue
			case '_':
				t, p = t+unitWidth(text[t:], binary), p+1
				continue
			case '\\':
				if p++; p == len(like) {
					return false, pgerr.New(pgerr.InvalidEscapeSequence, "LIKE pattern must not end with escape character")
				}
			}
			if like[p] == text[t] {
				t, p = t+1, p+1
				continue
			}
		}
		if retryPattern < 0 {
			return false, nil
		}
		retryText += unitWidth(text[retryText:], binary)
		t, p = retryText, retryPattern
	}
}

func unitWidth(s string, binary bool) int {
	if binary || s[0] < utf8.RuneSelf {
		return 1
	}
	_, width := utf8.DecodeRuneInString(s)
	return width
}

// LikeEscape rewrites a LIKE pattern with another escape character, or none, into one that uses the
// backslash.
func LikeEscape(like, escape string, binary bool) (string, error) {
	if escape != "" && unitWidth(escape, binary) != len(escape) {
		return "", invalidEscapeString()
	}
	if escape == `\` {
		return like, nil
	}
	var out strings.Builder
	escaped := false
	for like != "" {
		unit := like[:unitWidth(like, binary)]
		like = like[len(unit):]
		switch {
		case escaped:
			out.WriteString(unit)
			escaped = false
		case unit == escape:
			out.WriteByte('\\')
			escaped = true
		case unit == `\`:
			out.WriteString(`\\`)
		default:
			out.WriteString(unit)
		}
	}
	return out.String(), nil
}

func invalidEscapeString() error {
	return pgerr.New(pgerr.InvalidEscapeSequence, "invalid escape string").
		WithHint("Escape string must be empty or one character.")
}
