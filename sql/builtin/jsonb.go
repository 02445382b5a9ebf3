package builtin

import (
	"slices"

	"mangrove/sql/types"
)

type document = types.Document

func init() {
	contains := func(_ *Context, a, b value) (value, error) { return types.NewBool(a.JSONB().Contains(b.JSONB())), nil }
	exists := func(_ *Context, a, key value) (value, error) {
		return types.NewBool(hasKey(a.JSONB(), key.Text())), nil
	}
	// Applications call these by name where ? would be taken for a parameter.
	for _, name := range [][5]string{
		{"@>", "<@", "?", "?|", "?&"},
		{"jsonb_contains", "jsonb_contained", "jsonb_exists", "jsonb_exists_any", "jsonb_exists_all"},
	} {
		Define(name[0]+"(jsonb, jsonb) bool", contains)
		Define(name[1]+"(jsonb, jsonb) bool", swapped(contains))
		Define(name[2]+"(jsonb, text) bool", exists)
		Define(name[3]+"(jsonb, text[]) bool", hasKeys(false))
		Define(name[4]+"(jsonb, text[]) bool", hasKeys(true))
	}
	Define("||(jsonb, jsonb) jsonb", jsonbConcat)
	Define("jsonb_concat(jsonb, jsonb) jsonb", jsonbConcat)
	Define("-(jsonb, text) jsonb", func(_ *Context, a, key value) (value, error) { return deleteKeys(a.JSONB(), []value{key}) })
	Define("-(jsonb, text[]) jsonb", func(_ *Context, a, keys value) (value, error) {
		if len(keys.Array().Dims) > 1 {
			return null, wrongSubscripts()
		}
		return deleteKeys(a.JSONB(), keys.Array().Elems)
	})
	Define("-(jsonb, int4) jsonb", deleteIndex)
	Define("#-(jsonb, text[]) jsonb", func(_ *Context, a, path value) (value, error) {
		return pathEdit{action: deletePart}.run(a, path)
	})
	const target = "jsonb_in jsonb, path text[], replacement jsonb, "
	Define("jsonb_set("+target+"create_if_missing bool = true) jsonb", jsonbSet)
	Define("jsonb_set_lax("+target+"create_if_missing bool = true, null_value_treatment text = use_json_null) jsonb nulls", jsonbSetLax)
	Define("jsonb_insert("+target+"insert_after bool = false) jsonb", func(_ *Context, args []value) (value, error) {
		edit := pathEdit{action: insertBefore, part: args[2].JSONB()}
		if args[3].Bool() {
			edit.action = insertAfter
		}
		return edit.run(args[0], args[1])
	})
}

// asItems treats anything but an array as an array of one.
func asItems(d document) []document {
	if d.Kind() == types.JSONArray {
		return d.Items()
	}
	return []document{d}
}

func isString(d document, s string) bool { return d.Kind() == types.JSONString && d.Text() == s }

func hasKey(d document, key string) bool {
	if d.Kind() == types.JSONObject {
		_, found := d.Get(key)
		return found
	}
	return slices.ContainsFunc(asItems(d), func(item document) bool { return isString(item, key) })
}

func hasKeys(all bool) Fn2 {
	return func(c *Context, a, keys value) (value, error) {
		for i, key := range keys.Array().Elems {
			if err := c.poll(i); err != nil || !key.IsNull() && hasKey(a.JSONB(), key.Text()) != all {
				return types.NewBool(!all), err
			}
		}
		return types.NewBool(all), nil
	}
}

func jsonbConcat(_ *Context, left, right value) (value, error) {
	a, b := left.JSONB(), right.JSONB()
	if a.Kind() == types.JSONObject && b.Kind() == types.JSONObject {
		return documentResult(types.ObjectDocument(append(a.Members(), b.Members()...)))
	}
	return documentResult(types.ArrayDocument(append(asItems(a), asItems(b)...)))
}

func deleteKeys(d document, keys []value) (value, error) {
	doomed := make(map[string]bool, len(keys))
	for _, key := range keys {
		if !key.IsNull() {
			doomed[key.Text()] = true
		}
	}
	switch d.Kind() {
	case types.JSONObject:
		return documentResult(types.ObjectDocument(slices.DeleteFunc(d.Members(), func(m types.Member) bool { return doomed[m.Key] })))
	case types.JSONArray:
		return documentResult(types.ArrayDocument(slices.DeleteFunc(d.Items(), func(item document) bool {
			return item.Kind() == types.JSONString && doomed[item.Text()]
		})))
	}
	return null, invalidParameter("cannot delete from scalar")
}

func deleteIndex(_ *Context, a, index value) (value, error) {
	err := jsonb.expect(a, types.JSONArray, "cannot delete from scalar", "cannot delete from object using integer index")
	if err != nil {
		return null, err
	}
	return documentResult(types.ArrayDocument(pathEdit{action: deletePart}.onItems(a.JSONB().Items(), int(index.Int()))))
}
