package bind

import (
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// expr binds an expression. A string, NULL or a parameter may come back with the type unknown.
func (b *binder) expr(n *pg.Node) plan.Expr {
	b.descend()
	defer b.ascend()
	switch n := n.Node.(type) {
	case *pg.Node_AConst:
		return b.constant(n.AConst)
	case *pg.Node_ParamRef:
		return b.param(n.ParamRef)
	case *pg.Node_ColumnRef:
		return b.columnRef(n.ColumnRef).expr
	case *pg.Node_AExpr:
		return b.operation(n.AExpr)
	case *pg.Node_BoolExpr:
		return b.boolean(n.BoolExpr)
	case *pg.Node_NullTest:
		return nullTest(b.expr(n.NullTest.Arg), n.NullTest.Nulltesttype == pg.NullTestType_IS_NOT_NULL)
	case *pg.Node_BooleanTest:
		return b.booleanTest(n.BooleanTest)
	case *pg.Node_TypeCast:
		return b.cast(n.TypeCast)
	case *pg.Node_CollateClause:
		return b.collate(n.CollateClause)
	case *pg.Node_FuncCall:
		return b.function(n.FuncCall)
	case *pg.Node_SqlvalueFunction:
		return b.valueFunction(n.SqlvalueFunction)
	case *pg.Node_GroupingFunc:
		return b.groupingFunction(n.GroupingFunc)
	case *pg.Node_CaseExpr:
		return b.caseExpr(n.CaseExpr)
	case *pg.Node_CoalesceExpr:
		args := b.exprs(n.CoalesceExpr.Args)
		b.refuseSets("COALESCE", args)
		return &plan.Coalesce{Typed: b.unify("COALESCE", args, startsOf(n.CoalesceExpr.Args)), Args: args}
	case *pg.Node_MinMaxExpr:
		return b.extreme(n.MinMaxExpr)
	case *pg.Node_AArrayExpr:
		return b.array(n.AArrayExpr, plan.Typed{})
	case *pg.Node_RowExpr:
		return b.row(n.RowExpr)
	case *pg.Node_AIndirection:
		return b.indirection(b.expr(n.AIndirection.Arg), n.AIndirection.Indirection, n.AIndirection.Arg)
	case *pg.Node_SubLink:
		return b.sublink(n.SubLink)
	}
	fail(unsupportedSyntax(n), start(n))
	return nil
}

func unsupportedSyntax(n *pg.Node) error {
	kind := strings.TrimPrefix(fmt.Sprintf("%T", payload(n)), "*pg_query.")
	switch {
	case kind == "SetToDefault":
		return pgerr.New(pgerr.SyntaxError, "DEFAULT is not allowed in this context")
	case kind == "CurrentOfExpr":
		return pgerr.Unsupported("WHERE CURRENT OF")
	case strings.HasPrefix(kind, "Xml") || kind == "RangeTableFunc":
		return pgerr.Unsupported("XML")
	case strings.HasPrefix(kind, "Json"):
		return pgerr.Unsupported("SQL/JSON syntax")
	}
	return pgerr.Unsupported("this syntax (%s)", kind)
}

func (b *binder) exprs(nodes []*pg.Node) []plan.Expr {
	list := make([]plan.Expr, len(nodes))
	for i, n := range nodes {
		list[i] = b.expr(n)
	}
	return list
}

// share lets body use each of the values several times, and still evaluates them once.
func (b *binder) share(values []plan.Expr, body func([]plan.Expr) plan.Expr) plan.Expr {
	var lets []*plan.Let
	values = slices.Clone(values)
	for i, value := range values {
		if !inspect.Small(value) || inspect.Volatile(value) {
			local := b.newLocal(typeOf(value))
			lets, values[i] = append(lets, &plan.Let{Slot: local.Slot, Value: value}), local
		}
	}
	result := body(values)
	for _, let := range slices.Backward(lets) {
		let.Typed, let.Body = typeOf(result), result
		result = let
	}
	return result
}

func (b *binder) boolean(e *pg.BoolExpr) plan.Expr {
	args := make([]plan.Expr, len(e.Args))
	construct := strings.TrimSuffix(e.Boolop.String(), "_EXPR")
	for i, arg := range e.Args {
		args[i] = b.argument(arg, types.Bool, construct)
	}
	switch e.Boolop {
	case pg.BoolExprType_AND_EXPR:
		return &plan.And{Args: args}
	case pg.BoolExprType_OR_EXPR:
		return &plan.Or{Args: args}
	default:
		return &plan.Not{Arg: args[0]}
	}
}

func nullTest(arg plan.Expr, negated bool) plan.Expr {
	return &plan.IsNull{Arg: arg, Negated: negated, Fields: arg.Type().IsRecord()}
}

func (b *binder) booleanTest(test *pg.BooleanTest) plan.Expr {
	construct := strings.ReplaceAll(test.Booltesttype.String(), "_", " ")
	arg := b.argument(test.Arg, types.Bool, construct)
	negated := strings.Contains(construct, "NOT")
	if strings.HasSuffix(construct, "UNKNOWN") {
		return nullTest(arg, negated)
	}
	return &plan.IsBool{Arg: arg, Value: strings.HasSuffix(construct, "TRUE"), Negated: negated}
}

func (b *binder) caseExpr(c *pg.CaseExpr) plan.Expr {
	result := &plan.Case{Slot: plan.NoSlot}
	var subject *plan.Column
	if c.Arg != nil {
		result.Arg = b.typed(b.expr(c.Arg))
		subject = b.newLocal(typeOf(result.Arg))
		result.Slot = subject.Slot
	}
	// ELSE comes first, since it has the greatest say in the type.
	results, nodes := []plan.Expr{null(plan.Of(types.Unknown))}, []*pg.Node{c.Defresult}
	for _, n := range c.Args {
		when := n.GetCaseWhen()
		var cond plan.Expr
		if subject != nil {
			cond = b.operator("=", subject, b.expr(when.Expr), when.Location)
		} else {
			cond = b.argument(when.Expr, types.Bool, "CASE/WHEN")
		}
		result.Whens = append(result.Whens, plan.When{Cond: cond})
		results, nodes = append(results, b.expr(when.Result)), append(nodes, when.Result)
	}
	if c.Defresult != nil {
		results[0] = b.expr(c.Defresult)
	}
	result.Typed = b.unify("CASE", results, startsOf(nodes))
	result.Else = results[0]
	for i := range result.Whens {
		result.Whens[i].Then = results[i+1]
	}
	b.refuseSets("CASE", []plan.Expr{result})
	return result
}

func (b *binder) extreme(e *pg.MinMaxExpr) plan.Expr {
	result := &plan.Extreme{Greatest: e.Op == pg.MinMaxOp_IS_GREATEST, Args: b.exprs(e.Args)}
	result.Typed = b.unify(strings.TrimPrefix(e.Op.String(), "IS_"), result.Args, startsOf(e.Args))
	if !result.T.HasOrder() {
		failf(pgerr.UndefinedFunction, nowhere, "could not identify a comparison function for type %s", result.T)
	}
	return result
}

// array binds ARRAY[...]. A cast around it supplies the type, which is otherwise zero.
func (b *binder) array(a *pg.A_ArrayExpr, to plan.Typed) plan.Expr {
	b.descend()
	defer b.ascend()
	result := &plan.Array{Typed: to}
	for _, n := range a.Elements {
		var element plan.Expr
		if inner := n.GetAArrayExpr(); inner != nil {
			element = b.array(inner, to)
		} else {
			element = b.expr(n)
		}
		result.Nested = result.Nested || element.Type().IsArray() && element.Type().Array == nil
		result.Elements = append(result.Elements, element)
	}
	if to.T == nil {
		if len(a.Elements) == 0 {
			fail(pgerr.New(pgerr.IndeterminateDatatype, "cannot determine type of empty array").
				WithHint("Explicitly cast to the desired type, for example ARRAY[]::integer[]."), a.Location)
		}
		if result.Typed = b.unify("ARRAY", result.Elements, startsOf(a.Elements)); !result.Nested {
			result.T = arrayOf(result.T, a.Location)
		}
		return result
	}
	if !result.Nested {
		to.T = to.T.Elem
	}
	for i, element := range result.Elements {
		if result.Elements[i] = b.coerce(element, to, types.Explicit); result.Elements[i] == nil {
			failf(pgerr.CannotCoerce, start(a.Elements[i]), "cannot cast type %s to %s", element.Type(), to.T)
		}
	}
	return result
}

func arrayOf(t *types.Type, location int32) *types.Type {
	if t.Array == nil {
		failf(pgerr.UndefinedObject, location, "could not find array type for data type %s", t)
	}
	return t.Array
}

// rowFields binds the fields of a row constructor, and leaves untyped ones as they are.
func (b *binder) rowFields(r *pg.RowExpr) (fields []plan.Expr) {
	for _, n := range r.Args {
		if columns, ok := b.expandStar(n); ok {
			fields = append(fields, exprsOf(columns)...)
		} else {
			fields = append(fields, b.expr(n))
		}
	}
	if len(fields) > maxColumns {
		failf(pgerr.TooManyColumns, r.Location, "ROW expressions can have at most %d entries", maxColumns)
	}
	return fields
}

func (b *binder) row(r *pg.RowExpr) plan.Expr {
	var columns []column
	for i, field := range b.rowFields(r) {
		columns = append(columns, column{name: fmt.Sprintf("f%d", i+1), expr: field})
	}
	return rowOf(columns)
}

func exprsOf(columns []column) []plan.Expr {
	list := make([]plan.Expr, len(columns))
	for i, c := range columns {
		list[i] = c.expr
	}
	return list
}
