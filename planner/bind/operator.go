package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

type operatorKey struct {
	name        string
	left, right *types.Type
}

func (b *binder) resolveOperator(name string, left, right *types.Type, location int32) *builtin.Call {
	key := operatorKey{name, left, right}
	if b.operators[key] == nil {
		call, err := builtin.ResolveOperator(name, left, right)
		check(err, location)
		b.operators[key] = call
	}
	return b.operators[key]
}

// operator applies an operator. Left is nil for a prefix one.
func (b *binder) operator(name string, left, right plan.Expr, location int32) *plan.Call {
	if left == nil {
		return b.call(b.resolveOperator(name, nil, right.Type(), location), right)
	}
	return b.call(b.resolveOperator(name, left.Type(), right.Type(), location), left, right)
}

func (b *binder) operatorName(name []*pg.Node, location int32) string {
	qualifier, symbol := b.qualified(name, location)
	if qualifier != "" && qualifier != "pg_catalog" {
		_, err := b.resolver.Namespace(qualifier)
		check(err, location)
		failf(pgerr.UndefinedFunction, location, "operator does not exist: %s.%s", qualifier, symbol)
	}
	return symbol
}

func (b *binder) operation(e *pg.A_Expr) plan.Expr {
	name := b.operatorName(e.Name, e.Location)
	switch e.Kind {
	case pg.A_Expr_Kind_AEXPR_OP_ANY, pg.A_Expr_Kind_AEXPR_OP_ALL:
		return b.quantified(name, e)
	case pg.A_Expr_Kind_AEXPR_DISTINCT:
		return b.distinct(e)
	case pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return &plan.Not{Arg: b.distinct(e)}
	case pg.A_Expr_Kind_AEXPR_NULLIF:
		equal := b.operator(name, b.expr(e.Lexpr), b.expr(e.Rexpr), e.Location)
		return &plan.NullIf{Typed: typeOf(equal.Args[0]), Equal: equal}
	case pg.A_Expr_Kind_AEXPR_IN:
		return b.inList(name, e)
	case pg.A_Expr_Kind_AEXPR_BETWEEN, pg.A_Expr_Kind_AEXPR_BETWEEN_SYM:
		return b.between(e)
	case pg.A_Expr_Kind_AEXPR_NOT_BETWEEN, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN_SYM:
		return &plan.Not{Arg: b.between(e)}
	default:
	}
	if e.Lexpr == nil {
		return b.operator(name, nil, b.expr(e.Rexpr), e.Location)
	}
	if row, link := e.Lexpr.GetRowExpr(), e.Rexpr.GetSubLink(); row != nil && link.GetSubLinkType() == pg.SubLinkType_EXPR_SUBLINK {
		return b.compareWithSubquery(name, b.rowFields(row), link, e.Location)
	}
	left, right := b.expr(e.Lexpr), b.expr(e.Rexpr)
	if e.Lexpr.GetRowExpr() == nil || e.Rexpr.GetRowExpr() == nil {
		return b.operator(name, left, right, e.Location)
	}
	return b.compareValues(name, left, right, e.Location)
}

// compareValues applies an operator, field by field if both sides are row constructors.
func (b *binder) compareValues(name string, left, right plan.Expr, location int32) plan.Expr {
	if x, y := constructor(left), constructor(right); x != nil && y != nil {
		return b.compareRows(name, x.Fields, y.Fields, location)
	}
	return b.operator(name, left, right, location)
}

func constructor(e plan.Expr) *plan.Row {
	if row, ok := e.(*plan.Row); ok && row.T.Is(types.Record) {
		return row
	}
	return nil
}

func checkRowLengths(left, right []plan.Expr, location int32) {
	if len(left) != len(right) {
		failf(pgerr.SyntaxError, location, "unequal number of entries in row expressions")
	}
	if len(left) == 0 {
		failf(pgerr.FeatureNotSupported, location, "cannot compare rows of zero length")
	}
}

func (b *binder) compareRows(name string, left, right []plan.Expr, location int32) plan.Expr {
	checkRowLengths(left, right, location)
	if name == "=" || name == "<>" || len(left) == 1 {
		pairs := make([]plan.Expr, len(left))
		for i := range left {
			pairs[i] = predicate(b.operator(name, left[i], right[i], location), location)
		}
		if name == "<>" {
			return inspect.Or(pairs)
		}
		return inspect.And(pairs)
	}
	if !slices.Contains([]string{"<", "<=", ">", ">="}, name) {
		failf(pgerr.FeatureNotSupported, location, "could not determine interpretation of row comparison operator %s", name)
	}
	// (a, b) > (x, y) is a >= x AND (a > x OR b > y), whose first half an index can use.
	b.descend()
	defer b.ascend()
	first := b.operator(name, left[0], right[0], location)
	return b.share(first.Args, func(v []plan.Expr) plan.Expr {
		reaches, rest := b.operator(name[:1]+"=", v[0], v[1], location), b.compareRows(name, left[1:], right[1:], location)
		if slices.ContainsFunc(slices.Concat(left[1:], right[1:]), inspect.Computed) {
			// A NULL decides the comparison, and the later fields are then not evaluated.
			rest = onlyIf(reaches, rest)
		}
		return &plan.And{Args: []plan.Expr{reaches, &plan.Or{Args: []plan.Expr{b.operator(name[:1], v[0], v[1], location), rest}}}}
	})
}

