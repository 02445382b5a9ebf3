package builtin

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("ascii(text) int4", textMeasure(func(s string) int {
		for _, r := range s {
			return int(r)
		}
		return 0
	}))
	Define("chr(int4) text", chr)
	Define("unistr(text) text", unistr)
	Define("normalize(text, text = NFC) text", func(_ *Context, s, name value) (value, error) {
		form, err := normalForm(name)
		return textResult(form.String(s.Text()), err)
	})
	Define("is_normalized(text, text = NFC) bool", func(_ *Context, s, name value) (value, error) {
		form, err := normalForm(name)
		return types.NewBool(form.IsNormalString(s.Text())), err
	})
}

var normalForms = map[string]norm.Form{"NFC": norm.NFC, "NFD": norm.NFD, "NFKC": norm.NFKC, "NFKD": norm.NFKD}

func normalForm(name value) (norm.Form, error) {
	form, ok := normalForms[strings.ToUpper(name.Text())]
	if !ok {
		return form, pgerr.New(pgerr.InvalidParameterValue, "invalid normalization form: %s", name.Text())
	}
	return form, nil
}

func chr(_ *Context, a value) (value, error) {
	switch code := rune(a.Int()); {
	case code < 0:
		return null, pgerr.New(pgerr.InvalidParameterValue, "character number must be positive")
	case code == 0:
		return null, pgerr.New(pgerr.ProgramLimitExceeded, "null character not permitted")
	case code > utf8.MaxRune:
		return null, pgerr.New(pgerr.ProgramLimitExceeded, "requested character too large for encoding: %d", code)
	case !utf8.ValidRune(code):
		return null, pgerr.New(pgerr.ProgramLimitExceeded, "requested character not valid for encoding: %d", code)
	default:
		return types.NewText(string(code)), nil
	}
}

func unistr(_ *Context, a value) (value, error) {
	var out strings.Builder
	for rest := a.Text(); ; {
		before, after, found := strings.Cut(rest, `\`)
		if out.WriteString(before); !found {
			return types.NewText(out.String()), nil
		}
		if rest, found = strings.CutPrefix(after, `\`); found {
			out.WriteByte('\\')
			continue
		}
		code, tail, err := cutCodePoint(after)
		if rest = tail; err == nil && utf16.IsSurrogate(code) {
			code, rest, err = completeSurrogate(code, rest)
		}
		if err != nil {
			return null, err
		}
		out.WriteRune(code)
	}
}

func completeSurrogate(high rune, s string) (code rune, rest string, err error) {
	var low rune
	if rest, escaped := strings.CutPrefix(s, `\`); escaped {
		if low, s, err = cutCodePoint(rest); err != nil {
			return 0, "", err
		}
	}
	if code = utf16.DecodeRune(high, low); code == utf8.RuneError {
		return 0, "", pgerr.New(pgerr.SyntaxError, "invalid Unicode surrogate pair")
	}
	return code, s, nil
}

// cutCodePoint reads what follows a backslash.
func cutCodePoint(s string) (rune, string, error) {
	digits := 4
	if s != "" {
		if form := strings.IndexByte("u+U", s[0]); form >= 0 {
			s, digits = s[1:], 4+2*form
		}
	}
	code, err := strconv.ParseUint(s[:min(digits, len(s))], 16, 32)
	switch {
	case err != nil || len(s) < digits:
		return 0, "", pgerr.New(pgerr.SyntaxError, "invalid Unicode escape").
			WithHint(`Unicode escapes must be \XXXX, \+XXXXXX, \uXXXX, or \UXXXXXXXX.`)
	case code == 0 || code > utf8.MaxRune:
		return 0, "", pgerr.New(pgerr.InvalidParameterValue, "invalid Unicode code point: %04X", code)
	}
	return rune(code), s[digits:], nil
}
