package sqltext

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
)

// from rewrites an item of FROM and returns what it adds to the scope. lateral is outer together
// with the items to its left.
func (w *walker) from(item *pg.Node, outer, lateral *scope) *scope {
	added := &scope{}
	switch n := item.Node.(type) {
	case *pg.Node_RangeVar:
		added.add(w.relation(n.RangeVar, outer))
	case *pg.Node_RangeTableSample:
		w.expressions(lateral, n.RangeTableSample.Args)
		return w.from(n.RangeTableSample.Relation, outer, lateral)
	case *pg.Node_RangeSubselect:
		sub := n.RangeSubselect
		if !sub.Lateral {
			lateral = outer
		}
		names := w.query(sub.Subquery.GetSelectStmt(), lateral)
		added.add(newSource(sub.Alias.GetAliasname(), aliased(names, sub.Alias.GetColnames())))
	case *pg.Node_RangeFunction:
		w.expressions(lateral, n.RangeFunction.Functions, n.RangeFunction.Coldeflist)
		added.add(functionSource(n.RangeFunction))
	case *pg.Node_JoinExpr:
		return w.join(n.JoinExpr, outer, lateral)
	}
	return added
}

func (w *walker) relation(name *pg.RangeVar, s *scope) *source {
	alias := name.Relname
	if name.Alias != nil {
		alias = name.Alias.Aliasname
	}
	if columns, ok := s.cte(name.Relname); ok && name.Schemaname == "" {
		return newSource(alias, aliased(columns, name.Alias.GetColnames()))
	}
	oid, _ := w.From.RelationOID(name.Schemaname, name.Relname)
	before, after := w.From.Catalog.Table(oid), w.To.Table(oid)
	if before == nil || after == nil {
		return newSource(alias, nil)
	}
	w.uses[schema.Dependency{OID: oid}] = true
	from := w.tableSource(before, after, name.Alias.GetColnames())
	columnAliases := aliasList(from, after)
	name.Catalogname, name.Schemaname, name.Relname = "", w.To.Namespace(after.Namespace).Name, after.Name
	if name.Alias != nil || len(columnAliases) > 0 || after.Name != before.Name && w.aliases[after.Name] {
		name.Alias = &pg.Alias{Aliasname: alias, Colnames: Names(columnAliases...)}
		from.oldAlias, from.newAlias = alias, alias
	} else {
		from.newSchema = name.Schemaname
	}
	return from
}

func (w *walker) tableSource(before, after *schema.Table, aliases []*pg.Node) *source {
	from := &source{oldAlias: before.Name, newAlias: after.Name}
	if n := w.From.Catalog.Namespace(before.Namespace); n != nil {
		from.oldSchema = n.Name
	}
	for i, old := range before.Columns {
		c := &column{oldName: old.Name, newName: old.Name, source: from, origin: schema.Dependency{OID: after.OID, Column: old.ID}}
		if now := after.Column(old.ID); i < len(aliases) {
			c.oldName, c.newName = lastName(aliases[:i+1]), lastName(aliases[:i+1])
		} else if now != nil && !w.joined[old.Name] && !w.joined[now.Name] {
			c.newName = now.Name
		}
		from.columns = append(from.columns, c)
	}
	return from
}

// aliasList returns the shortest list of column aliases that gives a table the source's new names.
func aliasList(from *source, t *schema.Table) []string {
	names, needed := make([]string, len(t.Columns)), 0
	for i, now := range t.Columns {
		names[i] = now.Name
		at := slices.IndexFunc(from.columns, func(c *column) bool { return c.origin.Column == now.ID })
		if at >= 0 && from.columns[at].newName != now.Name {
			names[i], needed = from.columns[at].newName, i+1
		}
	}
	return names[:needed]
}

func functionSource(f *pg.RangeFunction) *source {
	alias := f.Alias.GetAliasname()
	var names []string
	for _, item := range f.Functions {
		pair := item.GetList().GetItems()
		name := OutputName(pair[0])
		if alias == "" {
			alias = name
		}
		columns := resultNames(name, slices.Concat(f.Coldeflist, pair[1].GetList().GetItems()))
		switch arguments := len(pair[0].GetFuncCall().GetArgs()); {
		case name == "unnest" && arguments > 1:
			columns = slices.Repeat([]string{name}, arguments)
		case columns == nil && len(f.Functions) == 1:
			columns = []string{alias}
		case columns == nil:
			columns = []string{name}
		}
		names = append(names, columns...)
	}
	if f.Ordinality {
		names = append(names, "ordinality")
	}
	from := newSource(alias, aliased(names, f.Alias.GetColnames()))
	from.guessed = len(f.Alias.GetColnames()) < len(names)
	return from
}

func resultNames(function string, definitions []*pg.Node) (names []string) {
	for _, d := range definitions {
		names = append(names, d.GetColumnDef().GetColname())
	}
	if overloads := builtin.Lookup("pg_catalog", function); names == nil && len(overloads) > 0 {
		for _, c := range overloads[0].Columns {
			names = append(names, c.Name)
		}
	}
	return names
}

func (w *walker) join(j *pg.JoinExpr, outer, lateral *scope) *scope {
	left := w.from(j.Larg, outer, lateral)
	right := w.from(j.Rarg, outer, &scope{outer: lateral, sources: left.sources, columns: left.columns})
	if j.IsNatural {
		spellOutNaturalJoin(j, left, right)
	}
	both := &scope{outer: outer}
	both.merge(left)
	both.merge(right)
	w.expression(j.Quals, both)

	using := Strings(j.UsingClause)
	joined := &scope{sources: both.sources}
	for _, name := range using {
		joined.columns = append(joined.columns, w.mergedColumn(columnNamed(left.columns, name), columnNamed(right.columns, name), name))
	}
	for _, c := range both.columns {
		if !slices.Contains(using, c.oldName) {
			joined.columns = append(joined.columns, c)
		}
	}
	if j.JoinUsingAlias != nil {
		joined.sources = append(joined.sources, newSource(j.JoinUsingAlias.Aliasname, using))
	}
	if j.Alias == nil {
		return joined
	}
	whole := newSource(j.Alias.Aliasname, Strings(j.Alias.Colnames))
	for i, c := range joined.columns {
		if i < len(j.Alias.Colnames) {
			w.use(c) // the aliases go by position
		} else {
			whole.columns = append(whole.columns, &column{c.oldName, c.newName, whole, c.origin})
		}
	}
	return &scope{sources: []*source{whole}, columns: whole.columns}
}

// mergedColumn is written without a qualifier, since its type may be that of neither side.
func (w *walker) mergedColumn(left, right *column, name string) *column {
	for _, side := range []*column{left, right} {
		if side != nil {
			w.use(side)
		}
	}
	return &column{oldName: name, newName: name}
}

// spellOutNaturalJoin fixes the columns that are joined, whatever the tables gain later.
func spellOutNaturalJoin(j *pg.JoinExpr, left, right *scope) {
	j.IsNatural = false
	for _, c := range left.columns {
		if columnNamed(right.columns, c.oldName) != nil {
			j.UsingClause = append(j.UsingClause, pg.MakeStrNode(c.oldName))
		}
	}
	if j.UsingClause == nil {
		j.Quals = &pg.Node{Node: &pg.Node_AConst{AConst: &pg.A_Const{Val: &pg.A_Const_Boolval{Boolval: &pg.Boolean{Boolval: true}}}}}
	}
}
