package system

import (
	"slices"

	"mangrove/sql/schema"
)

// The views of information_schema on roles and privileges.
func init() {
	inform("enabled_roles", func(v *viewer, out *output) {
		for _, r := range byOID(v.Catalog.Roles()) {
			if v.enabled(r.OID) {
				out.add("role_name", r.Name)
			}
		}
	})
	inform("applicable_roles", func(v *viewer, out *output) { membershipRows(v, out, false) })
	inform("administrable_role_authorizations", func(v *viewer, out *output) { membershipRows(v, out, true) })
	informGrants("table", tableGrants)
	informGrants("column", columnGrants)
	informGrants("usage", usageGrants)
}

func (v *viewer) enabled(role schema.OID) bool {
	return v.superuser() || slices.Contains(v.Catalog.Inherited(v.user, v.Database), role)
}

func membershipRows(v *viewer, out *output, onlyAdmin bool) {
	owner := v.Catalog.Database(v.Database).Owner
	for _, r := range byOID(v.Catalog.Roles()) {
		implicit := choose(r.OID == owner, []schema.Membership{{Role: schema.DatabaseOwnerRole}}, nil)
		for _, m := range slices.Concat(r.MemberOf, implicit) {
			if v.enabled(r.OID) && (m.Admin || !onlyAdmin) {
				out.add("grantee", r.Name, "role_name", v.nameOf(m.Role), "is_grantable", m.Admin)
			}
		}
	}
}

// grantLister adds a row for each privilege in an ACL that the user may see, and calls complete for it.
type grantLister func(owner schema.OID, acl schema.ACL, only schema.Privilege, complete func(p schema.Privilege))

// informGrants registers the two views on a kind of object. The second leaves out what reaches the
// user only through PUBLIC.
func informGrants(kind string, walk func(v *viewer, out *output, list grantLister)) {
	for view, withPublic := range map[string]bool{kind + "_privileges": true, "role_" + kind + "_grants": false} {
		inform(view, func(v *viewer, out *output) {
			walk(v, out, func(owner schema.OID, acl schema.ACL, only schema.Privilege, complete func(schema.Privilege)) {
				for _, item := range acl {
					public := item.Grantee == schema.Public
					if !v.enabled(item.Grantor) && !choose(public, withPublic, v.enabled(item.Grantee)) {
						continue
					}
					owning := !public && v.Catalog.HasPrivilegesOf(item.Grantee, owner)
					for _, name := range (item.Privileges & only).Names() {
						p := schema.PrivilegeNamed(name)
						out.add("grantor", v.nameOf(item.Grantor), "grantee", choose[any](public, "PUBLIC", v.nameOf(item.Grantee)),
							"privilege_type", name, "is_grantable", owning || item.Grantable&p != 0)
						complete(p)
					}
				}
			})
		})
	}
}

func tableGrants(v *viewer, out *output, list grantLister) {
	for _, t := range v.tables() {
		if t.Sequence == nil {
			list(t.Owner, schema.EffectiveACL(t), schema.ClassTable.All(), func(p schema.Privilege) {
				v.setName(out, "table", t.Namespace, t.Name)
				out.set("with_hierarchy", p == schema.Select)
			})
		}
	}
}

func columnGrants(v *viewer, out *output, list grantLister) {
	for _, t := range v.tables() {
		for _, c := range choose(t.Sequence == nil, t.Columns, nil) {
			acl := schema.EffectiveACL(t)
			for _, item := range c.ACL {
				acl = acl.Grant(item.Grantee, item.Grantor, item.Privileges, item.Grantable)
			}
			list(t.Owner, acl, schema.ColumnPrivileges, func(schema.Privilege) {
				v.setName(out, "table", t.Namespace, t.Name)
				out.set("column_name", c.Name)
			})
		}
	}
}

func usageGrants(v *viewer, out *output, list grantLister) {
	add := func(o schema.Object, namespace schema.OID, kind string) {
		list(o.Head().Owner, schema.EffectiveACL(o), schema.Usage, func(schema.Privilege) {
			v.setName(out, "object", namespace, o.Head().Name)
			out.set("object_type", kind)
		})
	}
	for _, d := range v.types() {
		if d.Base != nil {
			add(d, d.Namespace, "DOMAIN")
		}
	}
	for _, t := range v.tables() {
		if t.Sequence != nil {
			add(t, t.Namespace, "SEQUENCE")
		}
	}
}
