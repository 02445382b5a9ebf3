package bind

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// destination is one set of slots for a row of the table that a statement modifies, seen through the
// views, if any, that the statement names it by.
type destination struct {
	// relation has the columns of what the statement names.
	*relation
	row plan.Relation
	// layers runs from the table up to what the statement names.
	layers []layer
}

// layer is the table, or a view over the layer before.
type layer struct {
	table  *schema.Table
	access *access
	// below gives for each of a view's columns the one that it shows as it is, or -1.
	below []int
	where plan.Expr
}

var verbs = map[plan.Command]struct{ action, gerund string }{
	plan.InsertCommand: {"insert into", "inserting into"},
	plan.UpdateCommand: {"update", "updating"},
	plan.DeleteCommand: {"delete from", "deleting from"},
}

func (b *binder) destination(v *pg.RangeVar, command plan.Command) *destination {
	t := b.table(v)
	if command == plan.MergeCommand && !t.IsTable() {
		fail(pgerr.New(pgerr.FeatureNotSupported, "cannot execute MERGE on relation \"%s\"", t.Name).
			WithDetail("This operation is not supported for %ss.", schema.Noun(t)), nowhere)
	}
	d := b.rowThrough(t, cmp.Or(v.Alias.GetAliasname(), v.Relname), command)
	d.aliased = v.Alias != nil
	b.noteWrite(d.row.Table, command.String())
	return d
}

func (b *binder) rowThrough(t *schema.Table, name string, command plan.Command) *destination {
	access := b.newAccess(t, 0)
	switch {
	case t.Kind == schema.KindView:
		return b.rowThroughView(t, name, access, command)
	case t.Kind == schema.KindSequence:
		failf(pgerr.WrongObjectType, nowhere, "cannot change sequence \"%s\"", t.Name)
	case t.Virtual:
		failf(pgerr.InsufficientPrivilege, nowhere, "permission denied: \"%s\" is a system catalog", t.Name)
	}
	r, row := b.tableRow(t, name, access)
	return &destination{r, row, []layer{{table: t, access: access}}}
}

func (b *binder) rowThroughView(view *schema.Table, name string, access *access, command plan.Command) (d *destination) {
	owner := b.level
	b.inView(view, func(s *pg.SelectStmt) {
		refuse := func(reason string) {
			if reason != "" {
				fail(pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot %s view \"%s\"", verbs[command].action, view.Name).WithDetail("%s", reason).
					WithHint("To enable %s the view, provide an INSTEAD OF %s trigger or an unconditional ON %s DO INSTEAD rule.",
						verbs[command].gerund, command, command), nowhere)
			}
		}
		refuse(notUpdatable(s))
		v := s.FromClause[0].GetRangeVar()
		d = b.rowThrough(b.table(v), v.Relname, command)
		b.level.scope = b.item(nil, d.relation, v.Alias).entries
		b.defineWindows(s.WindowClause)
		var shown []column
		b.in(selectList, func() { shown = b.targets(s.TargetList) })
		refuse(b.level.notUpdatable())

		top := layer{table: view, access: access, where: b.qualification(s.WhereClause, "WHERE", "WHERE", &lockable{})}
		r := described(view, name, access)
		for i := range r.columns {
			r.columns[i].expr = b.typed(shown[i].expr)
			top.below = append(top.below, slices.IndexFunc(d.columns, func(c column) bool { return shown[i].id != 0 && c.id == shown[i].id }))
		}
		d.relation, d.layers = r, append(d.layers, top)
	})
	for _, c := range d.row.Columns {
		b.origins[c.Slot].level = owner
	}
	return d
}

// notUpdatable says why a view with this query cannot be written to, or returns "".
func notUpdatable(s *pg.SelectStmt) string {
	const ending = " are not automatically updatable."
	switch {
	case len(s.DistinctClause) > 0:
		return "Views containing DISTINCT" + ending
	case len(s.GroupClause) > 0:
		return "Views containing GROUP BY" + ending
	case s.HavingClause != nil:
		return "Views containing HAVING" + ending
	case s.Larg != nil:
		return "Views containing UNION, INTERSECT, or EXCEPT" + ending
	case s.WithClause != nil:
		return "Views containing WITH" + ending
	case s.LimitCount != nil || s.LimitOffset != nil:
		return "Views containing LIMIT or OFFSET" + ending
	case len(s.FromClause) != 1 || s.FromClause[0].GetRangeVar() == nil:
		return "Views that do not select from a single table or view" + ending
	}
	return ""
}

func (l *level) notUpdatable() string {
	const ending = " functions are not automatically updatable."
	switch {
	case len(l.aggregates) > 0:
		return "Views that return aggregate" + ending
	case len(l.windows) > 0:
		return "Views that return window" + ending
	case len(l.sets) > 0:
		return "Views that return set-returning" + ending
	}
	return ""
}

