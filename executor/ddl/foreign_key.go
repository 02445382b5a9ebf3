package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func (s *statement) addForeignKey(oid schema.OID, c *pg.Constraint, recurse bool) error {
	t := s.table(oid)
	r, err := s.relation(c.Pktable, false)
	if err != nil {
		return err
	}
	if err := s.checkReferable(t, r, c, recurse); err != nil {
		return err
	}
	ref := r.table
	k := &schema.Constraint{
		Name: c.Conname, Kind: schema.ForeignKey, RefTable: ref.OID, NotValid: c.SkipValidation, MatchFull: c.FkMatchtype == "f",
		OnUpdate: schema.Action(c.FkUpdAction[0]), OnDelete: schema.Action(c.FkDelAction[0]),
		Deferrable: c.Deferrable, InitiallyDeferred: c.Initdeferred,
	}
	if err := readForeignKeyColumns(t, ref, k, c); err != nil {
		return err
	}
	if err := s.cat().RequireColumns(s.user(), ref, schema.References, k.RefColumns); err != nil {
		return err
	}
	if k.Name == "" {
		k.Name = s.chooseConstraintName(t.Name, t.Namespace, columnNames(t, k.Columns), "fkey")
	}
	if err := checkForeignKeyColumns(t, ref, k); err != nil {
		return err
	}
	s.announceReference(ref)
	return s.installConstraint(oid, k)
}

// announceReference waits for a table's writers, and makes stale the plans that know of no foreign key to it.
func (s *statement) announceReference(ref *schema.Table) {
	s.lockTree(ref, kv.ShareRowExclusive)
	s.updateTree(ref.OID, true, func(*schema.Table) {})
}

func (s *statement) checkReferable(t *schema.Table, r relation, c *pg.Constraint, recurse bool) error {
	partitioned := t.Kind == schema.KindPartitioned
	switch {
	case partitioned && !recurse:
		return pgerr.New(pgerr.WrongObjectType, "cannot use ONLY for foreign key on partitioned table \"%s\" referencing relation \"%s\"", t.Name, r.name())
	case partitioned && c.SkipValidation:
		return pgerr.New(pgerr.WrongObjectType, "cannot add NOT VALID foreign key on partitioned table \"%s\" referencing relation \"%s\"", t.Name, r.name()).
			WithDetail("This feature is not yet supported on partitioned tables.")
	case !r.isTable():
		return pgerr.New(pgerr.WrongObjectType, "referenced relation \"%s\" is not a table", r.name())
	case r.table.OID < schema.FirstUserOID:
		return errSystemCatalog(r.table)
	}
	return checkReferencePersistence(t, r.table)
}

func checkReferencePersistence(t, ref *schema.Table) error {
	rule := ""
	switch {
	case t.Persistence == schema.Permanent && ref.Persistence != schema.Permanent:
		rule = "permanent tables may reference only permanent tables"
	case t.Persistence == schema.Unlogged && ref.Persistence == schema.Temporary:
		rule = "unlogged tables may reference only permanent or unlogged tables"
	case t.Persistence == schema.Temporary && ref.Namespace != t.Namespace:
		rule = "temporary tables may reference only temporary tables"
	default:
		return nil
	}
	return pgerr.New(pgerr.InvalidTableDefinition, "constraints on %s", rule)
}

// checkNewPersistence refuses a change after which a logged table would reference an unlogged one.
func (s *statement) checkNewPersistence(t *schema.Table, persistence schema.Persistence) error {
	if t.Persistence == persistence {
		return nil
	}
	var others []*schema.Table
	to, from := "logged", "unlogged"
	if persistence == schema.Unlogged {
		to, from = from, to
		for _, ref := range s.cat().Referencing(t) {
			others = append(others, ref.Table)
		}
	} else {
		for _, k := range t.Constraints {
			if k.Kind == schema.ForeignKey {
				others = append(others, s.table(k.RefTable))
			}
		}
	}
	return each(others, func(other *schema.Table) error {
		if s.lock(other.OID, kv.ForShare); other.OID == t.OID || other.Persistence == persistence {
			return nil
		}
		return pgerr.New(pgerr.InvalidTableDefinition, "could not change table \"%s\" to %s because it references %s table \"%s\"", t.Name, to, from, other.Name)
	})
}

func foreignKeyColumns(t *schema.Table, names []*pg.Node) (ids []schema.ColumnID, err error) {
	for _, name := range sqltext.Strings(names) {
		c := t.ColumnNamed(name)
		if c == nil {
			return nil, pgerr.New(pgerr.UndefinedColumn, "column \"%s\" referenced in foreign key constraint does not exist", name)
		}
		ids = append(ids, c.ID)
	}
	return ids, nil
}

