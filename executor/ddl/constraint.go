package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func isKey(kind pg.ConstrType) bool {
	return kind == pg.ConstrType_CONSTR_PRIMARY || kind == pg.ConstrType_CONSTR_UNIQUE
}

func constraintWithOID(list []*schema.Constraint, oid schema.OID) *schema.Constraint {
	return find(list, func(k *schema.Constraint) bool { return k.OID == oid })
}

func constraintUnder(t *schema.Table, parent schema.OID) *schema.Constraint {
	return find(t.Constraints, func(k *schema.Constraint) bool { return k.Parent == parent })
}

func errNoConstraint(t *schema.Table, name string) *pgerr.Error {
	return pgerr.New(pgerr.UndefinedObject, "constraint \"%s\" of relation \"%s\" does not exist", name, t.Name)
}

func constraintExists(t *schema.Table, name string) error {
	if t.ConstraintNamed(name) != nil {
		return pgerr.New(pgerr.DuplicateObject, "constraint \"%s\" for relation \"%s\" already exists", name, t.Name)
	}
	return nil
}

func (s *statement) addConstraint(oid schema.OID, c *pg.Constraint, recurse bool) error {
	switch {
	case c.Contype == pg.ConstrType_CONSTR_CHECK:
		return s.addCheck(oid, c, recurse)
	case c.Contype == pg.ConstrType_CONSTR_FOREIGN:
		return s.addForeignKey(oid, c, recurse)
	case !isKey(c.Contype):
		return pgerr.Unsupported("an exclusion constraint")
	case c.Indexname != "":
		return s.adoptIndex(s.table(oid), c)
	}
	return s.addKey(oid, c, recurse)
}

// addInitialConstraints adds those of CREATE TABLE other than foreign keys.
func (s *statement) addInitialConstraints(oid schema.OID, constraints []*pg.Constraint) error {
	var keys []*pg.Constraint
	for _, c := range constraints {
		var err error
		switch c = validated(c); {
		case c.Indexname != "":
			err = pgerr.New(pgerr.FeatureNotSupported, "cannot use an existing index in CREATE TABLE").At(c.Location)
		case c.Contype == pg.ConstrType_CONSTR_PRIMARY && len(keys) > 0 && keys[0].Contype == c.Contype:
			err = errMultiplePrimaryKeys(s.table(oid)).At(c.Location)
		case c.Contype == pg.ConstrType_CONSTR_PRIMARY:
			keys = slices.Insert(keys, 0, c)
		case c.Contype == pg.ConstrType_CONSTR_UNIQUE:
			keys = append(keys, c)
		case c.Contype != pg.ConstrType_CONSTR_FOREIGN:
			err = s.addConstraint(oid, c, true)
		}
		if err != nil {
			return err
		}
	}
	return each(mergeKeys(keys), func(c *pg.Constraint) error { return s.addKey(oid, c, true) })
}

// mergeKeys leaves out a key that repeats an earlier one, which takes its name if it has none.
func mergeKeys(keys []*pg.Constraint) (distinct []*pg.Constraint) {
	for _, c := range keys {
		same := find(distinct, func(d *pg.Constraint) bool {
			return slices.Equal(sqltext.Strings(c.Keys), sqltext.Strings(d.Keys)) &&
				slices.Equal(sqltext.Strings(c.Including), sqltext.Strings(d.Including)) &&
				c.NullsNotDistinct == d.NullsNotDistinct && c.Deferrable == d.Deferrable && c.Initdeferred == d.Initdeferred
		})
		if same == nil {
			distinct = append(distinct, c)
		} else if same.Conname == "" {
			same.Conname = c.Conname
		}
	}
	return distinct
}

func errMultiplePrimaryKeys(t *schema.Table) *pgerr.Error {
	return pgerr.New(pgerr.InvalidTableDefinition, "multiple primary keys for table \"%s\" are not allowed", t.Name)
}

func (s *statement) addCheck(oid schema.OID, c *pg.Constraint, recurse bool) error {
	t := s.table(oid)
	bound, stored, err := s.bind(planner.ExprRequest{Expr: c.RawExpr, Place: planner.InCheck, Table: t})
	switch {
	case err != nil:
		return err
	case c.IsNoInherit && t.Kind == schema.KindPartitioned:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot add NO INHERIT constraint to partitioned table \"%s\"", t.Name)
	case !recurse && s.cat().HasPartitions(oid):
		return pgerr.New(pgerr.InvalidTableDefinition, "constraint must be added to child tables too")
	}
	k := &schema.Constraint{
		Name: c.Conname, Kind: schema.Check, Columns: bound.Columns, Check: stored, NotValid: c.SkipValidation, NoInherit: c.IsNoInherit,
	}
	if k.Name == "" {
		var columns []string
		if len(k.Columns) == 1 {
			columns = columnNames(t, k.Columns)
		}
		k.Name = s.chooseConstraintName(t.Name, t.Namespace, columns, "check")
	}
	if old := t.ConstraintNamed(k.Name); old != nil && s.workFor(oid).old == nil {
		if old.Parent == 0 {
			return pgerr.New(pgerr.DuplicateObject, "check constraint \"%s\" already exists", k.Name)
		}
		if sameConstraint(old, k) {
			s.notice(pgerr.SuccessfulCompletion, "merging constraint \"%s\" with inherited definition", k.Name)
			return nil
		}
	}
	return s.installConstraint(oid, k)
}

