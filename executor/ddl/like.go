package ddl

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/schema"
)

// What LIKE ... INCLUDING copies, as the grammar numbers it.
const (
	likeComments uint32 = 1 << iota
	_                   // compression
	likeConstraints
	likeDefaults
	likeGenerated
	likeIdentity
	likeIndexes
	_ // statistics
	likeStorage
)

// like is a LIKE clause of CREATE TABLE.
type like struct {
	source  *schema.Table
	options uint32
}

func (l like) includes(option uint32) bool { return l.options&option != 0 }

func (l like) comment(text string) string { return either(l.includes(likeComments), text, "") }

func (s *statement) copyColumns(t *schema.Table, clause *pg.TableLikeClause) (like, error) {
	r, err := s.relation(clause.Relation, false)
	if err != nil {
		return like{}, err
	}
	if r.index != nil || r.table.Sequence != nil {
		return like{}, r.refuse("relation \"%s\" is invalid in LIKE clause", r.name())
	}
	if err := s.cat().Require(s.user(), r.table, schema.Select); err != nil {
		return like{}, err
	}
	s.lock(r.table.OID, kv.ForKeyShare)
	l := like{r.table, clause.Options}
	return l, each(l.source.Columns, func(from *schema.Column) error {
		c := &schema.Column{
			Name: from.Name, Type: from.Type, Typmod: from.Typmod, NotNull: from.NotNull, Collation: from.Collation,
			Generated: from.Generated && l.includes(likeGenerated), Comment: l.comment(from.Comment),
		}
		if l.includes(likeStorage) {
			c.Storage = from.Storage
		}
		return s.appendColumn(t, c)
	})
}

func (s *statement) copyDefaults(oid schema.OID, l like) error {
	return each(l.source.Columns, func(from *schema.Column) error {
		t := s.table(oid)
		switch c := t.ColumnNamed(from.Name); {
		case from.Identity != 0 && l.includes(likeIdentity):
			sequence, err := s.createColumnSequence(t, c, nil, true)
			if err != nil {
				return err
			}
			s.update(sequence.OID, func(copied *schema.Table) {
				q := *s.table(from.Sequence).Sequence
				q.Counter, q.First, q.OwnedBy = copied.Sequence.Counter, q.Start, copied.Sequence.OwnedBy
				copied.Sequence = &q
			})
			s.update(oid, func(t *schema.Table) { t.Column(c.ID).Identity, t.Column(c.ID).Sequence = from.Identity, sequence.OID })
		case from.Default != nil && (c.Generated || !from.Generated && l.includes(likeDefaults)):
			s.storeDefault(oid, c.ID, moveExpr(from.Default, l.source, t), false)
		}
		return nil
	})
}

func (s *statement) copyConstraints(oid schema.OID, l like) error {
	for _, from := range l.source.Constraints {
		if from.Kind == schema.Check && l.includes(likeConstraints) {
			k := moveConstraint(from, l.source, s.table(oid))
			k.Parent, k.NotValid, k.Comment = 0, false, l.comment(k.Comment)
			if err := s.installConstraint(oid, k); err != nil {
				return err
			}
		}
	}
	if !l.includes(likeIndexes) {
		return nil
	}
	return each(l.source.Indexes, func(from *schema.Index) error {
		x, k := copyIndex(l.source, from, s.table(oid))
		if x.Comment = l.comment(from.Comment); k != nil {
			k.Comment = l.comment(l.source.ConstraintOf(from.OID).Comment)
		}
		return s.installIndex(oid, x, k, true)
	})
}
