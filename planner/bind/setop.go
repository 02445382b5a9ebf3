package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
)

func (b *binder) setOperation(s *pg.SelectStmt, q *query, self *cte) {
	construct := strings.TrimPrefix(s.Op.String(), "SETOP_")
	q.obstacle = "UNION/INTERSECT/EXCEPT"
	b.level.locking = false
	left := b.operand(s.Larg)
	var right *query
	if self != nil && s.Op == pg.SetOperation_SETOP_UNION {
		right = b.recursiveTerm(s, self, left)
	} else {
		right = b.operand(s.Rarg)
	}
	slots := b.matchColumns(s, construct, q, left, right)
	first, second := b.finish(left), b.finish(right)
	switch {
	case s.Op != pg.SetOperation_SETOP_UNION:
		q.node = &plan.SetOp{Columns: slots, Left: first, Right: second, Except: s.Op == pg.SetOperation_SETOP_EXCEPT, All: s.All}
	case self != nil && self.recursions > 0:
		self.checkTypes(q.columns)
		q.node = &plan.RecursiveUnion{Name: self.name, Columns: slots, Seed: first, Step: second, Distinct: !s.All, ID: int(self.workTable)}
	case s.All:
		q.node = &plan.Append{Columns: slots, Branches: append(branches(first), branches(second)...)}
	default:
		q.node = &plan.Distinct{Keys: slots, Input: &plan.Append{Columns: slots, Branches: append(branches(first), branches(second)...)}}
	}
}

func (b *binder) operand(s *pg.SelectStmt) *query {
	if len(s.LockingClause) > 0 {
		failf(pgerr.FeatureNotSupported, nowhere, "%s is not allowed with UNION/INTERSECT/EXCEPT", lockName(s.LockingClause[0].GetLockingClause()))
	}
	return b.selectStmt(s, nil)
}

// branches flattens a UNION ALL within another.
func branches(branch plan.Branch) []plan.Branch {
	if inner, ok := branch.Input.(*plan.Append); ok && slices.Equal(inner.Columns, branch.Columns) {
		return inner.Branches
	}
	return []plan.Branch{branch}
}

// matchColumns gives the columns of both sides their common types, and makes those of the result.
func (b *binder) matchColumns(s *pg.SelectStmt, construct string, q, left, right *query) (slots []plan.Slot) {
	if len(left.columns) != len(right.columns) {
		location := nowhere
		if len(right.columns) > 0 {
			location = right.columns[0].location
		}
		failf(pgerr.SyntaxError, location, "each %s query must have the same number of columns", construct)
	}
	for i := range left.columns {
		x, y := &left.columns[i], &right.columns[i]
		pair := []plan.Expr{x.expr, y.expr}
		t := b.unify(construct, pair, func(side int) int32 { return [...]int32{x.location, y.location}[side] })
		x.expr, y.expr = pair[0], pair[1]
		result := b.newColumn(t, "", x.name, inputStage)
		if !s.All || s.Op != pg.SetOperation_SETOP_UNION {
			requireEquality(result, x.location)
		}
		q.columns, slots = append(q.columns, column{name: x.name, expr: result, location: x.location}), append(slots, result.Slot)
	}
	return slots
}
