package system

import (
	"fmt"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func init() {
	defineQuery("pg_describe_object(oid, oid, int4) text stable", func(v *viewer, args []value) any {
		return orNull(v.describeObject(args[0].OID(), args[1].OID(), args[2].Int()))
	})
}

// describeObject names in words what a row of pg_depend points at, or returns nothing.
func (v *viewer) describeObject(class, oid schema.OID, column int64) string {
	named := func(noun string, as *types.Type) string {
		name, found := v.ObjectName(as, oid)
		return choose(found, noun+" "+name, "")
	}
	switch class {
	case classRelation:
		return v.describeRelation(oid, column)
	case classType:
		return named("type", types.RegType)
	case classProc:
		return named("function", types.RegProcedure)
	case classConstraint:
		if holder, k := v.Catalog.Constraint(oid); v.local(holder) {
			table := v.describeRelation(holder.Head().OID, 0)
			return "constraint " + k.Name + choose(table == "", "", " on "+table)
		}
	case classDefault, classRewrite:
		return v.describePart(class, oid)
	case classExtension:
		for _, e := range extensions {
			if e.oid == oid {
				return "extension " + e.name
			}
		}
	}
	if o := v.Catalog.Object(oid); v.local(o) && classOf(o) == class {
		return schema.Noun(o) + " " + o.Head().Name
	}
	return ""
}

func (v *viewer) describeRelation(oid schema.OID, column int64) string {
	t, x := v.relation(oid)
	if t == nil {
		return ""
	}
	name, _ := v.RelationByOID(oid)
	text := choose(x != nil, "index", choose(kindOf(t) == schema.KindView, "view", schema.Noun(t))) + " " + name
	if c := columnAt(t, column); c != nil && x == nil {
		return fmt.Sprintf("column %s of %s", c.Name, text)
	}
	return choose(column == 0, text, "")
}

// describePart finds a view's rule or a column's default, which the Catalog has no index of.
func (v *viewer) describePart(class, oid schema.OID) string {
	for _, t := range v.tables() {
		if class == classRewrite && t.View != nil && t.Rule == oid {
			return "rule _RETURN on " + v.describeRelation(t.OID, 0)
		}
		for _, c := range t.Columns {
			if class == classDefault && c.Default != nil && c.DefaultOID == oid {
				return "default value for " + v.describeRelation(t.OID, int64(c.ID))
			}
		}
	}
	return ""
}
