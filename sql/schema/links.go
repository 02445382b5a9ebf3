package schema

import "mangrove/sql/types"

// linkKind says what a link's scope and key mean.
type linkKind uint8

const (
	linkRole       linkKind = iota // key: name
	linkDatabase                   // key: name
	linkNamespace                  // scope: database, key: name
	linkRelation                   // scope: namespace, key: name of a relation or an index
	linkType                       // scope: namespace, key: name
	linkConstraint                 // scope: namespace, key: name, which need not be unique
	linkPart                       // scope: an index, a constraint, a row type or an array type
	linkPartition                  // scope: parent, key: a bound
	linkUser                       // scope: an object that target refers to
	linkStorage                    // key: kv partition
)

// link is an entry of a Catalog's one ordered index. Links are derived from the descriptors.
type link struct {
	kind   linkKind
	scope  OID
	key    string
	target OID
}

func (a link) less(b link) bool {
	switch {
	case a.kind != b.kind:
		return a.kind < b.kind
	case a.scope != b.scope:
		return a.scope < b.scope
	case a.key != b.key:
		return a.key < b.key
	}
	return a.target < b.target
}

// linker collects the links of one object.
type linker struct {
	self  OID
	links []link
}

func newLinker(h *Header, kind linkKind, scope OID) *linker {
	l := &linker{self: h.OID}
	l.add(kind, scope, h.Name)
	l.use(h.Owner)
	l.useACL(h.ACL)
	return l
}

func (l *linker) add(kind linkKind, scope OID, key string) {
	l.links = append(l.links, link{kind, scope, key, l.self})
}

// use skips built-in objects: they cannot be dropped, so nobody asks who uses them.
func (l *linker) use(oid OID) {
	if oid >= FirstUserOID && oid != l.self {
		l.add(linkUser, oid, "")
	}
}

// useAlways is for databases and namespaces, of which even the first can be dropped.
func (l *linker) useAlways(oid OID) {
	if oid != 0 {
		l.add(linkUser, oid, "")
	}
}

func (l *linker) useACL(acl ACL) {
	for _, item := range acl {
		l.use(item.Grantee)
		l.use(item.Grantor)
	}
}

// useType counts an array as a use of its element's descriptor, which holds both types.
func (l *linker) useType(t *types.Type) {
	if t.Elem != nil {
		t = t.Elem
	}
	l.use(t.OID)
}

func (l *linker) useExpr(e *Expr) {
	if e != nil {
		for _, d := range e.Uses {
			l.use(d.OID)
		}
	}
}

func (l *linker) constraints(namespace OID, list []*Constraint) {
	for _, c := range list {
		l.add(linkConstraint, namespace, c.Name)
		l.add(linkPart, c.OID, "")
		l.useExpr(c.Check)
		if c.Kind == ForeignKey && c.Parent == 0 {
			l.use(c.RefTable)
		}
	}
}

func (d *Database) links() []link { return newLinker(&d.Header, linkDatabase, 0).links }

func (n *Namespace) links() []link { return newLinker(&n.Header, linkNamespace, n.Database).links }

func (r *Role) links() []link {
	l := newLinker(&r.Header, linkRole, 0)
	for _, m := range r.MemberOf {
		l.use(m.Role)
	}
	for _, setting := range r.Settings {
		l.useAlways(setting.Database)
	}
	for _, d := range r.DefaultACLs {
		l.useAlways(d.Database)
		l.useAlways(d.Namespace)
		l.useACL(d.ACL)
	}
	return l.links
}

func (t *Type) links() []link {
	l := newLinker(&t.Header, linkType, t.Namespace)
	l.add(linkPart, t.ArrayOID, "")
	if t.Base != nil {
		l.useType(t.Base)
	}
	l.useExpr(t.Default)
	l.constraints(t.Namespace, t.Checks)
	return l.links
}

func (t *Table) links() []link {
	l := newLinker(&t.Header, linkRelation, t.Namespace)
	if t.RowType != 0 {
		l.add(linkPart, t.RowType, "")
	}
	for _, c := range t.Columns {
		l.useType(c.Type)
		l.useACL(c.ACL)
	}
	for _, x := range t.Indexes {
		l.links = append(l.links, link{linkRelation, t.Namespace, x.Name, x.OID})
		l.add(linkPart, x.OID, "")
	}
	l.constraints(t.Namespace, t.Constraints)
	if t.Bound != nil {
		for _, keyType := range t.Bound.Types {
			l.useType(keyType)
		}
	}
	t.Exprs(func(e **Expr) { l.useExpr(*e) })
	if t.View != nil {
		l.useExpr(&t.View.Query)
	}
	if t.Sequence != nil {
		l.use(t.Sequence.OwnedBy.OID)
	}
	if t.Stored() {
		l.add(linkStorage, 0, storageKey(t.Partition))
	}
	if t.Bound != nil {
		for _, key := range t.Bound.linkKeys() {
			l.add(linkPartition, t.Parent, key)
		}
	}
	return l.links
}

// Referenced lists the objects that o cannot exist without, some of them more than once. Of the
// built-in ones it lists only namespaces and databases.
func Referenced(o Object) (oids []OID) {
	for _, l := range o.links() {
		if l.kind != linkPart && l.scope != 0 {
			oids = append(oids, l.scope)
		}
	}
	return oids
}

// Name is a name that only one object can have. Relations and types share theirs.
type Name struct {
	// Scope is a namespace or a database. It is zero for the names of roles and databases.
	Scope OID
	Name  string
}

// Names lists the names that an object and its indexes take.
func Names(o Object) (names []Name) {
	for _, l := range o.links() {
		if l.kind <= linkType {
			names = append(names, Name{l.scope, l.key})
		}
	}
	return names
}
