package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) comment(n *pg.CommentStmt) error {
	names := n.Object.GetList().GetItems()
	switch {
	case slices.Contains(anyRelation, n.Objtype):
		return s.commentOnRelation(names, n)
	case n.Objtype == pg.ObjectType_OBJECT_COLUMN:
		r, c, err := s.qualifiedColumn(names)
		if err != nil {
			return err
		}
		if err := s.mayChange(r); err != nil {
			return err
		}
		s.update(r.table.OID, func(t *schema.Table) { t.Column(c.ID).Comment = n.Comment })
		return nil
	case n.Objtype == pg.ObjectType_OBJECT_TABCONSTRAINT:
		return s.commentOnConstraint(names, n.Comment)
	case n.Objtype == pg.ObjectType_OBJECT_DOMCONSTRAINT:
		return s.commentOnDomainCheck(names, n.Comment)
	}
	o, err := s.ownedObject("COMMENT ON", n.Objtype, n.Object)
	if err != nil {
		return err
	}
	s.updateHeader(o.Head().OID, func(h *schema.Header) { h.Comment = n.Comment })
	return nil
}

// ownedObject finds an object other than a relation, which the statement changes.
func (s *statement) ownedObject(verb string, kind pg.ObjectType, node *pg.Node) (schema.Object, error) {
	switch name := node.GetString_().GetSval(); kind {
	case pg.ObjectType_OBJECT_SCHEMA:
		return s.ownedSchema(name)
	case pg.ObjectType_OBJECT_DATABASE:
		return s.ownedDatabase(name)
	case pg.ObjectType_OBJECT_TYPE, pg.ObjectType_OBJECT_DOMAIN:
		return s.ownedType(slices.Concat(node.GetTypeName().GetNames(), node.GetList().GetItems()), kind)
	case pg.ObjectType_OBJECT_ROLE:
		r, err := s.roleNamed(name)
		if err == nil && !s.mayManage(r) {
			return nil, denied("%s", either(r.Superuser, "must be superuser", "must have CREATEROLE privilege"))
		} else if err == nil {
			err = checkNotReserved(r.Name)
		}
		return r, err
	}
	return nil, pgerr.Unsupported("%s %s", verb, keyword(kind))
}

func (s *statement) ownedRelationNamed(names []*pg.Node) (relation, error) {
	name, err := rangeVar(names)
	if err != nil {
		return relation{}, err
	}
	return s.ownedRelation(name, false)
}

func (s *statement) commentOnRelation(names []*pg.Node, n *pg.CommentStmt) error {
	r, err := s.ownedRelationNamed(names)
	if err != nil {
		return err
	}
	if err := r.expect(n.Objtype); err != nil {
		return err
	}
	s.update(r.table.OID, func(t *schema.Table) {
		if r.index != nil {
			t.Index(r.index.OID).Comment = n.Comment
		} else {
			t.Comment = n.Comment
		}
	})
	return nil
}

func (s *statement) commentOnConstraint(names []*pg.Node, text string) error {
	r, err := s.ownedRelationNamed(names[:len(names)-1])
	if err != nil {
		return err
	}
	_, name := sqltext.SplitName(sqltext.Strings(names))
	if r.index != nil || r.table.ConstraintNamed(name) == nil {
		return pgerr.New(pgerr.UndefinedObject, "constraint \"%s\" for table \"%s\" does not exist", name, r.name())
	}
	s.update(r.table.OID, func(t *schema.Table) { t.ConstraintNamed(name).Comment = text })
	return nil
}

func (s *statement) commentOnDomainCheck(names []*pg.Node, text string) error {
	t, err := s.ownedType(names[0].GetTypeName().GetNames(), pg.ObjectType_OBJECT_DOMAIN)
	if err != nil {
		return err
	}
	t, name := t.Clone(), names[1].GetString_().GetSval()
	if domainCheck(t, name) == nil {
		return pgerr.New(pgerr.UndefinedObject, "constraint \"%s\" for domain %s does not exist", name, t.SQLName)
	}
	domainCheck(t, name).Comment = text
	s.putType(t)
	return nil
}
