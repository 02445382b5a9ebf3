package builtin

import (
	"strings"

	"mangrove/sql/types"
)

func init() {
	for _, j := range []jsonType{plainJSON, jsonb} {
		defineFor(j.name, "T_strip_nulls(T) T", func(_ *Context, v value) (value, error) {
			l := jsonLayout{j: j, stripNulls: true}
			l.part(v)
			return j.finish(&l.jsonWriter, "")
		})
	}
	Define("jsonb_pretty(jsonb) text", func(_ *Context, v value) (value, error) {
		l := jsonLayout{j: jsonb, indent: true}
		l.part(v)
		return plainJSON.finish(&l.jsonWriter, "")
	})
}

// jsonLayout writes a JSON value out again, compact or indented.
type jsonLayout struct {
	jsonWriter
	j                  jsonType
	stripNulls, indent bool
}

func (l *jsonLayout) part(v value) {
	if l.fail(checkSize(int64(len(l.out)))); l.depth > types.MaxJSONDepth {
		l.fail(tooDeep())
	}
	switch kind := l.j.kind(v); {
	case l.err != nil:
	case kind == types.JSONArray:
		l.container("[", "]", l.j.items(v), 1)
	case kind == types.JSONObject:
		l.container("{", "}", l.j.members(v), 2)
	case kind == types.JSONNull:
		l.write("null")
	default:
		text, err := l.j.text(v)
		if l.fail(err); kind == types.JSONString {
			l.out = types.AppendJSONString(l.out, text.Text())
		} else {
			l.write(text.Text())
		}
	}
}

// container takes items, with a stride of one, or keys and values in turn.
func (l *jsonLayout) container(opener, closer string, parts []value, stride int) {
	l.write(opener)
	l.depth++
	for written := 0; len(parts) > 0 && l.err == nil; parts = parts[stride:] {
		if stride == 2 && l.stripNulls && l.j.kind(parts[1]) == types.JSONNull {
			continue
		}
		l.separate(written, ",")
		l.newLine()
		if written++; stride == 2 {
			l.out = append(types.AppendJSONString(l.out, parts[0].Text()), ':')
			if l.indent {
				l.write(" ")
			}
		}
		l.part(parts[stride-1])
	}
	l.depth--
	l.newLine()
	l.write(closer)
}

func (l *jsonLayout) newLine() {
	if l.indent {
		l.write("\n" + strings.Repeat("    ", l.depth))
	}
}
