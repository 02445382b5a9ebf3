package system

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func init() {
	providePerTable("pg_class", perCatalog, "oid", classRows)
	providePerTable("pg_attribute", perCatalog, "attrelid", attributeRows)
	providePerTable("pg_attrdef", perCatalog, "adrelid", defaultRows)
	providePerTable("pg_inherits", perCatalog, "inhrelid", inheritsRows)
	providePerTable("pg_sequence", perCatalog, "seqrelid", sequenceRow)
	providePerTable("pg_rewrite", perCatalog, "ev_class", rewriteRow)
	provide("pg_namespace", perCatalog, func(v *viewer, out *output) {
		for _, n := range v.namespaces() {
			out.add("oid", n.OID, "nspname", n.Name, "nspowner", n.Owner, "nspacl", v.aclItems(n.ACL))
		}
	})
}

// pageSize is PostgreSQL's, the unit of relpages.
const pageSize = 8192

func classRows(v *viewer, out *output, t *schema.Table) {
	kind, persistence := kindOf(t), cmp.Or(t.Persistence, schema.Permanent)
	parent := t.PartitionKey != nil && v.Catalog.HasPartitions(t.OID)
	checks := 0
	for _, k := range t.Constraints {
		checks += choose(k.Kind == schema.Check, 1, 0)
	}
	identity := choose[byte](isTable(t) && !t.Virtual, 'd', 'n')
	out.add("oid", t.OID, "relname", t.Name, "relnamespace", t.Namespace, "reltype", t.RowType, "relowner", t.Owner,
		"relam", choose(kind == schema.KindTable, methodHeap, 0),
		"relfilenode", fileNode(t),
		"reltuples", -1.0, "relhasindex", len(t.Indexes) > 0, "relisshared", t.Virtual && definitions()[t.OID].shared,
		"relpersistence", persistence, "relkind", kind, "relnatts", lastColumn(t), "relchecks", checks,
		"relhasrules", kind == schema.KindView,
		"relhastriggers", v.hasTriggers(t),
		"relhassubclass", parent, "relispopulated", true, "relreplident", cmp.Or(t.ReplicaIdentity, identity),
		"relispartition", t.Parent != 0, "relacl", v.aclItems(t.ACL), "reloptions", relationOptions(t))
	if t.Bound != nil {
		out.set("relpartbound", boundTree(t))
	}
	stats := v.Catalog.Statistics(t.OID)
	if stats != nil {
		out.set("relpages", int32(min(math.Ceil(stats.Bytes/pageSize), math.MaxInt32)), "reltuples", stats.Rows)
	}
	for _, x := range t.Indexes {
		out.add("oid", x.OID, "relname", x.Name, "relnamespace", t.Namespace, "relowner", t.Owner,
			"relam", accessMethods[x.Method], "relfilenode", choose(t.Stored(), x.OID, 0), "relpersistence", persistence,
			"relkind", choose(t.PartitionKey != nil, 'I', 'i'), "relnatts", len(x.Keys)+len(x.Include),
			"relhassubclass", parent, "relispopulated", true, "relreplident", 'n', "relispartition", x.Parent != 0,
			"reloptions", nonEmpty(x.Options))
		if stats != nil && x.Predicate == nil {
			out.set("reltuples", stats.Rows)
		}
	}
}

func fileNode(t *schema.Table) schema.OID { return choose(t.Stored() || t.Sequence != nil, t.OID, 0) }

func relationOptions(t *schema.Table) []string {
	options := nonEmpty(t.Options)
	if t.View != nil && t.View.CheckOption != "" {
		if option := "check_option=" + t.View.CheckOption; !slices.Contains(options, option) {
			return append(slices.Clone(options), option)
		}
	}
	return options
}

// lastColumn counts dropped columns too.
func lastColumn(t *schema.Table) schema.ColumnID {
	if len(t.Columns) == 0 {
		return max(t.NextColumn-1, 0)
	}
	return max(t.NextColumn-1, t.Columns[len(t.Columns)-1].ID)
}

const tableOIDColumn = -6

func attributeRows(v *viewer, out *output, t *schema.Table) {
	if kindOf(t) != schema.KindView {
		addAttribute(out, t.OID, &schema.Column{ID: tableOIDColumn, Name: "tableoid", Type: types.Oid, Typmod: -1})
		out.set("attstattarget", 0, "attnotnull", true)
	}
	for id := schema.ColumnID(1); id <= lastColumn(t); id++ {
		c := t.Column(id)
		if c == nil {
			out.add("attrelid", t.OID, "attname", fmt.Sprintf("........pg.dropped.%d........", id),
				"attlen", 4, "attnum", id, "attcacheoff", -1, "atttypmod", -1, "attbyval", true, "attalign", 'i', "attstorage", 'p',
				"attisdropped", true, "attislocal", true)
			continue
		}
		addAttribute(out, t.OID, c)
		out.set("attnotnull", c.NotNull, "atthasdef", c.Default != nil, "attidentity", c.Identity,
			"attgenerated", choose(c.Generated, 's', 0), "attislocal", t.Parent == 0,
			"attinhcount", choose(t.Parent == 0, 0, 1), "attacl", nonEmpty(v.aclItems(c.ACL)))
		if c.StatisticsTarget != nil {
			out.set("attstattarget", *c.StatisticsTarget)
		}
	}
	for _, x := range t.Indexes {
		for i, k := range indexColumns(t, x) {
			addAttribute(out, x.OID, &schema.Column{
				ID: schema.ColumnID(i + 1), Name: k.Name, Type: k.Type, Typmod: k.Typmod, Collation: keyCollation(t, k),
			})
		}
	}
}

func addAttribute(out *output, relation schema.OID, c *schema.Column) {
	t := c.Type
	out.add("attrelid", relation, "attname", c.Name, "atttypid", t.OID, "attstattarget", -1, "attlen", t.Len,
		"attnum", c.ID, "attndims", choose(t.Category == types.CategoryArray, 1, 0), "attcacheoff", -1,
		"atttypmod", c.Typmod, "attbyval", byValue(t), "attalign", t.Align, "attstorage", cmp.Or(c.Storage, t.Storage),
		"attislocal", true, "attcollation", collationOf(t, c.Collation))
}

func defaultRows(_ *viewer, out *output, t *schema.Table) {
	for _, c := range t.Columns {
		if c.Default != nil {
			out.add("oid", c.DefaultOID, "adrelid", t.OID, "adnum", c.ID, "adbin", exprTree(c.Type, c.Default))
		}
	}
}

func inheritsRows(_ *viewer, out *output, t *schema.Table) {
	if t.Parent != 0 {
		out.add("inhrelid", t.OID, "inhparent", t.Parent, "inhseqno", 1)
	}
	for _, x := range t.Indexes {
		if x.Parent != 0 {
			out.add("inhrelid", x.OID, "inhparent", x.Parent, "inhseqno", 1)
		}
	}
}

func sequenceRow(_ *viewer, out *output, t *schema.Table) {
	if s := t.Sequence; s != nil {
		out.add("seqrelid", t.OID, "seqtypid", s.Type, "seqstart", s.Start, "seqincrement", s.Increment,
			"seqmax", s.Max, "seqmin", s.Min, "seqcache", s.Cache, "seqcycle", s.Cycle)
	}
}

func rewriteRow(_ *viewer, out *output, t *schema.Table) {
	if t.View != nil {
		out.add("oid", t.Rule, "rulename", "_RETURN", "ev_class", t.OID, "ev_type", '1', "ev_enabled", 'O',
			"is_instead", true, "ev_qual", "<>", "ev_action", t.View.Query.SQL)
	}
}
