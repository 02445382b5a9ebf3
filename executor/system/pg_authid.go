package system

import (
	"slices"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

const hiddenPassword = "********"

func init() {
	eachRole("pg_authid", func(v *viewer, out *output, r *schema.Role) { addRole(out, r, v.verifier(r)) })
	eachRole("pg_roles", func(_ *viewer, out *output, r *schema.Role) {
		addRole(out, r, hiddenPassword)
		out.set("rolconfig", settingsFor(r.Settings, 0))
	})
	eachRole("pg_shadow", func(v *viewer, out *output, r *schema.Role) { addUser(out, r, v.verifier(r)) })
	eachRole("pg_user", func(_ *viewer, out *output, r *schema.Role) { addUser(out, r, hiddenPassword) })
	eachRole("pg_group", groupRow)
	eachRole("pg_auth_members", func(_ *viewer, out *output, r *schema.Role) {
		for _, m := range r.MemberOf {
			out.add("roleid", m.Role, "member", r.OID, "grantor", m.Grantor, "admin_option", m.Admin)
		}
	})
	eachRole("pg_default_acl", func(v *viewer, out *output, r *schema.Role) {
		for _, d := range r.DefaultACLs {
			if d.Database == v.Database {
				out.add("oid", d.OID, "defaclrole", r.OID, "defaclnamespace", d.Namespace, "defaclobjtype", d.Class,
					"defaclacl", append([]string{}, v.aclItems(d.ACL)...))
			}
		}
	})
}

func eachRole(name string, rows func(*viewer, *output, *schema.Role)) {
	provide(name, perViewer, func(v *viewer, out *output) {
		for _, r := range byOID(v.Catalog.Roles()) {
			rows(v, out, r)
		}
	})
}

// verifier is NULL for all but superusers, even if a grant or a view lets them read the catalog.
func (v *viewer) verifier(r *schema.Role) any { return choose(v.superuser(), orNull(r.Verifier), nil) }

func validUntil(r *schema.Role) value {
	if r.ValidUntil == nil {
		return types.Null
	}
	return types.NewInt(*r.ValidUntil)
}

func addRole(out *output, r *schema.Role, password any) {
	out.add("oid", r.OID, "rolname", r.Name, "rolsuper", r.Superuser, "rolinherit", r.Inherit, "rolcreaterole", r.CreateRole,
		"rolcreatedb", r.CreateDB, "rolcanlogin", r.Login, "rolreplication", r.Replication, "rolbypassrls", r.BypassRLS,
		"rolconnlimit", r.ConnectionLimit, "rolpassword", password, "rolvaliduntil", validUntil(r))
}

func addUser(out *output, r *schema.Role, password any) {
	if r.Login {
		out.add("usename", r.Name, "usesysid", r.OID, "usecreatedb", r.CreateDB, "usesuper", r.Superuser,
			"userepl", r.Replication, "usebypassrls", r.BypassRLS, "passwd", password, "valuntil", validUntil(r),
			"useconfig", settingsFor(r.Settings, 0))
	}
}

func groupRow(v *viewer, out *output, group *schema.Role) {
	if group.Login {
		return
	}
	members := []schema.OID{}
	for _, r := range byOID(v.Catalog.Roles()) {
		if slices.ContainsFunc(r.MemberOf, func(m schema.Membership) bool { return m.Role == group.OID }) {
			members = append(members, r.OID)
		}
	}
	out.add("groname", group.Name, "grosysid", group.OID, "grolist", members)
}

func settingsFor(settings []schema.Setting, database schema.OID) (list []string) {
	for _, s := range settings {
		if s.Database == database {
			list = append(list, s.Name+"="+s.Value)
		}
	}
	return list
}
