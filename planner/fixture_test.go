package planner

import (
	"fmt"
	"strings"
	"testing"

	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// fixture builds a catalog of tables whose columns are all int4, except those named "name".
type fixture struct {
	builder schema.Builder
	nextOID schema.OID
}

func newFixture() *fixture {
	f := &fixture{schema.NewCatalog().Edit(), schema.FirstUserOID}
	f.builder.Put(&schema.Role{Header: schema.Header{OID: schema.BootstrapRole, Name: "postgres"}, Superuser: true})
	f.builder.Put(&schema.Database{Header: schema.Header{OID: schema.BootstrapDatabase, Name: "postgres"}})
	f.builder.Put(&schema.Namespace{Header: schema.Header{OID: schema.BootstrapNamespace, Name: "public"}, Database: schema.BootstrapDatabase})
	return f
}

func (f *fixture) oid() schema.OID {
	f.nextOID++
	return f.nextOID
}

// table takes lists of column names: all of them, the primary key, and then each other index.
func (f *fixture) table(name, columns string, indexes ...string) *schema.Table {
	t := &schema.Table{Header: schema.Header{OID: f.oid(), Name: name}, Namespace: schema.BootstrapNamespace, Kind: schema.KindTable}
	t.Partition = uint64(t.OID)
	for i, column := range strings.Fields(columns) {
		c := &schema.Column{ID: schema.ColumnID(i + 1), Name: column, Type: types.Int4, Typmod: -1}
		if t.Columns = append(t.Columns, c); column == "name" {
			c.Type = types.Text
		}
	}
	for i, keys := range indexes {
		index := &schema.Index{OID: f.oid(), Name: name + "_" + strings.ReplaceAll(keys, " ", "_"), ID: schema.IndexID(i + 1), Primary: i == 0, Unique: i == 0}
		for key := range strings.FieldsSeq(keys) {
			c := t.ColumnNamed(key)
			c.NotNull = c.NotNull || index.Primary
			index.Keys = append(index.Keys, schema.IndexKey{Column: c.ID, Type: c.Type})
		}
		t.Indexes = append(t.Indexes, index)
	}
	f.builder.Put(t)
	return t
}

func (f *fixture) view(name, query string) {
	f.builder.Put(&schema.Table{
		Header: schema.Header{OID: f.oid(), Name: name, Owner: schema.BootstrapRole}, Namespace: schema.BootstrapNamespace, Kind: schema.KindView,
		Columns: []*schema.Column{{ID: 1, Name: "id", Type: types.Int4, Typmod: -1}}, View: &schema.View{Query: schema.Expr{SQL: query}},
	})
}

// plan plans a statement as the simple protocol does.
func (f *fixture) plan(sql string) (*plan.Statement, error) {
	statement, err := parser.ParseOne(sql)
	if err != nil {
		return nil, err
	}
	resolver := schema.Resolver{Catalog: f.builder.Catalog(), Database: schema.BootstrapDatabase, User: schema.BootstrapRole, SearchPath: []string{"public"}}
	return Plan(Context{Resolver: resolver}, Request{Statement: statement, Literals: literalsOf(sql)})
}

func (f *fixture) mustPlan(t *testing.T, sql string) *plan.Statement {
	t.Helper()
	statement, err := f.plan(sql)
	if err != nil {
		t.Fatalf("%.200s: %v", sql, err)
	}
	return statement
}

func literalsOf(sql string) []parser.Literal {
	var shape parser.Shape
	shape.Scan(sql)
	return shape.Literals
}

// outline names a plan's nodes, without its projections. A scan is its index followed by = for each key of
// its prefix, and by marks for a range, a filter, its order and partitions.
func outline(n plan.Node) string {
	name := strings.TrimPrefix(fmt.Sprintf("%T", n), "*plan.")
	mark := func(set bool, text string) {
		if set {
			name += text
		}
	}
	switch n := n.(type) {
	case *plan.Project:
		return outline(n.Input)
	case *plan.Scan:
		if name = n.Table.Name; n.Index != nil {
			name = n.Index.Name
		}
		name += strings.Repeat("=", n.Bounds.Prefix)
		mark(n.Bounds.Low != nil || n.Bounds.High != nil, " range")
		mark(n.Filter != nil, " filter")
		mark(n.Covering, " covering")
		mark(n.Ordered && !n.Reverse, " asc")
		mark(n.Reverse, " desc")
		mark(n.Partitions != nil && n.Partitions.ByKey, " routed")
		return name
	case *plan.Sort:
		mark(n.Top != nil, " top")
	case *plan.Update:
		mark(n.Target.Direct, " direct")
	case *plan.Delete:
		mark(n.Target.Direct, " direct")
	case *plan.LockRows:
		mark(n.Locks[0].Direct, " direct")
	case *plan.HashJoin:
		name += joinKinds[n.Kind]
	case *plan.LookupJoin:
		name += joinKinds[n.Kind]
	}
	var inputs []string
	for _, input := range plan.Inputs(n) {
		inputs = append(inputs, outline(input))
	}
	return name + "(" + strings.Join(inputs, ", ") + ")"
}

var joinKinds = []string{"", " left", " semi", " anti", " right", " full"}
