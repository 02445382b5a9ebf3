package types

import (
	"encoding/hex"
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
)

func parseBytea(_ *Type, _ *Env, s string) (Value, error) {
	if digits, ok := strings.CutPrefix(s, `\x`); ok {
		return parseHexBytes(digits)
	}
	b := make([]byte, 0, len(s))
	for s != "" {
		c, size := s[0], 1
		if escaped, ok := octalEscape(s); ok && s[1] <= '3' {
			c, size = escaped, 4
		} else if strings.HasPrefix(s, `\\`) {
			size = 2
		} else if c == '\\' {
			return Null, pgerr.New(pgerr.InvalidTextRepresentation, "invalid input syntax for type bytea")
		}
		b, s = append(b, c), s[size:]
	}
	return NewBytes(b), nil
}

func parseHexBytes(s string) (Value, error) {
	b := make([]byte, 0, len(s)/2)
	for i := 0; i < len(s); {
		if c := s[i]; c == ' ' || c == '\n' || c == '\t' || c == '\r' {
			i++
			continue
		}
		octet := 0
		for range 2 {
			if i == len(s) {
				return Null, invalidParameter("invalid hexadecimal data: odd number of digits")
			}
			digit := hexValue(s[i])
			if digit < 0 {
				return Null, invalidParameter(`invalid hexadecimal digit: "%s"`, firstCharacter(s[i:]))
			}
			octet = octet<<4 | digit
			i++
		}
		b = append(b, byte(octet))
	}
	return NewBytes(b), nil
}

func firstCharacter(s string) string {
	_, size := utf8.DecodeRuneInString(s)
	return s[:size]
}

// octalEscape reads a backslash and three octal digits at the start of s.
func octalEscape(s string) (c byte, ok bool) {
	if len(s) < 4 || s[0] != '\\' {
		return 0, false
	}
	for i := 1; i < 4; i++ {
		if s[i] < '0' || s[i] > '7' {
			return 0, false
		}
		c = c<<3 | (s[i] - '0')
	}
	return c, true
}

func appendOctalEscape(dst []byte, c byte) []byte {
	return append(dst, '\\', '0'+c>>6, '0'+c>>3&7, '0'+c&7)
}

func formatBytea(_ *Type, dst []byte, env *Env, v Value) []byte {
	if !env.ByteaEscape {
		return hex.AppendEncode(append(dst, `\x`...), v.Bytes())
	}
	for _, c := range v.Bytes() {
		switch {
		case c == '\\':
			dst = append(dst, c, c)
		case c < ' ' || c > '~':
			dst = appendOctalEscape(dst, c)
		default:
			dst = append(dst, c)
		}
	}
	return dst
}

func receiveBytea(_ *Type, _ *Env, r *wireReader) (Value, error) {
	return NewText(string(r.all())), nil
}
