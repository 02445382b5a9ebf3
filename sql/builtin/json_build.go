package builtin

import (
	"slices"
	"unsafe"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func tooDeep() error {
	return pgerr.New(pgerr.StatementTooComplex, "stack depth limit exceeded").
		WithDetail("A JSON value may be nested at most %d levels deep.", types.MaxJSONDepth)
}

// jsonWriter turns SQL values into JSON text and keeps the first error. A jsonb is that text parsed,
// so the two types cannot disagree.
type jsonWriter struct {
	env   *types.Env
	out   []byte
	depth int
	err   error
}

func init() {
	for _, j := range []jsonType{plainJSON, jsonb} {
		defineFor(j.name, "to_T(anyelement) T stable", j.convert)
		defineFor(j.name, "T_build_array() T stable nulls", j.buildArray)
		defineFor(j.name, "T_build_array(variadic any) T stable nulls", j.buildArray)
		defineFor(j.name, "T_build_object() T stable nulls", j.buildObject)
		defineFor(j.name, "T_build_object(variadic any) T stable nulls", j.buildObject)
		defineFor(j.name, "T_object(text[]) T", j.objectOfPairs)
		defineFor(j.name, "T_object(text[], text[]) T", j.objectOfColumns)
		defineFor(j.name, "T_agg(anyelement) T nulls", func(call *Call) State { return &jsonCollector{j: j, args: call.Args} })
		defineFor(j.name, "T_object_agg(any, any) T nulls", func(call *Call) State { return &jsonCollector{j: j, args: call.Args} })
	}
	Define("array_to_json(anyarray) json stable", plainJSON.convert)
	Define("array_to_json(anyarray, bool) json stable", plainJSON.convert)
	Define("row_to_json(record) json stable", plainJSON.convert)
	Define("row_to_json(record, bool) json stable", plainJSON.convert)
}

func (w *jsonWriter) write(s string) { w.out = append(w.out, s...) }

func (w *jsonWriter) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// separate writes the separator before every part but the first.
func (w *jsonWriter) separate(part int, separator string) {
	if part > 0 {
		w.write(separator)
	}
}

func (w *jsonWriter) value(t *types.Type, v value) { w.spacedValue(t, v, ",") }

// spacedValue puts the separator between the parts of v's outermost level.
func (w *jsonWriter) spacedValue(t *types.Type, v value, separator string) {
	if w.depth++; w.depth > types.MaxJSONDepth {
		w.fail(tooDeep())
	}
	switch t = t.Base(); {
	case w.err != nil:
	case v.IsNull():
		w.write("null")
	case v.Kind() == types.KindArray:
		w.array(t.Elem, v.Array().Dims, v.Array().Elems, separator)
	case v.Kind() == types.KindRecord:
		w.write("{")
		for i, field := range v.Record().Fields {
			w.separate(i, separator)
			w.out = append(types.AppendJSONString(w.out, field.Name), ':')
			w.value(field.Type, v.Record().Values[i])
		}
		w.write("}")
	default:
		w.scalar(t, v)
		w.fail(checkSize(int64(len(w.out))))
	}
	w.depth--
}

func (w *jsonWriter) array(elem *types.Type, dims []types.Dim, elems []value, separator string) {
	w.write("[")
	for i := 0; len(dims) > 0 && i < int(dims[0].Len); i++ {
		w.separate(i, separator)
		if stride := len(elems) / int(dims[0].Len); len(dims) > 1 {
			w.array(elem, dims[1:], elems[i*stride:(i+1)*stride], ",")
		} else {
			w.value(elem, elems[i])
		}
	}
	w.write("]")
}

func (w *jsonWriter) scalar(t *types.Type, v value) {
	bare := false
	switch t {
	case types.Bool:
		w.out = types.BoolDocument(v.Bool()).AppendJSON(w.out)
		return
	case types.Date, types.Timestamp, types.TimestampTZ:
		w.out = append(t.AppendXSD(append(w.out, '"'), w.env, v), '"')
		return
	case types.Int2, types.Int4, types.Int8, types.JSON, types.JSONB:
		bare = true
	case types.Float4, types.Float8:
		bare = isFinite(v.Float())
	case types.Numeric:
		bare = v.Numeric().IsFinite()
	}
	if bare {
		w.out = t.AppendText(w.out, w.env, v)
	} else {
		w.out = types.AppendJSONString(w.out, t.Text(w.env, v))
	}
}

// member writes a key, which is not NULL, and its value.
func (w *jsonWriter) member(keyType *types.Type, key value, t *types.Type, v value) {
	if base := keyType.Base(); base.IsArray() || base.IsRecord() || base == types.JSON || base == types.JSONB {
		w.fail(pgerr.New(pgerr.InvalidParameterValue, "key value must be scalar, not array, composite, or json"))
	}
	start := len(w.out)
	if w.value(keyType, key); w.err == nil && w.out[start] != '"' {
		w.out = append(slices.Insert(w.out, start, '"'), '"')
	}
	w.write(" : ")
	w.value(t, v)
}

func (j jsonType) finish(w *jsonWriter, closer string) (value, error) {
	if w.err != nil {
		return null, w.err
	}
	return j.parse(append(w.out, closer...))
}

// convert is to_json and its kin. A second argument asks for line breaks.
func (j jsonType) convert(call *Call) Fn {
	return func(c *Context, args []value) (value, error) {
		w, separator := jsonWriter{env: c.Env}, ","
		if len(args) > 1 && args[1].Bool() {
			separator = ",\n "
		}
		w.spacedValue(call.Args[0], args[0], separator)
		return j.finish(&w, "")
	}
}

func (j jsonType) buildArray(call *Call) Fn {
	typeOf := call.argTypes()
	return func(c *Context, args []value) (value, error) {
		w := jsonWriter{env: c.Env, out: []byte("[")}
		for i, arg := range args {
			w.separate(i, ", ")
			w.value(typeOf(i), arg)
		}
		return j.finish(&w, "]")
	}
}

func (j jsonType) buildObject(call *Call) Fn {
	typeOf := call.argTypes()
	return func(c *Context, args []value) (value, error) {
		if len(args)%2 != 0 {
			return null, pgerr.New(pgerr.InvalidParameterValue, "argument list must have even number of elements").
				WithHint("The arguments of %s() must consist of alternating keys and values.", call.Name)
		}
		return j.object(c, typeOf, args, func(i int) error {
			if j == jsonb {
				return pgerr.New(pgerr.InvalidParameterValue, "argument %d: key must not be null", i+1)
			}
			return pgerr.New(pgerr.InvalidParameterValue, "argument %d cannot be null", i+1).WithHint("Object keys should be text.")
		})
	}
}

func (j jsonType) object(c *Context, typeOf func(int) *types.Type, pairs []value, nullKey func(int) error) (value, error) {
	w := jsonWriter{env: c.Env, out: []byte("{")}
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i].IsNull() {
			return null, nullKey(i)
		}
		w.separate(i, ", ")
		w.member(typeOf(i), pairs[i], typeOf(i+1), pairs[i+1])
	}
	return j.finish(&w, "}")
}

