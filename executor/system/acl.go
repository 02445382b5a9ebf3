package system

import (
	"regexp"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The type aclitem, whose values are text of the form grantee=privileges/grantor.
func init() {
	define("acldefault(char, oid) aclitem[] stable", defaultACL)
	defineSet("aclexplode(acl aclitem[]) setof (grantor oid, grantee oid, privilege_type text, is_grantable bool) stable", explodeACL)
	define("makeaclitem(oid, oid, text, bool) aclitem stable", func(v *viewer, args []value) (any, error) {
		p := schema.PrivilegeNamed(args[2].Text())
		if p == 0 {
			return nil, unrecognizedPrivilege(args[2].Text())
		}
		return v.aclItem(schema.ACLItem{
			Grantee: args[0].OID(), Grantor: args[1].OID(), Privileges: p, Grantable: choose(args[3].Bool(), p, 0),
		}), nil
	})
}

var plainRoleName = regexp.MustCompile(`^\w*`)

func (v *viewer) aclName(role schema.OID) string {
	r := v.Catalog.Role(role)
	switch {
	case role == schema.Public:
		return ""
	case r == nil:
		return strconv.FormatUint(uint64(role), 10)
	case plainRoleName.FindString(r.Name) == r.Name:
		return r.Name
	}
	return `"` + strings.ReplaceAll(r.Name, `"`, `""`) + `"`
}

func (v *viewer) aclItem(item schema.ACLItem) string {
	return v.aclName(item.Grantee) + "=" + item.Letters() + "/" + v.aclName(item.Grantor)
}

// aclItems keeps the difference between a nil ACL and an empty one.
func (v *viewer) aclItems(acl schema.ACL) []string {
	if acl == nil {
		return nil
	}
	return append([]string{}, mapped(acl, v.aclItem)...)
}

func defaultACL(v *viewer, args []value) (any, error) {
	owner := args[1].OID()
	own := func(p schema.Privilege) schema.ACL { return schema.ACL{}.Grant(owner, owner, p, 0) }
	var acl schema.ACL
	switch kind := byte(args[0].Int()); kind {
	case 'r', 'd', 'f', 'n', 'T':
		acl = schema.Class(kind).DefaultACL(owner)
	case 's':
		acl = schema.ClassSequence.DefaultACL(owner)
	case 'l':
		acl = schema.ClassType.DefaultACL(owner)
	case 'L':
		acl = own(schema.Select | schema.Update)
	case 't':
		acl = own(schema.Create)
	case 'F', 'S':
		acl = own(schema.Usage)
	case 'c', 'p':
		acl = own(0)
	default:
		return nil, pgerr.New(pgerr.InvalidParameterValue, "unrecognized object type abbreviation: %c", kind)
	}
	return v.aclItems(acl), nil
}

// cutRole reads the role's name that text starts with. No name means PUBLIC.
func (v *viewer) cutRole(text string) (role schema.OID, rest string, err error) {
	name := plainRoleName.FindString(text)
	if rest = text[len(name):]; strings.HasPrefix(text, `"`) {
		name, rest, _ = types.CutQuoted(text)
	}
	if name != "" {
		role, err = v.lookupRole(name)
	}
	return role, rest, err
}

func explodeACL(v *viewer, args []value, out *output) error {
	for _, item := range args[0].Array().Elems {
		grantee, rest, err := v.cutRole(item.Text())
		if err != nil {
			return err
		}
		letters, rest, _ := strings.Cut(rest, "/")
		grantor, _, err := v.cutRole(rest)
		if err != nil {
			return err
		}
		for p := schema.Insert; p <= schema.Connect; p <<= 1 {
			if letter := (schema.ACLItem{Privileges: p}).Letters(); strings.Contains(letters, letter) {
				out.add("grantor", grantor, "grantee", grantee, "privilege_type", p.Names()[0],
					"is_grantable", strings.Contains(letters, letter+"*"))
			}
		}
	}
	return nil
}
