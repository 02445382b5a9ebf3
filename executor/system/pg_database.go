package system

import (
	"slices"

	"mangrove/sql/schema"
)

// The two tablespaces that every PostgreSQL cluster has. They mean nothing here.
const (
	defaultTablespace schema.OID = 1663
	globalTablespace  schema.OID = 1664
)

var tablespaces = map[string]schema.OID{"pg_default": defaultTablespace, "pg_global": globalTablespace}

func init() {
	provide("pg_db_role_setting", perCatalog, roleSettingRows)
	provide("pg_database", perCatalog, func(v *viewer, out *output) {
		for _, db := range byOID(v.Catalog.Databases()) {
			out.add("oid", db.OID, "datname", db.Name, "datdba", db.Owner, "encoding", slices.Index(encodings, "UTF8"),
				"datlocprovider", 'c', "datistemplate", db.Template, "datallowconn", db.AllowConnections,
				"datconnlimit", db.ConnectionLimit, "dattablespace", defaultTablespace, "datcollate", "C",
				"datctype", "C.UTF-8", "datacl", v.aclItems(db.ACL))
		}
	})
	provide("pg_tablespace", perCatalog, func(_ *viewer, out *output) {
		out.add("oid", defaultTablespace, "spcname", "pg_default", "spcowner", schema.BootstrapRole)
		out.add("oid", globalTablespace, "spcname", "pg_global", "spcowner", schema.BootstrapRole)
	})
	provide("pg_init_privs", perCatalog, initialPrivilegeRows)
}

func roleSettingRows(v *viewer, out *output) {
	add := func(database, role schema.OID, list []string) {
		if list != nil {
			out.add("setdatabase", database, "setrole", role, "setconfig", list)
		}
	}
	databases := byOID(v.Catalog.Databases())
	for _, db := range databases {
		add(db.OID, 0, mapped(db.Settings, func(s schema.Setting) string { return s.Name + "=" + s.Value }))
	}
	for _, r := range byOID(v.Catalog.Roles()) {
		add(0, r.OID, settingsFor(r.Settings, 0))
		for _, db := range databases {
			add(db.OID, r.OID, settingsFor(r.Settings, db.OID))
		}
	}
}

// initialPrivilegeRows tells pg_dump which grants a new database has already.
func initialPrivilegeRows(v *viewer, out *output) {
	add := func(o schema.Object) {
		out.add("objoid", o.Head().OID, "classoid", classOf(o), "privtype", 'i', "initprivs", v.aclItems(schema.EffectiveACL(o)))
	}
	for _, n := range v.namespaces() {
		if n.Database == 0 {
			add(n)
			for _, t := range v.Catalog.Tables(n.OID) {
				add(t)
			}
		}
	}
}
