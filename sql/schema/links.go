package schema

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

func (l *linker) useACL(acl ACL) {
	for _, item := range acl {
		l.use(item.Grantee)
		l.use(item.Grantor)
	}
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
	for _, d := range r.DefaultACLs {
		l.use(d.Namespace)
		l.useACL(d.ACL)
	}
	return l.links
}

func (t *Type) links() []link {
	l := newLinker(&t.Header, linkType, t.Namespace)
	l.add(linkPart, t.ArrayOID, "")
	if t.Base != nil {
		l.use(t.Base.OID)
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
		l.use(c.Type.OID)
		l.useACL(c.ACL)
	}
	for _, x := range t.Indexes {
		l.links = append(l.links, link{linkRelation, t.Namespace, x.Name, x.OID})
		l.add(linkPart, x.OID, "")
	}
	l.constraints(t.Namespace, t.Constraints)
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
