package deparse

import (
	"fmt"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/types"
)

// outputs says what the place in which a query stands wants of its columns.
type outputs struct {
	// names replace the query's own.
	names []string
	// visible is set if the names can be seen from outside, so that each column needs one.
	visible bool
	// inSetOperation leaves literals untyped, or gives them these types once they are known.
	inSetOperation bool
	types          []*types.Type
}

// printedQuery is a query's text and its columns.
type printedQuery struct {
	text    string
	columns []column
}

const unnamed = "?column?"

func (w *walker) query(s *pg.SelectStmt, want outputs) (q printedQuery) {
	require(s != nil)
	defer func(outer *scope, indent int) { w.scope, w.indent = outer, indent }(w.scope, w.indent)
	w.scope = &scope{outer: w.scope, labels: map[*pg.Node]string{}, ctes: map[string][]column{}}
	for _, item := range s.FromClause {
		w.scope.label(item)
	}
	with := w.withClause(s.WithClause)
	switch {
	case s.Op != pg.SetOperation_SETOP_NONE:
		q = w.setOperation(s, want)
	case len(s.ValuesLists) > 0:
		q = w.values(s, want)
	default:
		q = w.plainSelect(s, want)
	}
	if len(s.SortClause) > 0 {
		list := w.sortList(s.SortClause, func(n *pg.Node) operand {
			at := outputAt(n, q.columns)
			switch {
			case at < 0:
				return w.expr(n)
			case s.Op != pg.SetOperation_SETOP_NONE || len(s.ValuesLists) > 0:
				return operand{text: strconv.Itoa(at + 1), form: formColumn}
			}
			return q.columns[at].operand
		})
		q.text += w.clause(1, " ORDER BY ") + list
	}
	q.text = w.spend(operand{text: with + q.text + w.limits(s)}).text
	return q
}

// outputAt returns the output column that a number or a bare name stands for, or -1.
func outputAt(n *pg.Node, columns []column) int {
	if position := n.GetAConst().GetIval(); position != nil {
		require(position.Ival >= 1 && int(position.Ival) <= len(columns))
		return int(position.Ival) - 1
	}
	if fields := n.GetColumnRef().GetFields(); len(fields) == 1 {
		return findColumn(columns, sqltext.Strings(fields)[0])
	}
	return -1
}

var lockStrengths = map[pg.LockClauseStrength]string{
	pg.LockClauseStrength_LCS_FORKEYSHARE: "KEY SHARE", pg.LockClauseStrength_LCS_FORSHARE: "SHARE",
	pg.LockClauseStrength_LCS_FORNOKEYUPDATE: "NO KEY UPDATE", pg.LockClauseStrength_LCS_FORUPDATE: "UPDATE",
}

func (w *walker) limits(s *pg.SelectStmt) (text string) {
	count := func(n *pg.Node) string { return w.coerce(w.expr(n), types.Int8).withoutImplicitCast().text }
	if s.LimitOffset != nil {
		text += w.clause(0, " OFFSET ") + count(s.LimitOffset)
	}
	switch {
	case s.LimitCount == nil:
	case s.LimitOption == pg.LimitOption_LIMIT_OPTION_WITH_TIES:
		text += w.clause(0, " FETCH FIRST (") + count(s.LimitCount) + ") ROWS WITH TIES"
	case s.LimitCount.GetAConst().GetIsnull():
		text += w.clause(0, " LIMIT ALL")
	default:
		text += w.clause(0, " LIMIT ") + count(s.LimitCount)
	}
	for _, n := range s.LockingClause {
		lock := n.GetLockingClause()
		require(len(s.FromClause) == 1 && len(w.scope.labels) == 1)
		text += w.clause(0, " FOR "+lockStrengths[lock.Strength]) + " OF " + quote(w.scope.labels[s.FromClause[0]]) +
			when(lock.WaitPolicy == pg.LockWaitPolicy_LockWaitError, " NOWAIT") +
			when(lock.WaitPolicy == pg.LockWaitPolicy_LockWaitSkip, " SKIP LOCKED")
	}
	return text
}

func (w *walker) withClause(with *pg.WithClause) string {
	if with == nil {
		return ""
	}
	w.indent += step
	list := joinMapped(with.Ctes, func(n *pg.Node) string {
		cte := n.GetCommonTableExpr()
		body := cte.Ctequery.GetSelectStmt()
		require(body != nil && cte.SearchClause == nil && cte.CycleClause == nil)
		if with.Recursive && body.Op == pg.SetOperation_SETOP_UNION {
			w.scope.ctes[cte.Ctename] = renamed(w.query(body.Larg, outputs{}).columns, cte.Aliascolnames)
		}
		q := w.query(body, outputs{visible: true})
		w.scope.ctes[cte.Ctename] = renamed(q.columns, cte.Aliascolnames)
		return quote(cte.Ctename) + when(len(cte.Aliascolnames) > 0, nameList(cte.Aliascolnames)) + " AS " +
			when(cte.Ctematerialized == pg.CTEMaterialize_CTEMaterializeAlways, "MATERIALIZED ") +
			when(cte.Ctematerialized == pg.CTEMaterialize_CTEMaterializeNever, "NOT MATERIALIZED ") +
			"(" + w.line(0) + q.text + w.line(0) + ")"
	})
	w.indent -= step
	return " WITH " + when(with.Recursive, "RECURSIVE ") + list + w.line(0)
}

