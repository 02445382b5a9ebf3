package pathquery

import (
	"math"

	"mangrove/sql/jsonpath"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func (e *evaluator) follow(steps []*jsonpath.Node, from item, s scope, emit sink) error {
	if err := e.poll(); err != nil {
		return err
	}
	if len(steps) == 0 {
		return emit(from)
	}
	if s.depth++; s.depth > maxDepth {
		return pgerr.New(pgerr.StatementTooComplex, "stack depth limit exceeded")
	}
	step, after := steps[0], s
	after.lenient = s.lenient || step.Kind == jsonpath.Descendants
	next := func(found item) error { return e.follow(steps[1:], found, after, emit) }
	if e.lax && from.Kind() == types.JSONArray && unwraps(step) {
		return each(from.Items(), func(inner item) error { return e.step(step, inner, s, next) })
	}
	return e.step(step, from, s, next)
}

// unwraps reports whether lax mode applies a step to an array's items instead of the array.
func unwraps(step *jsonpath.Node) bool {
	if step.Kind == jsonpath.Method {
		return step.Text != "type" && step.Text != "size"
	}
	return step.Kind == jsonpath.Member || step.Kind == jsonpath.AnyMember || step.Kind == jsonpath.Filter
}

// missing is a structural error, unless those are ignored.
func (s scope) missing(code pgerr.Code, format string, args ...any) error {
	if s.lenient {
		return nil
	}
	return mismatch(code, format, args...)
}

func children(d types.Document) (parts []types.Document) {
	switch d.Kind() {
	case types.JSONArray:
		return d.Items()
	case types.JSONObject:
		for _, m := range d.Members() {
			parts = append(parts, m.Value)
		}
	}
	return parts
}

func (e *evaluator) step(step *jsonpath.Node, from item, s scope, emit sink) error {
	switch kind := from.Kind(); step.Kind {
	case jsonpath.Member:
		if kind != types.JSONObject {
			return s.missing(pgerr.SQLJSONMemberNotFound, "jsonpath member accessor can only be applied to an object")
		}
		if d, ok := from.Get(step.Text); ok {
			return emit(item{Document: d})
		}
		return s.missing(pgerr.SQLJSONMemberNotFound, "JSON object does not contain key \"%s\"", step.Text)
	case jsonpath.AnyMember:
		if kind != types.JSONObject {
			return s.missing(pgerr.SQLJSONObjectNotFound, "jsonpath wildcard member accessor can only be applied to an object")
		}
		return each(children(from.Document), emit)
	case jsonpath.AnyItem:
		if kind == types.JSONArray {
			return each(from.Items(), emit)
		} else if e.lax {
			return emit(from)
		}
		return s.missing(pgerr.SQLJSONArrayNotFound, "jsonpath wildcard array accessor can only be applied to an array")
	case jsonpath.Subscripts:
		return e.subscripts(step, from, s, emit)
	case jsonpath.Descendants:
		return descendants(step, from, 0, emit)
	case jsonpath.Filter:
		s.current = from
		if outcome, err := e.test(step.Left, s); outcome != yes || err != nil {
			return err
		}
		return emit(from)
	}
	return e.method(step, from, s, emit)
}

func descendants(step *jsonpath.Node, from item, level int, emit sink) error {
	isLeaf := from.Kind() != types.JSONArray && from.Kind() != types.JSONObject
	if level >= step.From || step.From == jsonpath.LastLevel && step.To == jsonpath.LastLevel && isLeaf && level > 0 {
		if err := emit(from); err != nil {
			return err
		}
	}
	if level >= step.To {
		return nil
	}
	return each(children(from.Document), func(child item) error { return descendants(step, child, level+1, emit) })
}

func (e *evaluator) subscripts(step *jsonpath.Node, from item, s scope, emit sink) error {
	isArray := from.Kind() == types.JSONArray
	if s.last = 0; isArray {
		s.last = from.Len() - 1
	} else if !e.lax {
		return s.missing(pgerr.SQLJSONArrayNotFound, "jsonpath array accessor can only be applied to an array")
	}
	for _, r := range step.Ranges {
		low, err := e.subscript(r[0], s)
		high := low
		if err == nil && r[1] != nil {
			high, err = e.subscript(r[1], s)
		}
		if err == nil && (low < 0 || low > high || high > s.last) {
			err = s.missing(pgerr.InvalidSQLJSONSubscript, "jsonpath array subscript is out of bounds")
		}
		for i := max(low, 0); i <= min(high, s.last) && err == nil; i++ {
			found := from
			if isArray {
				found.Document, _ = from.Index(i)
			}
			err = emit(found)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *evaluator) subscript(n *jsonpath.Node, s scope) (int, error) {
	found, err := e.collect(n, s, false)
	if err != nil {
		return 0, err
	}
	if !isOneNumber(found) {
		return 0, mismatch(pgerr.InvalidSQLJSONSubscript, "jsonpath array subscript is not a single numeric value")
	}
	i, ok := found[0].Number().Trunc(0).Int64()
	if !ok || i < math.MinInt32 || i > math.MaxInt32 {
		return 0, mismatch(pgerr.InvalidSQLJSONSubscript, "jsonpath array subscript is out of integer range")
	}
	return int(i), nil
}

var numericMethods = map[string]func(types.Decimal) types.Decimal{
	"abs": types.Decimal.Abs, "floor": types.Decimal.Floor, "ceiling": types.Decimal.Ceil,
}

func (e *evaluator) method(step *jsonpath.Node, from item, s scope, emit sink) error {
	switch step.Text {
	case "type":
		name := from.Kind().String()
		if from.timeType != nil {
			name = from.timeType.SQLName
		}
		return emit(item{Document: types.StringDocument(name)})
	case "size":
		if from.Kind() == types.JSONArray {
			return emit(number(types.DecimalFromInt(int64(from.Len()))))
		} else if e.lax {
			return emit(number(types.DecimalFromInt(1)))
		}
		return s.missing(pgerr.SQLJSONArrayNotFound, "jsonpath item method .size() can only be applied to an array")
	case "double":
		return e.double(from, emit)
	case "keyvalue":
		return e.keyValue(from, emit)
	case "datetime":
		return e.datetime(step.Left, from, emit)
	}
	if from.Kind() != types.JSONNumber {
		return mismatch(pgerr.NonNumericSQLJSONItem, "jsonpath item method .%s() can only be applied to a numeric value", step.Text)
	}
	return emit(number(numericMethods[step.Text](from.Number())))
}

func (it item) isString() bool { return it.Kind() == types.JSONString && it.timeType == nil }

func (e *evaluator) double(from item, emit sink) error {
	if !from.isString() && from.Kind() != types.JSONNumber {
		return mismatch(pgerr.NonNumericSQLJSONItem, "jsonpath item method .double() can only be applied to a string or numeric value")
	}
	switch f, err := types.Float8.Parse(e.Env, from.Text()); {
	case from.isString() && (err != nil || math.IsNaN(f.Float()) || math.IsInf(f.Float(), 0)):
		return mismatch(pgerr.NonNumericSQLJSONItem,
			"string argument of jsonpath item method .double() is not a valid representation of a double precision number")
	case err != nil:
		return mismatch(pgerr.NonNumericSQLJSONItem, "numeric argument of jsonpath item method .double() is out of range for type double precision")
	case from.isString():
		return emit(number(types.DecimalFromFloat(f.Float())))
	}
	return emit(from)
}

// keyValue gives the target the id 0, and numbers other objects as it meets them.
func (e *evaluator) keyValue(from item, emit sink) error {
	if from.Kind() != types.JSONObject {
		return mismatch(pgerr.SQLJSONObjectNotFound, "jsonpath item method .keyvalue() can only be applied to an object")
	}
	var id types.Decimal
	if from.Document != e.Target {
		e.objects++
		id = types.DecimalFromInt(e.objects)
	}
	for _, m := range from.Members() {
		pair, err := types.ObjectDocument([]types.Member{
			{Key: "id", Value: types.NumberDocument(id)}, {Key: "key", Value: types.StringDocument(m.Key)}, {Key: "value", Value: m.Value},
		})
		if err == nil {
			err = emit(item{Document: pair})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
