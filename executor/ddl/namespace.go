package ddl

import (
	"cmp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) checkNewSchemaName(name string) error {
	if err := s.cat().Require(s.user(), s.database(), schema.Create); err != nil {
		return err
	}
	if strings.HasPrefix(name, "pg_") {
		return pgerr.New(pgerr.ReservedName, "unacceptable schema name \"%s\"", name).
			WithDetail("The prefix \"pg_\" is reserved for system schemas.")
	}
	return nil
}

func (s *statement) schemaExists(name string) *pgerr.Error {
	if s.cat().NamespaceNamed(s.Resolver.Database, name) != nil {
		return pgerr.New(pgerr.DuplicateSchema, "schema \"%s\" already exists", name)
	}
	return nil
}

func (s *statement) createSchema(n *pg.CreateSchemaStmt) (err error) {
	owner := s.cat().Role(s.user())
	if n.Authrole != nil || owner == nil {
		if owner, err = s.role(n.Authrole); err != nil {
			return err
		}
	}
	name := cmp.Or(n.Schemaname, owner.Name)
	if err := s.checkNewSchemaName(name); err != nil {
		return err
	}
	if err := s.mustBeMember(owner); err != nil {
		return err
	}
	if duplicate := s.schemaExists(name); duplicate != nil {
		return s.skipExisting(n.IfNotExists, duplicate)
	}
	s.put(&schema.Namespace{
		Header:   schema.Header{OID: s.newOID(), Name: name, Owner: owner.OID, ACL: s.initialACL(owner.OID, schema.ClassNamespace, 0)},
		Database: s.Resolver.Database,
	})
	defer func(outer schema.Resolver) { s.Resolver = outer }(s.Resolver)
	s.Resolver.User, s.Resolver.SearchPath = owner.OID, append([]string{name}, s.Resolver.SearchPath...)
	return s.createSchemaElements(name, n.SchemaElts)
}

// createSchemaElements runs the statements within CREATE SCHEMA, those that others may need first.
func (s *statement) createSchemaElements(name string, elements []*pg.Node) error {
	rank := func(node *pg.Node) int {
		command, _ := route(node)
		return slices.Index([]string{"CREATE SEQUENCE", "CREATE TABLE", "CREATE VIEW", "CREATE INDEX", "GRANT"}, command.Tag)
	}
	elements = slices.Clone(elements)
	slices.SortStableFunc(elements, func(a, b *pg.Node) int { return cmp.Compare(rank(a), rank(b)) })
	return each(elements, func(node *pg.Node) error {
		_, edit := route(node)
		if edit == nil || node.GetIndexStmt().GetConcurrent() {
			return pgerr.Unsupported("this statement within CREATE SCHEMA")
		}
		target := cmp.Or(node.GetCreateStmt().GetRelation(), node.GetCreateSeqStmt().GetSequence(),
			node.GetViewStmt().GetView(), node.GetIndexStmt().GetRelation())
		if other := target.GetSchemaname(); other != "" && other != name {
			return pgerr.New(pgerr.InvalidSchemaDefinition, "CREATE specifies a schema (%s) different from the one being created (%s)", other, name)
		}
		return edit(s)
	})
}

func (s *statement) ownedSchema(name string) (*schema.Namespace, error) {
	n, missing := s.namespace(name)
	if missing != nil {
		return nil, missing
	}
	return n, s.mustOwn(n)
}

func (s *statement) renameSchema(old, name string) error {
	n, err := s.ownedSchema(old)
	if err != nil {
		return err
	}
	if err := s.schemaExists(name); err != nil {
		return err
	}
	if err := s.checkNewSchemaName(name); err != nil {
		return err
	}
	before := s.cat()
	s.lock(n.OID, kv.ForUpdate)
	s.updateHeader(n.OID, func(h *schema.Header) { h.Name = name })
	var oids []schema.OID
	for _, content := range s.contents(n.OID) {
		s.lock(content.object, kv.ForUpdate)
		if oids = append(oids, content.object); s.cat().Type(content.object) != nil {
			s.putType(s.cat().Type(content.object).Clone())
		}
	}
	return s.restate(before, oids...)
}

// setSchema is ALTER ... SET SCHEMA.
func (s *statement) setSchema(n *pg.AlterObjectSchemaStmt) error {
	if n.ObjectType == pg.ObjectType_OBJECT_TYPE || n.ObjectType == pg.ObjectType_OBJECT_DOMAIN {
		return s.moveType(n)
	}
	r, err := s.alterable(n.Relation, n.ObjectType, n.MissingOk)
	switch {
	case err != nil || !r.found():
		return err
	case r.index != nil:
		return pgerr.New(pgerr.WrongObjectType, "cannot change schema of index \"%s\"", r.name()).
			WithHint("Change the schema of the table instead.")
	case r.table.Sequence != nil && r.table.Sequence.OwnedBy.OID != 0:
		return s.errLinked(r.table, "cannot move an owned sequence into another schema")
	}
	to, err := s.destination(r.table.Namespace, n.Newschema, r.name())
	if err != nil || to.OID == r.table.Namespace {
		return err
	}
	before := s.cat()
	var moved []schema.OID
	for _, t := range append(s.cat().OwnedSequences(r.table.OID), r.table) {
		for _, name := range schema.Names(t) {
			if taken := cmp.Or(s.relationExists(to.OID, name.Name), s.typeExists(to.OID, t.Name)); taken != nil {
				taken.Message += " in schema \"" + to.Name + "\""
				return taken
			}
		}
		s.lockTable(t, kv.AccessExclusive)
		moved = append(moved, s.update(t.OID, func(t *schema.Table) { t.Namespace = to.OID }).OID)
	}
	return s.restate(before, moved...)
}

func (s *statement) destination(from schema.OID, name, object string) (*schema.Namespace, error) {
	if to, _ := s.namespace(name); name == "pg_temp" || to != nil && to.Temporary() || s.cat().Namespace(from).Temporary() {
		return nil, pgerr.New(pgerr.FeatureNotSupported, "cannot move objects into or out of temporary schemas")
	}
	return s.creationNamespace(&pg.RangeVar{Schemaname: name, Relname: object, Location: -1})
}

func (s *statement) moveType(n *pg.AlterObjectSchemaStmt) error {
	t, err := s.ownedType(n.Object.GetList().GetItems(), n.ObjectType)
	if err != nil {
		return err
	}
	to, err := s.destination(t.Namespace, n.Newschema, t.Name)
	if err != nil || to.OID == t.Namespace {
		return err
	}
	if taken := s.typeExists(to.OID, t.Name); taken != nil {
		taken.Message += " in schema \"" + to.Name + "\""
		return taken
	}
	before := s.cat()
	t = t.Clone()
	t.Namespace = to.OID
	s.putType(t)
	return s.restate(before, t.OID)
}
