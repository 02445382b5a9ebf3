package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/planner"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func (s *statement) alterColumnType(a alteration, old *schema.Column) (err error) {
	def, c := a.Def.GetColumnDef(), new(*old)
	if c.Type, c.Typmod, err = planner.ResolveType(s.resolver(), def.TypeName); err != nil {
		return err
	}
	if c.Collation, err = collation(def.CollClause.GetCollname(), c.Type); err != nil {
		return err
	}
	if err := s.checkRetypable(a, old, c); err != nil {
		return err
	}
	transform, err := s.bindTransform(a.table, c, def.RawDefault)
	if err != nil {
		return err
	}
	if err := s.checkUnread(a.table, old); err != nil {
		return err
	}
	stored := s.workFor(a.table.OID).old
	rewrite := !keepsValues(transform.Expr, plan.Slot(stored.Ordinal(old.ID))) || !old.Type.Is(c.Type) && s.inExpression(a.table, old.ID)
	if rewrite {
		s.convertColumn(a.table, c.ID, conversion{transform, true})
	}
	if err := each(s.cat().Tree(a.table), func(t *schema.Table) error { return s.retypeColumn(t, c, rewrite) }); err != nil {
		return err
	}
	if c.Identity != 0 {
		if err := s.changeSequence(s.table(c.Sequence), nil, c.Type); err != nil {
			return err
		}
	}
	return s.recheckForeignKeys(s.table(a.table.OID), c.ID, rewrite)
}

func (s *statement) checkRetypable(a alteration, old, c *schema.Column) error {
	switch first := s.workFor(a.table.OID).old.Column(c.ID); {
	case a.table.Parent != 0:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot alter inherited column \"%s\"", c.Name)
	case s.onlyParent(a):
		return pgerr.New(pgerr.InvalidTableDefinition, "type of inherited column \"%s\" must be changed in child tables too", c.Name)
	case !first.Type.Is(old.Type) || first.Typmod != old.Typmod:
		return pgerr.New(pgerr.FeatureNotSupported, "cannot alter type of column \"%s\" twice", c.Name)
	case c.Generated && a.Def.GetColumnDef().RawDefault != nil:
		return pgerr.New(pgerr.InvalidColumnDefinition, "cannot specify USING when altering type of generated column").
			WithDetail("Column \"%s\" is a generated column.", c.Name)
	}
	if err := s.checkNotPartitionKey(a.table, old, "alter"); err != nil {
		return err
	}
	return s.checkColumnType(c.Name, c.Type)
}

// checkUnread refuses to change a column's type under a view or a generated column.
func (s *statement) checkUnread(root *schema.Table, c *schema.Column) error {
	return each(s.cat().Tree(root), func(t *schema.Table) error {
		for _, other := range t.Columns {
			if other.Generated && slices.Contains(ownColumns(other.Default, t.OID), c.ID) {
				return pgerr.New(pgerr.FeatureNotSupported, "cannot alter type of a column used by a generated column").
					WithDetail("Column \"%s\" is used by generated column \"%s\".", c.Name, other.Name)
			}
		}
		for _, user := range s.cat().Users(t.OID) {
			if v, ok := user.(*schema.Table); ok && v.View != nil && slices.Contains(ownColumns(&v.View.Query, t.OID), c.ID) {
				return pgerr.New(pgerr.FeatureNotSupported, "cannot alter type of a column used by a view or rule").
					WithDetail("rule _RETURN on %s depends on column \"%s\"", s.describe(objectAddress(v.OID)), c.Name)
			}
		}
		return nil
	})
}

// bindTransform binds how a column's new value comes from a row as it is stored.
func (s *statement) bindTransform(t *schema.Table, c *schema.Column, using *pg.Node) (*plan.Scalar, error) {
	request := planner.ExprRequest{Expr: using, Place: planner.InTransform, Table: s.workFor(t.OID).old}
	if using == nil {
		request.Expr = pg.MakeColumnRefNode(sqltext.Names(c.Name), -1)
	}
	bound, err := planner.BindExpr(s.planning(), request)
	if err != nil {
		return nil, err
	}
	if bound.Expr.Type() != types.Unknown && !isLiteral(using) && !types.CanCast(bound.Expr.Type(), c.Type, types.Assignment) {
		if using != nil {
			return nil, pgerr.New(pgerr.DatatypeMismatch, "result of USING clause for column \"%s\" cannot be cast automatically to type %s", c.Name, c.Type).
				WithHint("You might need to add an explicit cast.")
		}
		return nil, pgerr.New(pgerr.DatatypeMismatch, "column \"%s\" cannot be cast automatically to type %s", c.Name, c.Type).
			WithHint("You might need to specify \"USING %s::%s\".", builtin.QuoteIdent(c.Name), c.Type.Format(c.Typmod))
	}
	request.Type, request.Typmod, request.Column = c.Type, c.Typmod, c.Name
	if bound, err = planner.BindExpr(s.planning(), request); err != nil {
		return nil, err
	}
	return &bound.Scalar, nil
}

