package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// modification binds INSERT, UPDATE, DELETE or MERGE. The query's columns are those of RETURNING.
func (b *binder) modification(n *pg.Node) (q *query, command plan.Command) {
	statement, ok := payload(n).(interface{ GetWithClause() *pg.WithClause })
	if !ok {
		failf(pgerr.SyntaxError, nowhere, "statement is not SELECT, INSERT, UPDATE, DELETE or MERGE")
	}
	q = &query{ctes: b.with(statement.GetWithClause())}
	q.level = b.push()
	switch s := statement.(type) {
	case *pg.InsertStmt:
		command = plan.InsertCommand
		b.insert(s, q)
	case *pg.UpdateStmt:
		command = plan.UpdateCommand
		b.update(s, q)
	case *pg.DeleteStmt:
		command = plan.DeleteCommand
		b.delete(s, q)
	case *pg.MergeStmt:
		command = plan.MergeCommand
		b.merge(s, q)
	}
	b.pop()
	b.pop()
	return q, command
}

// selection finds the rows that UPDATE or DELETE applies to.
type selection struct {
	*destination
	input   plan.Node
	target  plan.Target
	recheck plan.Expr
}

func (b *binder) selection(v *pg.RangeVar, others []*pg.Node, where *pg.Node, command plan.Command) selection {
	l := b.level
	s := selection{destination: b.destination(v, command)}
	s.need(schema.PrivilegeNamed(command.String()))
	scan, target := b.scan(s.row)
	first := &fromItem{node: filtered(only(scan, v), inspect.And(s.visible())), entries: []entry{{s.relation, true}}}
	if first.recheck = s.visible(); slices.ContainsFunc(first.recheck, inspect.HasSubquery) {
		// A subquery that is shared with the recheck must stay one, which it does below an IS TRUE.
		first.node = filtered(only(scan, v), &plan.IsBool{Arg: inspect.And(first.recheck), Value: true})
	}
	l.relations, l.locking = append(l.relations, s.relation), true
	from := b.from(first, others)
	s.input = filtered(from.node, b.qualification(where, "WHERE", "WHERE", &from.lockable))
	s.target, s.recheck, l.locking = target, inspect.And(from.recheck), false
	return s
}

// returningChanged binds RETURNING, in which the table's columns are those of a new set of slots.
func (b *binder) returningChanged(v *pg.RangeVar, list []*pg.Node, command plan.Command, q *query) plan.Written {
	changed := b.destination(v, command)
	scope := slices.Clone(b.level.scope)
	scope[0].relation = changed.relation
	b.returning(list, scope, q)
	return changed.written()
}

func (b *binder) update(s *pg.UpdateStmt, q *query) {
	rows := b.selection(s.Relation, s.FromClause, s.WhereClause, plan.UpdateCommand)
	node := &plan.Update{Input: rows.input, Target: rows.target, Recheck: rows.recheck}
	node.Set, node.Mode = b.setList(s.TargetList, rows.destination)
	node.Written, q.node = b.returningChanged(s.Relation, s.ReturningList, plan.UpdateCommand, q), node
}

func (b *binder) delete(s *pg.DeleteStmt, q *query) {
	rows := b.selection(s.Relation, s.UsingClause, s.WhereClause, plan.DeleteCommand)
	node := &plan.Delete{Input: rows.input, Target: rows.target, Recheck: rows.recheck}
	node.Row, q.node = b.returningChanged(s.Relation, s.ReturningList, plan.DeleteCommand, q).Row, node
}

// setList binds SET. It also returns the row lock that the change needs.
func (b *binder) setList(list []*pg.Node, d *destination) (set []plan.SetColumn, mode kv.Mode) {
	d.need(schema.Update)
	var values []plan.Expr
	b.in(clause{name: "UPDATE"}, func() { values = b.setValues(list) })
	old := b.rowOfSlots(&d.row)
	var whole []int
	set, mode = []plan.SetColumn{}, kv.ForNoKeyUpdate
	for i, n := range list {
		target := n.GetResTarget()
		a := d.assignee(target, plan.UpdateCommand)
		earlier := slices.IndexFunc(set, func(c plan.SetColumn) bool { return c.Ordinal == a.ordinal })
		if slices.Contains(whole, a.ordinal) || earlier >= 0 && len(target.Indirection) == 0 {
			failf(pgerr.SyntaxError, nowhere, "multiple assignments to same column \"%s\"", target.Name)
		}
		if len(target.Indirection) == 0 {
			whole = append(whole, a.ordinal)
		}
		if earlier >= 0 {
			set[earlier].Expr = b.newValue(a, values[i], set[earlier].Expr)
		} else if value := b.newValue(a, values[i], old.columns[a.ordinal].expr); value != nil {
			set = append(set, plan.SetColumn{Ordinal: a.ordinal, Expr: value})
		}
		if isKey(d.row.Table, a.column.ID) {
			mode = kv.ForUpdate
		}
	}
	return set, mode
}

func (b *binder) newValue(a assignee, value, old plan.Expr) plan.Expr {
	if value == nil && len(a.target.Indirection) == 0 {
		return b.defaultOf(a.fallback)
	}
	value = b.valueFor(a, value, old, func() int32 { return start(a.target.Val) })
	if a.column.Generated || a.column.Identity == schema.IdentityAlways {
		refuseGenerated(a.column, "column \"%s\" can only be updated to DEFAULT", false)
	}
	return value
}

// isKey reports whether a foreign key could refer to a column.
func isKey(t *schema.Table, id schema.ColumnID) bool {
	return slices.ContainsFunc(t.Indexes, func(index *schema.Index) bool {
		return index.Unique && index.Predicate == nil && slices.ContainsFunc(index.Keys, func(key schema.IndexKey) bool { return key.Column == id })
	})
}

// setValues returns a value for each target of SET, or nil for DEFAULT.
func (b *binder) setValues(list []*pg.Node) (values []plan.Expr) {
	for _, n := range list {
		value := n.GetResTarget().Val
		switch multiple := value.GetMultiAssignRef(); {
		case value.GetSetToDefault() != nil:
			values = append(values, nil)
		case multiple == nil:
			values = append(values, b.expr(value))
		case multiple.Colno == 1:
			row := b.rowToAssign(multiple.Source)
			if len(row) != int(multiple.Ncolumns) {
				failf(pgerr.SyntaxError, start(multiple.Source), "number of columns does not match number of values")
			}
			values = append(values, row...)
		}
	}
	return values
}

func (b *binder) rowToAssign(source *pg.Node) []plan.Expr {
	if row := source.GetRowExpr(); row != nil {
		return b.valueRow(row.Args, true)
	}
	link := source.GetSubLink()
	if link.GetSubLinkType() != pg.SubLinkType_EXPR_SUBLINK {
		failf(pgerr.FeatureNotSupported, start(source), "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression")
	}
	return exprsOf(b.fieldsOf(b.rowSubquery(b.subselect(link))))
}
