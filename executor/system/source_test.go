package system

import (
	"fmt"
	"testing"

	"mangrove/executor/backend"
	"mangrove/executor/operator"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

type catalogSession struct {
	backend.Session
	catalog *schema.Catalog
}

func (s catalogSession) Catalog() *schema.Catalog { return s.catalog }
func (catalogSession) DatabaseOID() uint32        { return schema.BootstrapDatabase }
func (catalogSession) CurrentUser() uint32        { return schema.BootstrapRole }
func (catalogSession) TempSchema() uint32         { return 0 }
func (catalogSession) SearchPath(bool) []uint32 {
	return []uint32{schema.CatalogNamespace, schema.BootstrapNamespace}
}

// withTables returns a session on a database of n tables with three columns each.
func withTables(n int) (*builtin.Context, *schema.Catalog) {
	b := schema.NewCatalog(Relations()...).Edit()
	b.Put(&schema.Role{Header: schema.Header{OID: schema.BootstrapRole, Name: "postgres"}, Superuser: true})
	b.Put(&schema.Database{Header: schema.Header{OID: schema.BootstrapDatabase, Name: "postgres"}})
	b.Put(&schema.Namespace{Header: schema.Header{OID: schema.BootstrapNamespace, Name: "public"}, Database: schema.BootstrapDatabase})
	for i := range n {
		t := &schema.Table{
			Header:    schema.Header{OID: schema.FirstUserOID + uint32(i), Name: fmt.Sprint("t", i), Owner: schema.BootstrapRole},
			Namespace: schema.BootstrapNamespace, Kind: schema.KindTable,
		}
		for id := range schema.ColumnID(3) {
			t.Columns = append(t.Columns, &schema.Column{ID: id + 1, Name: fmt.Sprint("c", id), Type: types.Int4, Typmod: -1})
		}
		b.Put(t)
	}
	return &builtin.Context{Env: types.DefaultEnv(), Session: catalogSession{catalog: b.Catalog()}}, b.Catalog()
}

func open(t *testing.T, c *builtin.Context, relation *schema.Table) operator.VirtualTable {
	table, err := Open(c, relation)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func TestEverySourceHasARelation(t *testing.T) {
	defined := map[string]bool{}
	for _, d := range definitions() {
		defined[d.name] = true
	}
	for name := range sources {
		if !defined[name] {
			t.Errorf("%s is not defined", name)
		}
	}
}

func TestValuesFitTheirColumns(t *testing.T) {
	c, _ := withTables(1)
	for _, d := range definitions() {
		if s := sources[d.name]; s == nil || s.lifetime == perStatement {
			continue
		}
		rows, err := open(t, c, d.table).Rows()
		if err != nil {
			t.Fatal(d.name, err)
		}
		for _, r := range rows {
			for i, column := range d.table.Columns {
				if r[i].IsNull() && column.NotNull || !r[i].IsNull() && r[i].Kind() != zeroOf(column.Type).Kind() {
					t.Fatalf("%s.%s of type %s holds a value of kind %d", d.name, column.Name, column.Type, r[i].Kind())
				}
			}
		}
	}
}

func TestLookupComputesOnlyOneTable(t *testing.T) {
	c, catalog := withTables(1000)
	attributes, next := catalog.TableNamed(schema.CatalogNamespace, "pg_attribute"), schema.FirstUserOID
	allocations := testing.AllocsPerRun(1, func() {
		next++
		rows, err := open(t, c, attributes).Lookup(0, types.NewOID(next))
		if err != nil || len(rows) != 4 || rows[0][0].OID() != next {
			t.Fatalf("got %d rows, %v", len(rows), err)
		}
	})
	if allocations > 200 {
		t.Errorf("a lookup made %.0f allocations", allocations)
	}
}

func TestRowsFollowTheCatalog(t *testing.T) {
	for n := range 2 * cachedCatalogs {
		c, catalog := withTables(n)
		classes := catalog.TableNamed(schema.CatalogNamespace, "pg_class")
		first, _ := open(t, c, classes).Rows()
		again, _ := open(t, c, classes).Rows()
		if len(first) != len(Relations())+n || &first[0] != &again[0] {
			t.Fatalf("with %d tables: %d rows, shared: %t", n, len(first), &first[0] == &again[0])
		}
	}
}
