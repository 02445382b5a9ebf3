package sqltext

import (
	"slices"
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"
)

// query rewrites a SELECT and returns the names of its columns, which it keeps as they were.
func (w *walker) query(q *pg.SelectStmt, outer *scope) (names []string) {
	if q == nil {
		return nil
	}
	s := &scope{outer: w.with(q.WithClause, outer)}
	switch {
	case q.Larg != nil:
		names = w.query(q.Larg, s)
		w.query(q.Rarg, s)
	case len(q.ValuesLists) > 0:
		w.expressions(s, q.ValuesLists)
		for i := range q.ValuesLists[0].GetList().GetItems() {
			names = append(names, "column"+strconv.Itoa(i+1))
		}
	default:
		for _, item := range q.FromClause {
			s.merge(w.from(item, s.outer, s))
		}
		names = w.targets(q, s)
	}
	w.expressions(s, []*pg.Node{q.WhereClause, q.HavingClause, q.LimitCount, q.LimitOffset}, q.WindowClause)
	for _, key := range q.GroupClause {
		w.groupKey(key, s, names)
	}
	keys := slices.Clone(q.DistinctClause)
	for _, key := range q.SortClause {
		keys = append(keys, key.GetSortBy().GetNode())
	}
	for _, key := range keys {
		if !slices.Contains(names, bareName(key)) {
			w.expression(key, s)
		}
	}
	for _, clause := range q.LockingClause {
		for _, rel := range clause.GetLockingClause().LockedRels {
			if from := s.source([]string{rel.GetRangeVar().Relname}); from != nil {
				rel.GetRangeVar().Relname = from.newAlias
			}
		}
	}
	return names
}

func bareName(node *pg.Node) string {
	if fields := node.GetColumnRef().GetFields(); len(fields) == 1 {
		return lastName(fields)
	}
	return ""
}

// groupKey differs from a sort key in preferring an input column to an output.
func (w *walker) groupKey(key *pg.Node, s *scope, outputs []string) {
	if set := key.GetGroupingSet(); set != nil {
		for _, inner := range set.Content {
			w.groupKey(inner, s, outputs)
		}
	} else if name := bareName(key); columnNamed(s.columns, name) != nil || !slices.Contains(outputs, name) {
		w.expression(key, s)
	}
}

func (w *walker) with(clause *pg.WithClause, outer *scope) *scope {
	if clause == nil {
		return outer
	}
	s := &scope{outer: outer, ctes: map[string][]string{}}
	if clause.Recursive {
		for _, node := range clause.Ctes {
			s.ctes[node.GetCommonTableExpr().Ctename] = Strings(node.GetCommonTableExpr().Aliascolnames)
		}
	}
	for _, node := range clause.Ctes {
		cte := node.GetCommonTableExpr()
		q := cte.Ctequery.GetSelectStmt()
		if clause.Recursive && q.GetLarg() != nil && q.WithClause == nil {
			// The recursive term needs the names that the first one gives.
			s.ctes[cte.Ctename] = aliased(w.query(q.Larg, s), cte.Aliascolnames)
			w.query(q.Rarg, s)
		} else {
			s.ctes[cte.Ctename] = aliased(w.query(q, s), cte.Aliascolnames)
		}
		if search := cte.SearchClause; search != nil {
			s.ctes[cte.Ctename] = append(s.ctes[cte.Ctename], search.SearchSeqColumn)
		}
		if cycle := cte.CycleClause; cycle != nil {
			s.ctes[cte.Ctename] = append(s.ctes[cte.Ctename], cycle.CycleMarkColumn, cycle.CyclePathColumn)
		}
	}
	return s
}

func (w *walker) targets(q *pg.SelectStmt, s *scope) (names []string) {
	var list []*pg.Node
	for _, node := range q.TargetList {
		target := node.GetResTarget()
		if columns, ok := starColumns(target.Val.GetColumnRef(), s); ok {
			for _, c := range columns {
				names = append(names, c.oldName)
			}
			list = append(list, w.expandStar(node, columns, s)...)
			continue
		}
		name := TargetName(target)
		if w.expression(target.Val, s); TargetName(target) != name {
			target.Name = name
		}
		names, list = append(names, name), append(list, node)
	}
	q.TargetList = list
	return names
}

func starColumns(ref *pg.ColumnRef, s *scope) ([]*column, bool) {
	if ref == nil || ref.Fields[len(ref.Fields)-1].GetAStar() == nil {
		return nil, false
	}
	if len(ref.Fields) == 1 {
		return s.columns, true
	}
	if from := s.source(Strings(ref.Fields[:len(ref.Fields)-1])); from != nil {
		return from.columns, true
	}
	return nil, false
}

// expandStar lists the columns, so that those added later stay out. A source whose columns cannot
// each be named keeps a star of its own: it is no table, so it gains none.
func (w *walker) expandStar(star *pg.Node, columns []*column, s *scope) (list []*pg.Node) {
	for i := 0; i < len(columns); i++ {
		c := columns[i]
		target := &pg.ResTarget{}
		if from := c.source; from != nil && !from.nameable() {
			end, qualifier := i+len(from.columns), s.qualifier(from)
			if qualifier == nil || end > len(columns) || !slices.Equal(columns[i:end], from.columns) {
				for _, c := range columns {
					w.use(c)
				}
				return []*pg.Node{star}
			}
			target.Val, i = pg.MakeColumnRefNode(append(qualifier, pg.MakeAStarNode()), -1), end-1
		} else if target.Val = pg.MakeColumnRefNode(w.reference(c, s), -1); c.newName != c.oldName {
			target.Name = c.oldName
		}
		list = append(list, &pg.Node{Node: &pg.Node_ResTarget{ResTarget: target}})
	}
	return list
}

func (s *source) nameable() bool {
	seen := make(map[string]bool, len(s.columns))
	for _, c := range s.columns {
		if seen[c.newName] || c.newName == "" {
			return false
		}
		seen[c.newName] = true
	}
	return !s.guessed
}
