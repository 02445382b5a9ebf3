package inspect

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// Matcher compares expressions by structure.
type Matcher struct {
	// Leaves, if set, gets the last word on two constants, parameters or subqueries that differ.
	Leaves func(a, b plan.Expr) bool

	locals map[plan.Slot]plan.Slot
}

// Equal reports whether two expressions, either of which may be nil, compute the same thing.
func Equal(a, b plan.Expr) bool { return new(Matcher).Equal(a, b) }

// Equal reports whether two expressions, either of which may be nil, compute the same thing.
func (m *Matcher) Equal(a, b plan.Expr) bool {
	if a == b {
		return true
	}
	if a == nil || b == nil || !a.Type().Is(b.Type()) {
		return false
	}
	switch a := a.(type) {
	case *plan.Column:
		other, ok := b.(*plan.Column)
		if local, isLocal := m.locals[a.Slot]; ok && isLocal {
			return local == other.Slot
		}
		return ok && a.Slot == other.Slot
	case *plan.Const, *plan.Param, *plan.Subquery:
		return sameLeaf(a, b) || m.Leaves != nil && m.Leaves(a, b)
	}
	if a.Typmod() != b.Typmod() || !sameOperation(a, b) {
		return false
	}
	if slot := Local(a); slot != plan.NoSlot {
		if m.locals == nil {
			m.locals = map[plan.Slot]plan.Slot{}
		}
		m.locals[slot] = Local(b)
	}
	return slices.EqualFunc(plan.Operands(a), plan.Operands(b), m.Equal)
}

func sameLeaf(a, b plan.Expr) bool {
	return both(a, b, func(a, b *plan.Const) bool { return types.Identical(a.Value, b.Value) }) ||
		both(a, b, func(a, b *plan.Param) bool { return a.Index == b.Index })
}

// both applies same if a and b are both of type T.
func both[T plan.Expr](a, b plan.Expr, same func(a, b T) bool) bool {
	x, okA := a.(T)
	y, okB := b.(T)
	return okA && okB && (same == nil || same(x, y))
}

// SameCall reports whether two calls are of one function, with the arguments arranged alike.
func SameCall(a, b *builtin.Call) bool {
	return a.Func == b.Func && a.Variadic == b.Variadic && slices.Equal(a.Names, b.Names)
}

// sameOperation compares everything but types and operands.
func sameOperation(a, b plan.Expr) bool {
	return both(a, b, func(a, b *plan.Call) bool { return SameCall(a.Fn, b.Fn) }) ||
		both(a, b, func(a, b *plan.Cast) bool { return a.Mod < 0 || a.Explicit == b.Explicit }) ||
		both(a, b, func(a, b *plan.IsNull) bool { return a.Negated == b.Negated }) ||
		both(a, b, func(a, b *plan.IsBool) bool { return a.Negated == b.Negated && a.Value == b.Value }) ||
		both(a, b, func(a, b *plan.Extreme) bool { return a.Greatest == b.Greatest }) ||
		both(a, b, func(a, b *plan.Field) bool { return a.Index == b.Index }) ||
		both(a, b, func(a, b *plan.Row) bool { return slices.Equal(a.Names, b.Names) }) ||
		both(a, b, func(a, b *plan.Quantified) bool { return SameCall(a.Op, b.Op) && a.All == b.All }) ||
		both(a, b, sameSubscripts) ||
		both[*plan.Relabel](a, b, nil) || both[*plan.DomainCheck](a, b, nil) ||
		both[*plan.And](a, b, nil) || both[*plan.Or](a, b, nil) || both[*plan.Not](a, b, nil) ||
		both[*plan.IsDistinct](a, b, nil) || both[*plan.NullIf](a, b, nil) || both[*plan.Case](a, b, nil) ||
		both[*plan.Coalesce](a, b, nil) || both[*plan.Let](a, b, nil) || both[*plan.Array](a, b, nil)
}

func sameSubscripts(a, b *plan.Subscript) bool {
	sameGaps := func(a, b plan.Expr) bool { return (a == nil) == (b == nil) }
	return slices.EqualFunc(a.Lower, b.Lower, sameGaps) && slices.EqualFunc(a.Upper, b.Upper, sameGaps)
}

// SameRepresentation reports whether values of two types compare, hash and encode alike.
func SameRepresentation(a, b *types.Type) bool {
	return representation(a).Is(representation(b))
}

func representation(t *types.Type) *types.Type {
	switch t = t.Base(); {
	case t.IsInteger():
		return types.Int8
	case t.IsReg():
		return types.Oid
	case t == types.Varchar || t == types.Name:
		return types.Text
	case t == types.Float4:
		return types.Float8
	}
	return t
}

// Bare strips the changes of type that leave a value's order and hash as they are.
func Bare(e plan.Expr) plan.Expr {
	for {
		var arg plan.Expr
		switch e := e.(type) {
		case *plan.Relabel:
			arg = e.Arg
		case *plan.Cast:
			if from := e.Arg.Type().Base(); from.Len > 0 && from.Len < e.T.Len && e.Mod < 0 {
				arg = e.Arg
			}
		}
		if arg == nil || !SameRepresentation(arg.Type(), e.Type()) {
			return e
		}
		e = arg
	}
}

// Hashes reports whether op is the given comparison, between types that order and hash alike.
func Hashes(op *builtin.Call, comparison builtin.Comparison) bool {
	return op.Func.Comparison == comparison && len(op.Args) == 2 && SameRepresentation(op.Args[0], op.Args[1]) &&
		!op.Args[0].IsRecord() && op.Args[0].HasEquality()
}
