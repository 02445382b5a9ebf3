package system

import (
	"cmp"
	"slices"
	"strings"

	"mangrove/planner"
	"mangrove/sql/parser"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The views of information_schema on schemas and relations. Like all of that schema they show only
// objects that the user owns or has a privilege on.
func init() {
	inform("information_schema_catalog_name", func(v *viewer, out *output) { out.add("catalog_name", v.nameOf(v.Database)) })
	inform("schemata", func(v *viewer, out *output) {
		for _, n := range v.namespaces() {
			if v.accessible(n) {
				out.add("catalog_name", v.nameOf(v.Database), "schema_name", n.Name, "schema_owner", v.nameOf(n.Owner))
			}
		}
	})
	informPerTable("tables", tablesRow)
	informPerTable("columns", columnsRows)
	informPerTable("views", viewsRow)
	informPerTable("view_table_usage", viewUsageRows)
	informPerTable("view_column_usage", viewUsageRows)
	informPerTable("sequences", informationSequenceRow)
	informPerOwnedColumn("column_udt_usage", func(v *viewer, out *output, t *schema.Table, c *schema.Column) {
		v.addColumn(out, t, c)
		v.setUDT(out, c.Type)
	})
	informPerOwnedColumn("column_domain_usage", func(v *viewer, out *output, t *schema.Table, c *schema.Column) {
		if c.Type.DomainOf != nil {
			v.addColumn(out, t, c)
			v.setName(out, "domain", c.Type.Namespace, c.Type.Name)
		}
	})
	informPerOwnedColumn("column_column_usage", func(v *viewer, out *output, t *schema.Table, c *schema.Column) {
		if c.Generated {
			for _, id := range usedColumns(t, c.Default) {
				v.addColumn(out, t, t.Column(id))
				out.set("dependent_column", c.Name)
			}
		}
	})
}

func inform(name string, fill func(*viewer, *output)) {
	provide("information_schema."+name, perViewer, fill)
}

func informPerTable(name string, each func(*viewer, *output, *schema.Table)) {
	// In these the table of a row can be another than the one that the row is computed from.
	foreign := strings.HasPrefix(name, "view_") || strings.HasPrefix(name, "constraint_")
	providePerTable("information_schema."+name, perViewer, choose(foreign, "", "table_name"), func(v *viewer, out *output, t *schema.Table) {
		if !v.otherTemp(t.Namespace) {
			each(v, out, t)
		}
	})
}

func informPerOwnedColumn(name string, each func(*viewer, *output, *schema.Table, *schema.Column)) {
	informPerTable(name, func(v *viewer, out *output, t *schema.Table) {
		if t.Sequence == nil && v.owns(t) {
			for _, c := range t.Columns {
				each(v, out, t, c)
			}
		}
	})
}

func (v *viewer) owns(o schema.Object) bool { return v.Catalog.Owns(v.user, o) }

func (v *viewer) accessible(o schema.Object) bool {
	return v.owns(o) || v.holds(o, nil, schema.ClassOf(o).All())
}

// holdsOnAnyColumn counts a grant on the whole table too.
func (v *viewer) holdsOnAnyColumn(t *schema.Table, anyOf schema.Privilege) bool {
	has, _ := anyColumnRights(v, v.user, t.OID, types.Null)
	return v.owns(t) || has.held&anyOf != 0
}

// setName fills in the three columns that name an object, such as table_catalog, table_schema and table_name.
func (v *viewer) setName(out *output, prefix string, namespace schema.OID, name string) {
	out.set(prefix+"_catalog", v.nameOf(v.Database), prefix+"_schema", v.nameOf(namespace), prefix+"_name", name)
}

func (v *viewer) addTable(out *output, t *schema.Table) {
	out.add()
	v.setName(out, "table", t.Namespace, t.Name)
}

func (v *viewer) addColumn(out *output, t *schema.Table, c *schema.Column) {
	v.addTable(out, t)
	out.set("column_name", c.Name)
}

// writable reports whether INSERT, UPDATE and DELETE work on a relation.
func (v *viewer) writable(t *schema.Table) bool {
	if t.View == nil {
		return t.IsTable() && !t.Virtual
	}
	query, err := parser.ParseOne(t.View.Query.SQL)
	if err != nil {
		return false
	}
	view, err := planner.BindView(planner.Context{Resolver: v.resolver().ForStored(), Env: v.Env}, query)
	return err == nil && view.NotUpdatable == ""
}

// writableColumns says for each column whether it can be assigned to.
func (v *viewer) writableColumns(t *schema.Table) []bool {
	writable := slices.Repeat([]bool{v.writable(t)}, len(t.Columns))
	if t.View != nil && slices.Contains(writable, true) {
		query, _ := parser.ParseOne(t.View.Query.SQL)
		for i, target := range query.GetSelectStmt().GetTargetList() {
			writable[i] = target.GetResTarget().Val.GetColumnRef() != nil
		}
	}
	return writable
}

func tablesRow(v *viewer, out *output, t *schema.Table) {
	if t.Sequence != nil || !v.holdsOnAnyColumn(t, schema.ClassTable.All()) {
		return
	}
	v.addTable(out, t)
	out.set("table_type", choose(t.Namespace == v.Temp, "LOCAL TEMPORARY", choose(isTable(t), "BASE TABLE", "VIEW")),
		"is_insertable_into", v.writable(t), "is_typed", false)
}

func columnsRows(v *viewer, out *output, t *schema.Table) {
	if t.Sequence != nil {
		return
	}
	whole, writable := v.owns(t) || v.holds(t, nil, schema.ColumnPrivileges), v.writableColumns(t)
	for i, c := range t.Columns {
		if !whole && !v.holds(t, c, schema.ColumnPrivileges) {
			continue
		}
		domain := v.Catalog.Type(c.Type.OID)
		v.addColumn(out, t, c)
		out.set("ordinal_position", c.ID, "is_nullable", !c.NotNull && (domain == nil || !domain.NotNull),
			"dtd_identifier", c.ID, "is_self_referencing", false, "is_identity", c.Identity != 0, "identity_cycle", false,
			"is_generated", choose(c.Generated, "ALWAYS", "NEVER"), "is_updatable", writable[i])
		if c.Default != nil {
			out.set(choose(c.Generated, "generation_expression", "column_default"), v.Expr(c.Default.SQL, t, c.Type))
		}
		if c.Type.DomainOf != nil {
			v.setName(out, "domain", c.Type.Namespace, c.Type.Name)
			v.setDataType(out, c.Type.DomainOf, c.Type.DomainTypmod)
		} else {
			v.setDataType(out, c.Type, c.Typmod)
		}
		if collationOf(c.Type, c.Collation) > types.DefaultCollation {
			v.setName(out, "collation", schema.CatalogNamespace, cmp.Or(c.Collation, "C"))
		}
		if sequence := v.Catalog.Table(c.Sequence); c.Identity != 0 && sequence != nil {
			s := sequence.Sequence
			out.set("identity_generation", choose(c.Identity == schema.IdentityAlways, "ALWAYS", "BY DEFAULT"),
				"identity_start", s.Start, "identity_increment", s.Increment, "identity_maximum", s.Max,
				"identity_minimum", s.Min, "identity_cycle", s.Cycle)
		}
	}
}

func viewsRow(v *viewer, out *output, t *schema.Table) {
	if kindOf(t) != schema.KindView || !v.holdsOnAnyColumn(t, schema.ClassTable.All()) {
		return
	}
	v.addTable(out, t)
	writable := v.writable(t)
	out.set("check_option", "NONE", "is_updatable", writable, "is_insertable_into", writable,
		"is_trigger_updatable", false, "is_trigger_deletable", false, "is_trigger_insertable_into", false)
	if v.owns(t) {
		out.set("view_definition", v.viewDefinition(t))
	}
	if t.View != nil && t.View.CheckOption != "" {
		out.set("check_option", strings.ToUpper(t.View.CheckOption))
	}
}

// viewUsageRows lists the tables that a view reads or, if the output has room for them, their columns.
func viewUsageRows(v *viewer, out *output, view *schema.Table) {
	if view.View == nil {
		return
	}
	byColumn, seen := out.find("column_name") >= 0, map[schema.Dependency]bool{}
	for _, use := range view.View.Query.Uses {
		use.Column = choose(byColumn, use.Column, 0)
		t := v.table(use.OID)
		if t == nil || t.Sequence != nil || seen[use] || !v.owns(t) || byColumn && t.Column(use.Column) == nil {
			continue
		}
		seen[use] = true
		v.addTable(out, t)
		v.setName(out, "view", view.Namespace, view.Name)
		if byColumn {
			out.set("column_name", t.Column(use.Column).Name)
		}
	}
}

func informationSequenceRow(v *viewer, out *output, t *schema.Table) {
	if s := t.Sequence; s != nil && !s.Identity && v.accessible(t) {
		out.add("start_value", s.Start, "minimum_value", s.Min, "maximum_value", s.Max, "increment", s.Increment, "cycle_option", s.Cycle)
		v.setName(out, "sequence", t.Namespace, t.Name)
		of := types.ByOID(s.Type)
		out.set("data_type", of.SQLName, "numeric_precision", of.Len*8, "numeric_precision_radix", 2, "numeric_scale", 0)
	}
}
