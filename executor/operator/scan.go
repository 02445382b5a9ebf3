package operator

import (
	"encoding/binary"

	"mangrove/executor/catalog"
	"mangrove/executor/eval"
	"mangrove/executor/rowcodec"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

const (
	// firstPageRows sizes the first page of a range that nothing is expected to stop.
	firstPageRows = 1024
	// fewRows sizes it when only the first rows are wanted, but it is not known how many are read.
	fewRows = 16
	// rowIDPrefix is the length of the leaf table's OID, which comes before the key in a row id.
	rowIDPrefix = 4
)

// scan reads a table. Its steps are separate so that a join can queue the reads of many outer rows,
// and a locking operator can take the keys without reading them.
type scan struct {
	q       *Query
	node    *plan.Scan
	bounds  *bounds
	filter  eval.Expr
	want    func() int
	mayStop bool
	wanted  []rowcodec.Wanted
	tables  []*schema.Table
	leaves  []*leafReader // pairs up with tables, and is filled in on demand
	reader  rowReader
	stats   *nodeStats
	push    *pushdown

	pruning       []eval.Expr
	pruningValues []types.Value
	selected      []int
	// depended is the last execution in which dependOnPartitions did its work.
	depended uint64
}

func (q *Query) newScan(node *plan.Scan) *scan {
	s := &scan{
		q: q, node: node, bounds: q.newBounds(node), filter: q.frame.Condition(node.Filter),
		want: q.compileQuota(node.Want), mayStop: q.mayStop, stats: q.statsOf(node),
		tables: []*schema.Table{node.Table}, selected: []int{0},
	}
	for _, column := range node.Columns {
		s.wanted = append(s.wanted, rowcodec.Wanted{Ordinal: column.Ordinal, Slot: int(column.Slot)})
	}
	if p := node.Partitions; p != nil {
		s.tables = p.Leaves
		if !p.ByKey {
			s.pruning, s.pruningValues = q.frame.CompileAll(p.Exprs), make([]types.Value, len(p.Exprs))
		}
	}
	s.leaves = make([]*leafReader, len(s.tables))
	return s
}

// runner returns the function that runs the scan by itself.
func (s *scan) runner(out consumer) runner {
	if s.node.Filter != nil && !s.bounds.exact {
		s.pushDown(nil)
	}
	visit := func(from *readOrigin, key, value []byte) error {
		if ok, err := s.load(from.leaf, key, value); !ok {
			return err
		}
		return out()
	}
	return func() error { return s.run(visit) }
}

func (s *scan) run(visit rowVisitor) error {
	s.reader.reset()
	if err := s.queue(0); err != nil {
		return err
	}
	if s.push != nil {
		s.push.begin()
	}
	return s.reader.read(s.q.c, s.q.c.View, visit)
}

// queue evaluates the bounds and adds their reads.
func (s *scan) queue(owner int) error {
	spans, err := s.bounds.evaluate()
	p := s.node.Partitions
	if err == nil && p != nil && (!p.ByKey || s.bounds.unrouted || p.HasDefault) {
		err = s.dependOnPartitions()
	}
	if err != nil || len(spans) == 0 {
		return err
	}
	limit := s.firstPage()
	if p != nil && p.ByKey {
		for i := range spans {
			if err := s.addRead(spans[i].leaf, &spans[i], owner, limit); err != nil {
				return err
			}
		}
		return nil
	}
	if p != nil {
		if err := eval.All(s.pruning, s.pruningValues); err != nil {
			return err
		}
		s.selected = p.Select(s.pruningValues, s.selected)
		if s.node.Ordered {
			s.reader.order = merged
		}
	}
	for _, leaf := range s.selected {
		for i := range spans {
			if err := s.addRead(leaf, &spans[i], owner, limit); err != nil {
				return err
			}
		}
	}
	return nil
}

// dependOnPartitions makes a serializable transaction conflict with a new partition, which could hold
// rows that the scan would have found.
func (s *scan) dependOnPartitions() error {
	c, execution := s.q.c, s.q.frame.Execution()
	if s.depended == execution || c.Txn.Isolation() != txncoord.Serializable {
		return nil
	}
	s.depended = execution
	return catalog.DependOn(c.ctx(), c.Txn, s.node.Table)
}

// firstPage returns how many rows to ask for at first.
func (s *scan) firstPage() int {
	want := s.want()
	switch {
	case want == 0 && !s.mayStop:
		s.reader.batchSize = 0
		return firstPageRows
	case want == 0 || s.node.Filter != nil || s.node.RowID != plan.NoSlot:
		want = max(want, fewRows)
	}
	s.reader.batchSize = min(want, maxLookups)
	return min(want, maxPageLimit)
}

func (s *scan) addRead(index int, span *span, owner, limit int) error {
	leaf := s.leaves[index]
	if leaf == nil {
		table := s.tables[index]
		part := partOf(s.q.catalog, s.node.Table, s.node.Index, table)
		if part == nil && s.node.Index != nil {
			return pgerr.New(pgerr.InternalError, `partition "%s" has no part of index "%s"`, table.Name, s.node.Index.Name)
		}
		leaf = newLeafReader(table, part, s.wanted)
		s.leaves[index] = leaf
	}
	if s.stats != nil {
		s.stats.touch(leaf.table)
	}
	arena := &s.q.c.arena
	r := s.reader.add(leaf, owner, arena.join(leaf.prefix, span.start), nil)
	if span.end != nil {
		r.End, r.Reverse, r.Limit = arena.join(leaf.prefix, span.end), s.node.Reverse, limit
	}
	return s.q.c.tick()
}

// load stores a row in the slots, and reports whether it passes the filter.
func (s *scan) load(leaf *leafReader, key, value []byte) (bool, error) {
	slots := s.q.slots
	if err := leaf.decoder.Decode(key, value, slots); err != nil {
		return false, err
	}
	if s.node.TableOID != plan.NoSlot {
		slots[s.node.TableOID] = types.NewOID(leaf.table.OID)
	}
	if ok, err := s.filter.Holds(); !ok {
		if s.stats != nil {
			s.stats.removed++
		}
		return false, err
	}
	if s.node.RowID == plan.NoSlot {
		return true, nil
	}
	s.q.c.unlockedBytes += len(value)
	id, err := leaf.appendRowKey(appendRowID(s.q.c.scratch, leaf.table, nil), key, value)
	slots[s.node.RowID] = types.NewBytes(s.q.c.keep(id))
	return err == nil, err
}

// keyRunner returns a function that produces just the row id of each key in the bounds, whether or
// not there is such a row.
func (s *scan) keyRunner(rowID plan.Slot, out consumer) runner {
	return func() error {
		defer s.reader.reset()
		if s.stats != nil {
			s.stats.loops++
		}
		if err := s.queue(0); err != nil {
			return err
		}
		c := s.q.c
		for i := range s.reader.reads {
			id := appendRowID(c.scratch, s.reader.origins[i].leaf.table, s.reader.reads[i].Key)
			s.q.slots[rowID] = types.NewBytes(c.keep(id))
			if s.stats != nil {
				s.stats.rows++
			}
			if err := out(); err != nil {
				return err
			}
		}
		return nil
	}
}

// appendRowID appends what names a row within a partitioned table. A row that moves leaves its new
// id behind.
func appendRowID(dst []byte, leaf *schema.Table, key []byte) []byte {
	return append(binary.BigEndian.AppendUint32(dst, leaf.OID), key...)
}

func splitRowID(id []byte) (leaf schema.OID, key []byte) {
	return binary.BigEndian.Uint32(id), id[rowIDPrefix:]
}
