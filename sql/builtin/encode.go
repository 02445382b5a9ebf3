package builtin

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const base64LineBytes = 57

func init() {
	Define("encode(bytea, text) text", func(_ *Context, data, name value) (value, error) {
		switch strings.ToLower(name.Text()) {
		case "hex":
			return boundedText(hex.EncodeToString(data.Bytes()))
		case "base64":
			return boundedText(encodeBase64(data.Bytes()))
		case "escape":
			return boundedText(encodeEscape(data.Bytes()))
		}
		return null, unknownEncoding(name)
	})
	Define("decode(text, text) bytea", func(c *Context, text, name value) (value, error) {
		switch strings.ToLower(name.Text()) {
		case "hex":
			return types.Bytea.Parse(c.Env, `\x`+text.Text())
		case "base64":
			return decodeBase64(text.Text())
		case "escape":
			return decodeEscape(text.Text())
		}
		return null, unknownEncoding(name)
	})
}

func unknownEncoding(name value) error {
	return pgerr.New(pgerr.InvalidParameterValue, "unrecognized encoding: \"%s\"", name.Text())
}

func encodeBase64(data []byte) string {
	var out []byte
	for ; len(data) >= base64LineBytes; data = data[base64LineBytes:] {
		out = append(base64.StdEncoding.AppendEncode(out, data[:base64LineBytes]), '\n')
	}
	return string(base64.StdEncoding.AppendEncode(out, data))
}

func decodeBase64(text string) (value, error) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
	text = strings.Map(func(r rune) rune {
		if strings.ContainsRune(" \t\r\n", r) {
			return -1
		}
		return r
	}, text)
	if bad := strings.TrimLeft(text, alphabet); bad != "" {
		symbol, _ := utf8.DecodeRuneInString(bad)
		return null, pgerr.New(pgerr.InvalidParameterValue, "invalid symbol \"%c\" found while decoding base64 sequence", symbol)
	}
	if padding := strings.IndexByte(text, '='); padding >= 0 && padding%4 < 2 {
		return null, pgerr.New(pgerr.InvalidParameterValue, `unexpected "=" while decoding base64 sequence`)
	}
	data, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return null, pgerr.New(pgerr.InvalidParameterValue, "invalid base64 end sequence").
			WithHint("Input data is missing padding, is truncated, or is otherwise corrupted.")
	}
	return types.NewBytes(data), nil
}

func encodeEscape(data []byte) string {
	var out []byte
	for _, b := range data {
		switch {
		case b == 0 || b >= utf8.RuneSelf:
			out = fmt.Appendf(out, `\%03o`, b)
		case b == '\\':
			out = append(out, b, b)
		default:
			out = append(out, b)
		}
	}
	return string(out)
}

func decodeEscape(text string) (value, error) {
	var out []byte
	for {
		literal, rest, found := strings.Cut(text, `\`)
		if out = append(out, literal...); !found {
			return types.NewBytes(out), nil
		}
		if text, found = strings.CutPrefix(rest, `\`); found {
			out = append(out, '\\')
			continue
		}
		b, err := strconv.ParseUint(rest[:min(3, len(rest))], 8, 8)
		if err != nil || len(rest) < 3 {
			return null, pgerr.New(pgerr.InvalidTextRepresentation, "invalid input syntax for type bytea")
		}
		out, text = append(out, byte(b)), rest[3:]
	}
}
