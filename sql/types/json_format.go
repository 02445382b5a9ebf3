package types

import (
	"strconv"
	"strings"
)

// AppendJSON appends the text form. It panics as Type.AppendText does.
func (d Document) AppendJSON(dst []byte) []byte { return d.appendJSON(dst, len(dst)) }

func (d Document) appendJSON(dst []byte, start int) []byte {
	checkTextSize(len(dst) - start)
	switch d.Kind() {
	case JSONNull:
		return append(dst, "null"...)
	case JSONString:
		return AppendJSONString(dst, d.Text())
	case JSONNumber:
		return d.Number().appendText(dst)
	case JSONBool:
		return strconv.AppendBool(dst, d.Bool())
	case JSONArray:
		dst = append(dst, '[')
		for i := range d.Len() {
			if i > 0 {
				dst = append(dst, ", "...)
			}
			dst = d.part(i).appendJSON(dst, start)
		}
		return append(dst, ']')
	default:
		dst = append(dst, '{')
		for i := range d.Len() {
			if i > 0 {
				dst = append(dst, ", "...)
			}
			m := d.member(i)
			dst = m.Value.appendJSON(append(AppendJSONString(dst, m.Key), ": "...), start)
		}
		return append(dst, '}')
	}
}

// The bytes that have a short escape, and the letter that follows the backslash for each.
const (
	jsonEscapedBytes  = "\"\\\b\f\n\r\t"
	jsonEscapeLetters = `"\bfnrt`
)

// AppendJSONString appends s as a JSON string.
func AppendJSONString(dst []byte, s string) []byte {
	const hexDigits = "0123456789abcdef"
	dst = append(dst, '"')
	start := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		dst, start = append(dst, s[start:i]...), i+1
		if short := strings.IndexByte(jsonEscapedBytes, c); short >= 0 {
			dst = append(dst, '\\', jsonEscapeLetters[short])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', hexDigits[c>>4], hexDigits[c&0xF])
		}
	}
	return append(append(dst, s[start:]...), '"')
}

func formatJSONB(_ *Type, dst []byte, _ *Env, v Value) []byte { return v.JSONB().AppendJSON(dst) }

// The binary form of a jsonb or a jsonpath is this byte and then the text form.
const jsonWireVersion = 1

func sendJSONB(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return v.JSONB().AppendJSON(append(dst, jsonWireVersion))
}

func receiveVersioned(t *Type, env *Env, r *wireReader) (Value, error) {
	if version := r.unsigned(1); version != jsonWireVersion {
		return Null, invalidBinary("unsupported %s version number %d", t.Name, version)
	}
	return receiveAsText(t, env, r)
}
