package schema

import (
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/tidwall/btree"
)

// Catalog is an immutable snapshot of every descriptor in the cluster. It is safe for concurrent
// use. A lookup that finds nothing returns nil or zero.
type Catalog struct {
	// Version differs between any two Catalogs of one process.
	Version uint64

	entries *btree.BTreeG[entry]
	links   *btree.BTreeG[link]
}

// entry is an object with what the Catalog keeps beside it.
type entry struct {
	oid        OID
	object     Object
	statistics *Statistics
	partitions *lazyPartitions
}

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

func (c *Catalog) entry(oid OID) entry {
	e, _ := c.entries.Get(entry{oid: oid})
	return e
}

// lookup returns the target of the first link with this kind, scope and key.
func (c *Catalog) lookup(kind linkKind, scope OID, key string) (target OID) {
	c.links.Ascend(link{kind: kind, scope: scope, key: key}, func(l link) bool {
		if l.kind == kind && l.scope == scope && l.key == key {
			target = l.target
		}
		return false
	})
	return target
}

// targets returns the targets of a scope's links, in key order.
func (c *Catalog) targets(kind linkKind, scope OID) (oids []OID) {
	c.links.Ascend(link{kind: kind, scope: scope}, func(l link) bool {
		if l.kind != kind || l.scope != scope {
			return false
		}
		oids = append(oids, l.target)
		return true
	})
	return oids
}

func get[T Object](c *Catalog, oid OID) T {
	o, _ := c.entry(oid).object.(T)
	return o
}

func getAll[T Object](c *Catalog, oids []OID) []T {
	list := make([]T, 0, len(oids))
	for _, oid := range oids {
		if o, ok := c.entry(oid).object.(T); ok {
			list = append(list, o)
		}
	}
	return list
}

// Object returns the descriptor with this OID.
func (c *Catalog) Object(oid OID) Object { return c.entry(oid).object }

// Holder returns the descriptor that holds an index, a constraint, a row type or an array type.
func (c *Catalog) Holder(part OID) Object { return c.Object(c.lookup(linkPart, part, "")) }

// Users returns the objects that refer to an object that DDL made, in order of OID. A partition
// does not count as a user of its parent, nor an object as a user of its namespace.
func (c *Catalog) Users(oid OID) []Object { return getAll[Object](c, c.targets(linkUser, oid)) }

// Database returns a database by OID.
func (c *Catalog) Database(oid OID) *Database { return get[*Database](c, oid) }

// DatabaseNamed returns a database by name.
func (c *Catalog) DatabaseNamed(name string) *Database {
	return c.Database(c.lookup(linkDatabase, 0, name))
}

// Databases lists the databases by name.
func (c *Catalog) Databases() []*Database { return getAll[*Database](c, c.targets(linkDatabase, 0)) }

// Role returns a role by OID.
func (c *Catalog) Role(oid OID) *Role { return get[*Role](c, oid) }

// RoleNamed returns a role by name.
func (c *Catalog) RoleNamed(name string) *Role { return c.Role(c.lookup(linkRole, 0, name)) }

// Roles lists the roles by name.
func (c *Catalog) Roles() []*Role { return getAll[*Role](c, c.targets(linkRole, 0)) }

// Namespace returns a namespace by OID.
func (c *Catalog) Namespace(oid OID) *Namespace { return get[*Namespace](c, oid) }

// NamespaceNamed returns a built-in namespace or one of the database's.
func (c *Catalog) NamespaceNamed(database OID, name string) *Namespace {
	if oid := c.lookup(linkNamespace, database, name); oid != 0 {
		return c.Namespace(oid)
	}
	return c.Namespace(c.lookup(linkNamespace, 0, name))
}

// Namespaces lists the built-in namespaces and then the database's.
func (c *Catalog) Namespaces(database OID) []*Namespace {
	return getAll[*Namespace](c, append(c.targets(linkNamespace, 0), c.targets(linkNamespace, database)...))
}

// Table returns a table, a view or a sequence by OID.
func (c *Catalog) Table(oid OID) *Table { return get[*Table](c, oid) }

// RelationOID returns the OID of the table, view, sequence or index with this name.
func (c *Catalog) RelationOID(namespace OID, name string) OID {
	return c.lookup(linkRelation, namespace, name)
}

