package schema

import (
	"slices"
	"testing"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const (
	testDatabase OID = FirstUserOID + iota
	testNamespace
	alice
	staff
	firstTable
)

func with(c *Catalog, objects ...Object) *Catalog {
	b := c.Edit()
	for _, o := range objects {
		b.Put(o)
	}
	return b.Catalog()
}

func testCatalog() *Catalog {
	return with(NewCatalog(),
		&Role{Header: Header{OID: BootstrapRole, Name: "postgres"}, Superuser: true},
		&Role{Header: Header{OID: alice, Name: "alice"}, Inherit: true, MemberOf: []Membership{{Role: staff}}},
		&Role{Header: Header{OID: staff, Name: "staff"}},
		&Database{Header: Header{OID: testDatabase, Name: "test", Owner: BootstrapRole}},
		&Namespace{Header: Header{OID: testNamespace, Name: "alice", Owner: alice}, Database: testDatabase})
}

func testTable(oid OID, name string) *Table {
	return &Table{
		Header: Header{OID: oid, Name: name, Owner: BootstrapRole}, Namespace: testNamespace, Kind: KindTable,
		Columns: []*Column{{ID: 1, Name: "a", Type: types.Int4}, {ID: 3, Name: "c", Type: types.Int4}},
	}
}

func TestEditLeavesOlderCatalogsAlone(t *testing.T) {
	table := testTable(firstTable, "t")
	table.Indexes = []*Index{{OID: firstTable + 1, Name: "t_idx"}}
	before := with(testCatalog(), table)
	renamed := table.Clone()
	renamed.Name, renamed.Indexes[0].Name = "u", "u_idx"
	after := with(before, renamed)

	for _, c := range []struct {
		catalog *Catalog
		name    string
		want    OID
	}{
		{before, "t", firstTable}, {before, "t_idx", firstTable + 1}, {before, "u", 0},
		{after, "u", firstTable}, {after, "u_idx", firstTable + 1}, {after, "t", 0}, {after, "t_idx", 0},
	} {
		if got := c.catalog.RelationOID(testNamespace, c.name); got != c.want {
			t.Errorf("version %d: %s is %d, want %d", c.catalog.Version, c.name, got, c.want)
		}
	}
	if holder, x := before.Index(firstTable + 1); holder != table || x.Name != "t_idx" {
		t.Errorf("the old catalog's index is %v", x)
	}
}

func TestReferencingFollowsParents(t *testing.T) {
	parent, part, child := testTable(firstTable, "parent"), testTable(firstTable+1, "part"), testTable(firstTable+2, "child")
	part.Parent = parent.OID
	child.Constraints = []*Constraint{{OID: firstTable + 3, Name: "fk", Kind: ForeignKey, RefTable: parent.OID}}
	c := with(testCatalog(), parent, part, child)
	if refs := c.Referencing(part); len(refs) != 1 || refs[0].Table != child {
		t.Errorf("references to the partition: %v", refs)
	}
	b := c.Edit()
	b.Delete(child.OID)
	if refs := b.Catalog().Referencing(part); refs != nil {
		t.Errorf("references after the drop: %v", refs)
	}
}

func TestPrivileges(t *testing.T) {
	table := testTable(firstTable, "t")
	table.ACL = ClassTable.DefaultACL(BootstrapRole).Grant(staff, BootstrapRole, Insert, Insert)
	table.Columns[1].ACL = ACL{}.Grant(Public, BootstrapRole, Select, 0)
	c := with(testCatalog(), table)

	if held, grantable := c.Privileges(alice, table, nil); held != Insert || grantable != Insert {
		t.Errorf("alice holds %v and can grant %v", held.Names(), grantable.Names())
	}
	for _, test := range []struct {
		columns []ColumnID
		allowed bool
	}{{nil, true}, {[]ColumnID{3}, true}, {[]ColumnID{1, 3}, false}} {
		if err := c.RequireColumns(alice, table, Select, test.columns); (err == nil) != test.allowed {
			t.Errorf("SELECT of columns %v: %v", test.columns, err)
		}
	}
	aloof := *c.Role(alice)
	aloof.Inherit = false
	if c = with(c, &aloof); c.Allowed(alice, table, Insert) || !c.IsMember(alice, staff) {
		t.Error("a NOINHERIT role has to be a member without the privileges")
	}
}

func TestResolver(t *testing.T) {
	r := Resolver{Catalog: with(testCatalog(), testTable(firstTable, "t")), Database: testDatabase, User: alice, SearchPath: []string{"nosuch", "$user"}}
	var path []string
	for _, n := range r.Path(true) {
		path = append(path, n.Name)
	}
	if !slices.Equal(path, []string{"pg_catalog", "alice"}) {
		t.Errorf("the path is %v", path)
	}
	if _, err := r.Table("", "t"); err != nil {
		t.Error(err)
	}
	r.User, r.SearchPath = staff, []string{"alice"}
	if _, err := r.Table("", "t"); !pgerr.Is(err, pgerr.UndefinedTable) {
		t.Errorf("by a path without USAGE: %v", err)
	}
	if _, err := r.Table("alice", "t"); !pgerr.Is(err, pgerr.InsufficientPrivilege) {
		t.Errorf("by name without USAGE: %v", err)
	}
}