func (w *walker) values(s *pg.SelectStmt, want outputs) (q printedQuery) {
	w.indent += step
	var rows [][]operand
	for _, row := range s.ValuesLists {
		rows = append(rows, w.exprs(row.GetList().Items))
	}
	for i := range rows[0] {
		cells := make([]operand, len(rows))
		for r, row := range rows {
			cells[r] = row[i]
		}
		name := fmt.Sprint("column", i+1)
		require(want.names == nil || want.names[i] == name)
		q.columns = append(q.columns, column{name, typed("", w.unify(cells), formColumn)})
		for r, row := range rows {
			row[i] = cells[r]
		}
	}
	q.text = " VALUES " + joinMapped(rows, func(row []operand) string {
		cells := make([]string, len(row))
		for i, o := range row {
			cells[i] = o.withoutImplicitCast().text
		}
		return "(" + strings.Join(cells, ",") + ")"
	})
	return q
}

func (w *walker) plainSelect(s *pg.SelectStmt, want outputs) (q printedQuery) {
	w.indent += step
	from := w.fromClause(s.FromClause)
	q.columns = w.targets(s.TargetList, want)
	key := func(n *pg.Node) string {
		if at := outputAt(n, q.columns); at >= 0 {
			return w.sortKey(q.columns[at].operand)
		}
		return w.sortKey(w.expr(n))
	}
	q.text = " SELECT" + when(len(s.DistinctClause) > 0, " DISTINCT")
	if len(s.DistinctClause) > 0 && s.DistinctClause[0].GetNode() != nil {
		q.text += " ON (" + joinMapped(s.DistinctClause, key) + ")"
	}
	q.text += w.targetList(q.columns, want) + from
	if s.WhereClause != nil {
		q.text += w.clause(1, " WHERE ") + w.condition(s.WhereClause).text
	}
	if len(s.GroupClause) > 0 {
		q.text += w.clause(1, " GROUP BY ") + when(s.GroupDistinct, "DISTINCT ") + w.groupList(s.GroupClause, key)
	}
	if s.HavingClause != nil {
		q.text += w.clause(0, " HAVING ") + w.condition(s.HavingClause).text
	}
	if len(s.WindowClause) > 0 {
		q.text += w.clause(1, " WINDOW ") + joinMapped(s.WindowClause, func(n *pg.Node) string {
			return quote(n.GetWindowDef().Name) + " AS " + w.window(n.GetWindowDef())
		})
	}
	return q
}

func (w *walker) groupList(items []*pg.Node, key func(*pg.Node) string) string {
	return joinMapped(items, func(n *pg.Node) string {
		if row := n.GetRowExpr(); row != nil && row.RowFormat == pg.CoercionForm_COERCE_IMPLICIT_CAST {
			return "(" + w.groupList(row.Args, key) + ")"
		}
		// In GROUP BY an input column hides an output column of the same name.
		if fields := n.GetColumnRef().GetFields(); len(fields) == 1 && findColumn(w.scope.columns, sqltext.Strings(fields)[0]) >= 0 {
			return w.expr(n).text
		}
		set := n.GetGroupingSet()
		switch set.GetKind() {
		case pg.GroupingSetKind_GROUPING_SET_EMPTY:
			return "()"
		case pg.GroupingSetKind_GROUPING_SET_ROLLUP:
			return "ROLLUP(" + w.groupList(set.Content, key) + ")"
		case pg.GroupingSetKind_GROUPING_SET_CUBE:
			return "CUBE(" + w.groupList(set.Content, key) + ")"
		case pg.GroupingSetKind_GROUPING_SET_SETS:
			return "GROUPING SETS (" + joinMapped(set.Content, func(member *pg.Node) string {
				text := w.groupList([]*pg.Node{member}, key)
				if member.GetGroupingSet() == nil && member.GetRowExpr() == nil {
					return "(" + text + ")"
				}
				return text
			}) + ")"
		}
		return key(n)
	})
}

func (w *walker) targets(list []*pg.Node, want outputs) (columns []column) {
	for _, n := range list {
		target := n.GetResTarget()
		if fields := target.Val.GetColumnRef().GetFields(); len(fields) > 0 && fields[len(fields)-1].GetAStar() != nil {
			qualifier, _ := splitName(fields)
			starred := w.scope.columnsOf(qualifier)
			require(starred != nil)
			columns = append(columns, starred...)
			continue
		}
		c := column{sqltext.TargetName(target), w.expr(target.Val)}
		if c.untyped() && len(columns) < len(want.types) {
			c.operand = w.coerce(c.operand, want.types[len(columns)])
		} else if c.untyped() && !want.inSetOperation {
			c.operand = w.read(c.operand, types.Text)
		}
		columns = append(columns, c)
	}
	return columns
}

func (w *walker) targetList(columns []column, want outputs) (text string) {
	for i, c := range columns {
		name := c.name
		if i < len(want.names) {
			name = want.names[i]
		}
		item := c.text
		if c.form == formColumn && item != quote(name) && !strings.HasSuffix(item, "."+quote(name)) ||
			c.form != formColumn && (want.visible || name != unnamed) {
			item += " AS " + quote(name)
		}
		switch {
		case i == 0:
			text = " "
		case strings.HasPrefix(item, lineBreak):
			text += ","
		default:
			text += "," + w.clause(halfStep, "")
		}
		text += item
	}
	return text
}
