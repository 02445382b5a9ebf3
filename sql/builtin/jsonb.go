package builtin

import (
	"slices"

	"mangrove/sql/pgerr"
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

func jsonbSet(_ *Context, args []value) (value, error) {
	edit := pathEdit{action: replacePart, part: args[2].JSONB()}
	if args[3].Bool() {
		edit.action = replaceOrCreate
	}
	return edit.run(args[0], args[1])
}

func jsonbSetLax(c *Context, args []value) (value, error) {
	switch treatment := args[4].Text(); {
	case args[0].IsNull() || args[1].IsNull() || args[3].IsNull():
		return null, nil
	case !args[2].IsNull() && !args[4].IsNull():
		return jsonbSet(c, args)
	case treatment == "use_json_null":
		return jsonbSet(c, []value{args[0], args[1], types.NewJSONB(types.NullDocument), args[3]})
	case treatment == "delete_key":
		return pathEdit{action: deletePart}.run(args[0], args[1])
	case treatment == "return_target":
		return args[0], nil
	case treatment == "raise_exception":
		return null, pgerr.New(pgerr.NullValueNotAllowed, "JSON value must not be null").
			WithDetail(`Exception was raised because null_value_treatment is "raise_exception".`).
			WithHint("To avoid, either change the null_value_treatment argument or ensure that an SQL NULL is not passed.")
	}
	return null, invalidParameter(`null_value_treatment must be "delete_key", "return_target", "use_json_null", or "raise_exception"`)
}

type editAction uint8

const (
	deletePart editAction = iota
	replacePart
	// The rest add the part where the path's last step finds nothing.
	replaceOrCreate
	insertBefore
	insertAfter
)

// pathEdit changes the part of a document that a path leads to.
type pathEdit struct {
	action editAction
	part   document
	path   []value
}

func (e pathEdit) run(target, path value) (value, error) {
	d := target.JSONB()
	switch e.path = path.Array().Elems; {
	case len(path.Array().Dims) > 1:
		return null, wrongSubscripts()
	case isScalar(d.Kind()) && e.action == deletePart:
		return null, invalidParameter("cannot delete path in scalar")
	case isScalar(d.Kind()):
		return null, invalidParameter("cannot set path in scalar")
	case len(e.path) == 0 || d.Len() == 0 && e.action < replaceOrCreate:
		return target, nil
	}
	return documentResult(e.descend(d, 0))
}

// descend recurses no deeper than the document is nested.
func (e pathEdit) descend(d document, level int) (_ document, err error) {
	step, last := e.path[level], level == len(e.path)-1
	switch {
	case step.IsNull():
		return "", pgerr.New(pgerr.NullValueNotAllowed, "path element at position %d is null", level+1)
	case d.Kind() == types.JSONObject:
		return e.onObject(d, level)
	case d.Kind() != types.JSONArray:
		return d, nil
	}
	i, ok := pathIndex(step)
	if !ok {
		return "", pgerr.New(pgerr.InvalidTextRepresentation, "path element at position %d is not an integer: \"%s\"", level+1, step.Text())
	}
	items := d.Items()
	if last {
		return types.ArrayDocument(e.onItems(items, i))
	}
	if i < 0 {
		i += len(items)
	}
	if i < 0 || i >= len(items) {
		return d, nil
	}
	if items[i], err = e.descend(items[i], level+1); err != nil {
		return "", err
	}
	return types.ArrayDocument(items)
}

func (e pathEdit) onItems(items []document, i int) []document {
	if i < 0 {
		i += len(items)
	}
	switch missing := i < 0 || i >= len(items); {
	case missing && e.action < replaceOrCreate:
		return items
	case missing || e.action == insertBefore:
		return slices.Insert(items, min(max(i, 0), len(items)), e.part)
	case e.action == insertAfter:
		return slices.Insert(items, i+1, e.part)
	case e.action == deletePart:
		return slices.Delete(items, i, i+1)
	}
	items[i] = e.part
	return items
}

func (e pathEdit) onObject(d document, level int) (_ document, err error) {
	key, last, members := e.path[level].Text(), level == len(e.path)-1, d.Members()
	switch i := slices.IndexFunc(members, func(m types.Member) bool { return m.Key == key }); {
	case i < 0 && last && e.action >= replaceOrCreate:
		members = append(members, types.Member{Key: key, Value: e.part})
	case i < 0:
		return d, nil
	case !last:
		members[i].Value, err = e.descend(members[i].Value, level+1)
	case e.action == deletePart:
		members = slices.Delete(members, i, i+1)
	case e.action >= insertBefore:
		err = invalidParameter("cannot replace existing key").WithHint("Try using the function jsonb_set to replace key value.")
	default:
		members[i].Value = e.part
	}
	if err != nil {
		return "", err
	}
	return types.ObjectDocument(members)
}
