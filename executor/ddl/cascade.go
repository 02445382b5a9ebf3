package ddl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// maxListed bounds the objects that one message lists.
const maxListed = 100

// closure is everything that goes when some targets are dropped, each after its cause.
type closure struct {
	order   []*dependent
	members map[address]*dependent
}

func (s *statement) closureOf(targets []address) *closure {
	c := &closure{members: map[address]*dependent{}}
	var visit func(dependent)
	visit = func(d dependent) {
		if seen := c.members[d.address]; seen != nil {
			seen.automatic = seen.automatic || d.automatic
			return
		}
		c.members[d.address] = &d
		// Also when the drop is refused: whoever holds this lock may be removing the dependent.
		if t := s.table(d.object); t != nil {
			s.lockTable(t, kv.AccessExclusive)
		} else {
			s.lock(d.object, kv.ForUpdate)
		}
		// Newest first, and the whole reversed, is the order in which PostgreSQL lists them.
		next := s.dependents(d.address)
		slices.SortStableFunc(next, func(a, b dependent) int { return cmp.Compare(cmp.Or(a.part, a.object), cmp.Or(b.part, b.object)) })
		for _, dependent := range slices.Backward(next) {
			visit(dependent)
		}
		c.order = append(c.order, &d)
	}
	for _, target := range targets {
		visit(dependent{address: target, automatic: true})
	}
	slices.Reverse(c.order)
	return c
}

// covered reports whether a part goes anyway, with its column or its whole descriptor.
func (c *closure) covered(a address) bool {
	return a.kind != whole && c.members[objectAddress(a.object)] != nil ||
		a.kind == aDefault && c.members[columnAddress(a.object, a.column)] != nil
}

// drop removes the targets, and with CASCADE whatever depends on them.
func (s *statement) drop(targets []address, behavior pg.DropBehavior) error {
	c := s.closureOf(targets)
	cascade := behavior == pg.DropBehavior_DROP_CASCADE
	others := without(c.order, func(d *dependent) bool { return d.automatic || c.covered(d.address) })
	var lines []string
	for _, d := range others[:min(len(others), maxListed)] {
		if cascade {
			lines = append(lines, "drop cascades to "+s.describe(d.address))
		} else {
			lines = append(lines, s.describe(d.address)+" depends on "+s.describe(d.cause))
		}
	}
	switch detail := listing(lines, len(others)); {
	case len(others) == 0:
	case !cascade:
		err := pgerr.New(pgerr.DependentObjectsStillExist, "cannot drop desired object(s) because other objects depend on them")
		if len(targets) == 1 {
			err.Message = "cannot drop " + s.describe(targets[0]) + " because other objects depend on it"
		}
		return err.WithDetail("%s", detail).WithHint("Use DROP ... CASCADE to drop the dependent objects too.")
	case len(others) == 1:
		s.notice(pgerr.SuccessfulCompletion, "%s", detail)
	default:
		s.report("NOTICE", pgerr.New(pgerr.SuccessfulCompletion, "drop cascades to %d other objects", len(others)).WithDetail("%s", detail))
	}
	return s.removeAll(c)
}

// listing joins the first lines of total.
func listing(lines []string, total int) string {
	if more := total - len(lines); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d other %s", more, either(more == 1, "object", "objects")))
	}
	return strings.Join(lines, "\n")
}

func (s *statement) dropQuietly(targets ...address) error { return s.removeAll(s.closureOf(targets)) }

func (s *statement) removeAll(c *closure) error {
	before := s.cat()
	parts := map[schema.OID][]address{}
	var edited, narrowed []schema.OID
	for _, d := range c.order {
		if d.kind != whole && !c.covered(d.address) {
			if parts[d.object] == nil {
				edited = append(edited, d.object)
			}
			if parts[d.object] = append(parts[d.object], d.address); d.kind == aColumn {
				narrowed = append(narrowed, d.object)
			}
		}
	}
	for _, oid := range edited {
		o := cloneObject(s.cat().Object(oid))
		for _, a := range parts[oid] {
			removePart(o, a)
		}
		s.put(o)
	}
	for _, d := range slices.Backward(c.order) {
		if d.kind == whole {
			s.forgetInRoles(s.cat().Object(d.object))
			s.remove(s.cat().Object(d.object))
		}
	}
	// A view's column aliases go by position.
	return s.restate(before, narrowed...)
}

func removePart(o schema.Object, a address) {
	isPart := func(k *schema.Constraint) bool { return k.OID == a.part }
	t, ok := o.(*schema.Table)
	switch {
	case !ok:
		o.(*schema.Type).Checks = without(o.(*schema.Type).Checks, isPart)
	case a.kind == aColumn:
		t.Columns = without(t.Columns, func(c *schema.Column) bool { return c.ID == a.column })
	case a.kind == aDefault:
		t.Column(a.column).Default, t.Column(a.column).DefaultOID = nil, 0
	case a.kind == anIndex:
		t.Indexes = without(t.Indexes, func(x *schema.Index) bool { return x.OID == a.part })
	default:
		t.Constraints = without(t.Constraints, isPart)
	}
}

// forgetInRoles removes the settings and default privileges that are about a database or a namespace.
func (s *statement) forgetInRoles(o schema.Object) {
	if class := schema.ClassOf(o); class != schema.ClassDatabase && class != schema.ClassNamespace {
		return
	}
	oid := o.Head().OID
	for _, user := range s.cat().Users(oid) {
		if r, ok := user.(*schema.Role); ok {
			s.updateRole(r.OID, func(r *schema.Role) {
				r.Settings = without(r.Settings, func(setting schema.Setting) bool { return setting.Database == oid })
				r.DefaultACLs = without(r.DefaultACLs, func(d schema.DefaultACL) bool { return d.Database == oid || d.Namespace == oid })
			})
		}
	}
}
