package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// subselect binds the query of a subquery within an expression.
func (b *binder) subselect(link *pg.SubLink) *query {
	if place := b.level.clause.standalone; place != "" {
		failf(pgerr.FeatureNotSupported, link.Location, "cannot use subquery in %s", place)
	}
	b.push().inExpression = true
	defer b.pop()
	q := b.selectStmt(link.Subselect.GetSelectStmt(), nil)
	b.resolveColumns(q)
	return q
}

func (b *binder) sublink(link *pg.SubLink) plan.Expr {
	q := b.subselect(link)
	result := &plan.Subquery{Typed: plan.Of(types.Bool)}
	switch link.SubLinkType {
	case pg.SubLinkType_EXISTS_SUBLINK:
		q.columns = nil
		result.Kind, result.Plan, b.sublinkNames[link] = plan.ExistsSubquery, b.withoutLimit(b.finish(q).Input), "exists"
	case pg.SubLinkType_ANY_SUBLINK, pg.SubLinkType_ALL_SUBLINK:
		return b.quantifiedSubquery(link, q)
	default:
		if len(q.columns) != 1 {
			failf(pgerr.SyntaxError, link.Location, "subquery must return only one column")
		}
		branch := b.finish(q)
		result.Typed, result.Plan, result.Columns = typeOf(q.columns[0].expr), branch.Input, branch.Columns
		b.sublinkNames[link] = q.columns[0].name
		if link.SubLinkType == pg.SubLinkType_ARRAY_SUBLINK {
			result.Kind, b.sublinkNames[link] = plan.ArraySubquery, "array"
			if !result.T.IsArray() {
				result.T = arrayOf(result.T, link.Location)
			}
		}
	}
	b.sublinks[result.Plan] = link
	return result
}

func checkColumnCount(left []plan.Expr, q *query, location int32) {
	switch {
	case len(left) < len(q.columns):
		failf(pgerr.SyntaxError, location, "subquery has too many columns")
	case len(left) > len(q.columns):
		failf(pgerr.SyntaxError, location, "subquery has too few columns")
	}
}

func (b *binder) quantifiedSubquery(link *pg.SubLink, q *query) plan.Expr {
	name := "="
	if len(link.OperName) > 0 {
		name = b.operatorName(link.OperName, link.Location)
	}
	left := []plan.Expr{b.expr(link.Testexpr)}
	if row := constructor(left[0]); row != nil && link.Testexpr.GetRowExpr() != nil {
		left = row.Fields
	}
	checkColumnCount(left, q, link.Location)
	all := link.SubLinkType == pg.SubLinkType_ALL_SUBLINK
	negateTest := all
	if all && name == "<>" {
		name, negateTest = "=", false
	}
	// The casts go inside the subquery, so that its rows can be hashed or joined as they are.
	for i := range left {
		c := &q.columns[i]
		op := b.resolveOperator(name, left[i].Type(), c.expr.Type(), link.Location)
		left[i], c.expr = b.implicit(left[i], op.Args[0]), b.implicit(c.expr, op.Args[1])
	}
	branch := b.finish(q)
	b.sublinks[branch.Input] = link
	result := b.share(left, func(left []plan.Expr) plan.Expr {
		s := &plan.Subquery{Typed: plan.Of(types.Bool), Kind: plan.AnySubquery, Plan: branch.Input, Columns: branch.Columns}
		s.Test = b.compareRows(name, left, exprsOf(q.columns), link.Location)
		if negateTest {
			s.Test = &plan.Not{Arg: s.Test}
		}
		if inspect.Free(s.Plan).Empty() {
			s.Probe = probeOf(s.Test)
		}
		return s
	})
	if all {
		return &plan.Not{Arg: result}
	}
	return result
}

// probeOf returns the left side of a test that compares columns for equality in a way that can be hashed, or nil.
func probeOf(test plan.Expr) plan.Expr {
	var left []column
	for _, pair := range inspect.Conjuncts(test) {
		call, ok := pair.(*plan.Call)
		if !ok || !inspect.Hashes(call.Fn, builtin.Equal) {
			return nil
		}
		left = append(left, column{expr: call.Args[0]})
	}
	if len(left) == 1 {
		return left[0].expr
	}
	// The test may have to evaluate the row again.
	if row := rowOf(left); !inspect.Volatile(row) {
		return row
	}
	return nil
}

// keepsFirstRow reports whether a query's LIMIT makes no difference to EXISTS.
func (b *binder) keepsFirstRow(limit *plan.Limit) bool {
	if limit.Count == nil || limit.Offset != nil {
		return false
	}
	count, literal, known := b.known(inspect.Bare(limit.Count))
	if cast, ok := limit.Count.(*plan.Cast); ok && cast.Arg.Type().IsInteger() {
		count, literal, known = b.known(cast.Arg)
	}
	if !known || count.IsNull() || count.Int() < 1 {
		return false
	}
	b.pin([]int{literal})
	return true
}

// withoutLimit drops a limit that EXISTS does not need, and that would keep it from becoming a join.
func (b *binder) withoutLimit(n plan.Node) plan.Node {
	if limit, ok := n.(*plan.Limit); ok && b.keepsFirstRow(limit) && !inspect.HasEffects(n) {
		return limit.Input
	}
	return n
}

// rowSubquery yields the only row of q as a record, or NULL.
func (b *binder) rowSubquery(q *query) plan.Expr {
	row := rowOf(q.columns)
	q.columns = []column{{expr: row}}
	branch := b.finish(q)
	return &plan.Subquery{Typed: row.Typed, Kind: plan.ScalarSubquery, Plan: branch.Input, Columns: branch.Columns}
}

func (b *binder) compareWithSubquery(name string, left []plan.Expr, link *pg.SubLink, location int32) plan.Expr {
	q := b.subselect(link)
	checkColumnCount(left, q, location)
	return b.share([]plan.Expr{b.rowSubquery(q)}, func(row []plan.Expr) plan.Expr {
		return b.compareRows(name, left, exprsOf(b.fieldsOf(row[0])), location)
	})
}