// need records a privilege on every layer.
func (d *destination) need(privilege schema.Privilege) {
	for _, l := range d.layers {
		l.access.privileges |= privilege
	}
}

// visible returns the conditions under which the views show a row.
func (d *destination) visible() (conds []plan.Expr) {
	for _, l := range d.layers {
		conds = append(conds, inspect.Conjuncts(l.where)...)
	}
	return conds
}

// written describes the rows that a modification has written into d.
func (d *destination) written() plan.Written {
	w := plan.Written{Row: d.row}
	cascaded := false
	for _, l := range slices.Backward(d.layers[1:]) {
		option := l.table.View.CheckOption
		if l.where != nil && (cascaded || option != "") {
			w.ViewChecks = slices.Insert(w.ViewChecks, 0, plan.Check{Name: l.table.Name, Expr: l.where})
		}
		cascaded = cascaded || option == "cascaded"
	}
	return w
}

// assignee is a column that a statement gives a value.
type assignee struct {
	// ordinal and column are the table's.
	ordinal int
	column  *schema.Column
	// fallback is the topmost of the columns above it that has a default, or column.
	fallback *schema.Column
	target   *pg.ResTarget
}

// assignee resolves the name of a column to write, and records the privilege.
func (d *destination) assignee(target *pg.ResTarget, command plan.Command) assignee {
	a := assignee{target: target}
	a.ordinal = slices.IndexFunc(d.table.Columns, func(c *schema.Column) bool { return c.Name == target.Name })
	if a.ordinal < 0 {
		if command == plan.UpdateCommand && (target.Name == "tableoid" || slices.Contains(systemColumns, target.Name)) {
			failf(pgerr.FeatureNotSupported, target.Location, "cannot assign to system column \"%s\"", target.Name)
		}
		failf(pgerr.UndefinedColumn, target.Location, "column \"%s\" of relation \"%s\" does not exist", target.Name, d.table.Name)
	}
	privilege := schema.PrivilegeNamed(command.String())
	for i, l := range slices.Backward(d.layers) {
		a.column = l.table.Columns[a.ordinal]
		l.access.need(privilege, a.column.ID)
		if a.fallback == nil && (a.column.Default != nil || i == 0) {
			a.fallback = a.column
		}
		if i == 0 {
			break
		}
		if a.ordinal = l.below[a.ordinal]; a.ordinal < 0 {
			fail(pgerr.New(pgerr.FeatureNotSupported, "cannot %s column \"%s\" of view \"%s\"", verbs[command].action, a.column.Name, l.table.Name).
				WithDetail("View columns that are not columns of their base relation are not updatable."), nowhere)
		}
	}
	return a
}

func columnType(c *schema.Column) plan.Typed { return plan.Typed{T: c.Type, Mod: c.Typmod} }

// defaultOf returns the value of a column that is given none, or nil if it is generated.
func (b *binder) defaultOf(c *schema.Column) plan.Expr {
	to := columnType(c)
	switch {
	case c.Generated:
		return nil
	case c.Identity != 0:
		return b.assign(&plan.NextValue{Typed: plan.Of(types.Int8), Sequence: c.Sequence}, to, c.Name, "default expression", nowhere)
	case c.Default != nil:
		return b.storedExpr(c.Default, nil, to)
	}
	for t := c.Type; t.DomainOf != nil; t = t.DomainOf {
		if domain := b.resolver.Catalog.Type(t.OID); domain != nil && domain.Default != nil {
			return b.storedExpr(domain.Default, nil, to)
		}
	}
	return b.coerce(null(plan.Of(types.Unknown)), to, types.Assignment)
}

// valueFor converts a value for its column. If the target is a part of the column, old is the rest.
func (b *binder) valueFor(a assignee, value, old plan.Expr, location func() int32) plan.Expr {
	if len(a.target.Indirection) > 0 {
		if value == nil {
			failf(pgerr.FeatureNotSupported, a.target.Location, "cannot set an array element to DEFAULT")
		}
		value = b.assignInto(old, a.target, value, location())
	}
	if result := b.coerce(value, columnType(a.column), types.Assignment); result != nil {
		return b.convertEarly(result)
	}
	return b.assign(value, columnType(a.column), a.target.Name, "expression", location())
}

// refuseGenerated refuses a value for a column that computes its own.
func refuseGenerated(c *schema.Column, message string, hintOverride bool) {
	err := pgerr.New(pgerr.GeneratedAlways, message, c.Name)
	if c.Generated {
		fail(err.WithDetail("Column \"%s\" is a generated column.", c.Name), nowhere)
	}
	if hintOverride {
		err = err.WithHint("Use OVERRIDING SYSTEM VALUE to override.")
	}
	fail(err.WithDetail("Column \"%s\" is an identity column defined as GENERATED ALWAYS.", c.Name), nowhere)
}
