package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// insertion maps the values of an INSERT to the columns of its table.
type insertion struct {
	*binder
	to        *destination
	assignees []assignee
	override  pg.OverridingKind
	defaults  map[*schema.Column]plan.Expr
}

// insertion resolves a column list, which may be empty, for rows of some width. locate gives the place
// of a value.
func (b *binder) insertion(to *destination, list []*pg.Node, width int, override pg.OverridingKind, locate func(int) int32) *insertion {
	in := &insertion{binder: b, to: to, override: override, defaults: map[*schema.Column]plan.Expr{}}
	to.need(schema.Insert)
	for _, n := range list {
		in.add(n.GetResTarget())
	}
	if len(list) == 0 {
		for _, c := range to.table.Columns[:min(width, len(to.table.Columns))] {
			in.add(&pg.ResTarget{Name: c.Name, Location: nowhere})
		}
	}
	switch n := len(in.assignees); {
	case width > n:
		failf(pgerr.SyntaxError, locate(n), "INSERT has more expressions than target columns")
	case width < n:
		failf(pgerr.SyntaxError, in.assignees[width].target.Location, "INSERT has more target columns than expressions")
	}
	return in
}

func (in *insertion) add(target *pg.ResTarget) {
	a := in.to.assignee(target, plan.InsertCommand)
	for _, other := range in.assignees {
		if other.ordinal == a.ordinal && (len(target.Indirection) == 0 || len(other.target.Indirection) == 0) {
			failf(pgerr.DuplicateColumn, target.Location, "column \"%s\" specified more than once", target.Name)
		}
	}
	in.assignees = append(in.assignees, a)
}

func (in *insertion) fallback(c *schema.Column) plan.Expr {
	if _, bound := in.defaults[c]; !bound {
		in.defaults[c] = in.defaultOf(c)
	}
	return in.defaults[c]
}

// given returns the values that a row, in which nil is DEFAULT, gives the columns of the table.
func (in *insertion) given(row []plan.Expr, locate func(int) int32) []plan.Expr {
	values := make([]plan.Expr, len(in.to.row.Table.Columns))
	for i, a := range in.assignees {
		c := a.column
		if row[i] == nil && len(a.target.Indirection) == 0 {
			values[a.ordinal] = in.fallback(a.fallback)
			continue
		}
		old := values[a.ordinal]
		if old == nil && len(a.target.Indirection) > 0 {
			old = null(columnType(c))
		}
		values[a.ordinal] = in.valueFor(a, row[i], old, func() int32 { return locate(i) })
		switch {
		case c.Identity != 0 && in.override == pg.OverridingKind_OVERRIDING_USER_VALUE:
			values[a.ordinal] = in.fallback(c)
		case c.Generated || c.Identity == schema.IdentityAlways && in.override != pg.OverridingKind_OVERRIDING_SYSTEM_VALUE:
			refuseGenerated(c, "cannot insert a non-DEFAULT value into column \"%s\"", true)
		}
	}
	return values
}

// complete fills in the columns that the statement leaves out.
func (in *insertion) complete(values []plan.Expr) []plan.Expr {
	columns := slices.Clone(in.to.row.Table.Columns)
	ordinals := make([]int, len(columns))
	for i := range ordinals {
		ordinals[i] = i
	}
	for _, l := range in.to.layers[1:] {
		shown := make([]int, len(l.below))
		for i, below := range l.below {
			if shown[i] = -1; below >= 0 {
				shown[i] = ordinals[below]
			}
			if shown[i] >= 0 && l.table.Columns[i].Default != nil {
				columns[shown[i]] = l.table.Columns[i]
			}
		}
		ordinals = shown
	}
	for i, c := range columns {
		if values[i] == nil {
			values[i] = in.fallback(c)
		}
	}
	return values
}

