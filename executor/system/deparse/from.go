package deparse

import (
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/types"
)

// scope holds the names of one level of a query.
type scope struct {
	outer  *scope
	ranges []*rangeEntry
	// columns are those that a name without a qualifier can mean.
	columns []column
	ctes    map[string][]column
	// labels gives each item of FROM a name that no other has, at this level or outside it.
	labels map[*pg.Node]string
	// reads counts the references to this level's columns.
	reads int
}

// rangeEntry is an item of FROM, under the name that the stored SQL uses.
type rangeEntry struct {
	name    string
	columns []column
}

func findColumn(columns []column, name string) int {
	return slices.IndexFunc(columns, func(c column) bool { return c.name == name })
}

// columnsOf returns the columns that a qualifier, which may be empty, gives access to.
func (s *scope) columnsOf(qualifier string) []column {
	if qualifier == "" {
		return s.columns
	}
	named := func(r *rangeEntry) bool { return r.name == qualifier }
	at := slices.IndexFunc(s.ranges, named)
	if at < 0 {
		return nil
	}
	require(!slices.ContainsFunc(s.ranges[at+1:], named))
	return s.ranges[at].columns
}

func (w *walker) columnRef(ref *pg.ColumnRef) operand {
	qualifier, name := splitName(ref.Fields)
	for s := w.scope; s != nil; s = s.outer {
		columns := s.columnsOf(qualifier)
		if at := findColumn(columns, name); at >= 0 {
			s.reads++
			return columns[at].operand
		}
	}
	panic(unprintable{})
}

func aliasOf(item *pg.Node) *pg.Alias {
	switch n := item.Node.(type) {
	case *pg.Node_RangeVar:
		return n.RangeVar.Alias
	case *pg.Node_RangeSubselect:
		return n.RangeSubselect.Alias
	case *pg.Node_RangeFunction:
		return n.RangeFunction.Alias
	case *pg.Node_JoinExpr:
		return n.JoinExpr.Alias
	}
	panic(unprintable{})
}

// rangeName returns the name by which the stored SQL refers to an item of FROM.
func rangeName(item *pg.Node) string {
	if alias := aliasOf(item); alias != nil {
		return alias.Aliasname
	}
	if f := item.GetRangeFunction(); f != nil {
		return sqltext.OutputName(f.Functions[0].GetList().Items[0])
	}
	return item.GetRangeVar().GetRelname()
}

func (s *scope) label(item *pg.Node) {
	if join := item.GetJoinExpr(); join != nil {
		s.label(join.Larg)
		s.label(join.Rarg)
	}
	name := rangeName(item)
	if name == "" {
		return
	}
	label := name
	for n := 1; s.labelled(label); n++ {
		label = fmt.Sprint(name, "_", n)
	}
	s.labels[item] = label
}

func (s *scope) labelled(label string) bool {
	for ; s != nil; s = s.outer {
		for _, taken := range s.labels {
			if taken == label {
				return true
			}
		}
	}
	return false
}

func (w *walker) fromClause(items []*pg.Node) (text string) {
	for i, item := range items {
		printed := w.fromItem(item)
		if i == 0 {
			text = w.clause(2, " FROM ") + printed
		} else {
			text += "," + w.clause(halfStep, "") + printed
		}
	}
	return text
}

// fromItem prints an item of FROM, and brings its columns into scope.
func (w *walker) fromItem(item *pg.Node) string {
	var text, ownName string
	var columns []column
	listColumns := len(aliasOf(item).GetColnames()) > 0
	switch n := item.Node.(type) {
	case *pg.Node_RangeVar:
		text, columns = w.relation(n.RangeVar)
		ownName = when(n.RangeVar.Alias == nil, n.RangeVar.Relname)
	case *pg.Node_RangeSubselect:
		text, columns = w.subselect(n.RangeSubselect)
	case *pg.Node_RangeFunction:
		text, columns = w.tableFunction(n.RangeFunction, rangeName(item))
		listColumns = true
	case *pg.Node_JoinExpr:
		start := len(w.scope.columns)
		if text = w.join(n.JoinExpr); n.JoinExpr.Alias == nil {
			return text
		}
		columns, w.scope.columns = w.scope.columns[start:], w.scope.columns[:start]
	}
	label := w.scope.labels[item]
	require(label != "")
	columns = renamed(columns, aliasOf(item).GetColnames())
	for i, c := range columns {
		require(findColumn(columns, c.name) == i)
		columns[i].operand = operand{text: quote(label) + "." + quote(c.name), typ: c.typ, typmod: c.typmod, form: formColumn}
	}
	w.scope.ranges = append(w.scope.ranges, &rangeEntry{rangeName(item), columns})
	w.scope.columns = append(w.scope.columns, columns...)
	if label != ownName {
		text += " " + quote(label)
	}
	return text + when(listColumns, "("+joinMapped(columns, func(c column) string { return quote(c.name) })+")")
}

