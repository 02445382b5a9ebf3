package types

import (
	"encoding/hex"
	"strings"
)

// parseUUID allows braces, and a hyphen after any group of four digits.
func parseUUID(t *Type, _ *Env, s string) (Value, error) {
	rest, braced := strings.CutPrefix(s, "{")
	var u [16]byte
	for i := range u {
		high, low := hexValue(byteAt(rest, 0)), hexValue(byteAt(rest, 1))
		if high < 0 || low < 0 {
			return Null, invalidSyntax(t.SQLName, s)
		}
		u[i], rest = byte(high<<4|low), rest[2:]
		if i%2 == 1 && i < len(u)-1 {
			rest = strings.TrimPrefix(rest, "-")
		}
	}
	if braced && rest != "}" || !braced && rest != "" {
		return Null, invalidSyntax(t.SQLName, s)
	}
	return NewUUID(u), nil
}

func formatUUID(_ *Type, dst []byte, _ *Env, v Value) []byte {
	u := v.Bytes()
	for _, size := range [...]int{4, 2, 2, 2} {
		dst, u = append(hex.AppendEncode(dst, u[:size]), '-'), u[size:]
	}
	return hex.AppendEncode(dst, u)
}

func receiveUUID(_ *Type, _ *Env, r *wireReader) (Value, error) {
	return NewText(string(r.take(16))), nil
}
