package deparse

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/types"
)

func (w *walker) exprs(nodes []*pg.Node) []operand {
	list := make([]operand, len(nodes))
	for i, n := range nodes {
		list[i] = w.expr(n)
	}
	return list
}

func (w *walker) condition(n *pg.Node) operand { return w.coerce(w.expr(n), types.Bool) }

func (w *walker) expr(node *pg.Node) operand { return w.spend(w.exprOfKind(node)) }

func (w *walker) exprOfKind(node *pg.Node) operand {
	switch n := node.GetNode().(type) {
	case *pg.Node_AConst:
		return w.literal(n.AConst)
	case *pg.Node_ColumnRef:
		return w.columnRef(n.ColumnRef)
	case *pg.Node_TypeCast:
		return w.typeCast(n.TypeCast)
	case *pg.Node_AExpr:
		return w.operatorExpr(n.AExpr)
	case *pg.Node_BoolExpr:
		return w.boolExpr(n.BoolExpr)
	case *pg.Node_NullTest:
		return w.test(w.expr(n.NullTest.Arg), n.NullTest.Nulltesttype.String())
	case *pg.Node_BooleanTest:
		return w.test(w.condition(n.BooleanTest.Arg), n.BooleanTest.Booltesttype.String())
	case *pg.Node_FuncCall:
		o, _ := w.call(n.FuncCall)
		return o
	case *pg.Node_SqlvalueFunction:
		return valueFunction(n.SqlvalueFunction)
	case *pg.Node_CoalesceExpr:
		return w.choice("COALESCE", n.CoalesceExpr.Args)
	case *pg.Node_MinMaxExpr:
		return w.choice(strings.TrimPrefix(n.MinMaxExpr.Op.String(), "IS_"), n.MinMaxExpr.Args)
	case *pg.Node_GroupingFunc:
		return typed("GROUPING("+texts(w.exprs(n.GroupingFunc.Args))+")", types.Int4, formAtom)
	case *pg.Node_CaseExpr:
		return w.caseExpr(n.CaseExpr)
	case *pg.Node_AArrayExpr:
		return w.array(w.exprs(n.AArrayExpr.Elements))
	case *pg.Node_RowExpr:
		return typed("ROW("+texts(w.exprs(n.RowExpr.Args))+")", types.Record, formAtom)
	case *pg.Node_AIndirection:
		return w.subscript(n.AIndirection)
	case *pg.Node_CollateClause:
		arg := w.expr(n.CollateClause.Arg)
		if arg.untyped() {
			arg = w.read(arg, types.Text)
		}
		_, name := splitName(n.CollateClause.Collname)
		return w.compound(w.within(operand{}, arg, true)+" COLLATE "+quote(name), arg.typ, formOther)
	case *pg.Node_SubLink:
		return w.subLink(n.SubLink)
	}
	panic(unprintable{})
}

func (w *walker) boolExpr(e *pg.BoolExpr) operand {
	args := make([]operand, len(e.Args))
	for i, arg := range e.Args {
		args[i] = w.condition(arg)
	}
	switch e.Boolop {
	case pg.BoolExprType_AND_EXPR:
		return w.junction(formAnd, args...)
	case pg.BoolExprType_OR_EXPR:
		return w.junction(formOr, args...)
	}
	return w.not(args[0])
}

func (w *walker) junction(f form, args ...operand) operand {
	parts := make([]string, len(args))
	for i, arg := range args {
		parts[i] = w.within(operand{form: f}, arg, i == 0)
	}
	word := " AND "
	if f == formOr {
		word = " OR "
	}
	return w.compound(strings.Join(parts, word), types.Bool, f)
}

func (w *walker) not(arg operand) operand {
	return w.compound("NOT "+w.within(operand{form: formNot}, arg, true), types.Bool, formNot)
}

// test prints IS NULL and its kin, whose words the parser's constant spells with underscores.
func (w *walker) test(arg operand, constant string) operand {
	return w.compound(w.within(operand{}, arg, true)+" "+strings.ReplaceAll(constant, "_", " "), types.Bool, formTest)
}

func (w *walker) choice(keyword string, nodes []*pg.Node) operand {
	args := w.exprs(nodes)
	common := w.unify(args)
	return typed(keyword+"("+texts(args)+")", common, formCall)
}

