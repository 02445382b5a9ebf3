package eval

import (
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// A list is hashed once it is this long and has been searched this often in one execution.
const (
	hashedLength = 9
	hashedUses   = 4
)

// valueSet answers IN for a list, not empty, of values of one type.
type valueSet struct {
	t       *types.Type
	members map[string]struct{}
	hasNull bool
	key     []byte
}

func (s *valueSet) fill(values []types.Value) {
	s.members, s.hasNull = make(map[string]struct{}, len(values)), false
	for _, v := range values {
		if v.IsNull() {
			s.hasNull = true
		} else {
			s.members[string(s.keyOf(v))] = struct{}{}
		}
	}
}

func (s *valueSet) keyOf(v types.Value) []byte {
	s.key = s.t.AppendKey(s.key[:0], v, types.KeyOrder{})
	return s.key
}

// contains is the three-valued "v IN (the set)".
func (s *valueSet) contains(v types.Value) types.Value {
	if v.IsNull() {
		return v
	}
	if _, found := s.members[string(s.keyOf(v))]; found || !s.hasNull {
		return types.NewBool(found)
	}
	return types.Null
}

type quantified struct {
	*plan.Quantified
	frame       *Frame
	left, array Expr
	list        []Expr
	values      []types.Value

	set       valueSet
	uses      int
	execution uint64
}

func (f *Frame) compileQuantified(e *plan.Quantified) Expr {
	q := &quantified{
		Quantified: e, frame: f, left: f.Compile(e.Left), array: f.Compile(e.Array), list: f.CompileAll(e.List),
		values: make([]types.Value, len(e.List)), set: valueSet{t: e.Left.Type()},
	}
	return Func(q.eval)
}

func (q *quantified) eval() (types.Value, error) {
	left, err := q.left.Eval()
	if err != nil {
		return left, err
	}
	if q.execution != q.frame.execution {
		q.execution, q.uses, q.set.members = q.frame.execution, 0, nil
	}
	if q.set.members != nil {
		found := q.set.contains(left)
		if found.IsNull() {
			return found, nil
		}
		return types.NewBool(found.Bool() != q.All), nil
	}
	elements := q.values
	if q.Array != nil {
		array, err := q.array.Eval()
		if err != nil || array.IsNull() {
			return types.Null, err
		}
		elements = array.Array().Elems
	} else if err := All(q.list, elements); err != nil {
		return types.Null, err
	}
	if q.uses++; q.Hashable && q.uses == hashedUses && len(elements) >= hashedLength {
		q.set.fill(elements)
	}
	return search(q.frame.call, q.Op, left, elements, !q.All)
}

// search applies op to left and each element, and stops at the first result that is decisive.
func search(c *builtin.Context, op *builtin.Call, left types.Value, elements []types.Value, decisive bool) (types.Value, error) {
	result := types.NewBool(!decisive)
	for _, element := range elements {
		if op.Strict && (left.IsNull() || element.IsNull()) {
			result = types.Null
			continue
		}
		v, err := op.Fn2(c, left, element)
		if err != nil {
			return v, err
		}
		if v.IsNull() {
			result = v
		} else if v.Bool() == decisive {
			return v, nil
		}
	}
	return result, nil
}
