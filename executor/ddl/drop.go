package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) dropStatement(n *pg.DropStmt) error {
	if n.Concurrent {
		if err := s.checkConcurrentDrop(n); err != nil {
			return err
		}
	}
	var targets []address
	for _, node := range n.Objects {
		target, err := s.dropTarget(n, node)
		if err != nil {
			return err
		}
		if target.object != 0 {
			targets = append(targets, target)
		}
	}
	return s.drop(targets, n.Behavior)
}

func (s *statement) checkConcurrentDrop(n *pg.DropStmt) error {
	switch {
	case len(n.Objects) > 1:
		return pgerr.New(pgerr.FeatureNotSupported, "DROP INDEX CONCURRENTLY does not support dropping multiple objects")
	case n.Behavior == pg.DropBehavior_DROP_CASCADE:
		return pgerr.New(pgerr.FeatureNotSupported, "DROP INDEX CONCURRENTLY does not support CASCADE")
	}
	return s.outsideBlock("DROP INDEX CONCURRENTLY")
}

// dropTarget returns the zero address for what IF EXISTS forgives.
func (s *statement) dropTarget(n *pg.DropStmt, node *pg.Node) (address, error) {
	switch kind := n.RemoveType; {
	case slices.Contains(anyRelation, kind):
		return s.relationToDrop(node.GetList().GetItems(), kind, n.MissingOk)
	case kind == pg.ObjectType_OBJECT_TYPE || kind == pg.ObjectType_OBJECT_DOMAIN:
		return s.typeToDrop(node.GetTypeName().GetNames(), kind, n.MissingOk)
	case kind == pg.ObjectType_OBJECT_SCHEMA:
		namespace, missing := s.namespace(node.GetString_().GetSval())
		if missing != nil {
			return address{}, s.skip(n.MissingOk, missing)
		}
		if namespace.Database == 0 && s.superuser() {
			return address{}, errRequiredBySystem("schema " + namespace.Name)
		}
		return objectAddress(namespace.OID), s.mustOwn(namespace)
	case n.MissingOk:
		// Migrations drop what they might have made. No user can have made one of these.
		return address{}, s.skip(true, pgerr.New(pgerr.UndefinedObject, "%s does not exist", absentObject(kind, node)))
	}
	return address{}, pgerr.Unsupported("DROP %s", keyword(n.RemoveType))
}

func absentObject(kind pg.ObjectType, node *pg.Node) string {
	names := slices.Concat(node.GetList().GetItems(), node.GetObjectWithArgs().GetObjname())
	if names == nil {
		names = []*pg.Node{node}
	}
	_, name := sqltext.SplitName(sqltext.Strings(names))
	return noun(kind) + " \"" + name + "\""
}

func errRequiredBySystem(what string) error {
	return pgerr.New(pgerr.DependentObjectsStillExist, "cannot drop %s because it is required by the database system", what)
}

func errRequired(what, by string) error {
	return pgerr.New(pgerr.DependentObjectsStillExist, "cannot drop %s because %s requires it", what, by).
		WithHint("You can drop %s instead.", by)
}

// mayDrop reports whether the user owns the schema, which allows dropping whatever is in it.
func (s *statement) mayDrop(namespace schema.OID) bool {
	n := s.cat().Namespace(namespace)
	return n.Database != 0 && s.cat().Owns(s.user(), n)
}

func (s *statement) relationToDrop(names []*pg.Node, kind pg.ObjectType, ifExists bool) (address, error) {
	name, err := rangeVar(names)
	if err != nil {
		return address{}, err
	}
	r, err := s.findRelation(name)
	if err != nil {
		return address{}, err
	}
	if !r.found() {
		missing := s.missingSchema(name.Schemaname)
		if missing == nil {
			missing = pgerr.New(pgerr.UndefinedTable, "%s \"%s\" does not exist", noun(kind), name.Relname)
			if kind == pg.ObjectType_OBJECT_INDEX {
				missing.Code = pgerr.UndefinedObject
			}
		}
		return address{}, s.skip(ifExists, missing)
	}
	if err := r.expect(kind); err != nil {
		return address{}, err.WithHint("Use DROP %s to remove %s.", keyword(r.kind()), withArticle(r.kind()))
	}
	if err := s.mayChange(r); err != nil && !s.mayDrop(r.table.Namespace) {
		return address{}, err
	}
	return s.separableAddress(r)
}

// separableAddress refuses a relation that is a part of something else.
func (s *statement) separableAddress(r relation) (address, error) {
	a := objectAddress(r.table.OID)
	if q := r.table.Sequence; q != nil && q.Identity {
		return a, errRequired(s.describe(a), s.describe(columnAddress(q.OwnedBy.OID, q.OwnedBy.Column)))
	}
	if r.index == nil {
		return a, nil
	}
	a.kind, a.part = anIndex, r.index.OID
	if parent, x := s.cat().Index(r.index.Parent); x != nil {
		return a, errRequired(s.describe(a), s.describe(address{object: parent.OID, kind: anIndex, part: x.OID}))
	}
	if holder := indexAddress(r.table, r.index); holder != a {
		return a, errRequired(s.describe(a), s.describe(holder))
	}
	return a, nil
}

func (s *statement) typeToDrop(names []*pg.Node, kind pg.ObjectType, ifExists bool) (address, error) {
	qualifier, name := sqltext.SplitName(sqltext.Strings(names))
	t, err := s.userType(names)
	switch found, _ := s.resolver().Type(qualifier, name); {
	case pgerr.Is(err, pgerr.UndefinedObject), pgerr.Is(err, pgerr.InvalidSchemaName):
		if table, _ := s.resolver().Table(qualifier, name); table != nil && table.RowType != 0 {
			return address{}, errRequired("type "+name, s.describe(objectAddress(table.OID)))
		}
		return address{}, s.skip(ifExists, pgerr.From(err))
	case found != nil && kind == pg.ObjectType_OBJECT_DOMAIN && found.DomainOf == nil:
		return address{}, pgerr.New(pgerr.WrongObjectType, "\"%s\" is not a domain", name)
	case found != nil && found.OID < schema.FirstUserOID:
		return address{}, errRequiredBySystem("type " + found.SQLName)
	case err != nil:
		return address{}, err
	case s.mayDrop(t.Namespace):
		return objectAddress(t.OID), nil
	}
	return objectAddress(t.OID), s.mustOwn(t)
}
