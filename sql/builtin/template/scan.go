package template

import (
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

// maxTemplateBytes keeps the tokens of a template, and what they print, small.
const maxTemplateBytes = 1 << 20

// token is a keyword, or else one literal character.
type token struct {
	keyword string // in upper case
	text    string // as written
	quoted  bool
	fill    bool   // FM: no padding
	unpad   bool   // TM: no padding of names
	ordinal string // TH or th
}

// is reports whether the token is one of the keywords, which spaces separate.
func (t token) is(keywords string) bool {
	for keyword := range strings.FieldsSeq(keywords) {
		if keyword == t.keyword {
			return true
		}
	}
	return false
}

// vocabulary is a set of keywords. Each is known in upper and lower case, and as it is listed.
type vocabulary struct {
	spellings map[string]string
	modifiers bool // keywords take the prefixes and suffixes of date templates
}

const longestKeyword = 5

func newVocabulary(modifiers bool, keywords string) vocabulary {
	v := vocabulary{spellings: map[string]string{}, modifiers: modifiers}
	for keyword := range strings.FieldsSeq(keywords) {
		upper := strings.ToUpper(keyword)
		v.spellings[keyword], v.spellings[upper], v.spellings[strings.ToLower(keyword)] = upper, upper, upper
	}
	return v
}

func (v vocabulary) scan(template string) ([]token, error) {
	if len(template) > maxTemplateBytes {
		return nil, pgerr.New(pgerr.ProgramLimitExceeded, "formatting template is too long")
	}
	tokens := make([]token, 0, min(len(template), 32))
	for s, quoted := template, false; s != ""; {
		if !quoted {
			var t token
			if t, s = v.cutKeyword(s); t.keyword != "" {
				tokens = append(tokens, t)
				continue
			} else if s == "" {
				break
			}
		}
		if s[0] == '"' {
			s, quoted = s[1:], !quoted
			continue
		}
		if len(s) > 1 && s[0] == '\\' && (quoted || s[1] == '"') {
			s = s[1:]
		}
		var text string
		text, s = cutCharacter(s)
		tokens = append(tokens, token{text: text, quoted: quoted})
	}
	return tokens, nil
}

// cutKeyword drops a prefix even when no keyword follows it.
func (v vocabulary) cutKeyword(s string) (t token, rest string) {
	if v.modifiers && len(s) > 1 {
		t.fill, t.unpad = s[:2] == "FM" || s[:2] == "fm", s[:2] == "TM" || s[:2] == "tm"
		if t.fill || t.unpad {
			s = s[2:]
		}
	}
	for n := min(len(s), longestKeyword); n > 0 && t.keyword == ""; n-- {
		if t.keyword = v.spellings[s[:n]]; t.keyword != "" {
			t.text, s = s[:n], s[n:]
		}
	}
	if v.modifiers && t.keyword != "" && len(s) > 1 {
		switch s[:2] {
		case "TH", "th":
			t.ordinal, s = s[:2], s[2:]
		case "SP":
			s = s[2:]
		}
	}
	return t, s
}

func cutCharacter(s string) (character, rest string) {
	_, size := utf8.DecodeRuneInString(s)
	return s[:size], s[size:]
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

// inCaseOf spells a capitalised word in the case of a keyword as it was written.
func inCaseOf(written, word string) string {
	switch written {
	case strings.ToUpper(written):
		return strings.ToUpper(word)
	case strings.ToLower(written):
		return strings.ToLower(word)
	}
	return word
}

// ordinalSuffix takes text that ends in a digit.
func ordinalSuffix(number string) string {
	last := number[len(number)-1]
	if last < '1' || last > '3' || len(number) > 1 && number[len(number)-2] == '1' {
		return "th"
	}
	return [...]string{"st", "nd", "rd"}[last-'1']
}

func roman(n int) string {
	var out strings.Builder
	numerals := [...]string{"M", "CM", "D", "CD", "C", "XC", "L", "XL", "X", "IX", "V", "IV", "I"}
	for i, worth := range [...]int{1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1} {
		for ; n >= worth; n -= worth {
			out.WriteString(numerals[i])
		}
	}
	return out.String()
}
