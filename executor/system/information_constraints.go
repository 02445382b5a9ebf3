package system

import (
	"fmt"
	"slices"
	"strings"

	"mangrove/executor/system/deparse"
	"mangrove/sql/schema"
)

// The views of information_schema on constraints.
func init() {
	informPerTable("table_constraints", tableConstraintRows)
	informPerConstraint("key_column_usage", keyColumnRows)
	informPerConstraint("referential_constraints", referentialRow)
	informPerConstraint("constraint_column_usage", func(v *viewer, out *output, t *schema.Table, k *schema.Constraint) {
		used, columns := t, constraintColumns(t, k)
		if k.Kind == schema.ForeignKey {
			used, columns = v.Catalog.Table(k.RefTable), k.RefColumns
		}
		for _, id := range choose(v.owns(used), slices.Sorted(slices.Values(columns)), nil) {
			v.addColumn(out, used, used.Column(id))
			v.setName(out, "constraint", t.Namespace, k.Name)
		}
	})
	informPerConstraint("constraint_table_usage", func(v *viewer, out *output, t *schema.Table, k *schema.Constraint) {
		if used := choose(k.Kind == schema.ForeignKey, v.Catalog.Table(k.RefTable), t); k.Kind != schema.Check && v.owns(used) {
			v.addTable(out, used)
			v.setName(out, "constraint", t.Namespace, k.Name)
		}
	})
	inform("check_constraints", checkRows)
	inform("domain_constraints", func(v *viewer, out *output) {
		for _, d := range v.types() {
			for _, k := range choose(v.accessible(d), d.Checks, nil) {
				out.add("is_deferrable", false, "initially_deferred", false)
				v.setName(out, "constraint", d.Namespace, k.Name)
				v.setName(out, "domain", d.Namespace, d.Name)
			}
		}
	})
}

func informPerConstraint(name string, each func(*viewer, *output, *schema.Table, *schema.Constraint)) {
	informPerTable(name, func(v *viewer, out *output, t *schema.Table) {
		for _, k := range t.Constraints {
			each(v, out, t, k)
		}
	})
}

// changesTable is what a user needs to see a table's constraints: any privilege but SELECT.
var changesTable = schema.ClassTable.All() &^ schema.Select

var constraintTypes = map[schema.ConstraintKind]string{
	schema.Check: "CHECK", schema.PrimaryKey: "PRIMARY KEY", schema.Unique: "UNIQUE", schema.ForeignKey: "FOREIGN KEY",
}

// notNullChecks yields the check constraint that the standard sees in each NOT NULL column.
func notNullChecks(t *schema.Table, each func(name string, c *schema.Column)) {
	for _, c := range t.Columns {
		if c.NotNull && isTable(t) {
			each(fmt.Sprintf("%d_%d_%d_not_null", t.Namespace, t.OID, c.ID), c)
		}
	}
}

func tableConstraintRows(v *viewer, out *output, t *schema.Table) {
	if !v.holdsOnAnyColumn(t, changesTable) {
		return
	}
	add := func(k *schema.Constraint) {
		v.addTable(out, t)
		v.setName(out, "constraint", t.Namespace, k.Name)
		out.set("constraint_type", constraintTypes[k.Kind], "is_deferrable", k.Deferrable,
			"initially_deferred", k.InitiallyDeferred, "enforced", true)
		if k.Kind == schema.Unique {
			out.set("nulls_distinct", !t.Index(k.Index).NullsNotDistinct)
		}
	}
	for _, k := range t.Constraints {
		add(k)
	}
	notNullChecks(t, func(name string, _ *schema.Column) { add(&schema.Constraint{Name: name, Kind: schema.Check}) })
}

func keyColumnRows(v *viewer, out *output, t *schema.Table, k *schema.Constraint) {
	for i, id := range choose(k.Kind == schema.Check, nil, k.Columns) {
		if !v.owns(t) && !v.holds(t, t.Column(id), schema.ColumnPrivileges) {
			continue
		}
		v.addColumn(out, t, t.Column(id))
		v.setName(out, "constraint", t.Namespace, k.Name)
		out.set("ordinal_position", i+1)
		if _, x := v.Catalog.Index(k.Index); k.Kind == schema.ForeignKey && x != nil {
			out.set("position_in_unique_constraint", slices.Index(mapped(x.Keys, keyColumn), k.RefColumns[i])+1)
		}
	}
}

func referentialRow(v *viewer, out *output, t *schema.Table, k *schema.Constraint) {
	if k.Kind != schema.ForeignKey || !v.holdsOnAnyColumn(t, changesTable) {
		return
	}
	out.add("match_option", choose(k.MatchFull, "FULL", "NONE"), "update_rule", deparse.ActionName(k.OnUpdate),
		"delete_rule", deparse.ActionName(k.OnDelete))
	v.setName(out, "constraint", t.Namespace, k.Name)
	target := v.Catalog.Table(k.RefTable)
	if unique := target.ConstraintOf(k.Index); unique != nil {
		v.setName(out, "unique_constraint", target.Namespace, unique.Name)
	}
}

func checkRows(v *viewer, out *output) {
	seen := map[[3]any]bool{}
	add := func(namespace schema.OID, name, clause string) {
		if key := [3]any{namespace, name, clause}; !seen[key] {
			seen[key] = true
			out.add("check_clause", clause)
			v.setName(out, "constraint", namespace, name)
		}
	}
	checks := func(holder schema.Object, namespace schema.OID, list []*schema.Constraint) {
		for _, k := range list {
			if k.Kind == schema.Check && v.owns(holder) {
				add(namespace, k.Name, strings.TrimPrefix(v.Constraint(holder, k), "CHECK "))
			}
		}
	}
	for _, d := range v.types() {
		checks(d, d.Namespace, d.Checks)
	}
	for _, t := range v.tables() {
		if checks(t, t.Namespace, t.Constraints); v.owns(t) {
			notNullChecks(t, func(name string, c *schema.Column) { add(t.Namespace, name, c.Name+" IS NOT NULL") })
		}
	}
}
