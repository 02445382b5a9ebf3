package sqltext

import (
	"slices"
	"testing"

	"mangrove/sql/parser"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

const (
	database = schema.FirstUserOID + iota
	namespace
	tableA
	tableB
)

func table(oid schema.OID, name string, columns ...string) *schema.Table {
	t := &schema.Table{Header: schema.Header{OID: oid, Name: name}, Namespace: namespace, Kind: schema.KindTable}
	for i, column := range columns {
		t.Columns = append(t.Columns, &schema.Column{ID: schema.ColumnID(i + 1), Name: column, Type: types.Int4})
	}
	return t
}

func catalogOf(tables ...*schema.Table) *schema.Catalog {
	b := schema.NewCatalog().Edit()
	b.Put(&schema.Role{Header: schema.Header{OID: schema.BootstrapRole, Name: "postgres"}, Superuser: true})
	b.Put(&schema.Namespace{Header: schema.Header{OID: namespace, Name: "s"}, Database: database})
	for _, t := range tables {
		b.Put(t)
	}
	return b.Catalog()
}

func store(t *testing.T, sql string, from, to *schema.Catalog) *schema.Expr {
	t.Helper()
	node, err := parser.ParseOne(sql)
	if err != nil {
		t.Fatal(err)
	}
	resolver := schema.Resolver{Catalog: from, Database: database, User: schema.BootstrapRole, SearchPath: []string{"s"}}
	stored, err := Renaming{resolver, to}.Query(node)
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

func TestQueries(t *testing.T) {
	before := catalogOf(table(tableA, "a", "id", "x"), table(tableB, "b", "id", "y"))
	after := catalogOf(table(tableA, "c", "k", "z"), table(tableB, "b", "id", "y", "x"))
	for _, c := range []struct{ sql, stored, renamed string }{
		{"TABLE a", "SELECT a.id, a.x FROM s.a", "SELECT c.k AS id, c.z AS x FROM s.c"},
		{
			"SELECT x::text FROM a, b c ORDER BY x, y",
			"SELECT a.x::text FROM s.a, s.b c ORDER BY x, c.y",
			"SELECT a.z::text AS x FROM s.c a, s.b c ORDER BY x, c.y",
		},
		{
			"SELECT * FROM a NATURAL JOIN b",
			"SELECT id, a.x, b.y FROM s.a JOIN s.b USING (id)",
			"SELECT id, a.z AS x, b.y FROM s.c a(id) JOIN s.b USING (id)",
		},
		{
			"WITH b AS (SELECT x FROM a) SELECT * FROM b, generate_series(1, x) g",
			"WITH b AS (SELECT a.x FROM s.a) SELECT b.x, g.* FROM b, generate_series(1, b.x) g",
			"WITH b AS (SELECT c.z AS x FROM s.c) SELECT b.x, g.* FROM b, generate_series(1, b.x) g",
		},
		{
			"SELECT nextval('A'), (SELECT y FROM b WHERE y = x) FROM a",
			"SELECT nextval('s.a'::regclass), (SELECT b.y FROM s.b WHERE b.y = a.x) FROM s.a",
			"SELECT nextval('s.c'::regclass), (SELECT b.y FROM s.b WHERE b.y = c.z) FROM s.c",
		},
	} {
		stored := store(t, c.sql, before, before)
		if stored.SQL != c.stored {
			t.Errorf("%s\nis stored as %s\nwant %s", c.sql, stored.SQL, c.stored)
		}
		renamed := store(t, stored.SQL, before, after)
		if renamed.SQL != c.renamed || !slices.Equal(renamed.Uses, stored.Uses) {
			t.Errorf("%s\nis renamed to %s, using %v\nwant %s, using %v", c.sql, renamed.SQL, renamed.Uses, c.renamed, stored.Uses)
		}
	}
}

func TestUsesOnlyWhatIsNamed(t *testing.T) {
	c := catalogOf(table(tableA, "a", "id", "x"), table(tableB, "b", "id", "y"))
	want := []schema.Dependency{{OID: tableA}, {OID: tableA, Column: 2}}
	if got := store(t, "SELECT x AS id FROM a ORDER BY id", c, c).Uses; !slices.Equal(got, want) {
		t.Errorf("uses %v, want %v", got, want)
	}
}