// installConstraint adds a check or a foreign key to a table and its partitions.
func (s *statement) installConstraint(oid schema.OID, k *schema.Constraint) error {
	if err := constraintExists(s.table(oid), k.Name); err != nil {
		return err
	}
	k.OID = s.newOID()
	t := s.update(oid, func(t *schema.Table) { t.Constraints = append(t.Constraints, k) })
	return each(s.children(t), func(child *schema.Table) error { return s.inheritConstraint(t, k, child.OID) })
}

// inheritConstraint gives a partition its copy of a check or a foreign key, or links one that it has.
func (s *statement) inheritConstraint(parent *schema.Table, k *schema.Constraint, oid schema.OID) error {
	child := s.table(oid)
	copied := moveConstraint(k, parent, child)
	copied.Parent, copied.Comment = k.OID, ""
	same := find(child.Constraints, func(own *schema.Constraint) bool { return own.Parent == 0 && sameConstraint(own, copied) })
	if same != nil {
		s.updateConstraint(oid, same.OID, func(own *schema.Constraint) { own.NotValid = own.NotValid && k.NotValid })
		s.update(oid, func(t *schema.Table) { constraintWithOID(t.Constraints, same.OID).Parent = k.OID })
		return nil
	}
	if k.Kind == schema.ForeignKey && child.ConstraintNamed(k.Name) != nil {
		copied.Name = s.chooseConstraintName(child.Name, child.Namespace, columnNames(child, copied.Columns), "fkey")
	}
	return s.installConstraint(oid, copied)
}

func sameConstraint(a, b *schema.Constraint) bool {
	if a.Kind != b.Kind {
		return false
	}
	if a.Kind == schema.Check {
		return a.Name == b.Name && a.Check.SQL == b.Check.SQL && !a.NoInherit
	}
	return a.RefTable == b.RefTable && slices.Equal(a.Columns, b.Columns) && slices.Equal(a.RefColumns, b.RefColumns) &&
		a.OnUpdate == b.OnUpdate && a.OnDelete == b.OnDelete && a.MatchFull == b.MatchFull &&
		slices.Equal(a.DeleteColumns, b.DeleteColumns) && a.Deferrable == b.Deferrable && a.InitiallyDeferred == b.InitiallyDeferred
}

// updateConstraint edits a constraint and the copies of it in partitions.
func (s *statement) updateConstraint(table, oid schema.OID, edit func(*schema.Constraint)) {
	t := s.update(table, func(t *schema.Table) { edit(constraintWithOID(t.Constraints, oid)) })
	for _, child := range s.children(t) {
		if copied := constraintUnder(child, oid); copied != nil {
			s.updateConstraint(child.OID, copied.OID, edit)
		}
	}
}

func keyConstraint(c *pg.Constraint) *schema.Constraint {
	k := &schema.Constraint{Kind: schema.Unique, Deferrable: c.Deferrable, InitiallyDeferred: c.Initdeferred}
	if c.Contype == pg.ConstrType_CONSTR_PRIMARY {
		k.Kind = schema.PrimaryKey
	}
	return k
}

// addKey adds a PRIMARY KEY or a UNIQUE constraint.
func (s *statement) addKey(oid schema.OID, c *pg.Constraint, recurse bool) error {
	t, k := s.table(oid), keyConstraint(c)
	n := &pg.IndexStmt{
		Idxname: c.Conname, AccessMethod: "btree", TableSpace: c.Indexspace, Options: c.Options,
		Unique: true, NullsNotDistinct: c.NullsNotDistinct,
	}
	names := sqltext.Strings(slices.Concat(c.Keys, c.Including))
	for i, name := range names {
		element := &pg.Node{Node: &pg.Node_IndexElem{IndexElem: &pg.IndexElem{Name: name}}}
		switch {
		case t.ColumnNamed(name) == nil && k.Kind == schema.PrimaryKey && s.workFor(oid).old != nil:
			return errNoColumn(t, name)
		case t.ColumnNamed(name) == nil:
			return pgerr.New(pgerr.UndefinedColumn, "column \"%s\" named in key does not exist", name).At(c.Location)
		case i >= len(c.Keys):
			n.IndexIncludingParams = append(n.IndexIncludingParams, element)
		case slices.Contains(names[:i], name):
			return pgerr.New(pgerr.DuplicateColumn, "column \"%s\" appears twice in %s constraint",
				name, either(k.Kind == schema.PrimaryKey, "primary key", "unique")).At(c.Location)
		default:
			n.IndexParams = append(n.IndexParams, element)
		}
	}
	x, err := s.readIndex(t, n)
	if err != nil {
		return err
	}
	x.Primary, x.Deferrable = k.Kind == schema.PrimaryKey, k.Deferrable
	return s.installIndex(oid, x, k, recurse)
}

