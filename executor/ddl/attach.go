package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

func errNotPartitioned(t *schema.Table) error {
	return pgerr.New(pgerr.InvalidObjectDefinition, "table \"%s\" is not partitioned", t.Name)
}

func (s *statement) attachPartition(a alteration) error {
	cmd := a.Def.GetPartitionCmd()
	if a.index != nil {
		return s.attachIndex(a.relation, cmd.Name)
	}
	parent := a.table
	if parent.PartitionKey == nil {
		return errNotPartitioned(parent)
	}
	if cmd.Bound == nil {
		return pgerr.New(pgerr.InvalidObjectDefinition, "\"%s\" is not a partitioned index", parent.Name)
	}
	r, err := s.ownedRelation(cmd.Name, false)
	if err != nil {
		return err
	}
	if err := s.checkAttachable(parent, r); err != nil {
		return err
	}
	oid := r.table.OID
	s.lockTree(r.table, kv.AccessExclusive)
	bound, err := s.admitBound(parent, r.table.Name, cmd.Bound)
	if err != nil {
		return err
	}
	for _, member := range s.cat().Tree(r.table) {
		if err := s.adoptLayout(parent, member); err != nil {
			return err
		}
	}
	s.updateTree(oid, true, func(*schema.Table) {})
	s.update(oid, func(t *schema.Table) { t.Parent, t.Bound = parent.OID, bound })
	s.then(func() error { return s.checkAttachedRows(s.table(oid)) })
	return s.inheritFromParent(oid, false)
}

func (s *statement) checkAttachable(parent *schema.Table, r relation) error {
	t := r.table
	switch {
	case !r.isTable():
		return r.refuse("ALTER action ATTACH PARTITION cannot be performed on relation \"%s\"", r.name())
	case t.Parent != 0:
		return pgerr.New(pgerr.WrongObjectType, "\"%s\" is already a partition", t.Name)
	}
	for above := parent; above != nil; above = s.table(above.Parent) {
		// Two transactions must not each attach the other's root.
		if s.lock(above.OID, kv.ForKeyShare); above.OID == t.OID {
			return pgerr.New(pgerr.DuplicateTable, "circular inheritance not allowed").
				WithDetail("\"%s\" is already a child of \"%s\".", parent.Name, t.Name)
		}
	}
	if err := checkPartitionPersistence(parent, t, "attach"); err != nil {
		return err
	}
	if extra := find(t.Columns, func(c *schema.Column) bool { return parent.ColumnNamed(c.Name) == nil }); extra != nil {
		return pgerr.New(pgerr.DatatypeMismatch, "table \"%s\" contains column \"%s\" not found in parent \"%s\"", t.Name, extra.Name, parent.Name).
			WithDetail("The new partition may contain only the columns present in parent.")
	}
	if err := each(parent.Columns, func(c *schema.Column) error { return checkSameColumn(c, t) }); err != nil {
		return err
	}
	return each(parent.Constraints, func(k *schema.Constraint) error {
		switch own := t.ConstraintNamed(k.Name); {
		case k.Kind != schema.Check:
		case own == nil || own.Kind != schema.Check:
			return pgerr.New(pgerr.DatatypeMismatch, "child table is missing constraint \"%s\"", k.Name)
		case !sameConstraint(own, k):
			return pgerr.New(pgerr.DatatypeMismatch, "child table \"%s\" has different definition for check constraint \"%s\"", t.Name, k.Name)
		}
		return nil
	})
}

func checkSameColumn(c *schema.Column, t *schema.Table) error {
	switch own := t.ColumnNamed(c.Name); {
	case own == nil:
		return pgerr.New(pgerr.DatatypeMismatch, "child table is missing column \"%s\"", c.Name)
	case !own.Type.Is(c.Type) || own.Typmod != c.Typmod:
		return pgerr.New(pgerr.DatatypeMismatch, "child table \"%s\" has different type for column \"%s\"", t.Name, c.Name)
	case c.NotNull && !own.NotNull:
		return pgerr.New(pgerr.DatatypeMismatch, "column \"%s\" in child table must be marked NOT NULL", c.Name)
	case c.Generated != own.Generated:
		return pgerr.New(pgerr.DatatypeMismatch, "column \"%s\" in child table must %s a generated column", c.Name, either(c.Generated, "be", "not be"))
	case c.Generated && !sameExpr(c.Default, own.Default):
		return pgerr.New(pgerr.DatatypeMismatch, "column \"%s\" in child table has a conflicting generation expression", c.Name)
	}
	return nil
}

