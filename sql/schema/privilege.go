package schema

import (
	"slices"

	"mangrove/sql/pgerr"
)

// IsSuperuser reports whether a role passes every check.
func (c *Catalog) IsSuperuser(role OID) bool {
	r := c.Role(role)
	return r != nil && r.Superuser
}

// groupsOf returns a role and those that it belongs to. With inherited it stops at NOINHERIT roles.
func (c *Catalog) groupsOf(role, database OID, inherited bool) []OID {
	groups := []OID{role}
	add := func(oid OID) {
		if !slices.Contains(groups, oid) {
			groups = append(groups, oid)
		}
	}
	db := c.Database(database)
	for i := 0; i < len(groups); i++ {
		r := c.Role(groups[i])
		if r == nil || inherited && !r.Inherit {
			continue
		}
		for _, m := range r.MemberOf {
			add(m.Role)
		}
		if db != nil && db.Owner == r.OID {
			add(DatabaseOwnerRole)
		}
	}
	return groups
}

// Inherited returns a role and the roles whose privileges it has in a database.
func (c *Catalog) Inherited(role, database OID) []OID { return c.groupsOf(role, database, true) }

// BelongsTo reports whether role is group or a member of it, however indirectly.
func (c *Catalog) BelongsTo(role, group OID) bool {
	return slices.Contains(c.groupsOf(role, 0, false), group)
}

// IsMember reports whether role may SET ROLE to group.
func (c *Catalog) IsMember(role, group OID) bool {
	return c.IsSuperuser(role) || c.BelongsTo(role, group)
}

// HasPrivilegesOf reports whether role has the privileges of group without SET ROLE.
func (c *Catalog) HasPrivilegesOf(role, group OID) bool {
	return c.IsSuperuser(role) || slices.Contains(c.Inherited(role, 0), group)
}

// IsAdmin reports whether role may grant membership of group.
func (c *Catalog) IsAdmin(role, group OID) bool {
	for _, r := range getAll[*Role](c, c.groupsOf(role, 0, false)) {
		if slices.ContainsFunc(r.MemberOf, func(m Membership) bool { return m.Role == group && m.Admin }) {
			return true
		}
	}
	return c.IsSuperuser(role)
}

// DatabaseOf returns the database that an object is or lies in, or zero for a shared one.
func (c *Catalog) DatabaseOf(o Object) OID {
	var n *Namespace
	switch o := o.(type) {
	case *Database:
		return o.OID
	case *Namespace:
		n = o
	case *Table:
		n = c.Namespace(o.Namespace)
	case *Type:
		n = c.Namespace(o.Namespace)
	}
	if n == nil {
		return 0
	}
	return n.Database
}

// Owns reports whether a role has the rights of an object's owner.
func (c *Catalog) Owns(role OID, o Object) bool {
	return c.IsSuperuser(role) || slices.Contains(c.Inherited(role, c.DatabaseOf(o)), o.Head().Owner)
}

// Privileges returns what a role may do with an object, and what it may grant. With a column it adds
// the grants on that column. The role may be Public.
func (c *Catalog) Privileges(role OID, o Object, column *Column) (held, grantable Privilege) {
	class := ClassOf(o)
	if c.IsSuperuser(role) {
		return class.All(), class.All()
	}
	groups := c.Inherited(role, c.DatabaseOf(o))
	acl := EffectiveACL(o)
	if column != nil {
		acl = slices.Concat(acl, column.ACL)
	}
	for _, item := range acl {
		if item.Grantee == Public || slices.Contains(groups, item.Grantee) {
			held |= item.Privileges
			grantable |= item.Grantable
		}
	}
	if slices.Contains(groups, o.Head().Owner) {
		grantable = class.All()
	}
	return held | predefinedPrivileges(groups, o), grantable
}

func predefinedPrivileges(groups []OID, o Object) (held Privilege) {
	reads, writes := slices.Contains(groups, ReadAllDataRole), slices.Contains(groups, WriteAllDataRole)
	switch o.(type) {
	case *Namespace:
		if reads || writes {
			held |= Usage
		}
	case *Table:
		if reads {
			held |= Select
		}
		if writes {
			held |= (Insert | Update | Delete) & ClassOf(o).All()
		}
	}
	return held
}

// Allowed reports whether a role has at least one of the privileges on an object.
func (c *Catalog) Allowed(role OID, o Object, anyOf Privilege) bool {
	held, _ := c.Privileges(role, o, nil)
	return held&anyOf != 0
}

// Require returns PostgreSQL's refusal unless a role has at least one of the privileges.
func (c *Catalog) Require(role OID, o Object, anyOf Privilege) error {
	if c.Allowed(role, o, anyOf) {
		return nil
	}
	return Denied(o)
}

// RequireColumns checks one privilege on a relation, or failing that on each of the columns. With no
// columns, as in SELECT count(*), a grant on any column will do.
func (c *Catalog) RequireColumns(role OID, t *Table, privilege Privilege, columns []ColumnID) error {
	if c.Allowed(role, t, privilege) {
		return nil
	}
	allowed := func(column *Column) bool {
		held, _ := c.Privileges(role, t, column)
		return held&privilege != 0
	}
	if len(columns) == 0 && !slices.ContainsFunc(t.Columns, allowed) {
		return Denied(t)
	}
	for _, id := range columns {
		if !allowed(t.Column(id)) {
			return Denied(t)
		}
	}
	return nil
}

// Denied returns the error for a missing privilege on an object.
func Denied(o Object) *pgerr.Error {
	return pgerr.New(pgerr.InsufficientPrivilege, "permission denied for %s %s", Noun(o), o.Head().Name)
}

// Noun returns the word that messages use for an object.
func Noun(o Object) string {
	switch o := o.(type) {
	case *Table:
		switch o.Kind {
		case KindView:
			return "view"
		case KindSequence:
			return "sequence"
		}
		return "table"
	case *Type:
		return "type"
	case *Namespace:
		return "schema"
	case *Database:
		return "database"
	}
	return "role"
}
