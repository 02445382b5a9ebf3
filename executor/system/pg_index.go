package system

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"mangrove/executor/system/deparse"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

const methodHeap schema.OID = 2

var (
	accessMethods = map[string]schema.OID{"heap": methodHeap, "btree": 403, "hash": 405}
	collations    = map[string]schema.OID{
		"default": types.DefaultCollation, "C": types.CCollation, "POSIX": 951, "ucs_basic": 12340,
		"C.utf8": 12341,
	}
)

func init() {
	providePerTable("pg_index", perCatalog, "indrelid", indexRows)
	providePerTable("pg_partitioned_table", perCatalog, "partrelid", partitionKeyRow)
	provide("pg_am", perCatalog, func(_ *viewer, out *output) {
		for _, name := range slices.Sorted(maps.Keys(accessMethods)) {
			out.add("oid", accessMethods[name], "amname", name, "amtype", choose(name == "heap", 't', 'i'))
		}
	})
	provide("pg_collation", perCatalog, func(_ *viewer, out *output) {
		for _, name := range slices.Sorted(maps.Keys(collations)) {
			locale := choose[any](name == "default", nil, choose(name == "ucs_basic", "C", name))
			out.add("oid", collations[name], "collname", name, "collnamespace", schema.CatalogNamespace,
				"collowner", schema.BootstrapRole, "collprovider", choose(name == "default", 'd', 'c'),
				"collisdeterministic", true, "collencoding", -1, "collcollate", locale, "collctype", locale)
		}
	})
	provide("pg_opclass", perCatalog, func(_ *viewer, out *output) {
		for _, c := range operatorClasses() {
			out.add("oid", c.oid, "opcmethod", accessMethods[c.method], "opcname", c.name, "opcnamespace", schema.CatalogNamespace,
				"opcowner", schema.BootstrapRole, "opcfamily", c.family, "opcintype", c.input.OID, "opcdefault", c.isDefault)
		}
	})
	provide("pg_opfamily", perCatalog, func(_ *viewer, out *output) {
		seen := map[schema.OID]bool{}
		for _, c := range operatorClasses() {
			if !seen[c.family] {
				out.add("oid", c.family, "opfmethod", accessMethods[c.method], "opfname", c.familyName,
					"opfnamespace", schema.CatalogNamespace, "opfowner", schema.BootstrapRole)
			}
			seen[c.family] = true
		}
	})
}

type operatorClass struct {
	oid, family              schema.OID
	method, name, familyName string
	input                    *types.Type
	isDefault                bool
}

var operatorClasses = sync.OnceValue(func() (all []operatorClass) {
	for line := range definitionLines("operator_classes") {
		f := strings.Fields(line)
		all = append(all, operatorClass{mustOID(f[0]), mustOID(f[3]), f[1], f[2], f[4], types.ByName(f[5]), f[6] == "t"})
	}
	return all
})

func operatorClassOf(method string, k schema.IndexKey) schema.OID {
	name := cmp.Or(k.OpClass, deparse.DefaultOpClass(k.Type))
	for _, c := range operatorClasses() {
		if c.method == method && c.name == name {
			return c.oid
		}
	}
	return 0
}

// collationOf returns the collation with a name, or the type's own if the name is empty.
func collationOf(t *types.Type, name string) schema.OID { return cmp.Or(collations[name], t.Collation) }

func keyCollation(t *schema.Table, k schema.IndexKey) string {
	if c := t.Column(k.Column); c != nil && k.Collation == "" {
		return c.Collation
	}
	return k.Collation
}

// indexColumns returns an index's keys and then its included columns.
func indexColumns(t *schema.Table, x *schema.Index) []schema.IndexKey {
	columns := slices.Clone(x.Keys)
	for _, id := range x.Include {
		c := t.Column(id)
		columns = append(columns, schema.IndexKey{Column: id, Name: c.Name, Type: c.Type, Typmod: c.Typmod})
	}
	return columns
}

// describeKeys returns the parts that pg_index and pg_partitioned_table have in common.
func describeKeys(t *schema.Table, method string, keys []schema.IndexKey) (classes, collations []schema.OID, exprs any) {
	var list []*schema.Expr
	for _, k := range keys {
		classes = append(classes, operatorClassOf(method, k))
		collations = append(collations, collationOf(k.Type, keyCollation(t, k)))
		if k.Expr != nil {
			list = append(list, k.Expr)
		}
	}
	return classes, collations, exprTree(nil, list...)
}

func keyColumn(k schema.IndexKey) schema.ColumnID { return k.Column }

// The bits of pg_index.indoption.
const (
	optionDescending = 1
	optionNullsFirst = 2
)

func indexRows(_ *viewer, out *output, t *schema.Table) {
	for _, x := range t.Indexes {
		classes, collations, exprs := describeKeys(t, x.Method, x.Keys)
		options := mapped(x.Keys, func(k schema.IndexKey) int {
			return choose(k.Descending, optionDescending, 0) | choose(k.NullsFirst, optionNullsFirst, 0)
		})
		out.add("indexrelid", x.OID, "indrelid", t.OID, "indnatts", len(x.Keys)+len(x.Include), "indnkeyatts", len(x.Keys),
			"indisunique", x.Unique, "indnullsnotdistinct", x.NullsNotDistinct, "indisprimary", x.Primary,
			"indimmediate", !x.Deferrable, "indisclustered", x.Clustered, "indisvalid", !x.Invalid, "indisready", true,
			"indislive", true, "indkey", append(mapped(x.Keys, keyColumn), x.Include...), "indcollation", collations,
			"indclass", classes, "indoption", options, "indexprs", exprs, "indpred", exprTree(nil, x.Predicate))
	}
}

func partitionKeyRow(v *viewer, out *output, t *schema.Table) {
	key := t.PartitionKey
	if key == nil {
		return
	}
	classes, collations, exprs := describeKeys(t, choose(key.Strategy == schema.ByHash, "hash", "btree"), key.Keys)
	out.add("partrelid", t.OID, "partstrat", key.Strategy, "partnatts", len(key.Keys), "partattrs", mapped(key.Keys, keyColumn),
		"partclass", classes, "partcollation", collations, "partexprs", exprs)
	if fallback := v.Catalog.DefaultPartition(t.OID); fallback != nil {
		out.set("partdefid", fallback.OID)
	}
}
