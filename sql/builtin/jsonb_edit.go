package builtin

import (
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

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
