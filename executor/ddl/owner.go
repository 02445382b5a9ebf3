package ddl

import (
	"fmt"
	"maps"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) alterOwner(n *pg.AlterOwnerStmt) error {
	o, err := s.ownedObject("ALTER", n.ObjectType, n.Object)
	if err != nil {
		return err
	}
	return s.giveAway(o, n.Newowner)
}

func (s *statement) alterRelationOwner(a alteration) error {
	switch q := a.table.Sequence; {
	case a.index != nil:
		s.warn(pgerr.WrongObjectType, "cannot change owner of index \"%s\"", a.name())
		return nil
	case q != nil && q.OwnedBy.OID != 0:
		if owner, err := s.role(a.Newowner); err != nil || owner.OID == a.table.Owner {
			return err
		}
		return s.errLinked(a.table, "cannot change owner of sequence \"%s\"", a.name())
	}
	return s.giveAway(a.table, a.Newowner)
}

// giveAway allows only what the user could bring about by creating the object again as the new owner.
func (s *statement) giveAway(o schema.Object, to *pg.RoleSpec) error {
	owner, err := s.role(to)
	if err != nil || owner.OID == o.Head().Owner {
		return err
	}
	if err := s.mustBeMember(owner); err != nil {
		return err
	}
	if !s.superuser() {
		switch o := o.(type) {
		case *schema.Table:
			err = s.cat().Require(owner.OID, s.cat().Namespace(o.Namespace), schema.Create)
		case *schema.Type:
			err = s.cat().Require(owner.OID, s.cat().Namespace(o.Namespace), schema.Create)
		case *schema.Namespace:
			err = s.cat().Require(s.user(), s.database(), schema.Create)
		case *schema.Database:
			if !s.mayCreateDatabase() {
				err = denied("permission denied to change owner of database")
			}
		}
	}
	s.setOwner(o.Head().OID, owner.OID)
	return err
}

func (s *statement) setOwner(oid, owner schema.OID) {
	o := cloneObject(s.cat().Object(oid))
	old := o.Head().Owner
	o.Head().Owner = owner
	forACLs(o, func(acl schema.ACL) schema.ACL { return replaceRole(acl, old, owner) })
	s.put(o)
	for _, sequence := range s.cat().OwnedSequences(oid) {
		s.setOwner(sequence.OID, owner)
	}
}

// forACLs replaces the ACLs of a clone, and of its columns, that are not nil.
func forACLs(o schema.Object, change func(schema.ACL) schema.ACL) {
	if h := o.Head(); h.ACL != nil {
		h.ACL = change(h.ACL)
	}
	if t, ok := o.(*schema.Table); ok {
		for _, c := range t.Columns {
			if c.ACL = change(c.ACL); len(c.ACL) == 0 {
				c.ACL = nil
			}
		}
	}
}

func replaceRole(acl schema.ACL, old, role schema.OID) schema.ACL {
	swap := func(oid schema.OID) schema.OID {
		if oid == old {
			return role
		}
		return oid
	}
	replaced := schema.ACL{}
	for _, item := range acl {
		replaced = replaced.Grant(swap(item.Grantee), swap(item.Grantor), item.Privileges, item.Grantable)
	}
	return replaced
}

func mentions(acl schema.ACL, role schema.OID) bool {
	return slices.ContainsFunc(acl, func(item schema.ACLItem) bool { return item.Grantee == role || item.Grantor == role })
}

// reachable reports whether a session in the current database may change an object.
func (s *statement) reachable(o schema.Object) bool {
	_, shared := o.(*schema.Database)
	return shared || s.cat().DatabaseOf(o) == s.Resolver.Database
}

// tiesOf lists what keeps a role from being dropped.
func (s *statement) tiesOf(r *schema.Role) (ties []string) {
	elsewhere := map[schema.OID]int{}
	for _, o := range append(s.cat().Users(r.OID), r) {
		h := o.Head()
		switch holder, isRole := o.(*schema.Role); {
		case isRole:
			ties = append(ties, s.defaultACLTies(holder, r.OID, elsewhere)...)
		case !s.reachable(o):
			elsewhere[s.cat().DatabaseOf(o)]++
		case h.Owner == r.OID:
			ties = append(ties, "owner of "+s.describe(objectAddress(h.OID)))
		default:
			ties = append(ties, s.privilegeTies(o, r.OID)...)
		}
	}
	for _, db := range slices.Sorted(maps.Keys(elsewhere)) {
		n := elsewhere[db]
		ties = append(ties, fmt.Sprintf("%d %s in database %s", n, either(n == 1, "object", "objects"), s.cat().Database(db).Name))
	}
	return ties
}