func (j jsonType) objectOfTexts(c *Context, pairs []value) (value, error) {
	return j.object(c, func(int) *types.Type { return types.Text }, pairs, func(int) error {
		return pgerr.New(pgerr.NullValueNotAllowed, "null value not allowed for object key")
	})
}

func wrongSubscripts() error {
	return pgerr.New(pgerr.ArraySubscriptError, "wrong number of array subscripts")
}

func (j jsonType) objectOfPairs(c *Context, pairs value) (value, error) {
	switch a := pairs.Array(); {
	case len(a.Dims) > 2:
		return null, wrongSubscripts()
	case len(a.Dims) == 2 && a.Dims[1].Len != 2:
		return null, pgerr.New(pgerr.ArraySubscriptError, "array must have two columns")
	case len(a.Elems)%2 != 0:
		return null, pgerr.New(pgerr.ArraySubscriptError, "array must have even number of elements")
	default:
		return j.objectOfTexts(c, a.Elems)
	}
}

func (j jsonType) objectOfColumns(c *Context, keyArray, valueArray value) (value, error) {
	keys, values := keyArray.Array(), valueArray.Array()
	switch {
	case len(keys.Dims) > 1 || len(keys.Dims) != len(values.Dims):
		return null, wrongSubscripts()
	case len(keys.Elems) != len(values.Elems):
		return null, pgerr.New(pgerr.ArraySubscriptError, "mismatched array dimensions")
	}
	var pairs []value
	for i, key := range keys.Elems {
		pairs = append(pairs, key, values.Elems[i])
	}
	return j.objectOfTexts(c, pairs)
}

// jsonCollector is json_agg, or json_object_agg when there are two arguments.
type jsonCollector struct {
	j    jsonType
	args []*types.Type
	w    jsonWriter
}

func (s *jsonCollector) Add(c *Context, args []value) error {
	s.w.env = c.Env
	switch kind := args[0].Kind(); {
	case s.w.out == nil && len(args) == 1:
		s.w.write("[")
	case s.w.out == nil:
		s.w.write("{ ")
	case kind == types.KindArray || kind == types.KindRecord:
		s.w.write(", \n ")
	default:
		s.w.write(", ")
	}
	switch {
	case len(args) == 1:
		s.w.value(s.args[0], args[0])
	case args[0].IsNull():
		return pgerr.New(pgerr.InvalidParameterValue, "field name must not be null")
	default:
		s.w.member(s.args[0], args[0], s.args[1], args[1])
	}
	return s.w.err
}

func (s *jsonCollector) Result(*Context) (value, error) {
	if s.w.out == nil {
		return null, nil
	}
	closer := "]"
	if len(s.args) == 2 {
		closer = " }"
	}
	return s.j.parse(slices.Concat(s.w.out, []byte(closer)))
}

func (s *jsonCollector) Size() int { return int(unsafe.Sizeof(*s)) + cap(s.w.out) }
