package schema

import (
	"encoding/binary"
	"slices"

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
