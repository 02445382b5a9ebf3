package builtin

import (
	"slices"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// jsonFlavor lets one function serve json and jsonb. Each method takes and gives values of its own
// type, and NULL stands for a part that is not there.
type jsonFlavor interface {
	kind(v value) types.JSONKind
	field(v value, key string) value
	index(v value, i int) value
	length(v value) int
	items(v value) []value
	// members gives keys and values in turn.
	members(v value) []value
	// text is a string's content, NULL for null, and the JSON text of anything else.
	text(v value) (value, error)
	// parse takes valid JSON text.
	parse(text []byte) (value, error)
}

type textualJSON struct{}

func rawJSON(v value) types.RawJSON { return types.RawJSON(v.Text()) }

func (textualJSON) kind(v value) types.JSONKind { return rawJSON(v).Kind() }

func (f textualJSON) field(v value, key string) (found value) {
	if f.kind(v) == types.JSONObject {
		for name, member := range rawJSON(v).Members() {
			if name == key {
				found = types.NewText(string(member))
			}
		}
	}
	return found
}

func (f textualJSON) index(v value, i int) value {
	if f.kind(v) != types.JSONArray {
		return null
	}
	if i < 0 {
		i += f.length(v)
	}
	for item := range rawJSON(v).Items() {
		if i == 0 {
			return types.NewText(string(item))
		}
		i--
	}
	return null
}

func (textualJSON) length(v value) (count int) {
	for range rawJSON(v).Items() {
		count++
	}
	return count
}

func (textualJSON) items(v value) (items []value) {
	for item := range rawJSON(v).Items() {
		items = append(items, types.NewText(string(item)))
	}
	return items
}

func (textualJSON) members(v value) (pairs []value) {
	for name, member := range rawJSON(v).Members() {
		pairs = append(pairs, types.NewText(name), types.NewText(string(member)))
	}
	return pairs
}

func (f textualJSON) text(v value) (value, error) {
	if v.IsNull() || f.kind(v) == types.JSONNull {
		return null, nil
	}
	return textResult(rawJSON(v).Text())
}

func (textualJSON) parse(text []byte) (value, error) {
	return types.NewBytes(text), checkSize(int64(len(text)))
}

type binaryJSON struct{}

func documentIf(d types.Document, ok bool) value {
	if !ok {
		return null
	}
	return types.NewJSONB(d)
}

func documentResult(d types.Document, err error) (value, error) {
	if err != nil {
		return null, err
	}
	return types.NewJSONB(d), checkSize(int64(len(d)))
}

func (binaryJSON) kind(v value) types.JSONKind { return v.JSONB().Kind() }

func (f binaryJSON) field(v value, key string) value {
	if f.kind(v) != types.JSONObject {
		return null
	}
	return documentIf(v.JSONB().Get(key))
}

func (f binaryJSON) index(v value, i int) value {
	if f.kind(v) != types.JSONArray {
		return null
	}
	return documentIf(v.JSONB().Index(i))
}

func (binaryJSON) length(v value) int { return v.JSONB().Len() }

func (binaryJSON) items(v value) (items []value) {
	for _, item := range v.JSONB().Items() {
		items = append(items, types.NewJSONB(item))
	}
	return items
}

func (binaryJSON) members(v value) (pairs []value) {
	for _, m := range v.JSONB().Members() {
		pairs = append(pairs, types.NewText(m.Key), types.NewJSONB(m.Value))
	}
	return pairs
}

func (f binaryJSON) text(v value) (value, error) {
	if v.IsNull() || f.kind(v) == types.JSONNull {
		return null, nil
	}
	return types.NewText(v.JSONB().Text()), nil
}

func (binaryJSON) parse(text []byte) (value, error) {
	return documentResult(types.ParseDocument(types.NewBytes(text).Text()))
}

// jsonType is json or jsonb.
type jsonType struct {
	jsonFlavor
	name string
}

var (
	plainJSON = jsonType{textualJSON{}, "json"}
	jsonb     = jsonType{binaryJSON{}, "jsonb"}
)

func init() {
	for _, j := range []jsonType{plainJSON, jsonb} {
		j.defineAccessors()
		j.defineExpansions()
	}
}

func (j jsonType) defineAccessors() {
	field := func(_ *Context, v, key value) (value, error) { return j.field(v, key.Text()), nil }
	index := func(_ *Context, v, i value) (value, error) {
		if j == jsonb && isScalar(j.kind(v)) && (i.Int() == 0 || i.Int() == -1) {
			return v, nil // PostgreSQL stores a jsonb scalar as an array of one
		}
		return j.index(v, int(i.Int())), nil
	}
	path := func(_ *Context, v, path value) (value, error) { return j.follow(v, path.Array().Elems), nil }
	asText := func(get Fn2) Fn2 {
		return func(c *Context, a, b value) (value, error) {
			part, err := get(c, a, b)
			if err != nil {
				return null, err
			}
			return j.text(part)
		}
	}
	defineFor(j.name, "->(T, text) T", field)
	defineFor(j.name, "->(T, int4) T", index)
	defineFor(j.name, "#>(T, text[]) T", path)
	defineFor(j.name, "->>(T, text) text", asText(field))
	defineFor(j.name, "->>(T, int4) text", asText(index))
	defineFor(j.name, "#>>(T, text[]) text", asText(path))
	defineFor(j.name, "T_extract_path(from_json T, variadic path_elems text) T", func(_ *Context, args []value) (value, error) {
		return j.follow(args[0], args[1:]), nil
	})
	defineFor(j.name, "T_extract_path_text(from_json T, variadic path_elems text) text", func(_ *Context, args []value) (value, error) {
		return j.text(j.follow(args[0], args[1:]))
	})
	defineFor(j.name, "T_typeof(T) text", func(_ *Context, v value) (value, error) {
		return types.NewText(j.kind(v).String()), nil
	})
	defineFor(j.name, "T_array_length(T) int4", func(_ *Context, v value) (value, error) {
		if err := j.expect(v, types.JSONArray, "cannot get array length of a scalar", "cannot get array length of a non-array"); err != nil {
			return null, err
		}
		return types.NewInt(int64(j.length(v))), nil
	})
}

func isScalar(k types.JSONKind) bool { return k != types.JSONArray && k != types.JSONObject }

// expect has one message for a scalar and one for the wrong container.
func (j jsonType) expect(v value, wanted types.JSONKind, ifScalar, ifOther string) error {
	switch kind := j.kind(v); {
	case kind == wanted:
		return nil
	case isScalar(kind):
		return pgerr.New(pgerr.InvalidParameterValue, "%s", ifScalar)
	}
	return pgerr.New(pgerr.InvalidParameterValue, "%s", ifOther)
}

func pathIndex(step value) (int, bool) {
	i, err := strconv.ParseInt(strings.TrimLeft(step.Text(), asciiSpace), 10, 32)
	return int(i), err == nil
}

func (j jsonType) follow(v value, path []value) value {
	if j == plainJSON {
		v = types.NewText(strings.Trim(v.Text(), asciiSpace))
	}
	for _, step := range path {
		if v.IsNull() || step.IsNull() {
			return null
		}
		if j.kind(v) == types.JSONObject {
			v = j.field(v, step.Text())
		} else if i, ok := pathIndex(step); ok {
			v = j.index(v, i)
		} else {
			return null
		}
	}
	return v
}

func (j jsonType) defineExpansions() {
	for _, suffix := range []string{"", "_text"} {
		partType, each, elements := j.name, j.name+"_each"+suffix, j.name+"_array_elements"+suffix
		if suffix != "" {
			partType = "text"
		}
		notObject := [2]string{"cannot deconstruct a scalar", "cannot deconstruct an array as an object"}
		notArray := [2]string{"cannot call " + elements + " on a scalar", "cannot call " + elements + " on a non-array"}
		if j == jsonb {
			notObject = [2]string{"cannot call " + each + " on a non-object", "cannot call " + each + " on a non-object"}
			notArray = [2]string{"cannot extract elements from a scalar", "cannot extract elements from an object"}
		}
		Define(each+"(from_json "+j.name+") setof (key text, value "+partType+")",
			j.expansion(types.JSONObject, j.members, notObject, suffix != ""))
		Define(elements+"(from_json "+j.name+") setof (value "+partType+")",
			j.expansion(types.JSONArray, j.items, notArray, suffix != ""))
	}
	keys := func(v value) (keys []value) {
		for pair := range slices.Chunk(j.members(v), 2) {
			keys = append(keys, pair[0])
		}
		return keys
	}
	cannot := "cannot call " + j.name + "_object_keys on "
	defineFor(j.name, "T_object_keys(T) setof text",
		j.expansion(types.JSONObject, keys, [2]string{cannot + "a scalar", cannot + "an array"}, false))
}

// expansion makes rows of a container's parts, with the last column as text if asked.
func (j jsonType) expansion(
	kind types.JSONKind, parts func(value) []value, complaints [2]string, asText bool,
) func(*Context, []value) (Iterator, error) {
	return func(_ *Context, args []value) (Iterator, error) {
		if err := j.expect(args[0], kind, complaints[0], complaints[1]); err != nil {
			return nil, err
		}
		next := listed(parts(args[0]))
		return func(row []value) (ok bool, err error) {
			if ok, err = next(row); ok && asText {
				row[len(row)-1], err = j.text(row[len(row)-1])
			}
			return ok, err
		}, nil
	}
}