func readForeignKeyColumns(t, ref *schema.Table, k *schema.Constraint, c *pg.Constraint) (err error) {
	if k.Columns, err = foreignKeyColumns(t, c.FkAttrs); err != nil {
		return err
	}
	if k.DeleteColumns, err = foreignKeyColumns(t, c.FkDelSetCols); err != nil {
		return err
	}
	for _, id := range k.DeleteColumns {
		if !slices.Contains(k.Columns, id) {
			return pgerr.New(pgerr.InvalidColumnReference, "column \"%s\" referenced in ON DELETE SET action must be part of foreign key", t.Column(id).Name)
		}
	}
	if k.RefColumns, err = foreignKeyColumns(ref, c.PkAttrs); err != nil {
		return err
	}
	x, err := referencedIndex(ref, k.RefColumns)
	if err != nil {
		return err
	}
	if k.Index = x.OID; k.RefColumns == nil {
		k.RefColumns = keyColumns(x.Keys)
	}
	if len(k.Columns) != len(k.RefColumns) {
		return pgerr.New(pgerr.InvalidForeignKey, "number of referencing and referenced columns for foreign key disagree")
	}
	return nil
}

// referencedIndex finds the unique index on these columns, or the primary key if there are none.
func referencedIndex(ref *schema.Table, columns []schema.ColumnID) (*schema.Index, error) {
	wanted := slices.Sorted(slices.Values(columns))
	if len(slices.Compact(slices.Clone(wanted))) < len(wanted) {
		return nil, pgerr.New(pgerr.InvalidForeignKey, "foreign key referenced-columns list must not contain duplicates")
	}
	matches := without(ref.Indexes, func(x *schema.Index) bool {
		if columns == nil {
			return !x.Primary || x.Invalid
		}
		return !x.Unique || x.Invalid || x.Predicate != nil || !slices.Equal(wanted, slices.Sorted(slices.Values(keyColumns(x.Keys))))
	})
	switch x := find(matches, func(x *schema.Index) bool { return !x.Deferrable }); {
	case x != nil:
		return x, nil
	case len(matches) > 0:
		return nil, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot use a deferrable %s for referenced table \"%s\"",
			either(columns == nil, "primary key", "unique constraint"), ref.Name)
	case columns == nil:
		return nil, pgerr.New(pgerr.UndefinedObject, "there is no primary key for referenced table \"%s\"", ref.Name)
	}
	return nil, pgerr.New(pgerr.InvalidForeignKey, "there is no unique constraint matching given keys for referenced table \"%s\"", ref.Name)
}

func checkForeignKeyColumns(t, ref *schema.Table, k *schema.Constraint) error {
	sets := func(a schema.Action) bool { return a == schema.SetNull || a == schema.SetDefault }
	for i, id := range k.Columns {
		c, key := t.Column(id), ref.Column(k.RefColumns[i])
		if updates := sets(k.OnUpdate) || k.OnUpdate == schema.Cascade; c.Generated && (updates || sets(k.OnDelete)) {
			return pgerr.New(pgerr.SyntaxError, "invalid ON %s action for foreign key constraint containing generated column", either(updates, "UPDATE", "DELETE"))
		}
		if !canReference(c.Type.Base(), key.Type.Base()) {
			return pgerr.New(pgerr.DatatypeMismatch, "foreign key constraint \"%s\" cannot be implemented", k.Name).
				WithDetail("Key columns \"%s\" and \"%s\" are of incompatible types: %s and %s.", c.Name, key.Name, c.Type, key.Type)
		}
	}
	return nil
}

// comparableFamilies are the types that PostgreSQL's B-trees compare without a cast.
var comparableFamilies = [][]*types.Type{
	{types.Int2, types.Int4, types.Int8},
	{types.Float4, types.Float8},
	{types.Date, types.Timestamp, types.TimestampTZ},
	{types.Text, types.Varchar, types.Name},
}

func canReference(column, key *types.Type) bool {
	return types.CanCast(column, key, types.Implicit) || slices.ContainsFunc(comparableFamilies, func(family []*types.Type) bool {
		return slices.Contains(family, column) && slices.Contains(family, key)
	})
}

// recheckForeignKeys has the keys at either end of a column checked again after its type has changed.
func (s *statement) recheckForeignKeys(t *schema.Table, id schema.ColumnID, valuesChange bool) error {
	var affected []schema.Reference
	for _, member := range s.cat().Tree(t) {
		for _, k := range member.Constraints {
			if k.Kind == schema.ForeignKey && k.Parent == 0 && slices.Contains(k.Columns, id) {
				affected = append(affected, schema.Reference{Table: member, Constraint: k})
			}
		}
		for _, r := range s.cat().Referencing(member) {
			if r.Constraint.RefTable == member.OID && slices.Contains(r.Constraint.RefColumns, id) {
				affected = append(affected, r)
			}
		}
	}
	return each(affected, func(r schema.Reference) error {
		ref := s.table(r.Constraint.RefTable)
		s.announceReference(ref)
		s.announceReference(r.Table)
		if valuesChange {
			s.recheckForeignKey(r.Table.OID, r.Constraint.OID)
		}
		return checkForeignKeyColumns(r.Table, ref, r.Constraint)
	})
}

func (s *statement) recheckForeignKey(table, constraint schema.OID) {
	w := s.workFor(table)
	w.recheck = append(w.recheck, constraint)
	for _, child := range s.children(s.table(table)) {
		if copied := constraintUnder(child, constraint); copied != nil {
			s.recheckForeignKey(child.OID, copied.OID)
		}
	}
}
