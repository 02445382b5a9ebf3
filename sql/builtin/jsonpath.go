package builtin

import (
	"mangrove/sql/builtin/pathquery"
	"mangrove/sql/jsonpath"
	"mangrove/sql/types"
)

// pathCache keeps the last path that a session parsed, since a query runs one path on many rows.
type pathCache struct {
	text string
	path *jsonpath.Path
}

func (cache *pathCache) parse(text value) (*jsonpath.Path, error) {
	if cache.path == nil || cache.text != text.Text() {
		kept := text.Clone().Text()
		path, err := jsonpath.Parse(kept)
		if err != nil {
			return nil, err
		}
		cache.text, cache.path = kept, path
	}
	return cache.path, nil
}

func init() {
	const parameters = "(target jsonb, path jsonpath, vars jsonb = {}, silent bool = false) "
	for _, zoned := range []bool{false, true} {
		args, options := parameters, ""
		if zoned {
			args, options = "_tz"+parameters, " stable"
		}
		items := onPath(zoned, pathItems)
		Define("jsonb_path_exists"+args+"bool"+options, onPath(zoned, pathExists))
		Define("jsonb_path_match"+args+"bool"+options, onPath(zoned, pathMatch))
		Define("jsonb_path_query_array"+args+"jsonb"+options, onPath(zoned, pathArray))
		Define("jsonb_path_query_first"+args+"jsonb"+options, onPath(zoned, pathFirst))
		Define("jsonb_path_query"+args+"setof jsonb"+options, func(c *Context, args []value) (Iterator, error) {
			found, err := items(c, args)
			return listed(found.Array().Elems), err
		})
	}
	Define("@?(jsonb, jsonpath) bool", onPath(false, pathExists))
	Define("@@(jsonb, jsonpath) bool", onPath(false, pathMatch))
}

// onPath runs a query. The operators, which have two arguments, are silent and have no variables.
func onPath(zoned bool, run func(*pathquery.Query) (value, error)) Fn {
	return func(c *Context, args []value) (value, error) {
		path, err := c.paths.parse(args[1])
		if err != nil {
			return null, err
		}
		q := pathquery.Query{Path: path, Target: args[0].JSONB(), Env: c.Env, UseZone: zoned, Poll: c.Err}
		if len(args) > 2 {
			if q.Variables = args[2].JSONB(); q.Variables.Kind() != types.JSONObject {
				return null, invalidParameter(`"vars" argument is not an object`).
					WithDetail(`Jsonpath parameters should be encoded as key-value pairs of "vars" object.`)
			}
		}
		result, err := run(&q)
		if pathquery.IsMismatch(err) && (len(args) == 2 || args[3].Bool()) {
			err = nil
		}
		return result, err
	}
}

func pathExists(q *pathquery.Query) (value, error) {
	found, err := q.Exists()
	if err != nil {
		return null, err
	}
	return types.NewBool(found), nil
}

func pathMatch(q *pathquery.Query) (value, error) {
	outcome, err := q.Match()
	if outcome.Kind() == types.JSONNull {
		return null, err
	}
	return types.NewBool(outcome.Bool()), err
}

func pathItems(q *pathquery.Query) (value, error) {
	found, err := q.Items()
	items := make([]value, len(found))
	for i, d := range found {
		items[i] = types.NewJSONB(d)
	}
	return types.NewList(items), err
}

func pathFirst(q *pathquery.Query) (value, error) {
	found, err := q.Items()
	if len(found) == 0 {
		return null, err
	}
	return types.NewJSONB(found[0]), err
}

func pathArray(q *pathquery.Query) (value, error) {
	found, queryErr := q.Items()
	var size int64
	for _, d := range found {
		size += int64(len(d))
	}
	if err := checkSize(size); err != nil {
		return null, err
	}
	array, err := documentResult(types.ArrayDocument(found))
	if err != nil {
		return null, err
	}
	return array, queryErr
}
