package pattern

import (
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

// SimilarToRegexp turns a SIMILAR TO pattern into a regular expression. The part between two escaped
// double quotes becomes its only capturing group.
func SimilarToRegexp(similar, escape string) (string, error) {
	if utf8.RuneCountInString(escape) > 1 {
		return "", invalidEscapeString()
	}
	var out strings.Builder
	out.WriteString("^(?:")
	escaped, quotes := false, 0
	brackets, members := 0, 0 // members tells a closing bracket from a literal one
	for _, r := range similar {
		switch {
		case escaped && r == '"' && brackets == 0:
			if quotes == len(separators) {
				return "", pgerr.New(pgerr.InvalidUseOfEscapeCharacter,
					"SQL regular expression may not contain more than two escape-double-quote separators")
			}
			out.WriteString(separators[quotes])
			escaped, quotes = false, quotes+1
		case escaped:
			out.WriteByte('\\')
			out.WriteRune(r)
			escaped, members = false, members+1
		case string(r) == escape:
			escaped = true
		case brackets > 0:
			if r == '\\' {
				out.WriteByte('\\')
			}
			out.WriteRune(r)
			if r == ']' && members > 0 {
				brackets--
			} else if r == '[' {
				brackets++
			}
			if r != '^' {
				members++
			}
		case r == '[':
			out.WriteRune(r)
			brackets, members = 1, 0
		case similarSymbols[r] != "":
			out.WriteString(similarSymbols[r])
		default:
			out.WriteRune(r)
		}
	}
	return out.String() + ")$", nil
}

var separators = [...]string{"){1,1}?(", "){1,1}(?:"}

var similarSymbols = map[rune]string{
	'%': ".*", '_': ".", '(': "(?:", '\\': `\\`, '.': `\.`, '^': `\^`, '$': `\$`,
}
