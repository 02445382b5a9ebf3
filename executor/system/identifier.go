package system

import (
	"strings"

	"mangrove/sql/pgerr"
)

func errNameSyntax() error { return pgerr.New(pgerr.InvalidName, "invalid name syntax") }

const (
	maxNameLength = 63
	spaces        = " \t\n\r\f"
)

// splitName reads a dotted name whose parts may be quoted.
func splitName(text string) (parts []string, err error) {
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
			return nil, errNameSyntax()
		}
		text = text[1:]
	}
}

func cutIdentifier(text string) (name, rest string, err error) {
	if strings.HasPrefix(text, `"`) {
		if name, rest, closed := cutQuoted(text); closed {
			return name, rest, nil
		}
		return "", "", errNameSyntax()
	}
	end := strings.IndexAny(text+".", "."+spaces)
	if end == 0 {
		return "", "", errNameSyntax()
	}
	lower := func(r rune) rune { return choose(r >= 'A' && r <= 'Z', r+'a'-'A', r) }
	return strings.Map(lower, text[:end]), text[end:], nil
}

// cutQuoted reads a name from its opening double quote to its closing one.
func cutQuoted(text string) (name, rest string, closed bool) {
	for end := 1; end < len(text); end++ {
		if strings.HasPrefix(text[end:], `""`) {
			end++
		} else if text[end] == '"' {
			return strings.ReplaceAll(text[1:end], `""`, `"`), text[end+1:], true
		}
	}
	return "", "", false
}
