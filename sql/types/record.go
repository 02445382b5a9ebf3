package types

import "mangrove/sql/pgerr"

func formatRecord(_ *Type, dst []byte, env *Env, v Value) []byte {
	row, opened := v.Record(), len(dst)
	dst = append(dst, '(')
	for i, field := range row.Values {
		if i > 0 {
			dst = append(dst, ',')
		}
		if field.IsNull() {
			continue
		}
		start := len(dst)
		checkTextSize(start - opened)
		if dst = row.Fields[i].Type.AppendText(dst, env, field); needsQuotes(dst[start:], '(', ')') {
			dst = quoteInPlace(dst, start, '"')
		}
	}
	return append(dst, ')')
}

func anonymousInput() error {
	return pgerr.New(pgerr.FeatureNotSupported, "input of anonymous composite types is not implemented")
}

func parseRecord(t *Type, env *Env, s string) (Value, error) {
	if t.Class != ClassComposite {
		return Null, anonymousInput()
	}
	malformed := func(detail string) (Value, error) {
		return Null, pgerr.New(pgerr.InvalidTextRepresentation, `malformed record literal: "%s"`, s).WithDetail("%s", detail)
	}
	at := skipWhile(s, 0, isSpace)
	if byteAt(s, at) != '(' {
		return malformed("Missing left parenthesis.")
	}
	at++
	values := make([]Value, len(t.Fields))
	for i, field := range t.Fields {
		if i > 0 {
			if s[at] != ',' {
				return malformed("Too few columns.")
			}
			at++
		}
		text, end := readRecordField(s, at)
		if end >= len(s) {
			return malformed("Unexpected end of input.")
		}
		if end > at {
			var err error
			if values[i], err = field.Type.ParseWithTypmod(env, text, field.Typmod); err != nil {
				return Null, err
			}
		}
		at = end
	}
	switch {
	case byteAt(s, at) != ')':
		return malformed("Too many columns.")
	case trimSpace(s[at+1:]) != "":
		return malformed("Junk after right parenthesis.")
	}
	return NewRecord(t.Fields, values), nil
}

// readRecordField unquotes up to the next comma or closing parenthesis that is outside quotes.
func readRecordField(s string, at int) (text string, end int) {
	var b []byte
	for quoted := false; at < len(s) && (quoted || s[at] != ',' && s[at] != ')'); at++ {
		switch c := s[at]; {
		case c == '\\', c == '"' && quoted && byteAt(s, at+1) == '"':
			at++
			b = append(b, byteAt(s, at))
		case c == '"':
			quoted = !quoted
		default:
			b = append(b, c)
		}
	}
	return aliasString(b), at
}

func sendRecord(_ *Type, dst []byte, env *Env, v Value) []byte {
	row := v.Record()
	dst = appendBigEndian(dst, int64(len(row.Values)), 4)
	for i, field := range row.Values {
		t := row.Fields[i].Type
		dst = appendNested(appendBigEndian(dst, int64(t.OID), 4), t, env, field)
	}
	return dst
}

func receiveRecord(t *Type, env *Env, r *wireReader) (Value, error) {
	if t.Class != ClassComposite {
		return Null, anonymousInput()
	}
	if count := int(r.signed(4)); count != len(t.Fields) {
		return Null, pgerr.New(pgerr.DatatypeMismatch, "wrong number of columns: %d, expected %d", count, len(t.Fields))
	}
	values := make([]Value, len(t.Fields))
	for i, field := range t.Fields {
		if oid := OID(r.unsigned(4)); field.Type.contradicts(oid) {
			return Null, pgerr.New(pgerr.DatatypeMismatch, "binary data has type %d (%s) instead of expected %d (%s) in record column %d",
				oid, builtinName(oid), field.Type.OID, field.Type, i+1)
		}
		v, err := r.nested(field.Type, env)
		if err != nil {
			return Null, err
		}
		if values[i], err = field.Type.Coerce(v, field.Typmod, false); err != nil {
			return Null, err
		}
	}
	return NewRecord(t.Fields, values), nil
}