// isLiteral reports whether a node is a string or NULL, which takes whatever type is wanted.
func isLiteral(node *pg.Node) bool {
	return node.GetAConst().GetSval() != nil || node.GetAConst().GetIsnull()
}

// keepsValues reports whether an expression is the column in slot under casts that neither fail nor
// change its stored form.
func keepsValues(e plan.Expr, slot plan.Slot) bool {
	switch e := e.(type) {
	case *plan.Column:
		return e.Slot == slot
	case *plan.Relabel:
		return widens(e.Arg, e) && keepsValues(e.Arg, slot)
	case *plan.Cast:
		return widens(e.Arg, e) && keepsValues(e.Arg, slot)
	}
	return false
}

func widens(from, to plan.Expr) bool {
	a, b := from.Type().Base(), to.Type().Base()
	old, limit := from.Type().BaseTypmod(from.Typmod()), to.Type().BaseTypmod(to.Typmod())
	isText := func(t *types.Type) bool { return t == types.Text || t == types.Varchar }
	switch {
	case a.IsInteger() && b.IsInteger():
		return a.Len <= b.Len
	case isText(a) && isText(b):
		return limit < 0 || 0 <= old && old <= limit
	case a == types.Numeric && b == types.Numeric && old >= 0 && limit >= 0:
		const scaleBits = 0xffff
		return old&scaleBits == limit&scaleBits && old <= limit
	}
	return a.Is(b) && (limit < 0 || limit == old)
}

// inExpression reports whether a check or an index computes something from a column.
func (s *statement) inExpression(root *schema.Table, id schema.ColumnID) (found bool) {
	for _, t := range s.cat().Tree(root) {
		t.Exprs(func(e **schema.Expr) { found = found || slices.Contains(ownColumns(*e, t.OID), id) })
	}
	return found
}

// retypeColumn changes a column in one table, and binds again all that is computed from it.
func (s *statement) retypeColumn(t *schema.Table, model *schema.Column, rewrite bool) error {
	t = t.Clone()
	c := t.Column(model.ID)
	if err := s.checkDefaultCasts(t, c, model); err != nil {
		return err
	}
	if c.Type, c.Typmod, c.Collation, c.Storage = model.Type, model.Typmod, model.Collation, 0; rewrite {
		c.Missing = types.Null
	}
	for _, x := range t.Indexes {
		for i := range x.Keys {
			key := &x.Keys[i]
			if err := s.retypeKey(t, key); err != nil {
				return err
			}
			if key.OpClass != "" {
				if _, err := operatorClass(sqltext.Names(key.OpClass), key.Type, x.Method); err != nil {
					return err
				}
			}
		}
	}
	s.put(t)
	_, err := planner.Rules(s.cat(), t)
	return err
}

func (s *statement) checkDefaultCasts(t *schema.Table, c, model *schema.Column) error {
	if c.Default == nil {
		return nil
	}
	request := planner.ExprRequest{Place: planner.InDefault}
	if c.Generated {
		request = planner.ExprRequest{Place: planner.InGenerated, Table: t}
	}
	bound, err := s.rebind(c.Default, request)
	if err != nil {
		return err
	}
	from := bound.Expr.Type()
	// A bare literal was a constant of the column's old type.
	if node, err := parser.ParseExpr(c.Default.SQL); err == nil && isLiteral(node) {
		from = c.Type
	}
	if !types.CanCast(from, model.Type, types.Assignment) {
		return pgerr.New(pgerr.DatatypeMismatch, "%s for column \"%s\" cannot be cast automatically to type %s",
			either(c.Generated, "generation expression", "default"), c.Name, model.Type)
	}
	return nil
}

func (s *statement) retypeKey(t *schema.Table, key *schema.IndexKey) error {
	if c := t.Column(key.Column); c != nil {
		key.Type, key.Typmod = c.Type, c.Typmod
	} else {
		bound, err := s.rebind(key.Expr, planner.ExprRequest{Place: planner.InIndexKey, Table: t})
		if err != nil {
			return err
		}
		key.Type, key.Typmod = bound.Expr.Type(), bound.Expr.Typmod()
	}
	return s.checkOrdered(key.Type, "btree")
}
