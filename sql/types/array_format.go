package types

import (
	"bytes"
	"slices"
	"strconv"
)

func formatArray(t *Type, dst []byte, env *Env, v Value) []byte {
	array := v.Array()
	if len(array.Elems) == 0 {
		return append(dst, "{}"...)
	}
	if slices.ContainsFunc(array.Dims, func(d Dim) bool { return d.Lower != 1 }) {
		dst = append(array.AppendBounds(dst), '=')
	}
	return appendSubarray(dst, t.Elem, env, array.Dims, array.Elems)
}

// AppendBounds appends [lower:upper] for each dimension, as array_dims prints them.
func (a *Array) AppendBounds(dst []byte) []byte {
	for _, dim := range a.Dims {
		dst = strconv.AppendInt(append(dst, '['), dim.bounds().Lower, 10)
		dst = append(strconv.AppendInt(append(dst, ':'), dim.bounds().Upper, 10), ']')
	}
	return dst
}

func appendSubarray(dst []byte, elem *Type, env *Env, dims []Dim, elems []Value) []byte {
	separator, opened := byte('{'), len(dst)
	for part := range slices.Chunk(elems, len(elems)/int(dims[0].Len)) {
		checkTextSize(len(dst) - opened)
		dst, separator = append(dst, separator), ','
		switch start := len(dst); {
		case len(dims) > 1:
			dst = appendSubarray(dst, elem, env, dims[1:], part)
		case part[0].IsNull():
			dst = append(dst, "NULL"...)
		default:
			dst = elem.AppendText(dst, env, part[0])
			if text := dst[start:]; needsQuotes(text, '{', '}') || bytes.EqualFold(text, []byte("null")) {
				dst = quoteInPlace(dst, start, '\\')
			}
		}
	}
	return append(dst, '}')
}

func needsQuotes(text []byte, opener, closer byte) bool {
	return len(text) == 0 || slices.ContainsFunc(text, func(c byte) bool {
		return c == '"' || c == '\\' || c == ',' || c == opener || c == closer || isSpace(c)
	})
}

// quoteInPlace puts dst[start:] in double quotes, with quoteEscape before each double quote in it
// and a backslash before each backslash.
func quoteInPlace(dst []byte, start int, quoteEscape byte) []byte {
	text := dst[start:]
	extra := bytes.Count(text, []byte{'"'}) + bytes.Count(text, []byte{'\\'}) + 2
	checkTextSize(len(text) + extra)
	from := len(dst) - 1
	dst = appendRepeated(dst, '"', extra)
	for to := len(dst) - 2; from >= start; from, to = from-1, to-1 {
		c := dst[from]
		dst[to] = c
		switch c {
		case '"':
			to--
			dst[to] = quoteEscape
		case '\\':
			to--
			dst[to] = c
		}
	}
	dst[start] = '"'
	return dst
}

func formatVector(t *Type, dst []byte, env *Env, v Value) []byte {
	for i, elem := range v.Array().Elems {
		if i > 0 {
			dst = append(dst, ' ')
		}
		dst = t.Elem.AppendText(dst, env, elem)
	}
	return dst
}