// adoptLayout gives a table its future parent's column ids, order and missing values. Where they
// differ its rows are rewritten, and whatever names its columns by id is renumbered.
func (s *statement) adoptLayout(parent, old *schema.Table) error {
	old = s.table(old.OID)
	same := slices.EqualFunc(parent.Columns, old.Columns, func(a, b *schema.Column) bool {
		return a.ID == b.ID && a.Name == b.Name && types.Identical(a.Missing, b.Missing)
	})
	// The ids of its dropped columns may still be in its rows, and the parent will use them again.
	if same && old.NextColumn <= parent.NextColumn {
		s.update(old.OID, func(t *schema.Table) { t.NextColumn = parent.NextColumn })
		return nil
	}
	w := s.workFor(old.OID)
	w.rewrite, w.convert = true, map[schema.ColumnID]conversion{}
	slots := make([]plan.SlotInfo, len(old.Columns))
	t := old.Clone()
	t.Columns, t.NextColumn = nil, parent.NextColumn
	for _, model := range parent.Columns {
		c := *old.ColumnNamed(model.Name)
		slot := old.Ordinal(c.ID)
		slots[slot].Type = c.Type
		c.ID, c.Missing, t.Columns = model.ID, model.Missing, append(t.Columns, &c)
		w.convert[c.ID] = conversion{&plan.Scalar{Expr: &plan.Column{Typed: plan.Of(c.Type), Slot: plan.Slot(slot)}, Slots: slots}, true}
	}
	renumberOwn(old, t)
	s.put(t)
	s.editor.SetStatistics(t.OID, nil)
	for _, user := range append(s.cat().Users(t.OID), t) {
		if user, ok := user.(*schema.Table); ok {
			if err := s.renumberUser(user.OID, old, t); err != nil {
				return err
			}
		}
	}
	return nil
}

func renumberOwn(old, t *schema.Table) {
	for _, c := range t.Columns {
		c.Default = moveExpr(c.Default, old, t)
	}
	for i, x := range t.Indexes {
		t.Indexes[i] = moveIndex(x, old, t)
	}
	for i, k := range t.Constraints {
		t.Constraints[i] = moveConstraint(k, old, t)
	}
	if t.PartitionKey != nil {
		t.PartitionKey.Keys = moveKeys(t.PartitionKey.Keys, old, t)
	}
}

func (s *statement) renumberUser(oid schema.OID, old, now *schema.Table) error {
	sameOrder := slices.EqualFunc(old.Columns, now.Columns, func(a, b *schema.Column) bool { return a.Name == b.Name })
	if user := s.table(oid); user.View != nil && !sameOrder {
		return pgerr.Unsupported("attaching table \"%s\", which view \"%s\" reads and whose columns are not in its parent's order,", old.Name, user.Name).
			WithHint("Drop the view, attach the table, and create the view again.")
	}
	s.lockTree(s.table(oid), kv.ShareRowExclusive)
	s.updateTree(oid, true, func(user *schema.Table) {
		if user.View != nil {
			user.View.Query = *moveExpr(&user.View.Query, old, now)
		}
		if q := user.Sequence; q != nil && q.OwnedBy.OID == old.OID {
			q.OwnedBy.Column = moveColumn(q.OwnedBy.Column, old, now)
		}
		for _, k := range user.Constraints {
			if k.Kind == schema.ForeignKey && k.RefTable == old.OID {
				k.RefColumns = moveColumns(k.RefColumns, old, now)
			}
		}
	})
	return nil
}

