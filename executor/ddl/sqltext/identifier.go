package sqltext

import (
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// NameSyntaxError refuses a text that is not a name.
func NameSyntaxError() error { return pgerr.New(pgerr.InvalidName, "invalid name syntax") }

const (
	maxNameLength = types.MaxNameLen
	spaces        = " \t\n\r\f"
)

// ParseName reads a dotted name whose parts may be quoted, as the reg* types do.
func ParseName(text string) (parts []string, err error) {
	for {
		var part string
		if part, text, err = cutIdentifier(strings.TrimLeft(text, spaces)); err != nil {
			return nil, err
		}
		parts = append(parts, strings.ToValidUTF8(part[:min(len(part), maxNameLength)], ""))
		if text = strings.TrimLeft(text, spaces); text == "" {
			return parts, nil
		}
		if text[0] != '.' {
			return nil, NameSyntaxError()
		}
		text = text[1:]
	}
}

func cutIdentifier(text string) (name, rest string, err error) {
	if strings.HasPrefix(text, `"`) {
		if name, rest, closed := CutQuoted(text); closed {
			return name, rest, nil
		}
		return "", "", NameSyntaxError()
	}
	end := strings.IndexAny(text+".", "."+spaces)
	if end == 0 {
		return "", "", NameSyntaxError()
	}
	lower := func(r rune) rune {
		if r >= 'A' && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}
	return strings.Map(lower, text[:end]), text[end:], nil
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
