package deparse

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// resolve casts the operands to an operator's types, and returns its result type too.
func (w *walker) resolve(symbol string, left, right operand) (operand, operand, *types.Type) {
	call := must(builtin.ResolveOperator(symbol, left.typ, right.typ))
	return w.coerce(left, call.Args[0]), w.coerce(right, call.Args[1]), call.Result
}

func (w *walker) binary(symbol string, left, right operand) operand {
	left, right, t := w.resolve(symbol, left, right)
	parent := operand{form: formOperator, symbol: symbol}
	o := w.compound(w.within(parent, left, true)+" "+symbol+" "+w.within(parent, right, false), t, formOperator)
	o.symbol = symbol
	return o
}

func (w *walker) operatorExpr(e *pg.A_Expr) operand {
	_, symbol := splitName(e.Name)
	if e.Lexpr == nil {
		arg := w.expr(e.Rexpr)
		call := must(builtin.ResolveOperator(symbol, nil, arg.typ))
		arg = w.coerce(arg, call.Args[len(call.Args)-1])
		return w.compound(symbol+" "+w.within(operand{}, arg, true), call.Result, formOperator)
	}
	if left, right := e.Lexpr.GetRowExpr(), e.Rexpr.GetRowExpr(); left != nil && right != nil {
		require(e.Kind == pg.A_Expr_Kind_AEXPR_OP)
		return w.compareRows(symbol, w.exprs(left.Args), w.exprs(right.Args))
	}
	left := w.expr(e.Lexpr)
	switch e.Kind {
	case pg.A_Expr_Kind_AEXPR_OP, pg.A_Expr_Kind_AEXPR_LIKE, pg.A_Expr_Kind_AEXPR_ILIKE, pg.A_Expr_Kind_AEXPR_SIMILAR:
		return w.binary(symbol, left, w.expr(e.Rexpr))
	case pg.A_Expr_Kind_AEXPR_OP_ANY, pg.A_Expr_Kind_AEXPR_OP_ALL:
		return w.quantified(symbol, e.Kind == pg.A_Expr_Kind_AEXPR_OP_ALL, left, w.expr(e.Rexpr))
	case pg.A_Expr_Kind_AEXPR_DISTINCT, pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return w.distinct(left, w.expr(e.Rexpr), e.Kind == pg.A_Expr_Kind_AEXPR_NOT_DISTINCT)
	case pg.A_Expr_Kind_AEXPR_NULLIF:
		left, right, _ := w.resolve(symbol, left, w.expr(e.Rexpr))
		return typed("NULLIF("+left.text+", "+right.text+")", left.typ, formCall)
	case pg.A_Expr_Kind_AEXPR_IN:
		require(!left.typ.IsRecord())
		return w.in(symbol, left, e.Rexpr.GetList().Items)
	}
	return w.between(e.Kind, left, w.exprs(e.Rexpr.GetList().GetItems()))
}

func (w *walker) compareRows(symbol string, left, right []operand) operand {
	require(len(left) == len(right) && len(left) > 1)
	pairs := make([]operand, len(left))
	for i := range left {
		left[i], right[i], _ = w.resolve(symbol, left[i], right[i])
		pairs[i] = w.binary(symbol, left[i], right[i])
	}
	switch symbol {
	case "=":
		return w.junction(formAnd, pairs...)
	case "<>":
		return w.junction(formOr, pairs...)
	}
	return typed("(ROW("+texts(left)+") "+symbol+" ROW("+texts(right)+"))", types.Bool, formOther)
}

func (w *walker) distinct(left, right operand, negated bool) operand {
	if right.untyped() && right.literal == nil {
		return w.test(left, "IS_"+when(!negated, "NOT_")+"NULL")
	}
	left, right, _ = w.resolve("=", left, right)
	o := w.compound(w.within(operand{}, left, true)+" IS DISTINCT FROM "+w.within(operand{}, right, false), types.Bool, formTest)
	if negated {
		return w.not(o)
	}
	return o
}

func (w *walker) quantified(symbol string, all bool, left, array operand) operand {
	element := types.Unknown
	if !array.untyped() {
		element = array.typ.Base().Elem
		require(element != nil)
	}
	call := must(builtin.ResolveOperator(symbol, left.typ, element))
	require(call.Args[1].Array != nil)
	subquery := array.form == formTest && array.text[0] == '('
	left, array = w.coerce(left, call.Args[0]), w.coerce(array, call.Args[1].Array)
	quantifier := " ANY ("
	if all {
		quantifier = " ALL ("
	}
	// Without a cast a scalar subquery would read back as a set of rows to compare with.
	right := w.within(operand{}, array, false) + when(subquery && array.uncast == nil, "::"+w.Type(array.typ, -1))
	return w.compound(w.within(operand{}, left, true)+" "+symbol+quantifier+right+")", types.Bool, formOther)
}

// in gathers the items that read no column into an array, and compares the others one by one.
func (w *walker) in(symbol string, left operand, items []*pg.Node) operand {
	var all, fixed, varying []operand
	for _, item := range items {
		before := w.scope.reads
		o := w.expr(item)
		if all = append(all, o); w.scope.reads == before {
			fixed = append(fixed, o)
		} else {
			varying = append(varying, o)
		}
	}
	var tests []operand
	common, err := builtin.CommonType("", typesOf(append([]operand{left}, fixed...)))
	if len(fixed) > 1 && err == nil && common.Array != nil {
		for i := range fixed {
			fixed[i] = w.coerce(fixed[i], common)
		}
		array := typed("ARRAY["+texts(fixed)+"]", common.Array, formAtom)
		tests, all = append(tests, w.quantified(symbol, symbol == "<>", left, array)), varying
	}
	for _, item := range all {
		tests = append(tests, w.binary(symbol, left, item))
	}
	junction := formOr
	if symbol == "<>" {
		junction = formAnd
	}
	result := tests[0]
	for _, test := range tests[1:] {
		result = w.junction(junction, result, test)
	}
	return result
}

func (w *walker) between(kind pg.A_Expr_Kind, o operand, ends []operand) operand {
	require(len(ends) == 2)
	inside := func(low, high operand) operand {
		return w.junction(formAnd, w.binary(">=", o, low), w.binary("<=", o, high))
	}
	outside := func(low, high operand) operand {
		return w.junction(formOr, w.binary("<", o, low), w.binary(">", o, high))
	}
	switch kind {
	case pg.A_Expr_Kind_AEXPR_BETWEEN:
		return inside(ends[0], ends[1])
	case pg.A_Expr_Kind_AEXPR_NOT_BETWEEN:
		return outside(ends[0], ends[1])
	case pg.A_Expr_Kind_AEXPR_BETWEEN_SYM:
		return w.junction(formOr, inside(ends[0], ends[1]), inside(ends[1], ends[0]))
	}
	return w.junction(formAnd, outside(ends[0], ends[1]), outside(ends[1], ends[0]))
}
