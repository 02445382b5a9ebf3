package ddl

import (
	"bytes"
	"slices"
	"strconv"

	"mangrove/executor/operator"
	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// tableWork is what a table's descriptors alone do not say about the work that its rows need.
type tableWork struct {
	// old is the descriptor that the stored rows agree with. It is nil for a new table.
	old      *schema.Table
	truncate bool
	rewrite  bool
	// convert computes columns of a rewritten row from the old row. The others are copied by id.
	convert map[schema.ColumnID]conversion
	// recheck has the foreign keys that need checking although they were valid.
	recheck []schema.OID
	// rebuilt says that older snapshots would miss rows or index entries.
	rebuilt bool
}

type conversion struct {
	scalar *plan.Scalar
	// readsRow says that scalar is bound against the old descriptor.
	readsRow bool
}

func (s *statement) workFor(oid schema.OID) *tableWork {
	w := s.work[oid]
	if w == nil {
		w = &tableWork{old: s.table(oid)}
		s.work[oid], s.changed = w, append(s.changed, oid)
	}
	return w
}

// convertColumn has a column of a table and of its partitions computed in a rewrite.
func (s *statement) convertColumn(t *schema.Table, id schema.ColumnID, c conversion) {
	for _, member := range s.cat().Tree(t) {
		w := s.workFor(member.OID)
		if w.rewrite = true; w.convert == nil {
			w.convert = map[schema.ColumnID]conversion{}
		}
		if c.scalar != nil {
			w.convert[id] = c
		}
	}
}

// settle makes storage agree with the edited descriptors.
func (s *statement) settle() error {
	if err := s.placeTables(); err != nil {
		return err
	}
	// A foreign key is checked against other tables, so those have to be complete first.
	for _, pass := range []func(*txncoord.View, *tableWork, *schema.Table) error{s.rebuildRows, s.checkForeignKeys} {
		if err := s.forOldTables(pass); err != nil {
			return err
		}
	}
	if err := each(s.steps, func(step func() error) error { return step() }); err != nil {
		return err
	}
	return s.raiseVersions()
}

// placeTables creates, replaces and drops kv partitions.
func (s *statement) placeTables() error {
	var created, replaced []schema.OID
	var affinities []txncoord.Affinity
	var old, dropped []kv.PartitionID
	for _, oid := range s.changed {
		switch w, t := s.work[oid], s.table(oid); {
		case t == nil && w.old != nil && w.old.Stored():
			dropped = append(dropped, kv.PartitionID(w.old.Partition))
		case t == nil || t.Kind != schema.KindTable:
		case w.old == nil:
			created, affinities = append(created, oid), append(affinities, s.affinity(t))
		case w.truncate || w.rewrite || !slices.Equal(rowKeyColumns(w.old), rowKeyColumns(t)):
			w.rewrite = !w.truncate
			replaced, old = append(replaced, oid), append(old, kv.PartitionID(t.Partition))
		}
	}
	assign := func(oids []schema.OID, ids []kv.PartitionID, err error) error {
		for i, id := range ids {
			s.update(oids[i], func(t *schema.Table) { t.Partition = uint64(id) })
		}
		return err
	}
	if created != nil {
		ids, err := s.Txn.CreatePartitions(s.ctx, affinities)
		if err := assign(created, ids, err); err != nil {
			return err
		}
	}
	if replaced != nil {
		ids, err := s.Txn.ReplacePartitions(s.ctx, old)
		if err := assign(replaced, ids, err); err != nil {
			return err
		}
	}
	if dropped == nil {
		return nil
	}
	return s.Txn.DropPartitions(s.ctx, dropped)
}

// affinity keeps a database's plain tables together, and so too partitions with equal bounds.
func (s *statement) affinity(t *schema.Table) txncoord.Affinity {
	where := txncoord.Affinity{Group: strconv.FormatUint(uint64(s.cat().DatabaseOf(t)), 10), Spread: t.Parent != 0}
	if t.Parent != 0 {
		where.Group += "/" + s.boundDigest(t)
	}
	return where
}

func rowKeyColumns(t *schema.Table) []schema.ColumnID {
	if x := t.RowKey(); x != nil {
		return keyColumns(x.Keys)
	}
	return nil
}

// forOldTables visits the changed tables that still have their rows, with a view of all of them.
func (s *statement) forOldTables(visit func(*txncoord.View, *tableWork, *schema.Table) error) error {
	oids := without(s.changed, func(oid schema.OID) bool {
		w, t := s.work[oid], s.table(oid)
		return w.old == nil || t == nil || !t.Stored() || w.truncate
	})
	if len(oids) == 0 {
		return nil
	}
	return s.withFreshView(func(view *txncoord.View) error {
		return each(oids, func(oid schema.OID) error { return visit(view, s.work[oid], s.table(oid)) })
	})
}

func (s *statement) withFreshView(work func(*txncoord.View) error) error {
	view, err := s.Txn.Fresh(s.ctx)
	if err != nil {
		return err
	}
	defer view.Release()
	return work(view)
}

// scan visits every row that a table has now.
func (s *statement) scan(t *schema.Table, visit func(row []types.Value) error) error {
	return s.withFreshView(func(view *txncoord.View) error { return operator.ScanTable(s.operators(), view, t, visit) })
}

func indexWithID(t *schema.Table, id schema.IndexID) *schema.Index {
	return find(t.Indexes, func(x *schema.Index) bool { return x.ID == id })
}

func (s *statement) rebuildRows(view *txncoord.View, w *tableWork, t *schema.Table) error {
	c := s.operators()
	if w.rewrite {
		w.rebuilt = true
		convert, err := converter(c, w, t)
		if err != nil {
			return err
		}
		return operator.RewriteTable(c, view, w.old, t, convert)
	}
	for _, x := range w.old.Indexes {
		if indexWithID(t, x.ID) == nil {
			if err := s.deleteEntries(view, t, x.ID); err != nil {
				return err
			}
		}
	}
	for _, x := range t.Indexes {
		if indexWithID(w.old, x.ID) == nil && !x.Invalid {
			w.rebuilt = true
			if err := operator.BuildIndex(c, view, t, x); err != nil {
				return err
			}
		}
	}
	return checkRows(c, view, w, t)
}

func checkRows(c *operator.Context, view *txncoord.View, w *tableWork, t *schema.Table) error {
	for _, column := range t.Columns {
		old := w.old.Column(column.ID)
		if column.NotNull && (old == nil && column.Missing.IsNull() || old != nil && !old.NotNull) {
			if err := operator.ValidateNotNull(c, view, t, column); err != nil {
				return err
			}
		}
	}
	return each(w.unproven(t, schema.Check), func(k *schema.Constraint) error { return operator.ValidateCheck(c, view, t, k) })
}

func (s *statement) checkForeignKeys(view *txncoord.View, w *tableWork, t *schema.Table) error {
	return each(w.unproven(t, schema.ForeignKey), func(k *schema.Constraint) error {
		return operator.ValidateForeignKey(s.operators(), view, t, k)
	})
}

// unproven returns the constraints that are marked valid but have not been checked.
func (w *tableWork) unproven(t *schema.Table, kind schema.ConstraintKind) []*schema.Constraint {
	return without(t.Constraints, func(k *schema.Constraint) bool {
		old := constraintWithOID(w.old.Constraints, k.OID)
		return k.Kind != kind || k.NotValid || old != nil && !old.NotValid && !slices.Contains(w.recheck, k.OID)
	})
}

func converter(c *operator.Context, w *tableWork, t *schema.Table) (func(old, row []types.Value) error, error) {
	var steps []func(old, row []types.Value) error
	for ordinal, column := range t.Columns {
		conversion, ok := w.convert[column.ID]
		if !ok {
			continue
		}
		scalar := operator.NewScalar(c, conversion.scalar)
		steps = append(steps, func(old, row []types.Value) (err error) {
			if !conversion.readsRow {
				old = nil
			}
			row[ordinal], err = scalar.Eval(old)
			return err
		})
	}
	if steps == nil {
		return nil, nil
	}
	return func(old, row []types.Value) error {
		for _, step := range steps {
			if err := step(old, row); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// indexRange asks for all the keys of an index.
func indexRange(t *schema.Table, id schema.IndexID) []txncoord.Read {
	prefix := rowcodec.AppendPrefix(nil, id)
	end := append(bytes.Clone(prefix), rowcodec.PrefixEnd)
	return []txncoord.Read{{Target: txncoord.Target{Partition: kv.PartitionID(t.Partition)}, Key: prefix, End: end, More: true}}
}

// forPages visits the keys and values of an index, a page at a time.
func (s *statement) forPages(view *txncoord.View, t *schema.Table, id schema.IndexID, visit func([]kv.Row) error) error {
	for reads := indexRange(t, id); reads[0].More; {
		if err := s.Txn.Read(s.ctx, view, reads); err != nil {
			return err
		}
		if len(reads[0].Rows) > 0 {
			if err := visit(reads[0].Rows); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *statement) deleteEntries(view *txncoord.View, t *schema.Table, id schema.IndexID) error {
	target := txncoord.Target{Partition: kv.PartitionID(t.Partition)}
	return s.forPages(view, t, id, func(entries []kv.Row) error {
		writes := make([]txncoord.Write, len(entries))
		for i, entry := range entries {
			writes[i] = txncoord.Write{Target: target, Kind: txncoord.Delete, Key: entry.Key}
		}
		return s.Txn.Write(s.ctx, writes)
	})
}

func (s *statement) isEmpty(t *schema.Table) (bool, error) {
	reads := indexRange(t, schema.RowsIndex)
	for reads[0].Limit = 1; reads[0].More && len(reads[0].Rows) == 0; {
		if err := s.Txn.Read(s.ctx, nil, reads); err != nil {
			return false, err
		}
	}
	return len(reads[0].Rows) == 0, nil
}

// raiseVersions makes stale the plans that would break a changed table. Changes that need no table
// lock, such as a grant, reach other nodes through the catalog alone.
func (s *statement) raiseVersions() error {
	type level struct {
		version uint64
		rebuilt bool
	}
	groups := map[level][]kv.PartitionID{}
	for _, oid := range s.changed {
		if w, t := s.work[oid], s.table(oid); t != nil && t.Stored() && w.old != nil && (s.locks.quiet[oid] || w.rebuilt) {
			l := level{t.Version, w.rebuilt}
			groups[l] = append(groups[l], kv.PartitionID(t.Partition))
		}
	}
	for l, ids := range groups {
		if err := s.Txn.SetSchema(s.ctx, ids, l.version, l.rebuilt); err != nil {
			return err
		}
	}
	return nil
}
