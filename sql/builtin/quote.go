package builtin

import (
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const asciiSpace = " \t\n\r\f"

func init() {
	Define("quote_ident(text) text", textMap(QuoteIdent))
	Define("quote_literal(text) text", textMap(QuoteLiteral))
	Define("quote_nullable(text) text nulls", quoteAny)
	Define("quote_literal(anyelement) text stable", quoteAny)
	Define("quote_nullable(anyelement) text stable nulls", quoteAny)
	Define("parse_ident(str text, strict bool = true) text[]", parseIdent)
}

// QuoteIdent writes a name so that the parser reads it back, with quotes only where it needs them.
func QuoteIdent(name string) string {
	plain := name != "" && !isDigit(name[0]) && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
	if category := keywords[name]; plain && (category == nil || category.code == "U") {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// QuoteLiteral writes a string constant that means the same whatever standard_conforming_strings is.
func QuoteLiteral(s string) string {
	s = "'" + strings.ReplaceAll(s, "'", "''") + "'"
	if strings.Contains(s, `\`) {
		return "E" + strings.ReplaceAll(s, `\`, `\\`)
	}
	return s
}

// textCast is x::text, which is not always the output form: booleans are spelled out, padding is lost.
func textCast(from *types.Type) Fn1 {
	cast, _ := types.FindCast(from, types.Text, types.Explicit)
	if cast.Fn == nil {
		return identity
	}
	return func(c *Context, v value) (value, error) { return cast.Fn(c.Env, v) }
}

func quoteAny(call *Call) Fn1 {
	toText := textCast(call.Args[0])
	return func(c *Context, v value) (value, error) {
		if v.IsNull() {
			return types.NewText("NULL"), nil
		}
		text, err := toText(c, v)
		if err != nil {
			return null, err
		}
		return boundedText(QuoteLiteral(text.Text()))
	}
}

func parseIdent(_ *Context, input, strict value) (value, error) {
	invalid := pgerr.New(pgerr.InvalidParameterValue, "string is not a valid identifier: \"%s\"", input.Text())
	var parts []value
	for rest, more := input.Text(), true; more; {
		var name string
		if rest = strings.TrimLeft(rest, asciiSpace); strings.HasPrefix(rest, `"`) {
			if name, rest, invalid.Detail = cutQuotedName(rest); invalid.Detail != "" {
				return null, invalid
			}
		} else if name, rest = cutPlainName(rest); name == "" {
			if strings.HasPrefix(rest, ".") {
				invalid.Detail = `No valid identifier before ".".`
			} else if parts != nil {
				invalid.Detail = `No valid identifier after ".".`
			}
			return null, invalid
		}
		parts = append(parts, types.NewText(name))
		if rest, more = strings.CutPrefix(strings.TrimLeft(rest, asciiSpace), "."); !more && rest != "" && strict.Bool() {
			return null, invalid
		}
	}
	return types.NewList(parts), checkElements(int64(len(parts)))
}

func cutQuotedName(s string) (name, rest, problem string) {
	for rest = s; strings.HasPrefix(rest, `"`); {
		var closed bool
		if _, rest, closed = strings.Cut(rest[1:], `"`); !closed {
			return "", "", "String has unclosed double quotes."
		}
	}
	if name = s[1 : len(s)-len(rest)-1]; name == "" {
		return "", "", "Quoted identifier must not be empty."
	}
	return strings.ReplaceAll(name, `""`, `"`), rest, ""
}

func cutPlainName(s string) (name, rest string) {
	var folded []byte
	for i := range len(s) {
		switch b := s[i]; {
		case b >= 'A' && b <= 'Z':
			folded = append(folded, b-'A'+'a')
		case b >= 'a' && b <= 'z' || b == '_' || b >= utf8.RuneSelf || i > 0 && (isDigit(b) || b == '$'):
			folded = append(folded, b)
		default:
			return string(folded), s[i:]
		}
	}
	return string(folded), ""
}