// TableNamed returns a table, a view or a sequence by name.
func (c *Catalog) TableNamed(namespace OID, name string) *Table {
	return c.Table(c.RelationOID(namespace, name))
}

// Tables lists a namespace's tables, views and sequences by name.
func (c *Catalog) Tables(namespace OID) []*Table {
	return getAll[*Table](c, c.targets(linkRelation, namespace))
}

// TableStoredIn returns the table whose rows a kv partition holds.
func (c *Catalog) TableStoredIn(partition uint64) *Table {
	return c.Table(c.lookup(linkStorage, 0, storageKey(partition)))
}

func storageKey(partition uint64) string {
	return string(binary.BigEndian.AppendUint64(nil, partition))
}

// Index returns an index and its table, or two nils.
func (c *Catalog) Index(oid OID) (*Table, *Index) {
	if t, ok := c.Holder(oid).(*Table); ok {
		if x := t.Index(oid); x != nil {
			return t, x
		}
	}
	return nil, nil
}

// Constraint returns a constraint and its *Table or *Type, or two nils.
func (c *Catalog) Constraint(oid OID) (Object, *Constraint) {
	var list []*Constraint
	holder := c.Holder(oid)
	switch h := holder.(type) {
	case *Table:
		list = h.Constraints
	case *Type:
		list = h.Checks
	}
	if k := find(list, func(k *Constraint) bool { return k.OID == oid }); k != nil {
		return holder, k
	}
	return nil, nil
}

// ConstraintsNamed returns a namespace's constraints with this name, on any table or domain.
func (c *Catalog) ConstraintsNamed(namespace OID, name string) (list []*Constraint) {
	var holders []OID
	c.links.Ascend(link{kind: linkConstraint, scope: namespace, key: name}, func(l link) bool {
		match := l.kind == linkConstraint && l.scope == namespace && l.key == name
		if match {
			holders = append(holders, l.target)
		}
		return match
	})
	for _, oid := range holders {
		switch h := c.Object(oid).(type) {
		case *Table:
			list = append(list, h.ConstraintNamed(name))
		case *Type:
			list = append(list, find(h.Checks, func(k *Constraint) bool { return k.Name == name }))
		}
	}
	return list
}

// HasConstraintNamed reports whether a name is taken by any constraint of a namespace.
func (c *Catalog) HasConstraintNamed(namespace OID, name string) bool {
	return c.lookup(linkConstraint, namespace, name) != 0
}

// Type returns an enum or a domain by its own OID.
func (c *Catalog) Type(oid OID) *Type { return get[*Type](c, oid) }

// TypeNamed returns an enum or a domain by name.
func (c *Catalog) TypeNamed(namespace OID, name string) *Type {
	return c.Type(c.lookup(linkType, namespace, name))
}

// Types lists a namespace's enums and domains by name.
func (c *Catalog) Types(namespace OID) []*Type {
	return getAll[*Type](c, c.targets(linkType, namespace))
}

// Statistics returns what ANALYZE last found in a table, or nil.
func (c *Catalog) Statistics(table OID) *Statistics { return c.entry(table).statistics }

// Reference is a foreign key together with the table that declares it.
type Reference struct {
	Table      *Table
	Constraint *Constraint
}

// Referencing returns the foreign keys that point at t or at a table that t is a partition of, in
// order of creation. The copies that partitions of a referencing table hold are left out.
func (c *Catalog) Referencing(t *Table) (refs []Reference) {
	for ; t != nil; t = c.Table(t.Parent) {
		for _, user := range append(getAll[*Table](c, c.targets(linkUser, t.OID)), t) {
			for _, k := range user.Constraints {
				if k.Kind == ForeignKey && k.RefTable == t.OID && k.Parent == 0 {
					refs = append(refs, Reference{user, k})
				}
			}
		}
	}
	slices.SortFunc(refs, func(a, b Reference) int { return int(a.Constraint.OID) - int(b.Constraint.OID) })
	return refs
}

// OwnedSequences returns the sequences that belong to columns of a table.
func (c *Catalog) OwnedSequences(table OID) []*Table {
	return slices.DeleteFunc(getAll[*Table](c, c.targets(linkUser, table)), func(s *Table) bool {
		return s.Sequence == nil || s.Sequence.OwnedBy.OID != table
	})
}