// checkAttachedRows makes sure that every row of a new partition belongs there, at each level above.
func (s *statement) checkAttachedRows(t *schema.Table) error {
	for level := t; level.Parent != 0; level = s.table(level.Parent) {
		parent := s.table(level.Parent)
		keyOf, err := operator.PartitionKeys(s.operators(), parent)
		if err != nil {
			return err
		}
		belongs := func(key []types.Value) bool { return level.Bound.Contains(parent.PartitionKey, key) }
		if level.Bound.Default {
			set := s.cat().Partitions(parent)
			belongs = func(key []types.Value) bool { return set.Route(key) == set.Default }
		}
		err = each(s.cat().Leaves(t), func(leaf *schema.Table) error {
			return s.scan(leaf, func(row []types.Value) error {
				key, err := keyOf(row)
				if err == nil && !belongs(key) {
					return s.rowError(leaf, "partition constraint of relation \"%s\" is violated by some row")
				}
				return err
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *statement) detachPartition(a alteration) error {
	cmd := a.Def.GetPartitionCmd()
	if a.table.PartitionKey == nil {
		return errNotPartitioned(a.table)
	}
	if cmd.Concurrent {
		if err := s.outsideBlock("ALTER TABLE ... DETACH CONCURRENTLY"); err != nil {
			return err
		}
	}
	r, err := s.relation(cmd.Name, false)
	if err != nil {
		return err
	}
	if r.index != nil || r.table.Parent != a.table.OID {
		return pgerr.New(pgerr.UndefinedTable, "relation \"%s\" is not a partition of relation \"%s\"", r.name(), a.table.Name)
	}
	s.lockTree(r.table, kv.AccessExclusive)
	for above := a.table; above != nil; above = s.table(above.Parent) {
		s.lock(above.OID, kv.ForShare) // or a foreign key could come to refer to it
	}
	s.updateTree(r.table.OID, true, func(*schema.Table) {})
	s.update(r.table.OID, func(t *schema.Table) {
		t.Parent, t.Bound = 0, nil
		for _, x := range t.Indexes {
			x.Parent = 0
		}
		for _, k := range t.Constraints {
			k.Parent = 0
		}
	})
	for _, ref := range s.cat().Referencing(a.table) {
		s.announceReference(ref.Table)
		s.then(func() error { return s.checkStillReferenced(ref, r.table) })
	}
	return nil
}

// checkStillReferenced refuses to detach a partition that holds rows which a foreign key needs.
func (s *statement) checkStillReferenced(ref schema.Reference, detached *schema.Table) error {
	if ref.Constraint.NotValid {
		return nil
	}
	err := s.withFreshView(func(view *txncoord.View) error {
		return each(s.cat().Leaves(s.table(ref.Table.OID)), func(leaf *schema.Table) error {
			return operator.ValidateForeignKey(s.operators(), view, leaf, ref.Constraint)
		})
	})
	if !pgerr.Is(err, pgerr.ForeignKeyViolation) {
		return err
	}
	e := *pgerr.From(err)
	e.Message = pgerr.New(e.Code, "removing partition \"%s\" violates foreign key constraint \"%s\"", detached.Name, ref.Constraint.Name).Message
	if at := strings.LastIndex(e.Detail, " is not present in table "); at >= 0 {
		e.Detail = e.Detail[:at] + " is still referenced from table \"" + ref.Table.Name + "\"."
	}
	return &e
}

// attachIndex is ALTER INDEX ... ATTACH PARTITION.
func (s *statement) attachIndex(parent relation, name *pg.RangeVar) error {
	if parent.table.PartitionKey == nil {
		return parent.refuse("ALTER action ATTACH PARTITION cannot be performed on relation \"%s\"", parent.name())
	}
	part, err := s.ownedRelation(name, false)
	if err != nil {
		return err
	}
	if err := part.expect(pg.ObjectType_OBJECT_INDEX); err != nil {
		return err
	}
	if err := checkIndexAttachable(parent, part); err != nil {
		return err
	}
	s.linkIndex(parent.table, parent.index, part.table.OID, part.index.OID)
	// An index becomes valid with its last part, and may complete the one above it.
	for t, x := parent.table, parent.index; x != nil && x.Invalid; t, x = s.cat().Index(x.Parent) {
		s.lock(t.OID, kv.ForNoKeyUpdate)
		if slices.ContainsFunc(s.children(t), func(child *schema.Table) bool {
			return child.IndexUnder(x.OID) == nil || child.IndexUnder(x.OID).Invalid
		}) {
			break
		}
		if s.update(t.OID, func(t *schema.Table) { t.Index(x.OID).Invalid = false }); x.Primary && t.Parent == 0 {
			s.chooseRowKey(t.OID)
		}
	}
	return nil
}

func checkIndexAttachable(parent, part relation) error {
	refusal := pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot attach index \"%s\" as a partition of index \"%s\"", part.name(), parent.name())
	switch {
	case part.index.Parent == parent.index.OID:
		return nil
	case part.index.Parent != 0:
		return refusal.WithDetail("Index \"%s\" is already attached to another index.", part.name())
	case part.table.Parent != parent.table.OID:
		return refusal.WithDetail("Index \"%s\" is not an index on any partition of table \"%s\".", part.name(), parent.table.Name)
	case part.table.IndexUnder(parent.index.OID) != nil:
		return refusal.WithDetail("Another index is already attached for partition \"%s\".", part.table.Name)
	}
	refusal.Code = pgerr.InvalidObjectDefinition
	switch {
	case !sameIndex(parent.index, part.index):
		return refusal.WithDetail("The index definitions do not match.")
	case parent.table.ConstraintOf(parent.index.OID) != nil && part.table.ConstraintOf(part.index.OID) == nil:
		return refusal.WithDetail("The index \"%s\" belongs to a constraint in table \"%s\" but no constraint exists for index \"%s\".",
			parent.name(), parent.table.Name, part.name())
	}
	return nil
}
