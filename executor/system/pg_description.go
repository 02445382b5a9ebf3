package system

import "mangrove/sql/schema"

func init() {
	provide("pg_description", perCatalog, descriptionRows)
	provide("pg_shdescription", perCatalog, func(v *viewer, out *output) {
		for _, db := range byOID(v.Catalog.Databases()) {
			describe(out, address{class: classDatabase, oid: db.OID}, db.Comment)
		}
		for _, role := range byOID(v.Catalog.Roles()) {
			describe(out, address{class: classRole, oid: role.OID}, role.Comment)
		}
	})

	defineQuery("obj_description(oid) text stable", func(v *viewer, args []value) any {
		_, comment := v.comment(args[0].OID())
		return orNull(comment)
	})
	defineQuery("obj_description|shobj_description(oid, name) text stable", func(v *viewer, args []value) any {
		class, comment := v.comment(args[0].OID())
		if class != v.Catalog.RelationOID(schema.CatalogNamespace, args[1].Text()) {
			return nil
		}
		return orNull(comment)
	})
	defineQuery("col_description(oid, int4) text stable", func(v *viewer, args []value) any {
		t := v.table(args[0].OID())
		if t != nil && args[1].Int() == 0 {
			return orNull(t.Comment)
		}
		if c := columnAt(t, args[1].Int()); c != nil {
			return orNull(c.Comment)
		}
		return nil
	})
}

// columnAt returns the column with a number, or nil. t may be nil.
func columnAt(t *schema.Table, number int64) *schema.Column {
	if t == nil || number < 1 || number > int64(lastColumn(t)) {
		return nil
	}
	return t.Column(schema.ColumnID(number))
}

// comment returns an object's comment, and the catalog that lists the object.
func (v *viewer) comment(oid schema.OID) (class schema.OID, comment string) {
	if o := v.Catalog.Object(oid); v.local(o) {
		return classOf(o), o.Head().Comment
	}
	if _, x := v.relation(oid); x != nil {
		return classRelation, x.Comment
	}
	if holder, k := v.Catalog.Constraint(oid); v.local(holder) {
		return classConstraint, k.Comment
	}
	return 0, ""
}

func describe(out *output, at address, comment string) {
	if comment != "" {
		out.add("objoid", at.oid, "classoid", at.class, "description", comment)
		out.setIfPresent("objsubid", at.column)
	}
}

func descriptionRows(v *viewer, out *output) {
	constraints := func(list []*schema.Constraint) {
		for _, k := range list {
			describe(out, address{class: classConstraint, oid: k.OID}, k.Comment)
		}
	}
	for _, e := range extensions {
		describe(out, address{class: classExtension, oid: e.oid}, e.comment)
	}
	for _, n := range v.namespaces() {
		describe(out, address{class: classNamespace, oid: n.OID}, n.Comment)
	}
	for _, t := range v.types() {
		describe(out, typeAt(t.Type), t.Comment)
		constraints(t.Checks)
	}
	for _, t := range v.tables() {
		describe(out, relationAt(t.OID), t.Comment)
		for _, c := range t.Columns {
			describe(out, address{classRelation, t.OID, c.ID}, c.Comment)
		}
		for _, x := range t.Indexes {
			describe(out, relationAt(x.OID), x.Comment)
		}
		constraints(t.Constraints)
	}
}
