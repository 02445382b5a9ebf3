package ddl

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// renamedKind returns the kind of object that follows ALTER in a RENAME.
func renamedKind(n *pg.RenameStmt) pg.ObjectType {
	switch n.RenameType {
	case pg.ObjectType_OBJECT_COLUMN:
		return n.RelationType
	case pg.ObjectType_OBJECT_TABCONSTRAINT:
		return pg.ObjectType_OBJECT_TABLE
	case pg.ObjectType_OBJECT_DOMCONSTRAINT:
		return pg.ObjectType_OBJECT_DOMAIN
	case pg.ObjectType_OBJECT_ATTRIBUTE:
		return pg.ObjectType_OBJECT_TYPE
	}
	return n.RenameType
}

func (s *statement) rename(n *pg.RenameStmt) error {
	switch n.RenameType {
	case pg.ObjectType_OBJECT_SCHEMA:
		return s.renameSchema(n.Subname, n.Newname)
	case pg.ObjectType_OBJECT_DATABASE:
		return s.renameDatabase(n.Subname, n.Newname)
	case pg.ObjectType_OBJECT_ROLE:
		return s.renameRole(n.Subname, n.Newname)
	case pg.ObjectType_OBJECT_TYPE, pg.ObjectType_OBJECT_DOMAIN, pg.ObjectType_OBJECT_DOMCONSTRAINT:
		return s.renameInType(n)
	}
	kind := renamedKind(n)
	if kind == pg.ObjectType_OBJECT_INDEX {
		kind = pg.ObjectType_OBJECT_TABLE // ALTER INDEX renames any relation
	}
	r, err := s.alterable(n.Relation, kind, n.MissingOk)
	switch {
	case err != nil || !r.found():
		return err
	case n.RenameType == pg.ObjectType_OBJECT_COLUMN:
		return s.renameColumn(r, n)
	case n.RenameType == pg.ObjectType_OBJECT_TABCONSTRAINT:
		return s.renameConstraint(r.table, n)
	case r.index != nil:
		return s.renameIndex(r.table, r.index.OID, n.Newname)
	}
	if err := s.relationExists(r.table.Namespace, n.Newname); err != nil {
		return err
	}
	if err := s.typeExists(r.table.Namespace, n.Newname); err != nil && r.table.RowType != 0 {
		return err
	}
	before := s.cat()
	s.lockTable(r.table, kv.AccessExclusive)
	s.update(r.table.OID, func(t *schema.Table) { t.Name = n.Newname })
	return s.restate(before, r.table.OID)
}

// renameIndex renames its constraint too.
func (s *statement) renameIndex(t *schema.Table, index schema.OID, name string) error {
	if err := s.relationExists(t.Namespace, name); err != nil {
		return err
	}
	if err := constraintExists(t, name); err != nil && t.ConstraintOf(index) != nil {
		return err
	}
	s.update(t.OID, func(t *schema.Table) {
		if t.Index(index).Name = name; t.ConstraintOf(index) != nil {
			t.ConstraintOf(index).Name = name
		}
	})
	return nil
}

func (s *statement) renameColumn(r relation, n *pg.RenameStmt) error {
	t := r.table
	c := t.ColumnNamed(n.Subname)
	switch {
	case r.index != nil || t.Sequence != nil:
		return r.refuse("cannot rename columns of relation \"%s\"", r.name())
	case c == nil:
		return pgerr.New(pgerr.UndefinedColumn, "column \"%s\" does not exist", n.Subname)
	case t.Parent != 0:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot rename inherited column \"%s\"", c.Name)
	case !n.Relation.Inh && s.cat().HasPartitions(t.OID):
		return pgerr.New(pgerr.InvalidTableDefinition, "inherited column \"%s\" must be renamed in child tables too", c.Name)
	case t.ColumnNamed(n.Newname) != nil:
		return columnError(pgerr.DuplicateColumn, t, t.ColumnNamed(n.Newname), "already exists")
	}
	if err := checkColumnName(n.Newname); err != nil && t.View == nil {
		return err
	}
	before := s.cat()
	var renamed []schema.OID
	s.lockTree(t, kv.AccessExclusive)
	s.updateTree(t.OID, true, func(t *schema.Table) { t.Column(c.ID).Name, renamed = n.Newname, append(renamed, t.OID) })
	return s.restate(before, renamed...)
}

func (s *statement) renameConstraint(t *schema.Table, n *pg.RenameStmt) error {
	k := t.ConstraintNamed(n.Subname)
	switch {
	case k == nil:
		return pgerr.New(pgerr.UndefinedObject, "constraint \"%s\" for table \"%s\" does not exist", n.Subname, t.Name)
	case k.Kind == schema.PrimaryKey || k.Kind == schema.Unique:
		return s.renameIndex(t, k.Index, n.Newname)
	case k.Kind == schema.ForeignKey:
		s.update(t.OID, func(t *schema.Table) { t.ConstraintNamed(k.Name).Name = n.Newname })
		return constraintExists(t, n.Newname)
	case k.Parent != 0:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot rename inherited constraint \"%s\"", k.Name)
	case !n.Relation.Inh && s.cat().HasPartitions(t.OID):
		return pgerr.New(pgerr.InvalidTableDefinition, "inherited constraint \"%s\" must be renamed in child tables too", k.Name)
	}
	err := each(s.cat().Tree(t), func(t *schema.Table) error { return constraintExists(t, n.Newname) })
	s.updateConstraint(t.OID, k.OID, func(k *schema.Constraint) { k.Name = n.Newname })
	return err
}

func (s *statement) renameInType(n *pg.RenameStmt) error {
	t, err := s.ownedType(n.Object.GetList().GetItems(), renamedKind(n))
	if err != nil {
		return err
	}
	before := s.cat()
	if t = t.Clone(); n.RenameType != pg.ObjectType_OBJECT_DOMCONSTRAINT {
		if err := s.typeExists(t.Namespace, n.Newname); err != nil {
			return err
		}
		t.Name = n.Newname
		s.putType(t)
		return s.restate(before, t.OID)
	}
	k := domainCheck(t, n.Subname)
	if k == nil {
		return pgerr.New(pgerr.UndefinedObject, "constraint \"%s\" for domain %s does not exist", n.Subname, t.SQLName)
	}
	if err := domainCheckExists(t, n.Newname); err != nil {
		return err
	}
	k.Name = n.Newname
	s.putType(t)
	return nil
}
