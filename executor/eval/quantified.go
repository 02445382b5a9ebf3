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

// ValueSet answers IN for values of one type.
type ValueSet struct {
	Type *types.Type

	members map[string]struct{}
	hasNull bool
	key     []byte
}

// Reset empties the set.
func (s *ValueSet) Reset() { s.members, s.hasNull = nil, false }

// Add puts a value in the set, and returns about how many bytes the set grew by.
func (s *ValueSet) Add(v types.Value) int {
	const overhead = 40
	if v.IsNull() {
		s.hasNull = true
		return 0
	}
	if s.has(v) {
		return 0
	}
	if s.members == nil {
		s.members = map[string]struct{}{}
	}
	s.members[string(s.key)] = struct{}{}
	return len(s.key) + overhead
}

func (s *ValueSet) has(v types.Value) bool {
	s.key = s.Type.AppendKey(s.key[:0], v, types.KeyOrder{})
	_, ok := s.members[string(s.key)]
	return ok
}

// Contains is the three-valued "v IN (the set)".
func (s *ValueSet) Contains(v types.Value) types.Value {
	switch {
	case len(s.members) == 0 && !s.hasNull:
		return types.False
	case v.IsNull():
		return types.Null
	case s.has(v):
		return types.True
	case s.hasNull:
		return types.Null
	}
	return types.False
}

type quantified struct {
	*plan.Quantified
	frame       *Frame
	left, array Expr
	list        []Expr
	values      []types.Value

	set       ValueSet
	hashed    bool
	uses      int
	execution uint64
}

func (f *Frame) compileQuantified(e *plan.Quantified) Expr {
	q := &quantified{
		Quantified: e, frame: f, left: f.Compile(e.Left), array: f.Compile(e.Array), list: f.CompileAll(e.List),
		values: make([]types.Value, len(e.List)), set: ValueSet{Type: e.Left.Type()},
	}
	return Func(q.eval)
}

func (q *quantified) eval() (types.Value, error) {
	left, err := q.left.Eval()
	if err != nil {
		return left, err
	}
	if q.execution != q.frame.execution {
		q.execution, q.uses, q.hashed = q.frame.execution, 0, false
		q.set.Reset()
	}
	if q.hashed {
		found := q.set.Contains(left)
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
		for _, v := range elements {
			q.set.Add(v)
		}
		q.hashed = true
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