func (w *walker) caseExpr(e *pg.CaseExpr) operand {
	text := w.line(0) + "CASE"
	w.indent += halfStep
	var subject operand
	if e.Arg != nil {
		if subject = w.expr(e.Arg); subject.untyped() {
			subject = w.read(subject, types.Text)
		}
		text += " " + subject.text
	}
	// The ELSE result comes first when the common type is chosen.
	results := []operand{typed("", types.Unknown, formConstant)}
	if e.Defresult != nil {
		results[0] = w.expr(e.Defresult)
	}
	var tests []operand
	for _, arm := range e.Args {
		test := w.expr(arm.GetCaseWhen().Expr)
		if e.Arg != nil {
			_, test, _ = w.resolve("=", subject, test)
		} else {
			test = w.coerce(test, types.Bool)
		}
		tests, results = append(tests, test.withoutImplicitCast()), append(results, w.expr(arm.GetCaseWhen().Result))
	}
	common := w.unify(results)
	for i, test := range tests {
		text += w.line(0) + "WHEN " + test.text + " THEN " + results[i+1].text
	}
	text += w.line(0) + "ELSE " + results[0].text
	w.indent -= halfStep
	return typed(text+w.line(0)+"END", common, formAtom)
}

func (w *walker) array(elements []operand) operand {
	require(len(elements) > 0)
	t := w.unify(elements)
	if !t.IsArray() {
		t = t.Array
	}
	require(t != nil)
	return typed("ARRAY["+texts(elements)+"]", t, formAtom)
}

// arrayOf prints ARRAY[...]::t, whose cast moves to the elements.
func (w *walker) arrayOf(e *pg.A_ArrayExpr, t *types.Type, typmod int32) operand {
	elements := make([]operand, len(e.Elements))
	for i, n := range e.Elements {
		if inner := n.GetAArrayExpr(); inner != nil {
			elements[i] = w.arrayOf(inner, t, typmod)
		} else if o := w.expr(n); o.typ.IsArray() {
			elements[i] = w.cast(o, t, typmod)
		} else {
			elements[i] = w.cast(o, t.Elem, typmod)
		}
	}
	return operand{text: "ARRAY[" + texts(elements) + "]" + when(len(elements) == 0, "::"+w.Type(t, -1)), typ: t, typmod: typmod}
}

func (w *walker) subscript(e *pg.A_Indirection) operand {
	o := w.expr(e.Arg)
	if o.form != formColumn {
		o.text = "(" + o.text + ")"
	}
	container := o.typ.Base()
	require(container.IsArray() || container == types.JSONB)
	bound := func(n *pg.Node) string {
		if n == nil {
			return ""
		}
		index := w.expr(n)
		if index.untyped() && container == types.JSONB {
			index = w.read(index, types.Text)
		}
		return index.text
	}
	sliced := false
	for _, n := range e.Indirection {
		index := n.GetAIndices()
		require(index != nil)
		o.text += "[" + when(index.IsSlice, bound(index.Lidx)+":") + bound(index.Uidx) + "]"
		sliced = sliced || index.IsSlice
	}
	if container.IsArray() && !sliced {
		container = container.Elem
	}
	return operand{text: o.text, typ: container, typmod: o.typmod}
}

func (w *walker) subLink(link *pg.SubLink) operand {
	q := w.query(link.Subselect.GetSelectStmt(), outputs{})
	if link.SubLinkType == pg.SubLinkType_EXISTS_SUBLINK {
		return typed("(EXISTS ("+q.text+"))", types.Bool, formTest)
	}
	require(len(q.columns) > 0)
	t := q.columns[0].typ
	switch link.SubLinkType {
	case pg.SubLinkType_EXPR_SUBLINK:
		return operand{text: "(" + q.text + ")", typ: t, typmod: q.columns[0].typmod, form: formTest}
	case pg.SubLinkType_ARRAY_SUBLINK:
		if !t.IsArray() {
			t = t.Array
		}
		require(t != nil)
		return typed("ARRAY("+q.text+")", t, formTest)
	}
	symbol := "="
	if len(link.OperName) > 0 {
		_, symbol = splitName(link.OperName)
	}
	nodes := []*pg.Node{link.Testexpr}
	if row := link.Testexpr.GetRowExpr(); row != nil {
		nodes = row.Args
	}
	require(len(nodes) == len(q.columns))
	left := w.exprs(nodes)
	for i := range left {
		left[i], _, _ = w.resolve(symbol, left[i], q.columns[i].operand)
	}
	text := texts(left)
	if len(left) > 1 {
		text = "(" + text + ")"
	}
	switch {
	case link.SubLinkType == pg.SubLinkType_ALL_SUBLINK:
		symbol += " ALL"
	case symbol == "=":
		symbol = "IN"
	default:
		symbol += " ANY"
	}
	return typed("("+text+" "+symbol+" ("+q.text+"))", types.Bool, formTest)
}
