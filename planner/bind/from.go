package bind

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// fromItem is a bound item of FROM.
type fromItem struct {
	node plan.Node
	// entries is what the item makes visible. The last has all its columns.
	entries []entry
	lockable
}

func (item *fromItem) columns() []column { return item.entries[len(item.entries)-1].columns }

// from joins the items of a FROM clause to first, which may be nil, and puts them all in scope.
func (b *binder) from(first *fromItem, list []*pg.Node) *fromItem {
	l, all := b.level, first
	if len(list) > parser.MaxNesting {
		failf(pgerr.StatementTooComplex, nowhere, "a FROM clause may have at most %d items", parser.MaxNesting)
	}
	for _, n := range list {
		item := b.fromItem(n)
		l.lateral = append(l.lateral, item.entries...)
		if all == nil {
			all = item
			continue
		}
		checkNames(all.entries, item.entries)
		all = &fromItem{&plan.NestedLoop{Left: all.node, Right: item.node}, append(all.entries, item.entries...), all.with(item.lockable)}
	}
	if all == nil {
		all = &fromItem{node: oneRow()}
	}
	l.scope = all.entries
	return all
}

func (b *binder) fromItem(n *pg.Node) (item *fromItem) {
	b.descend()
	defer b.ascend()
	l := b.level
	l.scope = nil
	switch p := payload(n).(type) {
	case *pg.RangeVar:
		return b.tableItem(p)
	case *pg.RangeTableSample:
		return b.sampledItem(p)
	case *pg.JoinExpr:
		return b.join(p)
	case *pg.RangeSubselect:
		if p.Alias == nil {
			fail(pgerr.New(pgerr.SyntaxError, "subquery in FROM must have an alias").
				WithHint("For example, FROM (SELECT ...) [AS] foo."), nowhere)
		}
		if p.Lateral {
			l.scope = l.lateral
		}
		var q *query
		b.in(clause{name: "FROM clause of their own query level"}, func() { q = b.selectStmt(p.Subquery.GetSelectStmt(), nil) })
		return b.queryItem(q, &relation{}, p.Alias)
	case *pg.RangeFunction:
		l.scope = l.lateral
		b.in(clause{name: "functions in FROM"}, func() { item = b.functionItem(p) })
		return item
	}
	fail(unsupportedSyntax(n), start(n))
	return nil
}

// item names a relation and its columns as an alias, which may be nil, says.
func (b *binder) item(node plan.Node, r *relation, alias *pg.Alias) *fromItem {
	if alias != nil {
		if len(alias.Colnames) > len(r.columns) {
			failf(pgerr.InvalidColumnReference, nowhere, "table \"%s\" has %d columns available but %d columns specified",
				alias.Aliasname, len(r.columns), len(alias.Colnames))
		}
		r.name, r.aliased, r.columns = alias.Aliasname, true, slices.Clone(r.columns)
		for i, name := range names(alias.Colnames) {
			r.columns[i].name = name
		}
	}
	b.level.relations = append(b.level.relations, r)
	return &fromItem{node: node, entries: []entry{{r, true}}}
}

// queryItem makes a relation of a subquery, or of a view, whose names and origins r then has already.
func (b *binder) queryItem(q *query, r *relation, alias *pg.Alias) *fromItem {
	// A column that is selected twice becomes two, which grouping sets can tell apart.
	var selected inspect.Slots
	for i, c := range q.columns {
		if plain, ok := c.expr.(*plan.Column); ok {
			if selected.Has(plain.Slot) {
				q.columns[i].expr = &plan.Relabel{Typed: plain.Typed, Arg: plain}
			}
			selected.Add(plain.Slot)
		}
	}
	node := b.finish(q).Input
	if r.table == nil {
		r.columns = q.columns
	}
	for i := range r.columns {
		r.columns[i].expr = q.columns[i].expr
	}
	item := b.item(node, r, alias)
	b.adopt(r)
	item.lockable = q.seenAs(r.name, q.obstacle)
	return item
}

func (b *binder) table(v *pg.RangeVar) *schema.Table {
	check(b.resolver.CheckDatabase(v.Catalogname, v.Schemaname, v.Relname), v.Location)
	t, err := b.resolver.Table(v.Schemaname, v.Relname)
	check(err, v.Location)
	return t
}

func (b *binder) tableItem(v *pg.RangeVar) *fromItem {
	name := cmp.Or(v.Alias.GetAliasname(), v.Relname)
	if c := b.findCTE(v.Relname); c != nil && v.Schemaname == "" {
		node, columns := b.readCTE(c, name, v.Location)
		item := b.item(node, &relation{name: name, columns: columns}, v.Alias)
		item.targets = []lockTarget{{name: name, kind: "a WITH query"}}
		return item
	}
	t := b.table(v)
	access := b.newAccess(t, schema.Select)
	if t.Kind == schema.KindView {
		return b.viewItem(t, access, v.Alias)
	}
	r, row := b.tableRow(t, name, access)
	if !t.Stored() && t.Kind != schema.KindPartitioned {
		item := b.item(&plan.VirtualScan{Relation: row}, r, v.Alias)
		item.targets = []lockTarget{{name: name}}
		return item
	}
	scan, target := b.scan(row)
	item := b.item(only(scan, v), r, v.Alias)
	item.targets = []lockTarget{{name: name, target: target, access: access}}
	return item
}

// only applies ONLY, under which a partitioned table has no rows.
func only(scan *plan.Scan, v *pg.RangeVar) plan.Node {
	if v.Inh || scan.Table.Kind != schema.KindPartitioned {
		return scan
	}
	return filtered(scan, constant(types.Bool, types.False))
}

func (b *binder) scan(row plan.Relation) (*plan.Scan, plan.Target) {
	id := b.newColumn(plan.Of(types.Bytea), row.Alias, "row id", otherStage).Slot
	return &plan.Scan{Relation: row, RowID: id}, plan.Target{Relation: row, RowID: id}
}

// described returns a relation with the names and origins of a table's or a view's columns, and no values.
func described(t *schema.Table, name string, access *access) *relation {
	r := &relation{name: name, table: t, columns: make([]column, len(t.Columns))}
	for i, c := range t.Columns {
		r.columns[i] = column{name: c.Name, table: t.OID, id: c.ID, access: access}
	}
	return r
}

// tableRow makes slots for a row of a table.
func (b *binder) tableRow(t *schema.Table, name string, access *access) (*relation, plan.Relation) {
	r, row := described(t, name, access), plan.Relation{Table: t, Alias: name}
	for i, c := range t.Columns {
		slot := b.newColumn(columnType(c), name, c.Name, inputStage)
		r.columns[i].expr, row.Columns = slot, append(row.Columns, plan.TableColumn{Ordinal: i, Slot: slot.Slot})
	}
	r.tableOID = b.newColumn(plan.Of(types.Oid), name, "tableoid", inputStage)
	row.TableOID = r.tableOID.Slot
	return r, row
}
