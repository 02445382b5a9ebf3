package schema

import (
	"sync/atomic"

	"github.com/tidwall/btree"
)

var lastVersion atomic.Uint64

// NewCatalog returns a Catalog of the built-in namespaces and roles and the given built-in relations:
// Virtual tables, and views. Those have OIDs below FirstUserOID, and everyone may read them unless
// they have an ACL. A relation without an Owner belongs to BootstrapRole.
func NewCatalog(builtin ...*Table) *Catalog {
	empty := &Catalog{
		entries: btree.NewBTreeGOptions(func(a, b entry) bool { return a.oid < b.oid }, btree.Options{Degree: 16}),
		links:   btree.NewBTreeGOptions(link.less, btree.Options{Degree: 16}),
	}
	b := empty.Edit()
	for _, o := range builtinObjects() {
		b.Put(o)
	}
	for _, t := range builtin {
		t = t.Clone()
		if t.Owner == 0 {
			t.Owner = BootstrapRole
		}
		if t.ACL == nil {
			t.ACL = ClassTable.DefaultACL(t.Owner).Grant(Public, t.Owner, Select, 0)
		}
		b.Put(t)
	}
	return b.Catalog()
}

func builtinObjects() []Object {
	namespace := func(oid OID, name, comment string) *Namespace {
		acl := ClassNamespace.DefaultACL(BootstrapRole).Grant(Public, BootstrapRole, Usage, 0)
		return &Namespace{Header: Header{OID: oid, Name: name, Owner: BootstrapRole, ACL: acl, Comment: comment}}
	}
	role := func(oid OID, name string, memberOf ...OID) *Role {
		r := &Role{Header: Header{OID: oid, Name: name}, Inherit: true, ConnectionLimit: -1}
		for _, group := range memberOf {
			r.MemberOf = append(r.MemberOf, Membership{Role: group, Grantor: BootstrapRole})
		}
		return r
	}
	return []Object{
		namespace(CatalogNamespace, "pg_catalog", "system catalog schema"),
		namespace(InformationNamespace, "information_schema", ""),
		namespace(MangroveNamespace, "mangrove", ""),
		&Namespace{Header: Header{OID: ToastNamespace, Name: "pg_toast", Owner: BootstrapRole, Comment: "reserved schema for TOAST tables"}},
		role(DatabaseOwnerRole, "pg_database_owner"),
		role(ReadAllDataRole, "pg_read_all_data"),
		role(WriteAllDataRole, "pg_write_all_data"),
		role(MonitorRole, "pg_monitor", ReadAllSettings, ReadAllStatsRole),
		role(ReadAllSettings, "pg_read_all_settings"),
		role(ReadAllStatsRole, "pg_read_all_stats"),
		role(SignalBackendRole, "pg_signal_backend"),
	}
}

// Builder derives a Catalog from another.
type Builder struct{ next *Catalog }

// Edit starts a new Catalog from c, in constant time.
func (c *Catalog) Edit() Builder {
	return Builder{&Catalog{Version: lastVersion.Add(1), entries: c.entries.Copy(), links: c.links.Copy()}}
}

// Catalog returns the result. It is immutable once the Builder is no longer used.
func (b Builder) Catalog() *Catalog { return b.next }

// Put adds an object, or replaces the one with its OID.
func (b Builder) Put(o Object) {
	e := b.next.entry(o.Head().OID)
	old := e.object
	e.oid, e.object, e.partitions = o.Head().OID, o, nil
	if t, ok := o.(*Table); ok && t.PartitionKey != nil {
		e.partitions = new(lazyPartitions)
	}
	b.next.entries.Set(e)
	b.relink(old, o)
}

// Delete removes an object and its statistics.
func (b Builder) Delete(oid OID) {
	if e, ok := b.next.entries.Delete(entry{oid: oid}); ok {
		b.relink(e.object, nil)
	}
}

// SetStatistics replaces a table's statistics, or removes them if s is nil.
func (b Builder) SetStatistics(table OID, s *Statistics) {
	if e := b.next.entry(table); e.object != nil {
		e.statistics = s
		b.next.entries.Set(e)
	}
}

// relink replaces the links of one version of an object by those of the next. Either may be nil. Most
// links stay, and leaving them alone spares copying their part of the tree.
func (b Builder) relink(old, next Object) {
	stays := map[link]bool{}
	if old != nil {
		for _, l := range old.links() {
			stays[l] = false
		}
		b.forgetSiblings(old)
	}
	if next != nil {
		for _, l := range next.links() {
			if _, had := stays[l]; !had {
				b.next.links.Set(l)
			}
			stays[l] = true
		}
		b.forgetSiblings(next)
	}
	for l, stay := range stays {
		if !stay {
			b.next.links.Delete(l)
		}
	}
}

// forgetSiblings discards the cached list of partitions that o is in.
func (b Builder) forgetSiblings(o Object) {
	if t, ok := o.(*Table); ok && t.Parent != 0 {
		if e := b.next.entry(t.Parent); e.partitions != nil {
			e.partitions = new(lazyPartitions)
			b.next.entries.Set(e)
		}
	}
}
