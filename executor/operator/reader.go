package operator

import (
	"slices"

	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// maxLookups is how many rows are fetched at once for the entries of an index.
const maxLookups = 1024

// leafReader reads some columns of one stored table, through one of its indexes.
type leafReader struct {
	table  *schema.Table
	target txncoord.Target
	prefix []byte
	// entries is nil when the rows themselves are read. Otherwise covering says that decoder reads the
	// entries, and that the rows are not needed.
	entries  *rowcodec.IndexLayout
	index    *schema.Index
	covering bool
	decoder  *rowcodec.Decoder
}

func targetOf(table *schema.Table) txncoord.Target {
	return txncoord.Target{Partition: kv.PartitionID(table.Partition), Schema: table.Version}
}

// newLeafReader returns a reader of an index, or of the rows if that is nil.
func newLeafReader(table *schema.Table, index *schema.Index, wanted []rowcodec.Wanted) *leafReader {
	layout := rowcodec.NewLayout(table)
	l := &leafReader{table: table, target: targetOf(table)}
	if index == nil || index.ID == schema.RowsIndex {
		l.prefix, l.decoder = rowcodec.AppendPrefix(nil, schema.RowsIndex), layout.Decoder(wanted)
		return l
	}
	l.index, l.prefix, l.entries = index, rowcodec.AppendPrefix(nil, index.ID), layout.Index(table, index)
	l.covering = !slices.ContainsFunc(wanted, func(w rowcodec.Wanted) bool { return !l.entries.Covers(w.Ordinal) })
	if l.covering {
		l.decoder = l.entries.Decoder(wanted)
	} else {
		l.decoder = layout.Decoder(wanted)
	}
	return l
}

// appendRowKey appends the row's key, given what a rowReader visited.
func (l *leafReader) appendRowKey(dst, key, value []byte) ([]byte, error) {
	if l.covering {
		return l.entries.AppendRowKey(dst, key, value)
	}
	return append(dst, key...), nil
}

// partOf returns the part that a partition has of an index of one of its ancestors, or nil.
func partOf(catalog *schema.Catalog, ancestor *schema.Table, index *schema.Index, partition *schema.Table) *schema.Index {
	if index == nil || partition == nil {
		return nil
	}
	if partition.OID == ancestor.OID {
		return index
	}
	if index = partOf(catalog, ancestor, index, catalog.Table(partition.Parent)); index == nil {
		return nil
	}
	return partition.IndexUnder(index.OID)
}

// readOrder says how a rowReader goes through its reads.
type readOrder uint8

const (
	inTurn readOrder = iota
	merged
	unordered
)

// rowReader is a fetcher that follows the entries of an index to their rows, in batches.
type rowReader struct {
	fetcher
	lookups fetcher
	order   readOrder
	// batchSize is how many entries are followed at first. Zero means many.
	batchSize int
}

// addPrefix appends a read of the keys of an index that start with some encoded columns.
func (r *rowReader) addPrefix(c *Context, leaf *leafReader, owner int, columns []byte) *txncoord.Read {
	end := c.keep(append(append(append(c.scratch, leaf.prefix...), columns...), rowcodec.PrefixEnd))
	return r.add(leaf, owner, end[:len(end)-1:len(end)-1], end)
}

// read visits what each read's leaf decodes, and forgets the reads.
func (r *rowReader) read(c *Context, view *txncoord.View, visit rowVisitor) error {
	defer r.reset()
	batchSize := r.batchSize
	if batchSize == 0 {
		batchSize = maxLookups
	}
	follow := func() error {
		if len(r.lookups.reads) == 0 {
			return nil
		}
		defer r.lookups.reset()
		return r.lookups.each(c, view, visit)
	}
	entry := func(from *readOrigin, key, value []byte) error {
		if from.leaf.entries == nil || from.leaf.covering {
			if err := follow(); err != nil {
				return err
			}
			return visit(from, key, value)
		}
		rowKey, err := from.leaf.entries.AppendRowKey(c.scratch, key, value)
		if err != nil {
			return err
		}
		if r.lookups.add(from.leaf, from.owner, c.keep(rowKey), nil); len(r.lookups.reads) < batchSize {
			return nil
		}
		batchSize = min(batchSize*pageGrowth, maxLookups)
		return follow()
	}
	var err error
	switch r.order {
	case inTurn:
		err = r.each(c, view, entry)
	case merged:
		err = r.eachMerged(c, view, entry)
	case unordered:
		err = r.eachUnordered(c, view, entry)
	}
	if err != nil {
		r.lookups.reset()
		return err
	}
	return follow()
}

// ScanTable visits every row of a stored or a partitioned table. The slice is reused. A nil view is
// the statement's own.
func ScanTable(c *Context, view *txncoord.View, table *schema.Table, visit func(row []types.Value) error) error {
	return c.scanTable(view, table, func(_ []byte, row []types.Value) error { return visit(row) })
}

func (c *Context) scanTable(view *txncoord.View, table *schema.Table, visit func(key []byte, row []types.Value) error) error {
	leaves := []*schema.Table{table}
	if !table.Stored() {
		leaves = c.Catalog.Leaves(table)
	}
	var reader rowReader
	wanted := rowcodec.NewLayout(table).AllColumns()
	for _, leaf := range leaves {
		reader.addPrefix(c, newLeafReader(leaf, nil, wanted), 0, nil)
	}
	row := make([]types.Value, len(table.Columns))
	return reader.read(c, view, func(from *readOrigin, key, value []byte) error {
		if err := from.leaf.decoder.Decode(key, value, row); err != nil {
			return err
		}
		return visit(key, row)
	})
}

// readFresh reads what has been committed by now, and the transaction's own writes.
func (c *Context) readFresh(reader *rowReader, visit rowVisitor) error {
	if err := c.flush(); err != nil || len(reader.reads) == 0 {
		return err
	}
	view, err := c.Txn.Fresh(c.ctx())
	if err != nil {
		return err
	}
	defer view.Release()
	return reader.read(c, view, visit)
}
