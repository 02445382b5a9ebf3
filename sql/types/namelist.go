package types

import (
	"strings"

	"mangrove/sql/pgerr"
)

const identifierSpaces = " \t\n\r\f"

// NameSyntaxError refuses a text that is not a name.
func NameSyntaxError() error { return pgerr.New(pgerr.InvalidName, "invalid name syntax") }

// ParseName reads a dotted name whose parts may be quoted, as the reg* types do.
func ParseName(text string) ([]string, error) {
	if parts, ok := SplitIdentifiers(text, "."); ok && parts != nil {
		return parts, nil
	}
	return nil, NameSyntaxError()
}

// SplitIdentifiers reads a list of identifiers, which may be quoted. Blank text is an empty list.
func SplitIdentifiers(text, separator string) (names []string, ok bool) {
	if strings.Trim(text, identifierSpaces) == "" {
		return nil, true
	}
	for more := true; more; text, more = strings.CutPrefix(strings.TrimLeft(text, identifierSpaces), separator) {
		var name string
		if name, text, ok = cutIdentifier(strings.TrimLeft(text, identifierSpaces), separator); !ok {
			return nil, false
		}
		names = append(names, strings.ToValidUTF8(name[:min(len(name), MaxNameLen)], ""))
	}
	return names, text == ""
}

func cutIdentifier(text, separator string) (name, rest string, ok bool) {
	if strings.HasPrefix(text, `"`) {
		return CutQuoted(text)
	}
	end := strings.IndexAny(text+separator, separator+identifierSpaces)
	lower := func(r rune) rune {
		if r >= 'A' && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}
	return strings.Map(lower, text[:end]), text[end:], end > 0
}

// CutQuoted reads a name from its opening double quote to its closing one.
func CutQuoted(text string) (name, rest string, closed bool) {
	for end := 1; end < len(text); end++ {
		if strings.HasPrefix(text[end:], `""`) {
			end++
		} else if text[end] == '"' {
			return strings.ReplaceAll(text[1:end], `""`, `"`), text[end+1:], true
		}
	}
	return "", "", false
}
