package deparse

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// setOperation prints UNION, INTERSECT or EXCEPT. A literal in an arm prints with the type that all
// the arms agree on, so such arms are walked twice.
func (w *walker) setOperation(s *pg.SelectStmt, want outputs) printedQuery {
	want.inSetOperation, want.types = true, nil
	q, untyped := w.arms(s, want)
	if untyped {
		for _, c := range q.columns {
			want.types = append(want.types, c.typ)
		}
		q, _ = w.arms(s, want)
	}
	return q
}

// hasOwnClauses reports whether an arm has to stand in parentheses as a query of its own.
func hasOwnClauses(s *pg.SelectStmt) bool {
	return s.WithClause != nil || s.LimitCount != nil || s.LimitOffset != nil || len(s.SortClause)+len(s.LockingClause) > 0
}

func isOperation(s *pg.SelectStmt) bool {
	return s.Op != pg.SetOperation_SETOP_NONE && !hasOwnClauses(s)
}

func (w *walker) arms(s *pg.SelectStmt, want outputs) (q printedQuery, untyped bool) {
	arm := func(s *pg.SelectStmt, nested bool) printedQuery {
		if isOperation(s) {
			return w.nestedArm(s, want, nested, &untyped)
		}
		printed := w.query(s, want)
		for _, c := range printed.columns {
			untyped = untyped || c.untyped()
		}
		if hasOwnClauses(s) {
			printed.text = "(" + printed.text + ")"
		}
		return printed
	}
	nestedLeft := isOperation(s.Larg) && (s.Larg.Op != s.Op || s.Larg.All != s.All)
	left := arm(s.Larg, nestedLeft)
	want.visible = false
	right := arm(s.Rarg, true)
	require(len(left.columns) == len(right.columns))

	q.text = left.text + when(nestedLeft, " ") + when(!nestedLeft, w.line(0)) +
		strings.TrimPrefix(s.Op.String(), "SETOP_") + " " + when(s.All, "ALL ") + when(!isOperation(s.Rarg), w.line(0)) + right.text
	for i, c := range left.columns {
		common := must(builtin.CommonType("", []*types.Type{c.typ, right.columns[i].typ}))
		q.columns = append(q.columns, column{c.name, typed("", common, formColumn)})
	}
	return q, untyped
}

func (w *walker) nestedArm(s *pg.SelectStmt, want outputs, parenthesized bool, untyped *bool) printedQuery {
	if parenthesized {
		w.indent += step
	}
	opening := w.line(0)
	q, hasUntyped := w.arms(s, want)
	*untyped = *untyped || hasUntyped
	if parenthesized {
		w.indent -= step
		q.text = "(" + opening + q.text + w.line(0) + ")"
	}
	return q
}
