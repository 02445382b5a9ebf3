package ddl

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) truncate(n *pg.TruncateStmt) error {
	var list []*schema.Table
	listed := map[schema.OID]bool{}
	add := func(root *schema.Table) error {
		if err := s.cat().Require(s.user(), root, schema.Truncate); err != nil {
			return err
		}
		for _, t := range s.cat().Tree(root) {
			if !listed[t.OID] {
				listed[t.OID], list = true, append(list, t)
				s.lockTable(t, kv.AccessExclusive)
			}
		}
		return nil
	}
	for _, node := range n.Relations {
		t, err := s.tableToTruncate(node.GetRangeVar())
		if err == nil {
			err = add(t)
		}
		if err != nil {
			return err
		}
	}
	for i := 0; i < len(list); i++ { // CASCADE lengthens the list
		for _, ref := range s.cat().Referencing(list[i]) {
			if listed[ref.Table.OID] {
				continue
			}
			if n.Behavior != pg.DropBehavior_DROP_CASCADE {
				return pgerr.New(pgerr.FeatureNotSupported, "cannot truncate a table referenced in a foreign key constraint").
					WithDetail("Table \"%s\" references \"%s\".", ref.Table.Name, list[i].Name).
					WithHint("Truncate table \"%s\" at the same time, or use TRUNCATE ... CASCADE.", ref.Table.Name)
			}
			s.notice(pgerr.SuccessfulCompletion, "truncate cascades to table \"%s\"", ref.Table.Name)
			if err := add(ref.Table); err != nil {
				return err
			}
		}
	}
	return each(list, func(t *schema.Table) error {
		if s.truncateLeaf(t); !n.RestartSeqs {
			return nil
		}
		return each(s.cat().OwnedSequences(t.OID), func(sequence *schema.Table) error {
			s.update(sequence.OID, func(t *schema.Table) { s.restart(t.Sequence, t.Sequence.Start) })
			return s.mayChange(relation{table: sequence})
		})
	})
}

func (s *statement) tableToTruncate(name *pg.RangeVar) (*schema.Table, error) {
	r, err := s.relation(name, false)
	switch {
	case err != nil:
		return nil, err
	case !r.isTable():
		return nil, r.expect(pg.ObjectType_OBJECT_TABLE)
	case r.table.Virtual:
		return nil, errSystemCatalog(r.table)
	case r.table.Persistence == schema.Temporary && r.table.Namespace != s.session.temp:
		return nil, pgerr.New(pgerr.FeatureNotSupported, "cannot truncate temporary tables of other sessions")
	case r.table.PartitionKey != nil && !name.Inh:
		return nil, pgerr.New(pgerr.WrongObjectType, "cannot truncate only a partitioned table").
			WithHint("Do not specify the ONLY keyword, or use TRUNCATE ONLY on the partitions directly.")
	}
	return r.table, nil
}

// truncateLeaf has a table's kv partition, if it has one, replaced by an empty one.
func (s *statement) truncateLeaf(t *schema.Table) {
	s.lockTable(t, kv.AccessExclusive)
	if s.workFor(t.OID).truncate = true; s.cat().Statistics(t.OID) != nil {
		s.editor.SetStatistics(t.OID, nil)
	}
}