func (b *binder) insert(s *pg.InsertStmt, q *query) {
	to := b.destination(s.Relation, plan.InsertCommand)
	node := &plan.Insert{Written: to.written()}
	switch source := s.SelectStmt.GetSelectStmt(); {
	case source == nil:
		node.Input = oneRow()
		node.Values = b.insertion(to, nil, 0, s.Override, nil).complete(make([]plan.Expr, len(to.row.Columns)))
	case len(source.ValuesLists) > 0 && source.WithClause == nil && len(source.SortClause)+len(source.LockingClause) == 0 &&
		source.LimitCount == nil && source.LimitOffset == nil:
		b.insertValues(s, source.ValuesLists, to, node)
	default:
		rows := b.selectStmt(source, nil)
		locate := func(i int) int32 { return rows.columns[i].location }
		in := b.insertion(to, s.Cols, len(rows.columns), s.Override, locate)
		values := in.given(exprsOf(rows.columns), locate)
		if len(rows.ctes) > 0 {
			values = b.computedWithin(rows, values)
		}
		node.Input, node.Values = rows.node, in.complete(values)
	}
	if s.OnConflictClause != nil {
		node.OnConflict = b.onConflict(s.OnConflictClause, s.Relation, to)
	}
	q.node, to.xmax = node, b.xmaxOfInserted(node.OnConflict)
	b.returning(s.ReturningList, []entry{{to.relation, true}}, q)
}

// xmaxOfInserted serves RETURNING xmax = 0, by which applications tell an upsert's new rows from those
// that it updated.
func (b *binder) xmaxOfInserted(conflict *plan.OnConflict) plan.Expr {
	zero := constant(types.Xid, types.NewInt(0))
	if conflict == nil {
		return zero
	}
	updated := b.newColumn(plan.Of(types.Bool), "", "updated", inputStage)
	conflict.Updated = updated.Slot
	return &plan.Case{Typed: zero.Typed, Slot: plan.NoSlot, Whens: []plan.When{{Cond: updated, Then: constant(types.Xid, types.NewInt(1))}}, Else: zero}
}

// computedWithin has a query compute values that may read its CTEs, and returns their slots.
func (b *binder) computedWithin(q *query, values []plan.Expr) []plan.Expr {
	var computed []plan.Assignment
	for i, value := range values {
		if value != nil {
			slot := b.slotFor(value, otherStage)
			computed, values[i] = append(computed, plan.Assignment{Slot: slot.Slot, Expr: value}), slot
		}
	}
	q.node = withCTEs(projected(q.node, computed), q.ctes)
	return values
}

func (b *binder) insertValues(s *pg.InsertStmt, lists []*pg.Node, to *destination, node *plan.Insert) {
	rows := b.valueRows(lists, true)
	in := b.insertion(to, s.Cols, len(rows[0]), s.Override, func(i int) int32 { return itemStart(lists[0], i) })
	for r, row := range rows {
		rows[r] = in.given(row, func(i int) int32 { return itemStart(lists[r], i) })
	}
	if len(rows) == 1 {
		node.Input, node.Values = expandSets(oneRow(), b.level.sets), in.complete(rows[0])
		return
	}
	input, values := &plan.Values{List: rows}, make([]plan.Expr, len(rows[0]))
	for i, value := range rows[0] {
		if c := to.row.Table.Columns[i]; value != nil {
			slot := b.newColumn(columnType(c), "*VALUES*", c.Name, otherStage)
			input.Columns, values[i] = append(input.Columns, slot.Slot), slot
		}
	}
	for r, row := range rows {
		rows[r] = slices.DeleteFunc(row, func(value plan.Expr) bool { return value == nil })
	}
	node.Input, node.Values = input, in.complete(values)
}

func (b *binder) returning(list []*pg.Node, scope []entry, q *query) {
	b.level.scope = scope
	b.in(clause{name: "RETURNING"}, func() { q.columns = b.targets(list) })
	if len(list) > 0 && len(q.columns) == 0 {
		failf(pgerr.SyntaxError, start(list[0]), "RETURNING must have at least one column")
	}
}
