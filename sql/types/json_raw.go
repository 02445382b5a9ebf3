package types

import "iter"

// RawJSON is the text of a valid json value. It is read in place, so that its spacing, the order of
// its keys and their duplicates survive.
type RawJSON string

func (r RawJSON) trimmed() string { return trimSpace(string(r)) }

// Kind returns the type of the value.
func (r RawJSON) Kind() JSONKind {
	switch byteAt(r.trimmed(), 0) {
	case '{':
		return JSONObject
	case '[':
		return JSONArray
	case '"':
		return JSONString
	case 't', 'f':
		return JSONBool
	case 'n':
		return JSONNull
	}
	return JSONNumber
}

// Text returns a string's content, and the JSON text of anything else.
func (r RawJSON) Text() (string, error) {
	if r.Kind() == JSONString {
		return unquoteJSON(r.trimmed())
	}
	return r.trimmed(), nil
}

// Items yields an array's items, and nothing for any other value.
func (r RawJSON) Items() iter.Seq[RawJSON] {
	return func(yield func(RawJSON) bool) {
		if r.Kind() == JSONArray {
			r.parts(yield)
		}
	}
}

// Members yields an object's members, and nothing for any other value. A key with an escape that
// text cannot hold comes as it is written.
func (r RawJSON) Members() iter.Seq2[string, RawJSON] {
	return func(yield func(string, RawJSON) bool) {
		if r.Kind() != JSONObject {
			return
		}
		var quotedKey RawJSON
		r.parts(func(part RawJSON) bool {
			if quotedKey == "" {
				quotedKey = part
				return true
			}
			key, err := quotedKey.Text()
			if err != nil {
				key = string(quotedKey[1 : len(quotedKey)-1])
			}
			quotedKey = ""
			return yield(key, part)
		})
	}
}

// parts yields what lies between a container's own commas and colons.
func (r RawJSON) parts(yield func(RawJSON) bool) {
	s := r.trimmed()
	start, depth := 1, 0
	for i := 1; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			end, _ := scanJSONString(s, i) // the text is valid
			i = end - 1
		case c == '[' || c == '{':
			depth++
		case depth > 0 && (c == ']' || c == '}'):
			depth--
		case depth == 0 && (c == ',' || c == ':' || c == ']' || c == '}'):
			if part := trimSpace(s[start:i]); part != "" && !yield(RawJSON(part)) {
				return
			}
			start = i + 1
		}
	}
}
