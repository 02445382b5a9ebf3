package charset

import (
	"encoding/binary"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// textual reports whether t's binary form is text, which travels in the client's encoding. The one
// byte that comes before the text of a jsonb is ASCII.
func textual(t *types.Type) bool {
	t = t.Base()
	return t.Category == types.CategoryString || t.Category == types.CategoryEnum ||
		t == types.JSON || t == types.JSONB || t == types.Unknown
}

// ParseBinary reads a value's binary form, whose text is in c.
func (c *Charset) ParseBinary(t *types.Type, env *types.Env, data []byte) (_ types.Value, err error) {
	switch elem := t.Base().Elem; {
	case c.table == nil:
	case textual(t):
		data, err = c.Decode(data)
	case elem != nil && textual(elem):
		data, err = convertElements(nil, data, func(dst, text []byte) ([]byte, error) {
			text, err := c.Decode(text)
			return append(dst, text...), err
		})
	}
	if err != nil {
		return types.Value{}, err
	}
	return t.ParseBinary(env, data)
}

// AppendBinary appends a value's binary form, with its text in c.
func (c *Charset) AppendBinary(dst []byte, t *types.Type, env *types.Env, v types.Value) ([]byte, error) {
	if c.table != nil {
		if textual(t) {
			return c.EncodeTail(t.AppendBinary(dst, env, v), len(dst))
		}
		if elem := t.Base().Elem; elem != nil && textual(elem) {
			return convertElements(dst, t.AppendBinary(nil, env, v), func(dst, text []byte) ([]byte, error) {
				return c.EncodeTail(append(dst, text...), len(dst))
			})
		}
	}
	return t.AppendBinary(dst, env, v), nil
}

// convertElements appends an array's binary form with each element converted.
func convertElements(dst, array []byte, convert func(dst, element []byte) ([]byte, error)) (_ []byte, err error) {
	malformed := pgerr.New(pgerr.InvalidBinaryRepresentation, "insufficient data left in message")
	if len(array) < 12 {
		return nil, malformed
	}
	header := 12 + 8*int(binary.BigEndian.Uint32(array))
	if header > len(array) {
		return nil, malformed
	}
	dst, array = append(dst, array[:header]...), array[header:]
	for len(array) >= 4 {
		length := int(int32(binary.BigEndian.Uint32(array)))
		dst, array = append(dst, array[:4]...), array[4:]
		if length > len(array) {
			return nil, malformed
		}
		if length > 0 {
			start := len(dst)
			if dst, err = convert(dst, array[:length]); err != nil {
				return nil, err
			}
			binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
			array = array[length:]
		}
	}
	return append(dst, array...), nil
}
