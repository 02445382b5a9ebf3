package eval

import (
	"math"
	"slices"
	"strconv"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// maxJSONPadding bounds the nulls that assigning past the end of a jsonb array may add.
const maxJSONPadding = 1 << 24

// subscript is a Subscript with the values of its operands.
type subscript struct {
	*plan.Subscript
	container, source types.Value
	lower, upper      []types.Value
}

func (f *Frame) compileSubscript(e *plan.Subscript) Expr {
	s := &subscript{Subscript: e, lower: make([]types.Value, len(e.Lower)), upper: make([]types.Value, len(e.Upper))}
	arg, source := f.Compile(e.Arg), f.Compile(e.Assign)
	lower, upper := f.compileBounds(e.Lower, math.MinInt64), f.compileBounds(e.Upper, math.MaxInt64)
	apply := s.element
	switch base := e.Arg.Type().Base(); {
	case base == types.JSONB:
		apply = s.document
	case base == types.Name:
		apply = s.nameByte
	case e.Lower != nil:
		apply = s.slice
	}
	return Func(func() (_ types.Value, err error) {
		if s.container, s.source, err = both(arg, source); err != nil || e.Assign == nil && s.container.IsNull() {
			return types.Null, err
		}
		if err := All(lower, s.lower); err != nil {
			return types.Null, err
		}
		if err := All(upper, s.upper); err != nil {
			return types.Null, err
		}
		null := slices.ContainsFunc(s.lower, types.Value.IsNull) || slices.ContainsFunc(s.upper, types.Value.IsNull)
		switch {
		case e.Assign == nil && null:
			return types.Null, nil
		case null && e.T.Base() == types.JSONB:
			return types.Null, pgerr.New(pgerr.NullValueNotAllowed, "jsonb subscript in assignment must not be null")
		case null:
			return types.Null, pgerr.New(pgerr.NullValueNotAllowed, "array subscript in assignment must not be null")
		}
		return apply()
	})
}

func (f *Frame) compileBounds(bounds []plan.Expr, omitted int64) []Expr {
	compiled := f.CompileAll(bounds)
	for i, bound := range bounds {
		if bound == nil {
			compiled[i] = Expr{cell: new(types.NewInt(omitted))}
		}
	}
	return compiled
}

func (s *subscript) element() (types.Value, error) {
	at := make([]int64, 0, types.MaxDims)
	for _, v := range s.upper {
		at = append(at, v.Int())
	}
	if s.Assign != nil {
		return s.container.Array().With(at, s.source)
	}
	return s.container.Array().At(at), nil
}

func (s *subscript) slice() (types.Value, error) {
	ranges := make([]types.Range, 0, types.MaxDims)
	for i := range s.upper {
		ranges = append(ranges, types.Range{Lower: s.lower[i].Int(), Upper: s.upper[i].Int()})
	}
	switch {
	case s.Assign == nil:
		return s.container.Array().Slice(ranges), nil
	case s.source.IsNull():
		return s.container, nil
	}
	return s.container.Array().WithSlice(ranges, s.source.Array())
}

// nameByte reads a name as PostgreSQL stores it: 64 bytes, padded with zeros.
func (s *subscript) nameByte() (types.Value, error) {
	switch name, i := s.container.Text(), s.upper[0].Int(); {
	case i < 0 || i >= int64(types.Name.Len):
		return types.Null, nil
	case i < int64(len(name)):
		return types.NewInt(int64(name[i])), nil
	}
	return types.NewInt(0), nil
}

func (s *subscript) document() (types.Value, error) {
	document := s.container.JSONB()
	if s.Assign != nil {
		source := types.NullDocument
		if !s.source.IsNull() {
			source = s.source.JSONB()
		}
		document, err := assignPath(document, !s.container.IsNull(), s.upper, 0, source)
		return types.NewJSONB(document), err
	}
	for _, step := range s.upper {
		found := false
		switch document.Kind() {
		case types.JSONObject:
			document, found = document.Get(step.Text())
		case types.JSONArray:
			if i, err := strconv.Atoi(step.Text()); err == nil {
				document, found = document.Index(i)
			}
		}
		if !found {
			return types.Null, nil
		}
	}
	return types.NewJSONB(document), nil
}

// assignPath returns d with source at path[level:], making the containers that are missing on the way.
func assignPath(d types.Document, exists bool, path []types.Value, level int, source types.Document) (types.Document, error) {
	if level == len(path) {
		return source, nil
	}
	step := path[level].Text()
	index, notIndex := strconv.Atoi(step)
	switch {
	case exists && d.Kind() == types.JSONObject, !exists && notIndex != nil:
		var members []types.Member
		var old types.Document
		if exists {
			members = d.Members()
			old, exists = d.Get(step)
		}
		value, err := assignPath(old, exists, path, level+1, source)
		if err != nil {
			return "", err
		}
		return types.ObjectDocument(append(members, types.Member{Key: step, Value: value}))
	case exists && d.Kind() != types.JSONArray:
		return "", pgerr.New(pgerr.InvalidParameterValue, "cannot replace existing key").
			WithDetail("The path assumes key is a composite object, but it is a scalar value.")
	case notIndex != nil:
		return "", pgerr.New(pgerr.InvalidTextRepresentation, `path element at position %d is not an integer: "%s"`, level+1, step)
	}
	var items []types.Document
	if exists {
		items = d.Items()
	}
	if index < -len(items) || index > len(items)+maxJSONPadding {
		return "", pgerr.New(pgerr.InvalidParameterValue, "path element at position %d is out of range: %d", level+1, index)
	}
	if index < 0 {
		index += len(items)
	}
	exists = index < len(items)
	for len(items) <= index {
		items = append(items, types.NullDocument)
	}
	var err error
	if items[index], err = assignPath(items[index], exists, path, level+1, source); err != nil {
		return "", err
	}
	return types.ArrayDocument(items)
}
