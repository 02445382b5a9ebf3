package types

import (
	"strings"
)

// ParseBool reads a boolean as SQL and settings spell it.
func ParseBool(s string) (value, ok bool) {
	s = strings.ToLower(trimSpace(s))
	switch {
	case s == "":
		return false, false
	case s == "1", s == "on", strings.HasPrefix("true", s), strings.HasPrefix("yes", s):
		return true, true
	case s == "0", s == "of", s == "off", strings.HasPrefix("false", s), strings.HasPrefix("no", s):
		return false, true
	}
	return false, false
}

func parseBool(t *Type, _ *Env, s string) (Value, error) {
	b, ok := ParseBool(s)
	if !ok {
		return Null, invalidSyntax(t.SQLName, s)
	}
	return NewBool(b), nil
}

func formatBool(_ *Type, dst []byte, _ *Env, v Value) []byte {
	if v.Bool() {
		return append(dst, 't')
	}
	return append(dst, 'f')
}

func receiveBool(_ *Type, _ *Env, r *wireReader) (Value, error) {
	return NewBool(r.unsigned(1) != 0), nil
}
