package system

import (
	"embed"
	"iter"
	"strconv"
	"strings"
	"sync"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

//go:embed definitions/*.txt
var definitionFiles embed.FS

// definitionLines returns the entries of a file. A line that starts with a tab continues the one before.
func definitionLines(name string) iter.Seq[string] {
	text, err := definitionFiles.ReadFile("definitions/" + name + ".txt")
	if err != nil {
		panic(err)
	}
	return func(yield func(string) bool) {
		for line := range strings.SplitSeq(strings.ReplaceAll(string(text), "\n\t", "\t"), "\n") {
			if line != "" && line[0] != '#' && !yield(line) {
				return
			}
		}
	}
}

func mustOID(text string) schema.OID {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		panic(err)
	}
	return schema.OID(n)
}

// definition describes a virtual relation.
type definition struct {
	table *schema.Table
	// name is the key of its source. Only pg_catalog's relations go without their schema.
	name string
	// view marks a relation that PostgreSQL defines as a view, and shared one that spans databases.
	view, shared bool
}

var definitions = sync.OnceValue(func() map[schema.OID]*definition {
	all := map[schema.OID]*definition{}
	for namespace, name := range map[schema.OID]string{
		schema.CatalogNamespace:     "pg_catalog",
		schema.InformationNamespace: "information_schema",
		schema.MangroveNamespace:    "mangrove",
	} {
		for line := range definitionLines(name) {
			d := parseDefinition(namespace, line)
			d.name = strings.TrimPrefix(name+"."+d.table.Name, "pg_catalog.")
			all[d.table.OID] = d
		}
	}
	return all
})

// parseDefinition reads "table|view NAME OID ROWTYPE [shared] [private]" and, after a tab, the
// columns. A type that ends in ! is NOT NULL.
func parseDefinition(namespace schema.OID, line string) *definition {
	head, columns, _ := strings.Cut(line, "\t")
	words := strings.Fields(head)
	t := &schema.Table{
		Header:    schema.Header{OID: mustOID(words[2]), Name: words[1], Owner: schema.BootstrapRole},
		Namespace: namespace, Kind: schema.KindTable, Virtual: true, RowType: mustOID(words[3]),
	}
	if strings.HasSuffix(head, " private") {
		t.ACL = schema.ClassTable.DefaultACL(t.Owner)
	}
	for column := range strings.SplitSeq(columns, ",") {
		name, typeName, _ := strings.Cut(strings.TrimSpace(column), " ")
		typeName, notNull := strings.CutSuffix(typeName, "!")
		t.Columns = append(t.Columns, &schema.Column{
			ID: schema.ColumnID(len(t.Columns) + 1), Name: name, Type: types.ByName(typeName),
			Typmod: types.NoTypmod, NotNull: notNull,
		})
	}
	t.NextColumn = schema.ColumnID(len(t.Columns) + 1)
	return &definition{table: t, view: words[0] == "view", shared: strings.Contains(head, " shared")}
}

// Relations returns the descriptors that every Catalog starts with.
func Relations() (tables []*schema.Table) {
	for _, d := range definitions() {
		tables = append(tables, d.table)
	}
	return tables
}

// The catalogs that pg_depend and pg_description name as an object's class.
const (
	classDefaultACL schema.OID = 826
	classType       schema.OID = 1247
	classProc       schema.OID = 1255
	classRelation   schema.OID = 1259
	classRole       schema.OID = 1260
	classDatabase   schema.OID = 1262
	classDefault    schema.OID = 2604
	classConstraint schema.OID = 2606
	classNamespace  schema.OID = 2615
	classRewrite    schema.OID = 2618
	classExtension  schema.OID = 3079
)

func classOf(o schema.Object) schema.OID {
	switch o.(type) {
	case *schema.Table:
		return classRelation
	case *schema.Type:
		return classType
	case *schema.Namespace:
		return classNamespace
	case *schema.Database:
		return classDatabase
	}
	return classRole
}
