package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// indirection applies subscripts and field names to e, which was written as at.
func (b *binder) indirection(e plan.Expr, steps []*pg.Node, at *pg.Node) plan.Expr {
	saved := b.depth
	for len(steps) > 0 {
		b.descend()
		n := slices.IndexFunc(steps, func(step *pg.Node) bool { return step.GetAIndices() == nil })
		switch {
		case n < 0:
			e, steps = b.subscript(e, steps, start(at)), nil
		case n > 0:
			e, steps = b.subscript(e, steps[:n], start(at)), steps[n:]
		case steps[0].GetAStar() != nil:
			failf(pgerr.FeatureNotSupported, start(at), "row expansion via \"*\" is not supported here")
		default:
			e, steps = fieldNamed(e, steps[0].GetString_().GetSval(), start(at)), steps[1:]
		}
	}
	b.depth = saved
	return e
}

func fieldNamed(e plan.Expr, name string, location int32) plan.Expr {
	t := e.Type().Base()
	if !t.IsRecord() {
		failf(pgerr.WrongObjectType, location, "column notation .%s applied to type %s, which is not a composite type", name, t)
	}
	i := slices.IndexFunc(t.Fields, func(f types.Field) bool { return f.Name == name })
	if i < 0 && t.Class == types.ClassComposite {
		failf(pgerr.UndefinedColumn, location, "column \"%s\" not found in data type %s", name, t)
	}
	if i < 0 {
		failf(pgerr.UndefinedColumn, location, "could not identify column \"%s\" in record data type", name)
	}
	return field(e, i)
}

func field(e plan.Expr, i int) plan.Expr {
	if row, ok := e.(*plan.Row); ok {
		return row.Fields[i]
	}
	f := e.Type().Base().Fields[i]
	return &plan.Field{Typed: plan.Typed{T: f.Type, Mod: f.Typmod}, Arg: e, Index: i, Name: f.Name}
}

func (b *binder) fieldsOf(e plan.Expr) (columns []column) {
	for i, f := range e.Type().Base().Fields {
		b.repeat(e)
		columns = append(columns, column{name: f.Name, expr: field(e, i), location: nowhere})
	}
	return columns
}

func (b *binder) subscript(e plan.Expr, steps []*pg.Node, location int32) *plan.Subscript {
	container := plan.Typed{T: e.Type().Base(), Mod: e.Type().BaseTypmod(e.Typmod())}
	slice := slices.ContainsFunc(steps, func(n *pg.Node) bool { return n.GetAIndices().IsSlice })
	result := &plan.Subscript{Typed: container, Arg: b.implicit(e, container.T)}
	index := b.arrayIndex
	switch t := container.T; {
	case t == types.JSONB && slice:
		failf(pgerr.DatatypeMismatch, location, "jsonb subscript does not support slices")
	case t == types.JSONB:
		index = b.documentKey
	case t == types.Name && !slice && len(steps) == 1:
		result.Typed = plan.Of(types.Char)
	case !t.IsArray():
		failf(pgerr.DatatypeMismatch, location, "cannot subscript type %s because it does not support subscripting", t)
	case len(steps) > types.MaxDims:
		fail(types.TooManyDims(len(steps)), nowhere)
	case slice:
		result.T = t.Elem.Array
	default:
		result.T = t.Elem
	}
	for _, n := range steps {
		step := n.GetAIndices()
		if step.IsSlice {
			result.Lower = append(result.Lower, index(step.Lidx))
		} else if slice {
			result.Lower = append(result.Lower, constant(types.Int4, types.NewInt(1)))
		}
		result.Upper = append(result.Upper, index(step.Uidx))
	}
	return result
}

func (b *binder) arrayIndex(n *pg.Node) plan.Expr {
	if n == nil {
		return nil
	}
	index := b.coerce(b.expr(n), plan.Of(types.Int4), types.Assignment)
	if index == nil {
		failf(pgerr.DatatypeMismatch, start(n), "array subscript must have type integer")
	}
	return index
}

func (b *binder) documentKey(n *pg.Node) plan.Expr {
	key := b.expr(n)
	if t := key.Type(); !types.CanCast(t, types.Text, types.Implicit) && !types.CanCast(t, types.Int4, types.Implicit) {
		fail(pgerr.New(pgerr.DatatypeMismatch, "subscript type %s is not supported", t).
			WithHint("jsonb subscript must be coercible to either integer or text."), start(n))
	}
	return b.coerce(key, plan.Of(types.Text), types.Explicit)
}

// assignInto returns the whole new value of a column of which the target sets only a part.
func (b *binder) assignInto(old plan.Expr, target *pg.ResTarget, value plan.Expr, location int32) plan.Expr {
	if slices.ContainsFunc(target.Indirection, func(n *pg.Node) bool { return n.GetAIndices() == nil }) {
		failf(pgerr.DatatypeMismatch, target.Location,
			"cannot assign to field \"%s\" of column \"%s\" because its type %s is not a composite type",
			lastName(target.Indirection), target.Name, old.Type())
	}
	if old.Type().Base() == types.Name {
		fail(pgerr.Unsupported("assignment to a character of a name"), target.Location)
	}
	result := b.subscript(old, target.Indirection, target.Location)
	if result.Assign = b.coerce(value, result.Typed, types.Assignment); result.Assign == nil {
		fail(pgerr.New(pgerr.DatatypeMismatch, "subscripted assignment to \"%s\" requires type %s but expression is of type %s",
			target.Name, result.T, value.Type()).WithHint("You will need to rewrite or cast the expression."), location)
	}
	result.Typed = typeOf(result.Arg)
	return result
}

// expandStar returns the columns of *, t.* or (record).*, and false for any other expression.
func (b *binder) expandStar(n *pg.Node) (columns []column, ok bool) {
	if ind := n.GetAIndirection(); ind != nil && isStar(ind.Indirection) {
		e := b.indirection(b.expr(ind.Arg), ind.Indirection[:len(ind.Indirection)-1], ind.Arg)
		if t := e.Type().Base(); !t.IsRecord() {
			failf(pgerr.WrongObjectType, nowhere, "type %s is not composite", t)
		} else if t.Fields == nil {
			failf(pgerr.WrongObjectType, nowhere, "record type has not been registered")
		}
		return b.fieldsOf(e), true
	}
	ref := n.GetColumnRef()
	if ref == nil || !isStar(ref.Fields) {
		return nil, false
	}
	entries := b.level.scope
	if last := len(ref.Fields) - 1; last > 0 {
		entries = []entry{{b.relationNamed(ref.Fields[:last], ref.Location), true}}
	} else if len(entries) == 0 {
		failf(pgerr.SyntaxError, ref.Location, "SELECT * with no tables specified is not valid")
	}
	for _, e := range entries {
		if !e.bare {
			continue
		}
		for _, c := range e.columns {
			columns = append(columns, b.use(c, ref.Location))
		}
	}
	return columns, true
}
