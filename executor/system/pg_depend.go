package system

import (
	"slices"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The built-in extensions. pg_dump leaves out an extension whose OID is below FirstUserOID, and
// everything that belongs to one: that is what keeps the schema mangrove out of a dump.
const (
	mangroveExtension   schema.OID = 15001
	statementsExtension schema.OID = 15002
)

var extensions = []struct {
	oid                    schema.OID
	name, version, comment string
	namespace              schema.OID
}{
	{mangroveExtension, "mangrove", "1.0", "cluster status and administration", schema.MangroveNamespace},
	{statementsExtension, "pg_stat_statements", "1.10", "execution statistics of SQL statements", schema.CatalogNamespace},
}

func init() {
	provide("pg_depend", perCatalog, dependRows)
	provide("pg_shdepend", perCatalog, sharedDependRows)
	provide("pg_extension", perCatalog, func(_ *viewer, out *output) {
		for _, e := range extensions {
			out.add("oid", e.oid, "extname", e.name, "extowner", schema.BootstrapRole, "extnamespace", e.namespace, "extversion", e.version)
		}
	})
	provide("pg_available_extensions", perCatalog, func(_ *viewer, out *output) {
		for _, e := range extensions {
			out.add("name", e.name, "default_version", e.version, "installed_version", e.version, "comment", e.comment)
		}
	})
	provide("pg_available_extension_versions", perCatalog, func(v *viewer, out *output) {
		for _, e := range extensions {
			out.add("name", e.name, "version", e.version, "installed", true, "superuser", true, "trusted", false,
				"relocatable", false, "schema", v.nameOf(e.namespace), "comment", e.comment)
		}
	})
}

// address names an object, or a column of one, as pg_depend does.
type address struct {
	class, oid schema.OID
	column     schema.ColumnID
}

// The values of pg_depend.deptype.
const (
	normal             = 'n'
	automatic          = 'a'
	internal           = 'i'
	partitionPrimary   = 'P'
	partitionSecondary = 'S'
	extensionMember    = 'e'
)

// dependencies writes pg_depend, once for each distinct row.
type dependencies struct {
	*viewer
	out  *output
	seen map[dependency]bool
}

type dependency struct {
	from, to address
	kind     byte
}

func (d dependencies) add(from, to address, kind byte) {
	pinned := to.oid < schema.FirstUserOID && to.oid != schema.BootstrapNamespace && kind != extensionMember
	if pinned || d.seen[dependency{from, to, kind}] {
		return
	}
	d.seen[dependency{from, to, kind}] = true
	d.out.add("classid", from.class, "objid", from.oid, "objsubid", from.column,
		"refclassid", to.class, "refobjid", to.oid, "refobjsubid", to.column, "deptype", kind)
}

func relationAt(oid schema.OID) address { return address{class: classRelation, oid: oid} }

func typeAt(t *types.Type) address { return address{class: classType, oid: t.OID} }

func (d dependencies) columns(from address, table schema.OID, ids []schema.ColumnID, kind byte) {
	for _, id := range ids {
		d.add(from, address{classRelation, table, id}, kind)
	}
}

// uses adds what an expression names. Its use of the table own, if any, is of the given kind.
func (d dependencies) uses(from address, e *schema.Expr, own schema.OID, kind byte) {
	if e == nil {
		return
	}
	byColumn := map[schema.OID]bool{}
	for _, use := range e.Uses {
		byColumn[use.OID] = byColumn[use.OID] || use.Column != 0
	}
	for _, use := range e.Uses {
		if use.Column != 0 || !byColumn[use.OID] {
			class := choose(d.Catalog.TypeByOID(use.OID) != nil, classType, classRelation)
			d.add(from, address{class, use.OID, use.Column}, choose(use.OID == own, kind, normal))
		}
	}
}

func dependRows(v *viewer, out *output) {
	d := dependencies{v, out, map[dependency]bool{}}
	extension := address{class: classExtension, oid: mangroveExtension}
	d.add(address{class: classNamespace, oid: schema.MangroveNamespace}, extension, extensionMember)
	for _, f := range builtin.Functions() {
		if f.Schema == "mangrove" {
			d.add(address{class: classProc, oid: f.OID}, extension, extensionMember)
		}
	}
	for _, t := range v.types() {
		d.ofType(t)
	}
	for _, t := range v.tables() {
		if t.Namespace == schema.MangroveNamespace {
			d.add(relationAt(t.OID), extension, extensionMember)
		} else if !t.Virtual {
			d.ofTable(t)
		}
	}
	for _, role := range v.Catalog.Roles() {
		for _, acl := range role.DefaultACLs {
			if acl.Database == v.Database {
				d.add(address{class: classDefaultACL, oid: acl.OID}, address{class: classNamespace, oid: acl.Namespace}, automatic)
			}
		}
	}
}

func (d dependencies) ofType(t *schema.Type) {
	self := typeAt(t.Type)
	d.add(self, address{class: classNamespace, oid: t.Namespace}, normal)
	d.add(typeAt(t.Type.Array), self, internal)
	if t.Base != nil {
		d.add(self, typeAt(t.Base), normal)
	}
	d.uses(self, t.Default, 0, normal)
	for _, k := range t.Checks {
		check := address{class: classConstraint, oid: k.OID}
		d.add(check, self, automatic)
		d.uses(check, k.Check, 0, normal)
	}
}

func (d dependencies) ofTable(t *schema.Table) {
	self := relationAt(t.OID)
	d.add(self, address{class: classNamespace, oid: t.Namespace}, normal)
	d.add(self, relationAt(t.Parent), automatic)
	if t.RowType != 0 {
		d.add(address{class: classType, oid: t.RowType}, self, internal)
	}
	for _, c := range t.Columns {
		column := address{classRelation, t.OID, c.ID}
		d.add(column, typeAt(c.Type), normal)
		if c.Default != nil {
			preset := address{class: classDefault, oid: c.DefaultOID}
			d.add(preset, column, choose[byte](c.Generated, internal, automatic))
			d.uses(preset, c.Default, 0, normal)
		}
	}
	if s := t.Sequence; s != nil {
		d.add(self, address{classRelation, s.OwnedBy.OID, s.OwnedBy.Column}, choose[byte](s.Identity, internal, automatic))
	}
	if t.PartitionKey != nil {
		for _, id := range plainColumns(t.PartitionKey.Keys) {
			d.add(address{classRelation, t.OID, id}, self, internal)
		}
	}
	if t.View != nil {
		rule := address{class: classRewrite, oid: t.Rule}
		d.add(rule, self, internal)
		d.add(rule, self, normal)
		d.uses(rule, &t.View.Query, 0, normal)
	}
	for _, x := range t.Indexes {
		d.ofIndex(t, x)
	}
	for _, k := range t.Constraints {
		d.ofConstraint(t, k)
	}
}

// plainColumns leaves out the keys that are expressions.
func plainColumns(keys []schema.IndexKey) []schema.ColumnID {
	return slices.DeleteFunc(mapped(keys, keyColumn), func(id schema.ColumnID) bool { return id == 0 })
}

func (d dependencies) ofIndex(t *schema.Table, x *schema.Index) {
	self := relationAt(x.OID)
	if k := t.ConstraintOf(x.OID); k != nil {
		d.add(self, address{class: classConstraint, oid: k.OID}, internal)
	} else {
		columns := plainColumns(indexColumns(t, x))
		d.columns(self, t.OID, choose(len(columns) == 0, []schema.ColumnID{0}, columns), automatic)
	}
	for _, k := range x.Keys {
		d.uses(self, k.Expr, t.OID, automatic)
	}
	d.uses(self, x.Predicate, t.OID, automatic)
	if x.Parent != 0 {
		d.add(self, relationAt(x.Parent), partitionPrimary)
		d.add(self, relationAt(t.OID), partitionSecondary)
	}
}

func (d dependencies) ofConstraint(t *schema.Table, k *schema.Constraint) {
	self := address{class: classConstraint, oid: k.OID}
	columns := constraintColumns(t, k)
	d.columns(self, t.OID, choose(columns == nil, []schema.ColumnID{0}, columns), automatic)
	d.uses(self, k.Check, t.OID, automatic)
	if k.Kind == schema.ForeignKey {
		d.columns(self, k.RefTable, k.RefColumns, normal)
		d.add(self, relationAt(k.Index), normal)
	}
	if k.Parent != 0 && k.Kind != schema.Check {
		d.add(self, address{class: classConstraint, oid: k.Parent}, partitionPrimary)
		d.add(self, relationAt(t.OID), partitionSecondary)
	}
}

func sharedDependRows(v *viewer, out *output) {
	for _, role := range byOID(v.Catalog.Roles()) {
		for _, o := range v.Catalog.Users(role.OID) {
			if class := classOf(o); class != classRole {
				out.add("dbid", choose(class == classDatabase, 0, v.Catalog.DatabaseOf(o)), "classid", class, "objid", o.Head().OID,
					"refclassid", classRole, "refobjid", role.OID, "deptype", choose(o.Head().Owner == role.OID, 'o', 'a'))
			}
		}
	}
}
