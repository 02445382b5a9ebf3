package types

import (
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

// MaxNameLen is the length in bytes at which identifiers and values of the type name are cut.
const MaxNameLen = 63

func parseText(_ *Type, _ *Env, s string) (Value, error) { return NewText(s), nil }

func formatText(_ *Type, dst []byte, _ *Env, v Value) []byte { return append(dst, v.Text()...) }

// receiveAsText serves the types whose binary form is their text form.
func receiveAsText(t *Type, env *Env, r *wireReader) (Value, error) {
	s := string(r.all())
	if err := CheckUTF8(s); err != nil {
		return Null, err
	}
	return t.Parse(env, s)
}

func parseName(_ *Type, _ *Env, s string) (Value, error) {
	if len(s) > MaxNameLen {
		end := MaxNameLen
		for end > 0 && !utf8.RuneStart(s[end]) {
			end--
		}
		s = s[:end]
	}
	return NewText(s), nil
}

func receiveName(t *Type, env *Env, r *wireReader) (Value, error) {
	if len(r.rest) > MaxNameLen {
		return Null, pgerr.New(pgerr.NameTooLong, "identifier too long").
			WithDetail("Identifier must be less than %d characters.", MaxNameLen+1)
	}
	return receiveAsText(t, env, r)
}

func parseChar(_ *Type, _ *Env, s string) (Value, error) {
	if c, ok := octalEscape(s); ok && len(s) == 4 {
		return NewInt(int64(c)), nil
	}
	return NewInt(int64(byteAt(s, 0))), nil
}

func formatChar(_ *Type, dst []byte, _ *Env, v Value) []byte {
	switch c := byte(v.n); {
	case c == 0:
		return dst
	case c >= utf8.RuneSelf:
		return appendOctalEscape(dst, c)
	default:
		return append(dst, c)
	}
}

func trimPadding(s string) string {
	for s != "" && s[len(s)-1] == ' ' {
		s = s[:len(s)-1]
	}
	return s
}

// fitText fits a varchar or a bpchar to its length. Only an explicit cast may cut more than spaces.
func (t *Type) fitText(v Value, typmod int32, explicit bool) (Value, error) {
	s, limit, padded := v.Text(), int(typmod-typmodBias), t.family == familyBPChar
	if limit < 0 || len(s) <= limit && !padded {
		return v, nil
	}
	count := 0
	for i := range s {
		if count == limit {
			if !explicit && trimPadding(s[i:]) != "" {
				return Null, pgerr.New(pgerr.StringDataRightTruncation, "value too long for type %s", t.Format(typmod))
			}
			return NewText(s[:i]), nil
		}
		count++
	}
	if padded && count < limit {
		return NewText(s + strings.Repeat(" ", limit-count)), nil
	}
	return v, nil
}

func parseOpaque(t *Type, _ *Env, _ string) (Value, error) {
	return Null, pgerr.New(pgerr.FeatureNotSupported, "cannot accept a value of type %s", t.Name)
}

func receiveOpaque(t *Type, env *Env, _ *wireReader) (Value, error) { return parseOpaque(t, env, "") }

func parseVoid(*Type, *Env, string) (Value, error) { return NewText(""), nil }

func receiveVoid(*Type, *Env, *wireReader) (Value, error) { return NewText(""), nil }

func formatVoid(_ *Type, dst []byte, _ *Env, _ Value) []byte { return dst }
