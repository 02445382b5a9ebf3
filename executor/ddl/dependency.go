package ddl

import (
	"cmp"
	"fmt"
	"slices"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// partKind says which part of a descriptor an address means.
type partKind uint8

const (
	whole partKind = iota
	aColumn
	aDefault
	anIndex
	aConstraint
)

// address names something that can be dropped.
type address struct {
	object schema.OID
	kind   partKind
	column schema.ColumnID // of aColumn or aDefault
	part   schema.OID      // of anIndex or aConstraint
}

func objectAddress(oid schema.OID) address { return address{object: oid} }

func columnAddress(oid schema.OID, id schema.ColumnID) address {
	return address{object: oid, kind: aColumn, column: id}
}

// indexAddress is that of the index's constraint, if it has one: neither can go without the other.
func indexAddress(t *schema.Table, x *schema.Index) address {
	if k := t.ConstraintOf(x.OID); k != nil {
		return address{object: t.OID, kind: aConstraint, part: k.OID}
	}
	return address{object: t.OID, kind: anIndex, part: x.OID}
}

// dependent cannot outlive its cause.
type dependent struct {
	address
	cause address
	// automatic says that it goes without CASCADE and without a word.
	automatic bool
}

// contents lists what a namespace holds, oldest first.
func (s *statement) contents(namespace schema.OID) (list []address) {
	for _, t := range s.cat().Tables(namespace) {
		list = append(list, objectAddress(t.OID))
	}
	for _, t := range s.cat().Types(namespace) {
		list = append(list, objectAddress(t.OID))
	}
	slices.SortFunc(list, func(a, b address) int { return cmp.Compare(a.object, b.object) })
	return list
}

// dependencies collects the dependents of one address.
type dependencies struct {
	*statement
	of   address
	list []dependent
}

func (d *dependencies) add(a address, automatic bool) {
	d.list = append(d.list, dependent{a, d.of, automatic})
}

func (s *statement) dependents(a address) []dependent {
	d := &dependencies{statement: s, of: a}
	switch o := s.cat().Object(a.object).(type) {
	case *schema.Database:
		for _, n := range s.cat().Namespaces(o.OID) {
			if n.Database != 0 {
				d.add(objectAddress(n.OID), true)
			}
		}
	case *schema.Namespace:
		for _, content := range s.contents(o.OID) {
			d.add(content, false)
		}
	case *schema.Type:
		if a.kind == whole {
			d.addUsers(o)
		}
	case *schema.Table:
		d.addOfTable(o)
	}
	return d.list
}

func (d *dependencies) addOfTable(t *schema.Table) {
	switch a := d.of; a.kind {
	case whole:
		for _, child := range d.children(t) {
			d.add(objectAddress(child.OID), true)
		}
		d.addUsers(t)
		if parent := d.table(t.Parent); parent != nil {
			for _, ref := range d.cat().Referencing(parent) {
				d.add(address{object: ref.Table.OID, kind: aConstraint, part: ref.Constraint.OID}, false)
			}
		}
	case aColumn:
		for _, child := range d.children(t) {
			d.add(columnAddress(child.OID, a.column), true)
		}
		d.addUsers(t)
	case anIndex:
		d.addOfIndex(t, a.part)
	case aConstraint:
		if k := constraintWithOID(t.Constraints, a.part); k.Kind == schema.PrimaryKey || k.Kind == schema.Unique {
			d.add(address{object: t.OID, kind: anIndex, part: k.Index}, true)
			return
		}
		for _, child := range d.children(t) {
			if copied := constraintUnder(child, a.part); copied != nil {
				d.add(address{object: child.OID, kind: aConstraint, part: copied.OID}, true)
			}
		}
	}
}

func (d *dependencies) addOfIndex(t *schema.Table, index schema.OID) {
	for _, child := range d.children(t) {
		if part := child.IndexUnder(index); part != nil {
			d.add(indexAddress(child, part), true)
		}
	}
	for _, ref := range d.cat().Referencing(t) {
		if ref.Constraint.Index == index {
			d.add(address{object: ref.Table.OID, kind: aConstraint, part: ref.Constraint.OID}, false)
		}
	}
}

// named reports whether a reference to an object, or to one of its columns, needs the address.
func (d *dependencies) named(oid schema.OID, columns ...schema.ColumnID) bool {
	return oid == d.of.object && (d.of.kind == whole || slices.Contains(columns, d.of.column))
}

func (d *dependencies) usedBy(e *schema.Expr) bool {
	return e != nil && slices.ContainsFunc(e.Uses, func(use schema.Dependency) bool { return d.named(use.OID, use.Column) })
}

func (d *dependencies) isType(t *types.Type) bool {
	return t != nil && (t.OID == d.of.object || t.Elem != nil && t.Elem.OID == d.of.object)
}

// addUsers adds the parts of all descriptors, o's own included, that name the address.
func (d *dependencies) addUsers(o schema.Object) {
	users := d.cat().Users(o.Head().OID)
	if d.of.kind == aColumn {
		users = slices.Insert(users, 0, o)
	}
	for _, user := range users {
		switch user := user.(type) {
		case *schema.Type:
			if d.isType(user.Base) || d.usedBy(user.Default) {
				d.add(objectAddress(user.OID), false)
			}
			d.addConstraints(user.OID, user.Checks)
		case *schema.Table:
			d.addPartsOf(user)
		}
	}
}

func (d *dependencies) addPartsOf(t *schema.Table) {
	switch {
	case t.Sequence != nil && d.named(t.Sequence.OwnedBy.OID, t.Sequence.OwnedBy.Column):
		d.add(objectAddress(t.OID), true)
	case t.View != nil && (d.usedBy(&t.View.Query) || slices.ContainsFunc(t.Columns, func(c *schema.Column) bool { return d.isType(c.Type) })),
		t.PartitionKey != nil && d.of.kind == whole && d.keysUse(t, t.PartitionKey.Keys):
		d.add(objectAddress(t.OID), false)
		return
	}
	for _, c := range t.Columns {
		if d.isType(c.Type) || c.Generated && d.usedBy(c.Default) {
			d.add(columnAddress(t.OID, c.ID), false)
		} else if d.usedBy(c.Default) {
			d.add(address{object: t.OID, kind: aDefault, column: c.ID}, false)
		}
	}
	for _, x := range t.Indexes {
		if d.keysUse(t, x.Keys) || d.named(t.OID, x.Include...) || d.usedBy(x.Predicate) {
			d.add(indexAddress(t, x), t.OID == d.of.object || slices.ContainsFunc(keyReads(t, x.Keys...), func(id schema.ColumnID) bool {
				return d.isType(t.Column(id).Type)
			}))
		}
	}
	d.addConstraints(t.OID, t.Constraints)
}

func (d *dependencies) keysUse(t *schema.Table, keys []schema.IndexKey) bool {
	return slices.ContainsFunc(keys, func(key schema.IndexKey) bool {
		return d.named(t.OID, key.Column) || d.usedBy(key.Expr) || d.isType(key.Type)
	})
}

func (d *dependencies) addConstraints(holder schema.OID, list []*schema.Constraint) {
	for _, k := range list {
		own := d.named(holder, k.Columns...)
		if own || d.usedBy(k.Check) || k.Parent == 0 && d.named(k.RefTable, k.RefColumns...) {
			d.add(address{object: holder, kind: aConstraint, part: k.OID}, own)
		}
	}
}

// describe returns the words for an address in PostgreSQL's messages.
func (s *statement) describe(a address) string {
	switch o := s.cat().Object(a.object).(type) {
	case *schema.Table:
		return s.describeInTable(o, a)
	case *schema.Type:
		if a.kind == aConstraint {
			return "constraint " + constraintWithOID(o.Checks, a.part).Name
		}
		if found, _ := s.resolver().Type("", o.Name); found.Is(o.Type) {
			return "type " + builtin.QuoteIdent(o.Name)
		}
		return "type " + sqltext.QualifiedName(s.cat(), o.Namespace, o.Name)
	default:
		return schema.Noun(o) + " " + o.Head().Name
	}
}

func (s *statement) describeInTable(t *schema.Table, a address) string {
	name := func(oid schema.OID, name string) string {
		if s.resolver().Visible(oid, name) {
			return builtin.QuoteIdent(name)
		}
		return sqltext.QualifiedName(s.cat(), t.Namespace, name)
	}
	table := schema.Noun(t) + " " + name(t.OID, t.Name)
	switch a.kind {
	case aColumn:
		return fmt.Sprintf("column %s of %s", t.Column(a.column).Name, table)
	case aDefault:
		return fmt.Sprintf("default value for column %s of %s", t.Column(a.column).Name, table)
	case anIndex:
		return "index " + name(a.part, t.Index(a.part).Name)
	case aConstraint:
		return fmt.Sprintf("constraint %s on %s", constraintWithOID(t.Constraints, a.part).Name, table)
	}
	return table
}