func predicate(call *plan.Call, location int32) *plan.Call {
	if call.T != types.Bool {
		failf(pgerr.DatatypeMismatch, location, "row comparison operator must yield type boolean, not type %s", call.T)
	}
	return call
}

func (b *binder) distinct(e *pg.A_Expr) plan.Expr {
	switch {
	case e.Rexpr.GetAConst().GetIsnull():
		return &plan.IsNull{Arg: b.expr(e.Lexpr), Negated: true}
	case e.Lexpr.GetAConst().GetIsnull():
		return &plan.IsNull{Arg: b.expr(e.Rexpr), Negated: true}
	}
	left, right := []plan.Expr{b.expr(e.Lexpr)}, []plan.Expr{b.expr(e.Rexpr)}
	if x, y := constructor(left[0]), constructor(right[0]); x != nil && y != nil {
		left, right = x.Fields, y.Fields
		checkRowLengths(left, right, e.Location)
	}
	pairs := make([]plan.Expr, len(left))
	for i := range left {
		pairs[i] = &plan.IsDistinct{Equal: b.operator("=", left[i], right[i], e.Location)}
	}
	return inspect.Or(pairs)
}

func (b *binder) between(e *pg.A_Expr) plan.Expr {
	values := b.exprs(append([]*pg.Node{e.Lexpr}, e.Rexpr.GetList().Items...))
	return b.share(values[:1], func(subject []plan.Expr) plan.Expr {
		within := func(low, high plan.Expr) plan.Expr {
			return &plan.And{Args: []plan.Expr{
				b.compareValues(">=", subject[0], low, e.Location), b.compareValues("<=", subject[0], high, e.Location),
			}}
		}
		if e.Kind == pg.A_Expr_Kind_AEXPR_BETWEEN || e.Kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN {
			return within(values[1], values[2])
		}
		return b.share(values[1:], func(ends []plan.Expr) plan.Expr {
			return &plan.Or{Args: []plan.Expr{within(ends[0], ends[1]), within(ends[1], ends[0])}}
		})
	})
}

// inList binds IN, whose operator is =, or NOT IN, whose operator is <>. Items that read no column are
// given one type, where they have one in common with the left side.
func (b *binder) inList(name string, e *pg.A_Expr) plan.Expr {
	left, items := b.expr(e.Lexpr), b.exprs(e.Rexpr.GetList().Items)
	var fixed, others []plan.Expr
	for _, item := range items {
		if inspect.Contains(item, isColumn) {
			others = append(others, item)
		} else {
			fixed = append(fixed, item)
		}
	}
	common := commonType(append([]*types.Type{left.Type()}, typesOf(fixed)...))
	if len(fixed) < 2 || common == nil || common.IsRecord() {
		fixed, others = nil, items
	}
	body := func(subject []plan.Expr) plan.Expr {
		var tests []plan.Expr
		if fixed != nil {
			op := b.resolveOperator(name, left.Type(), common, e.Location)
			for i, item := range fixed {
				fixed[i] = b.implicit(b.implicit(item, common), op.Args[1])
			}
			tests = append(tests, hashed(&plan.Quantified{Op: op, All: name == "<>", Left: b.implicit(subject[0], op.Args[0]), List: fixed}))
		}
		for _, item := range others {
			tests = append(tests, b.compareValues(name, subject[0], item, e.Location))
		}
		if name == "<>" {
			return inspect.And(tests)
		}
		return inspect.Or(tests)
	}
	if row := constructor(left); row != nil {
		return b.share(row.Fields, func(fields []plan.Expr) plan.Expr {
			return body([]plan.Expr{&plan.Row{Typed: row.Typed, Fields: fields, Names: row.Names}})
		})
	}
	if len(others) == 0 || len(items) == 1 {
		return body([]plan.Expr{left})
	}
	return b.share([]plan.Expr{left}, body)
}

func isColumn(e plan.Expr) bool {
	_, ok := e.(*plan.Column)
	return ok
}

// commonType returns the type that all the types convert to implicitly, or nil.
func commonType(list []*types.Type) *types.Type {
	common, err := builtin.CommonType("IN", list)
	if err != nil || slices.ContainsFunc(list, func(t *types.Type) bool { return t != common && !types.CanCast(t, common, types.Implicit) }) {
		return nil
	}
	return common
}

func hashed(q *plan.Quantified) *plan.Quantified {
	comparison := builtin.Equal
	if q.All {
		comparison = builtin.NotEqual
	}
	elements := append([]plan.Expr{q.Array}, q.List...)
	q.Hashable = inspect.Hashes(q.Op, comparison) && inspect.Reads(elements...).Empty() && !slices.ContainsFunc(elements, inspect.Volatile)
	return q
}

func (b *binder) quantified(name string, e *pg.A_Expr) plan.Expr {
	left, array := b.expr(e.Lexpr), b.expr(e.Rexpr)
	element := array.Type().Base()
	if element != types.Unknown {
		if element = element.Elem; element == nil {
			failf(pgerr.WrongObjectType, e.Location, "op ANY/ALL (array) requires array on right side")
		}
	}
	op := b.resolveOperator(name, left.Type(), element, e.Location)
	if op.Result != types.Bool {
		failf(pgerr.WrongObjectType, e.Location, "op ANY/ALL (array) requires operator to yield boolean")
	}
	return hashed(&plan.Quantified{Op: op, All: e.Kind == pg.A_Expr_Kind_AEXPR_OP_ALL,
		Left: b.implicit(left, op.Args[0]), Array: b.implicit(array, arrayOf(op.Args[1], e.Location))})
}
