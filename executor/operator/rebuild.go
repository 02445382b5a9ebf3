package operator

import (
	"bytes"
	"encoding/binary"
	"slices"

	"mangrove/executor/spill"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// building starts a step of DDL on a table whose descriptor the statement has just changed.
func (c *Context) building(descriptor *schema.Table) (*table, error) {
	c.begin()
	t := newTable(descriptor)
	t.building = true
	return c.writable(t)
}

func (c *Context) buildingIndex(leaf *schema.Table, descriptor *schema.Index) (*index, error) {
	t, err := c.building(leaf)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(t.indexes, func(x *index) bool { return x.OID == descriptor.OID })
	if i < 0 {
		return nil, pgerr.New(pgerr.InternalError, `"%s" is not a secondary index of "%s"`, descriptor.Name, leaf.Name)
	}
	return t.indexes[i], nil
}

// RewriteTable copies the rows of a stored table to one whose partition is new and empty, and builds
// all its indexes. A new row starts with the old one's values by column id, and then goes to convert
// if that is not nil. Generated columns are computed, and NOT NULL, CHECK and uniqueness are enforced.
func RewriteTable(c *Context, view *txncoord.View, from, to *schema.Table, convert func(old, row []types.Value) error) error {
	t, err := c.building(to)
	if err != nil {
		return err
	}
	t.private = true
	sources := make([]int, len(to.Columns))
	for i, column := range to.Columns {
		sources[i] = from.Ordinal(column.ID)
	}
	row := make([]types.Value, len(to.Columns))
	return c.finishWrites(c.scanTable(view, from, func(_ []byte, old []types.Value) error {
		for i, source := range sources {
			if row[i] = to.Columns[i].Missing; source >= 0 {
				row[i] = old[source]
			}
		}
		if convert != nil {
			if err := convert(old, row); err != nil {
				return err
			}
		}
		if err := t.complete(c, row); err != nil {
			return err
		}
		return c.insertRow(t, row)
	}))
}

// BuildIndex writes the entries of a new secondary index of a stored table that nobody else can write.
// It sorts them first, which brings duplicates together and spares the transaction a lock for each.
func BuildIndex(c *Context, view *txncoord.View, leaf *schema.Table, descriptor *schema.Index) error {
	x, err := c.buildingIndex(leaf, descriptor)
	if err != nil {
		return err
	}
	area := spill.Area{Budget: c.Budget}
	defer area.Close()
	sorter := spill.NewSorter(&area)
	sorter.Interrupt = c.Call.Err
	var key, payload []byte
	err = c.scanTable(view, leaf, func(rowKey []byte, row []types.Value) error {
		if ok, err := x.evaluate(row); !ok {
			return err
		}
		// The payload starts with the length of the part of the key that must not repeat.
		unique := 0
		if x.Unique && x.entries.Collides(x.values) {
			unique = len(x.entries.AppendColumns(key[:0], x.ID, x.values))
		}
		key, _ = x.entries.AppendKey(key[:0], x.ID, x.values, rowKey)
		if err := x.checkSize(key); err != nil {
			return err
		}
		payload = x.entries.AppendValue(binary.AppendUvarint(payload[:0], uint64(unique)), row, rowKey)
		return sorter.Add(key, payload)
	})
	if err != nil {
		return err
	}
	var last []byte
	return c.finishWrites(sorter.Each(func(key, payload []byte) error {
		unique, n := binary.Uvarint(payload)
		if unique > 0 && bytes.Equal(key[:unique], last) {
			return c.reportDuplicate(view, x, last)
		}
		last = key[:unique]
		c.write(x.table, txncoord.Append, key, payload[n:])
		return c.flushIfFull()
	}))
}

// reportDuplicate finds the values behind a key, which may not give them back exactly.
func (c *Context) reportDuplicate(view *txncoord.View, x *index, duplicate []byte) error {
	return c.scanTable(view, x.table.Table, func(_ []byte, row []types.Value) error {
		if key, err := c.uniqueKey(x, row); err != nil || !bytes.Equal(key, duplicate) {
			return err
		}
		return c.errDuplicate(x, x.values)
	})
}

// BackfillIndex writes the entries that some rows lack in an index that writers already maintain. It
// starts at the key from, or at the first row if that is nil, and returns where to go on in a new
// transaction, or nil at the end. It waits for its first row only, so it cannot deadlock a writer.
func BackfillIndex(c *Context, leaf *schema.Table, descriptor *schema.Index, from []byte) (next []byte, err error) {
	x, err := c.buildingIndex(leaf, descriptor)
	if err != nil {
		return nil, err
	}
	var reader rowReader
	read := reader.addPrefix(c, newLeafReader(leaf, nil, nil), 0, nil)
	if read.Limit = lockBatchRows + 1; from != nil {
		read.Key = from
	}
	var locks []txncoord.Lock
	full := new(stop)
	err = full.absorb(c.readFresh(&reader, func(_ *readOrigin, key, _ []byte) error {
		if len(locks) == lockBatchRows {
			next = key
			return full
		}
		locks = append(locks, txncoord.Lock{Target: x.table.target, Key: key, Mode: kv.ForShare, Policy: txncoord.SkipLocked})
		return nil
	}))
	if err != nil || len(locks) == 0 {
		return nil, err
	}
	locks[0].Policy = txncoord.Wait
	for _, batch := range [][]txncoord.Lock{locks[:1], locks[1:]} {
		skipped, err := c.backfillRows(x, batch)
		if err := c.finishWrites(err); err != nil || skipped != nil {
			return skipped, err
		}
	}
	return next, nil
}

// backfillRows returns the key of the first row that it could not lock, or nil.
func (c *Context) backfillRows(x *index, locks []txncoord.Lock) (skipped []byte, err error) {
	if err := c.lock(locks); err != nil {
		return nil, err
	}
	row := make([]types.Value, len(x.table.Columns))
	for _, lock := range locks {
		if lock.Skipped {
			return lock.Key, nil
		}
		if !lock.Found {
			continue
		}
		if err := x.table.decoder.Decode(lock.Key, lock.Value, row); err != nil {
			return nil, err
		}
		if done, err := c.backfillRow(x, lock, row); !done {
			return lock.Key, err
		}
	}
	return nil, nil
}

func (c *Context) backfillRow(x *index, locked txncoord.Lock, row []types.Value) (done bool, err error) {
	e, err := c.entryOf(x, locked.Key, row)
	if err != nil {
		return false, err
	}
	if e.exclusive {
		// Whoever holds the entry may be waiting for the row, so it is tried again in a new transaction.
		claim := []txncoord.Lock{{Target: locked.Target, Key: e.key, Mode: kv.ForUpdate, Policy: txncoord.SkipLocked, Absent: true, Write: true}}
		if err := c.lock(claim); err != nil || claim[0].Skipped {
			return false, err
		}
		if claim[0].Found {
			owner, err := x.entries.AppendRowKey(nil, e.key, claim[0].Value)
			if err == nil && !bytes.Equal(owner, locked.Key) {
				err = c.errDuplicate(x, x.values)
			}
			return err == nil, err
		}
	}
	err = c.addEntry(x, txncoord.Put, e, kv.Row{Key: locked.Key, Value: locked.Value}, row)
	return err == nil, err
}
