package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) defaultACLIndex(r *schema.Role, class schema.Class, namespace schema.OID) int {
	return slices.IndexFunc(r.DefaultACLs, func(d schema.DefaultACL) bool {
		return d.Database == s.Resolver.Database && d.Namespace == namespace && d.Class == class
	})
}

// initialACL returns the privileges on a new object: nil unless ALTER DEFAULT PRIVILEGES has set some.
func (s *statement) initialACL(owner schema.OID, class schema.Class, namespace schema.OID) schema.ACL {
	r := s.cat().Role(owner)
	if r == nil || r.DefaultACLs == nil {
		return nil
	}
	acl := class.DefaultACL(owner)
	if i := s.defaultACLIndex(r, class, 0); i >= 0 {
		acl = r.DefaultACLs[i].ACL
	}
	if i := s.defaultACLIndex(r, class, namespace); i >= 0 && namespace != 0 {
		for _, item := range r.DefaultACLs[i].ACL {
			acl = acl.Grant(item.Grantee, item.Grantor, item.Privileges, item.Grantable)
		}
	}
	if acl = sortedACL(acl); slices.Equal(acl, sortedACL(class.DefaultACL(owner))) {
		return nil
	}
	return acl
}

func sortedACL(acl schema.ACL) schema.ACL {
	acl = append(schema.ACL{}, acl...)
	slices.SortFunc(acl, func(a, b schema.ACLItem) int { return cmp.Compare(a.Grantee, b.Grantee) })
	return acl
}

func (s *statement) alterDefaultPrivileges(n *pg.AlterDefaultPrivilegesStmt) error {
	options, err := optionsByName(n.Options)
	if err != nil {
		return err
	}
	g, err := s.readGrant(n.Action)
	if err != nil {
		return err
	}
	if len(g.columns) > 0 {
		return pgerr.New(pgerr.InvalidGrantOperation, "default privileges cannot be set for columns")
	}
	if g.all {
		g.privileges = g.class.All()
	}
	roles, err := s.roles(options["roles"].GetArg().GetList().GetItems())
	if err != nil {
		return err
	} else if roles == nil {
		roles = append(roles, s.self())
	}
	namespaces, err := s.defaultACLNamespaces(g, options["schemas"].GetArg().GetList().GetItems())
	if err != nil {
		return err
	}
	return each(roles, func(r *schema.Role) error {
		if err := s.mustBeMember(r); err != nil {
			return err
		}
		return each(namespaces, func(namespace schema.OID) error { return s.changeDefaultACL(r.OID, namespace, g) })
	})
}

func (s *statement) defaultACLNamespaces(g *grant, names []*pg.Node) (oids []schema.OID, err error) {
	if names == nil {
		return []schema.OID{0}, nil
	}
	if g.class == schema.ClassNamespace {
		return nil, pgerr.New(pgerr.InvalidGrantOperation, "cannot use IN SCHEMA clause when using GRANT/REVOKE ON SCHEMAS")
	}
	for _, name := range sqltext.Strings(names) {
		n, missing := s.namespace(name)
		if missing != nil {
			return nil, missing
		}
		oids = append(oids, n.OID)
	}
	return oids, nil
}

func (s *statement) changeDefaultACL(role, namespace schema.OID, g *grant) (err error) {
	r := new(*s.cat().Role(role))
	implied := schema.ACL{}
	if namespace == 0 {
		implied = sortedACL(g.class.DefaultACL(role))
	}
	entry := schema.DefaultACL{OID: s.newOID(), Database: s.Resolver.Database, Namespace: namespace, Class: g.class, ACL: implied}
	if i := s.defaultACLIndex(r, g.class, namespace); i >= 0 {
		entry = r.DefaultACLs[i]
	}
	if entry.ACL, err = g.apply(entry.ACL, role, role, g.privileges); err != nil {
		return err
	}
	r.DefaultACLs = without(r.DefaultACLs, func(d schema.DefaultACL) bool { return d.OID == entry.OID })
	if entry.ACL = sortedACL(entry.ACL); !slices.Equal(entry.ACL, implied) {
		r.DefaultACLs = append(r.DefaultACLs, entry)
	}
	s.put(r)
	return nil
}