func (s *statement) privilegeTies(o schema.Object, role schema.OID) (ties []string) {
	if mentions(o.Head().ACL, role) {
		ties = append(ties, "privileges for "+s.describe(objectAddress(o.Head().OID)))
	}
	if t, ok := o.(*schema.Table); ok {
		for _, c := range t.Columns {
			if mentions(c.ACL, role) {
				ties = append(ties, "privileges for "+s.describe(columnAddress(t.OID, c.ID)))
			}
		}
	}
	return ties
}

func (s *statement) defaultACLTies(holder *schema.Role, role schema.OID, elsewhere map[schema.OID]int) (ties []string) {
	plurals := map[schema.Class]string{
		schema.ClassTable: "relations", schema.ClassSequence: "sequences", schema.ClassFunction: "functions",
		schema.ClassType: "types", schema.ClassNamespace: "schemas",
	}
	for _, d := range holder.DefaultACLs {
		tie := fmt.Sprintf("%s default privileges on new %s belonging to role %s",
			either(holder.OID == role, "owner of", "privileges for"), plurals[d.Class], holder.Name)
		switch {
		case holder.OID != role && !mentions(d.ACL, role):
		case d.Database != s.Resolver.Database:
			elsewhere[d.Database]++
		case d.Namespace != 0:
			ties = append(ties, tie+" in schema "+s.cat().Namespace(d.Namespace).Name)
		default:
			ties = append(ties, tie)
		}
	}
	return ties
}

// ownersToClear finds the roles of DROP OWNED or REASSIGN OWNED.
func (s *statement) ownersToClear(nodes []*pg.Node, verb string) ([]*schema.Role, error) {
	roles, err := s.roles(nodes)
	if err != nil {
		return nil, err
	}
	return roles, each(roles, func(r *schema.Role) error {
		switch {
		case !s.cat().HasPrivilegesOf(s.user(), r.OID):
			return denied("permission denied to %s objects", verb)
		case r.OID < schema.FirstUserOID:
			return pgerr.New(pgerr.DependentObjectsStillExist, "cannot %s objects owned by role %s because they are required by the database system",
				either(verb == "drop", verb, "reassign ownership of"), r.Name)
		}
		s.lock(r.OID, kv.ForUpdate)
		return nil
	})
}

func (s *statement) reassignOwned(n *pg.ReassignOwnedStmt) error {
	roles, err := s.ownersToClear(n.Roles, "reassign")
	if err != nil {
		return err
	}
	heir, err := s.role(n.Newrole)
	if err != nil {
		return err
	}
	if !s.cat().HasPrivilegesOf(s.user(), heir.OID) {
		return denied("permission denied to reassign objects")
	}
	return each(roles, func(r *schema.Role) error {
		return each(s.cat().Users(r.OID), func(o schema.Object) error {
			if o.Head().Owner != r.OID || !s.reachable(o) {
				return nil
			}
			return s.giveAway(o, n.Newrole)
		})
	})
}

func (s *statement) dropOwned(n *pg.DropOwnedStmt) error {
	roles, err := s.ownersToClear(n.Roles, "drop")
	if err != nil {
		return err
	}
	var targets []address
	for _, r := range roles {
		for _, o := range append(s.cat().Users(r.OID), r) {
			switch oid := o.Head().OID; {
			case schema.ClassOf(o) == 0:
				s.dropDefaultACLs(oid, r.OID)
			case !s.reachable(o):
			case o.Head().Owner != r.OID:
				edited := cloneObject(s.cat().Object(oid))
				forACLs(edited, func(acl schema.ACL) schema.ACL { acl, _ = revokeOptions(acl, r.OID, o.Head().Owner); return acl })
				s.put(edited)
			case schema.ClassOf(o) != schema.ClassDatabase:
				targets = append(targets, objectAddress(oid))
			}
		}
	}
	return s.drop(targets, n.Behavior)
}

// dropDefaultACLs removes a role's own default privileges in this database, or its part in another's.
func (s *statement) dropDefaultACLs(holder, role schema.OID) {
	s.updateRole(holder, func(r *schema.Role) {
		var kept []schema.DefaultACL
		for _, d := range r.DefaultACLs {
			if d.Database == s.Resolver.Database {
				d.ACL = without(d.ACL, func(item schema.ACLItem) bool { return item.Grantee == role })
				if holder == role || len(d.ACL) == 0 && d.Namespace != 0 || d.Namespace == 0 && slices.Equal(d.ACL, sortedACL(d.Class.DefaultACL(holder))) {
					continue
				}
			}
			kept = append(kept, d)
		}
		r.DefaultACLs = kept
	})
}
