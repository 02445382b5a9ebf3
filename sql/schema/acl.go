package schema

import (
	"slices"
	"strings"
)

// Privilege is a set of privileges.
type Privilege uint16

// The privileges, in the order in which an aclitem prints them.
const (
	Insert Privilege = 1 << iota
	Select
	Update
	Delete
	Truncate
	References
	Trigger
	Execute
	Usage
	Create
	CreateTemp
	Connect
)

const privilegeLetters = "arwdDxtXUCTc"

var privilegeNames = [...]string{
	"INSERT", "SELECT", "UPDATE", "DELETE", "TRUNCATE", "REFERENCES", "TRIGGER", "EXECUTE", "USAGE",
	"CREATE", "TEMPORARY", "CONNECT",
}

// ColumnPrivileges are those that can be granted on a column.
const ColumnPrivileges = Insert | Select | Update | References

// PrivilegeNamed returns the privilege with this name in any case, or zero.
func PrivilegeNamed(name string) Privilege {
	if name = strings.ToUpper(name); name == "TEMP" {
		return CreateTemp
	}
	if i := slices.Index(privilegeNames[:], name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names lists the privileges in p.
func (p Privilege) Names() (names []string) {
	for i, name := range privilegeNames {
		if p&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Class is a kind of object that has privileges, as pg_default_acl.defaclobjtype spells it.
type Class byte

// Views are of ClassTable.
const (
	ClassTable     Class = 'r'
	ClassSequence  Class = 'S'
	ClassFunction  Class = 'f'
	ClassType      Class = 'T'
	ClassNamespace Class = 'n'
	ClassDatabase  Class = 'd'
)

// ClassOf returns the class of an object, or zero for a role.
func ClassOf(o Object) Class {
	switch o := o.(type) {
	case *Table:
		if o.Kind == KindSequence {
			return ClassSequence
		}
		return ClassTable
	case *Type:
		return ClassType
	case *Namespace:
		return ClassNamespace
	case *Database:
		return ClassDatabase
	}
	return 0
}

// All returns what ALL PRIVILEGES means for the class.
func (c Class) All() Privilege {
	switch c {
	case ClassTable:
		return Insert | Select | Update | Delete | Truncate | References | Trigger
	case ClassSequence:
		return Select | Update | Usage
	case ClassFunction:
		return Execute
	case ClassType:
		return Usage
	case ClassNamespace:
		return Usage | Create
	case ClassDatabase:
		return Create | CreateTemp | Connect
	}
	return 0
}

// DefaultACL returns what a nil ACL stands for.
func (c Class) DefaultACL(owner OID) ACL {
	var public Privilege
	switch c {
	case ClassDatabase:
		public = CreateTemp | Connect
	case ClassType, ClassFunction:
		public = c.All()
	}
	return ACL{}.Grant(Public, owner, public, 0).Grant(owner, owner, c.All(), 0)
}

// ACLItem is what one role has granted to another.
type ACLItem struct {
	Grantee, Grantor OID
	// Grantable is the part of Privileges that was granted WITH GRANT OPTION.
	Privileges, Grantable Privilege
}

// Letters returns the middle of an aclitem's text, such as "ar*w".
func (item ACLItem) Letters() string {
	var s []byte
	for i := range len(privilegeLetters) {
		if item.Privileges&(1<<i) != 0 {
			s = append(s, privilegeLetters[i])
		}
		if item.Grantable&(1<<i) != 0 {
			s = append(s, '*')
		}
	}
	return string(s)
}

// ACL lists the grants on an object, oldest first. Its methods return copies.
type ACL []ACLItem

// EffectiveACL returns an object's ACL, or the default that a nil one stands for.
func EffectiveACL(o Object) ACL {
	if h := o.Head(); h.ACL != nil {
		return h.ACL
	}
	return ClassOf(o).DefaultACL(o.Head().Owner)
}

// Grant adds privileges and grant options.
func (acl ACL) Grant(grantee, grantor OID, privileges, grantable Privilege) ACL {
	acl = append(ACL{}, acl...)
	for i := range acl {
		if item := &acl[i]; item.Grantee == grantee && item.Grantor == grantor {
			item.Privileges |= privileges
			item.Grantable |= grantable
			return acl
		}
	}
	if privileges == 0 {
		return acl
	}
	return append(acl, ACLItem{grantee, grantor, privileges, grantable})
}

// Revoke removes privileges, with their grant options, and further grant options.
func (acl ACL) Revoke(grantee, grantor OID, privileges, grantable Privilege) ACL {
	out := ACL{}
	for _, item := range acl {
		if item.Grantee == grantee && item.Grantor == grantor {
			item.Privileges &^= privileges
			item.Grantable &^= privileges | grantable
		}
		if item.Privileges != 0 {
			out = append(out, item)
		}
	}
	return out
}
