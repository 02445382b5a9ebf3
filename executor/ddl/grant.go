package ddl

import (
	"math/bits"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

var classes = map[pg.ObjectType]schema.Class{
	pg.ObjectType_OBJECT_TABLE: schema.ClassTable, pg.ObjectType_OBJECT_SEQUENCE: schema.ClassSequence,
	pg.ObjectType_OBJECT_SCHEMA: schema.ClassNamespace, pg.ObjectType_OBJECT_DATABASE: schema.ClassDatabase,
	pg.ObjectType_OBJECT_TYPE: schema.ClassType, pg.ObjectType_OBJECT_DOMAIN: schema.ClassType,
	pg.ObjectType_OBJECT_FUNCTION: schema.ClassFunction, pg.ObjectType_OBJECT_PROCEDURE: schema.ClassFunction,
	pg.ObjectType_OBJECT_ROUTINE: schema.ClassFunction,
}

// grant is a GRANT or a REVOKE with its names looked up.
type grant struct {
	*pg.GrantStmt
	class    schema.Class
	grantees []schema.OID
	// privileges are those on the whole object. all says that the statement listed none.
	privileges schema.Privilege
	all        bool
	columns    map[string]schema.Privilege
}

func (s *statement) readGrant(n *pg.GrantStmt) (*grant, error) {
	g := &grant{GrantStmt: n, class: classes[n.Objtype], all: len(n.Privileges) == 0, columns: map[string]schema.Privilege{}}
	if g.class == 0 {
		return nil, pgerr.Unsupported("%s ON %s", either(n.IsGrant, "GRANT", "REVOKE"), keyword(n.Objtype))
	}
	if grantor, err := s.role(n.Grantor); err != nil {
		return nil, err
	} else if grantor.OID != s.user() {
		return nil, pgerr.New(pgerr.FeatureNotSupported, "grantor must be current user")
	}
	for _, node := range n.Grantees {
		grantee := schema.Public
		if spec := node.GetRoleSpec(); spec.Roletype != pg.RoleSpecType_ROLESPEC_PUBLIC {
			r, err := s.role(spec)
			if err != nil {
				return nil, err
			}
			grantee = r.OID
		} else if n.IsGrant && n.GrantOption {
			return nil, pgerr.New(pgerr.InvalidGrantOperation, "grant options can only be granted to roles")
		}
		g.grantees = append(g.grantees, grantee)
	}
	return g, each(n.Privileges, func(node *pg.Node) error { return g.addPrivilege(node.GetAccessPriv()) })
}

func errInvalidPrivilege(p schema.Privilege, what string) error {
	return pgerr.New(pgerr.InvalidGrantOperation, "invalid privilege type %s for %s", strings.TrimSuffix(p.Names()[0], "ORARY"), what)
}

func (g *grant) addPrivilege(a *pg.AccessPriv) error {
	p, allowed, what := schema.PrivilegeNamed(a.PrivName), g.class.All(), noun(g.Objtype)
	switch {
	case a.Cols != nil && g.class != schema.ClassTable:
		return pgerr.New(pgerr.InvalidGrantOperation, "column privileges are only valid for relations")
	case a.Cols != nil:
		if allowed, what = schema.ColumnPrivileges, "column"; a.PrivName == "" {
			p = allowed
		}
	case g.class == schema.ClassTable && g.Targtype != pg.GrantTargetType_ACL_TARGET_DEFAULTS:
		allowed, what = allowed|schema.Usage, "relation" // it may be a sequence
	}
	switch {
	case p == 0:
		return pgerr.New(pgerr.SyntaxError, "unrecognized privilege type \"%s\"", a.PrivName)
	case p&^allowed != 0:
		return errInvalidPrivilege(p, what)
	case a.Cols == nil:
		g.privileges |= p
	}
	for _, name := range sqltext.Strings(a.Cols) {
		g.columns[name] |= p
	}
	return nil
}

func (s *statement) grant(n *pg.GrantStmt) error {
	g, err := s.readGrant(n)
	if err != nil {
		return err
	}
	return each(n.Objects, func(node *pg.Node) error {
		objects, err := s.grantObjects(g, node)
		if err != nil {
			return err
		}
		return each(objects, func(o schema.Object) error { return s.grantOn(g, o) })
	})
}

func (s *statement) grantObjects(g *grant, node *pg.Node) (objects []schema.Object, err error) {
	var o schema.Object
	switch name := node.GetString_().GetSval(); {
	case g.Targtype == pg.GrantTargetType_ACL_TARGET_ALL_IN_SCHEMA:
		n, err := s.resolver().Namespace(name)
		if err != nil {
			return nil, err
		}
		for _, t := range s.cat().Tables(n.OID) {
			if schema.ClassOf(t) == g.class {
				objects = append(objects, t)
			}
		}
		return objects, nil
	case g.class == schema.ClassDatabase:
		o, err = s.databaseNamed(name)
	case g.class == schema.ClassType:
		o, err = s.userType(node.GetList().GetItems())
	case g.class == schema.ClassFunction:
		err = pgerr.Unsupported("granting or revoking privileges on a function")
	case g.class == schema.ClassNamespace:
		n, missing := s.namespace(name)
		if missing != nil {
			return nil, missing
		}
		o = n
	default:
		o, err = s.relationToGrantOn(g, node.GetRangeVar())
	}
	return []schema.Object{o}, err
}

func (s *statement) relationToGrantOn(g *grant, name *pg.RangeVar) (*schema.Table, error) {
	r, err := s.relation(name, false)
	switch {
	case err != nil:
		return nil, err
	case r.index != nil:
		return nil, pgerr.New(pgerr.WrongObjectType, "\"%s\" is an index", r.name())
	case g.class == schema.ClassSequence && r.table.Sequence == nil:
		return nil, r.expect(pg.ObjectType_OBJECT_SEQUENCE)
	}
	return r.table, nil
}

func (s *statement) grantOn(g *grant, o schema.Object) (err error) {
	class, wanted := schema.ClassOf(o), g.privileges
	switch extra := wanted &^ class.All(); {
	case s.cat().DatabaseOf(o) == 0:
		return pgerr.Unsupported("changing the privileges on built-in %s %s", schema.Noun(o), o.Head().Name)
	case g.all:
		wanted = class.All()
	case extra != 0 && class == schema.ClassSequence:
		s.warn(pgerr.InvalidGrantOperation, "sequence \"%s\" only supports USAGE, SELECT, and UPDATE privileges", o.Head().Name)
		wanted &^= extra
	case extra != 0:
		return errInvalidPrivilege(extra, "table")
	}
	edited := cloneObject(s.cat().Object(o.Head().OID))
	if h := edited.Head(); wanted != 0 {
		if h.ACL, err = s.changeACL(g, edited, nil, wanted); err != nil {
			return err
		}
	}
	if t, ok := edited.(*schema.Table); ok {
		if err := s.grantOnColumns(g, t, wanted); err != nil {
			return err
		}
	}
	s.put(edited)
	return nil
}

// grantOnColumns also revokes on each column what is revoked on the whole table.
func (s *statement) grantOnColumns(g *grant, t *schema.Table, onTable schema.Privilege) error {
	for name := range g.columns {
		if t.ColumnNamed(name) == nil {
			return errNoColumn(t, name)
		}
	}
	return each(t.Columns, func(c *schema.Column) (err error) {
		wanted := g.columns[c.Name]
		if !g.IsGrant && c.ACL != nil {
			wanted |= onTable & schema.ColumnPrivileges
		}
		if wanted != 0 {
			if c.ACL, err = s.changeACL(g, t, c, wanted); len(c.ACL) == 0 {
				c.ACL = nil
			}
		}
		return err
	})
}

// changeACL returns the ACL of an object, or of one of its columns, after a grant.
func (s *statement) changeACL(g *grant, o schema.Object, c *schema.Column, wanted schema.Privilege) (schema.ACL, error) {
	acl, subject := schema.EffectiveACL(o), "\""+o.Head().Name+"\""
	held, _ := s.cat().Privileges(s.user(), o, c)
	grantor, options := s.chooseGrantor(o, c, wanted)
	if c != nil {
		acl, subject = c.ACL, "column \""+c.Name+"\" of relation "+subject
	}
	code, verb := pgerr.WarningPrivilegeNotGranted, "were granted"
	if !g.IsGrant {
		code, verb = pgerr.WarningPrivilegeNotRevoked, "could be revoked"
	}
	switch {
	case options == 0 && held == 0:
		return nil, schema.Denied(o)
	case options == 0:
		s.warn(code, "no privileges %s for %s", verb, subject)
	case options != wanted && !g.all:
		s.warn(code, "not all privileges %s for %s", verb, subject)
	}
	return g.apply(acl, grantor, o.Head().Owner, options)
}

// chooseGrantor finds, among the roles whose privileges the user has, the one that can grant the most.
func (s *statement) chooseGrantor(o schema.Object, c *schema.Column, wanted schema.Privilege) (grantor schema.OID, options schema.Privilege) {
	if s.cat().Owns(s.user(), o) {
		return o.Head().Owner, wanted
	}
	acl := schema.EffectiveACL(o)
	if c != nil {
		acl = slices.Concat(acl, c.ACL)
	}
	grantor = s.user()
	for _, role := range s.cat().Inherited(s.user(), s.Resolver.Database) {
		if own := grantOptions(acl, role) & wanted; bits.OnesCount16(uint16(own)) > bits.OnesCount16(uint16(options)) {
			grantor, options = role, own
		}
	}
	return grantor, options
}

func grantOptions(acl schema.ACL, role schema.OID) (options schema.Privilege) {
	for _, item := range acl {
		if item.Grantee == role {
			options |= item.Grantable
		}
	}
	return options
}

func (g *grant) apply(acl schema.ACL, grantor, owner schema.OID, privileges schema.Privilege) (_ schema.ACL, err error) {
	for _, grantee := range g.grantees {
		switch {
		case g.IsGrant && g.GrantOption:
			// Without the grantee's options the grantor must still have its own.
			rest, _ := revokeOptions(acl, grantee, owner)
			if grantor != owner && privileges&^grantOptions(rest, grantor)&grantOptions(acl, grantor) != 0 {
				return nil, pgerr.New(pgerr.InvalidGrantOperation, "grant options cannot be granted back to your own grantor")
			}
			acl = acl.Grant(grantee, grantor, privileges, privileges)
		case g.IsGrant:
			acl = acl.Grant(grantee, grantor, privileges, 0)
		default:
			removed := privileges
			if g.GrantOption {
				removed = 0
			}
			var cascaded bool
			acl, cascaded = revokeDependents(acl, acl.Revoke(grantee, grantor, removed, privileges), grantee, owner)
			if cascaded && g.Behavior != pg.DropBehavior_DROP_CASCADE {
				return nil, pgerr.New(pgerr.DependentObjectsStillExist, "dependent privileges exist").WithHint("Use CASCADE to revoke them too.")
			}
		}
	}
	return acl, nil
}

// revokeOptions removes all that a role has been granted, and what it has passed on.
func revokeOptions(acl schema.ACL, role, owner schema.OID) (schema.ACL, bool) {
	return revokeDependents(acl, without(acl, func(item schema.ACLItem) bool { return item.Grantee == role }), role, owner)
}

// revokeDependents removes what a role granted with the options that it had before and has no longer.
func revokeDependents(before, acl schema.ACL, role, owner schema.OID) (_ schema.ACL, changed bool) {
	lost := grantOptions(before, role) &^ grantOptions(acl, role)
	if role == owner {
		return acl, false
	}
	for _, item := range slices.Clone(acl) {
		if item.Grantor == role && item.Privileges&lost != 0 {
			acl, _ = revokeDependents(acl, acl.Revoke(item.Grantee, role, lost, 0), item.Grantee, owner)
			changed = true
		}
	}
	return acl, changed
}
