package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// reindex builds indexes anew, which is how one that CREATE INDEX CONCURRENTLY left invalid is repaired.
func (s *statement) reindex(n *pg.ReindexStmt) error {
	if n.Relation == nil {
		return pgerr.Unsupported("REINDEX %s", strings.TrimPrefix(n.Kind.String(), "REINDEX_OBJECT_"))
	}
	r, err := s.ownedRelation(n.Relation, false)
	if err != nil {
		return err
	}
	kind := pg.ObjectType_OBJECT_TABLE
	if n.Kind == pg.ReindexObjectType_REINDEX_OBJECT_INDEX {
		kind = pg.ObjectType_OBJECT_INDEX
	}
	if err := r.expect(kind); err != nil {
		return err
	}
	for _, x := range r.table.Indexes {
		if r.index == nil || r.index == x {
			s.rebuildIndex(r.table, x.OID)
		}
	}
	return nil
}

func (s *statement) rebuildIndex(t *schema.Table, index schema.OID) {
	s.lockTable(t, indexBuildLock)
	if t.Stored() && t.Index(index).ID != schema.RowsIndex {
		s.update(t.OID, func(t *schema.Table) { t.Index(index).ID, t.Index(index).Invalid = nextIndexID(t), false })
	}
	for _, child := range s.children(t) {
		if part := child.IndexUnder(index); part != nil {
			s.rebuildIndex(child, part.OID)
		}
	}
}
