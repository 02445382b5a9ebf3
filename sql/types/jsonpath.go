package types

import "mangrove/sql/jsonpath"

// A jsonpath is held as its canonical text.
func parseJSONPath(_ *Type, _ *Env, s string) (Value, error) {
	path, err := jsonpath.Parse(s)
	if err != nil {
		return Null, err
	}
	return NewText(path.String()), nil
}

func sendJSONPath(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return append(append(dst, jsonWireVersion), v.Text()...)
}