func renamed(columns []column, aliases []*pg.Node) []column {
	require(len(aliases) <= len(columns))
	columns = slices.Clone(columns)
	for i, name := range sqltext.Strings(aliases) {
		columns[i].name = name
	}
	return columns
}

func (w *walker) relation(r *pg.RangeVar) (string, []column) {
	for s := w.scope; s != nil && r.Schemaname == ""; s = s.outer {
		if columns, ok := s.ctes[r.Relname]; ok {
			return quote(r.Relname), columns
		}
	}
	t := must(w.resolver.Table(r.Schemaname, r.Relname))
	name := w.Relation(t.Namespace, t.Name)
	for s := w.scope; s != nil; s = s.outer {
		if _, hidden := s.ctes[t.Name]; hidden {
			name = w.Qualified(t.Namespace, t.Name)
		}
	}
	return when(!r.Inh, "ONLY ") + name, tableColumns(t)
}

func (w *walker) subselect(r *pg.RangeSubselect) (string, []column) {
	if s, ranges, columns := w.scope, w.scope.ranges, w.scope.columns; !r.Lateral {
		s.ranges, s.columns = nil, nil
		defer func() { s.ranges, s.columns = ranges, columns }()
	}
	q := w.query(r.Subquery.GetSelectStmt(), outputs{visible: true})
	return when(r.Lateral, "LATERAL ") + "(" + q.text + ")", q.columns
}

func (w *walker) tableFunction(r *pg.RangeFunction, name string) (string, []column) {
	require(len(r.Functions) == 1 && !r.IsRowsfrom && len(r.Coldeflist) == 0)
	f := r.Functions[0].GetList().Items[0].GetFuncCall()
	require(f != nil)
	reads := w.scope.reads
	o, call := w.call(f)
	require(call != nil && (len(call.Columns) > 0 || !o.typ.IsRecord()))
	var columns []column
	for _, c := range call.Columns {
		columns = append(columns, column{c.Name, typed("", c.Type, formColumn)})
	}
	if columns == nil {
		columns = []column{{name, o}}
	}
	if r.Ordinality {
		columns = append(columns, column{"ordinality", typed("", types.Int8, formColumn)})
	}
	return when(r.Lateral || w.scope.reads > reads, "LATERAL ") + o.text + when(r.Ordinality, " WITH ORDINALITY"), columns
}

func (w *walker) join(j *pg.JoinExpr) string {
	require(j.JoinUsingAlias == nil)
	s, start := w.scope, len(w.scope.columns)
	text := w.fromItem(j.Larg)
	middle := len(s.columns)
	rightText := w.fromItem(j.Rarg)
	if inner := j.Rarg.GetJoinExpr(); w.Pretty && j.Rarg.GetRangeVar() == nil && inner != nil && inner.Alias == nil {
		rightText = "(" + rightText + ")"
	}
	left, right := slices.Clone(s.columns[start:middle]), slices.Clone(s.columns[middle:])
	shared := sqltext.Strings(j.UsingClause)
	for _, c := range left {
		if j.IsNatural && findColumn(right, c.name) >= 0 {
			shared = append(shared, c.name)
		}
	}
	kind, condition := strings.TrimPrefix(j.Jointype.String(), "JOIN_")+" ", ""
	switch {
	case len(shared) > 0:
		condition = " USING (" + joinMapped(shared, quote) + ")"
		s.columns = append(s.columns[:start], w.merge(j.Jointype, shared, left, right)...)
	case j.Quals != nil:
		// The condition sees the columns of this join only.
		all := s.columns
		s.columns = all[start:]
		condition = " ON " + w.compound(w.condition(j.Quals).text, nil, formOther).text
		s.columns = all
	case j.Jointype == pg.JoinType_JOIN_INNER:
		kind = "CROSS "
	default:
		condition = " ON TRUE"
	}
	text += w.clause(halfStep, " "+when(kind != "INNER ", kind)+"JOIN ") + rightText + condition
	if !w.Pretty || j.Alias != nil {
		return "(" + text + ")"
	}
	return text
}

// merge returns the columns of a join with USING.
func (w *walker) merge(kind pg.JoinType, shared []string, left, right []column) (merged []column) {
	for _, name := range shared {
		l, r := findColumn(left, name), findColumn(right, name)
		require(l >= 0 && r >= 0)
		c := left[l]
		if kind == pg.JoinType_JOIN_RIGHT {
			c = right[r]
		}
		common := w.unify([]operand{left[l].operand, right[r].operand})
		if kind == pg.JoinType_JOIN_INNER && !c.typ.Is(common) {
			c = right[r]
		}
		if kind == pg.JoinType_JOIN_FULL || !c.typ.Is(common) {
			c.operand = typed(quote(name), common, formColumn)
		}
		merged, left, right = append(merged, c), slices.Delete(left, l, l+1), slices.Delete(right, r, r+1)
	}
	return slices.Concat(merged, left, right)
}