// adoptIndex is ADD CONSTRAINT ... USING INDEX.
func (s *statement) adoptIndex(t *schema.Table, c *pg.Constraint) error {
	holder, x := s.cat().Index(s.cat().RelationOID(t.Namespace, c.Indexname))
	if err := checkAdoptable(t, holder, x, c.Indexname); err != nil {
		return err.At(c.Location)
	}
	k := keyConstraint(c)
	k.OID, k.Name, k.Index, k.Columns = s.newOID(), either(c.Conname != "", c.Conname, x.Name), x.OID, keyColumns(x.Keys)
	if k.Kind == schema.PrimaryKey && t.PrimaryKey() != nil {
		return errMultiplePrimaryKeys(t)
	}
	if k.Name != x.Name {
		if err := s.relationExists(t.Namespace, k.Name); err != nil {
			return err
		}
		s.notice(pgerr.SuccessfulCompletion, "ALTER TABLE / ADD CONSTRAINT USING INDEX will rename index \"%s\" to \"%s\"", x.Name, k.Name)
	}
	if err := constraintExists(t, k.Name); err != nil {
		return err
	}
	s.update(t.OID, func(t *schema.Table) {
		x := t.Index(x.OID)
		x.Name, x.Primary, t.Constraints = k.Name, k.Kind == schema.PrimaryKey, append(t.Constraints, k)
		if k.Deferrable {
			x.Deferrable, x.ID = true, nextIndexID(t) // its entries are laid out differently
		}
		for _, id := range k.Columns {
			t.Column(id).NotNull = t.Column(id).NotNull || x.Primary
		}
	})
	s.chooseRowKey(t.OID)
	return nil
}

func checkAdoptable(t, holder *schema.Table, x *schema.Index, name string) *pgerr.Error {
	unfit := func(format string, args ...any) *pgerr.Error {
		return pgerr.New(pgerr.WrongObjectType, format, args...).
			WithDetail("Cannot create a primary key or unique constraint using such an index.")
	}
	switch {
	case t.Kind == schema.KindPartitioned:
		return pgerr.New(pgerr.FeatureNotSupported, "ALTER TABLE / ADD CONSTRAINT USING INDEX is not supported on partitioned tables")
	case x == nil:
		return pgerr.New(pgerr.UndefinedObject, "index \"%s\" does not exist", name)
	case holder.ConstraintOf(x.OID) != nil:
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "index \"%s\" is already associated with a constraint", name)
	case holder.OID != t.OID:
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "index \"%s\" does not belong to table \"%s\"", name, t.Name)
	case x.Invalid:
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "index \"%s\" is not valid", name)
	case !x.Unique:
		return unfit("\"%s\" is not a unique index", name)
	case slices.Contains(keyColumns(x.Keys), 0):
		return unfit("index \"%s\" contains expressions", name)
	case x.Predicate != nil:
		return unfit("\"%s\" is a partial index", name)
	}
	for i, key := range x.Keys {
		if key.Descending || key.NullsFirst || key.OpClass != "" {
			return unfit("index \"%s\" column number %d does not have default sorting behavior", name, i+1)
		}
	}
	return nil
}

func (s *statement) dropConstraint(a alteration) error {
	k := a.table.ConstraintNamed(a.Name)
	switch {
	case k == nil:
		return s.skip(a.MissingOk, errNoConstraint(a.table, a.Name))
	case k.Parent != 0:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot drop inherited constraint \"%s\" of relation \"%s\"", k.Name, a.table.Name)
	case k.Kind == schema.Check && s.onlyParent(a):
		return errOnlyParent("remove constraint")
	}
	return s.drop([]address{{object: a.table.OID, kind: aConstraint, part: k.OID}}, a.Behavior)
}

func (s *statement) validateConstraint(a alteration) error {
	k := a.table.ConstraintNamed(a.Name)
	switch {
	case k == nil:
		return errNoConstraint(a.table, a.Name)
	case k.Kind != schema.Check && k.Kind != schema.ForeignKey:
		return pgerr.New(pgerr.WrongObjectType, "constraint \"%s\" of relation \"%s\" is not a foreign key or check constraint", k.Name, a.table.Name)
	case k.NotValid:
		s.updateConstraint(a.table.OID, k.OID, func(k *schema.Constraint) { k.NotValid = false })
	}
	return nil
}

func (s *statement) alterConstraint(a alteration) error {
	c := a.Def.GetConstraint()
	k := a.table.ConstraintNamed(c.Conname)
	switch {
	case k == nil:
		return errNoConstraint(a.table, c.Conname)
	case k.Kind != schema.ForeignKey:
		return pgerr.New(pgerr.WrongObjectType, "constraint \"%s\" of relation \"%s\" is not a foreign key constraint", k.Name, a.table.Name)
	case k.Parent != 0:
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot alter constraint \"%s\" on relation \"%s\"", k.Name, a.table.Name).
			WithHint("You may alter the constraint it derives from, instead.")
	}
	s.updateConstraint(a.table.OID, k.OID, func(k *schema.Constraint) { k.Deferrable, k.InitiallyDeferred = c.Deferrable, c.Initdeferred })
	return nil
}
