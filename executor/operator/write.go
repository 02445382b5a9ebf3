package operator

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

const (
	// writeBatchBytes is how much is gathered before it is sent. Each write counts writeOverhead too.
	writeBatchBytes = 1 << 20
	writeOverhead   = 64
	maxRowBytes     = 64 << 20
	// maxKeyBytes is above what PostgreSQL can index, even after compression of most values.
	maxKeyBytes = 64 << 10
)

// pendingWrites are gathered so that a statement needs few calls.
type pendingWrites struct {
	writes  []txncoord.Write
	inserts []pendingInsert
	bytes   int
	// number is the Loader's count of the row being written, and failed that of a duplicate.
	number, failed int64
}

// pendingInsert has what it takes to report that a write found a duplicate.
type pendingInsert struct {
	write  int
	index  *index
	row    kv.Row
	number int64
}

func (c *Context) write(t *table, kind txncoord.WriteKind, key, value []byte) *txncoord.Write {
	p := &c.pending
	if len(c.lockedAhead) > 0 {
		delete(c.lockedAhead, keyOf(t, key))
	}
	p.writes = append(p.writes, txncoord.Write{Target: t.target, Kind: kind, Key: key, Value: value})
	p.bytes += len(key) + len(value) + writeOverhead
	return &p.writes[len(p.writes)-1]
}

// writeUnique writes a key of an index that must not exist yet, on behalf of a row.
func (c *Context) writeUnique(x *index, key, value []byte, row kv.Row) {
	if x.table.private && bytes.Compare(key, x.highest) > 0 {
		x.highest = key
		c.write(x.table, txncoord.Append, key, value)
		return
	}
	p := &c.pending
	p.inserts = append(p.inserts, pendingInsert{len(p.writes), x, row, p.number})
	c.write(x.table, txncoord.Insert, key, value)
}

func (c *Context) flushIfFull() error {
	if c.pending.bytes < writeBatchBytes {
		return c.tick()
	}
	return c.flush()
}

// flush sends the pending writes.
func (c *Context) flush() error {
	p := &c.pending
	if len(p.writes) == 0 {
		return nil
	}
	c.roundTrips++
	err := c.Txn.Write(c.ctx(), p.writes)
	if err != nil {
		err = c.explainDuplicate(err)
	}
	clear(p.writes)
	clear(p.inserts)
	p.writes, p.inserts, p.bytes = p.writes[:0], p.inserts[:0], 0
	return err
}

func (c *Context) explainDuplicate(err error) error {
	duplicate, ok := errors.AsType[*txncoord.DuplicateError](err)
	if !ok {
		return err
	}
	p := &c.pending
	i := slices.IndexFunc(p.inserts, func(insert pendingInsert) bool { return insert.write == duplicate.Index })
	if i < 0 {
		return err
	}
	x, stored := p.inserts[i].index, p.inserts[i].row
	p.failed = p.inserts[i].number
	row := make([]types.Value, len(x.table.Columns))
	if err := x.table.decoder.Decode(stored.Key, stored.Value, row); err != nil {
		return err
	}
	if _, err := x.evaluate(row); err != nil {
		return err
	}
	return c.errDuplicate(x, x.values)
}

// finishWrites ends a statement that writes: it sends what is pending and enforces the constraints
// that are due. err is how the statement's rows ended.
func (c *Context) finishWrites(err error) error {
	if err == nil {
		err = c.flush()
	} else {
		err = c.firstError(err)
	}
	if err == nil {
		err = c.enforceConstraints()
	}
	c.discardWrites()
	return err
}

// firstError returns the duplicate among the pending writes, if there is one, in place of a later
// row's bad value, since PostgreSQL would have met it first.
func (c *Context) firstError(err error) error {
	if code := string(pgerr.From(err).Code); len(c.pending.inserts) > 0 && (strings.HasPrefix(code, "22") || strings.HasPrefix(code, "23")) {
		if earlier := c.flush(); earlier != nil {
			return earlier
		}
	}
	return err
}

func (c *Context) discardWrites() {
	const maxKept = 1024
	p := &c.pending
	p.writes, p.inserts, p.bytes = emptied(p.writes), emptied(p.inserts), 0
	if cap(p.writes) > maxKept {
		p.writes, p.inserts = nil, nil
	}
	c.actions.reset()
	c.checks.reset()
}

// newKey returns the key for a row that is new to a leaf.
func (c *Context) newKey(t *table, row []types.Value) ([]byte, error) {
	if t.primary != nil {
		key := c.keep(t.layout.AppendKey(c.scratch, row))
		return key, t.primary.checkSize(key)
	}
	id, err := c.Gateway.UniqueID(c.ctx())
	return c.keep(rowcodec.AppendIDKey(c.scratch, id)), err
}

func (c *Context) encodeRow(t *table, key []byte, row []types.Value) (kv.Row, error) {
	value := t.layout.AppendValue(c.scratch, row)
	if len(value) > maxRowBytes {
		return kv.Row{}, pgerr.New(pgerr.ProgramLimitExceeded, "row is too big: size %d, maximum size %d", len(value), maxRowBytes)
	}
	return kv.Row{Key: key, Value: c.keep(value)}, nil
}

// insertRow writes a row that admit has placed in a leaf.
func (c *Context) insertRow(t *table, row []types.Value) error {
	key, err := c.newKey(t, row)
	if err != nil {
		return err
	}
	if err := c.addRow(t, key, row); err != nil {
		return err
	}
	if err := c.noteReferences(t, nil, row); err != nil {
		return err
	}
	return c.flushIfFull()
}

// deleteRow removes a row that is locked.
func (c *Context) deleteRow(t *table, key []byte, old []types.Value) error {
	if _, err := c.writable(t); err != nil {
		return err
	}
	if err := c.removeRow(t, key, old, nil); err != nil {
		return err
	}
	if err := c.noteReferenced(t, old, nil); err != nil {
		return err
	}
	return c.flushIfFull()
}

// updateRow replaces a row of from that is locked with one that admit has placed in to.
func (c *Context) updateRow(from *table, key []byte, old []types.Value, to *table, row []types.Value) error {
	if _, err := c.writable(from); err != nil {
		return err
	}
	var err error
	if from == to && (to.primary == nil || sameColumns(to.primary.reads, old, row)) {
		err = c.replaceRow(to, key, old, row)
	} else {
		err = c.moveRow(from, key, old, to, row)
	}
	if err != nil {
		return err
	}
	if err := c.noteReferenced(from, old, row); err != nil {
		return err
	}
	if from != to {
		old = nil
	}
	if err := c.noteReferences(to, old, row); err != nil {
		return err
	}
	return c.flushIfFull()
}

func (c *Context) moveRow(from *table, key []byte, old []types.Value, to *table, row []types.Value) error {
	newKey, err := c.newKey(to, row)
	if err != nil {
		return err
	}
	if from == to && bytes.Equal(key, newKey) {
		return c.replaceRow(to, key, old, row)
	}
	if err := c.removeRow(from, key, old, c.keep(appendRowID(c.scratch, to.Table, newKey))); err != nil {
		return err
	}
	return c.addRow(to, newKey, row)
}

func (c *Context) addRow(t *table, key []byte, row []types.Value) error {
	stored, err := c.encodeRow(t, key, row)
	if err != nil {
		return err
	}
	if t.primary != nil {
		c.writeUnique(t.primary, key, stored.Value, stored)
	} else {
		c.write(t, txncoord.Append, key, stored.Value)
	}
	kind := txncoord.Put
	if t.primary == nil || t.private {
		kind = txncoord.Append // an entry's key ends with its row's, which is new
	}
	for _, x := range t.indexes {
		e, err := c.entryOf(x, key, row)
		if err == nil {
			err = c.addEntry(x, kind, e, stored, row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// removeRow leaves movedTo, if it is not nil, for those who are waiting to lock the row.
func (c *Context) removeRow(t *table, key []byte, old []types.Value, movedTo []byte) error {
	c.write(t, txncoord.Delete, key, movedTo)
	for _, x := range t.indexes {
		e, err := c.entryOf(x, key, old)
		if err == nil {
			err = c.removeEntry(x, e, key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Context) replaceRow(t *table, key []byte, old, row []types.Value) error {
	stored, err := c.encodeRow(t, key, row)
	if err != nil {
		return err
	}
	c.write(t, txncoord.Put, key, stored.Value)
	for _, x := range t.indexes {
		if sameColumns(x.reads, old, row) {
			continue
		}
		if err := c.replaceEntry(x, stored, old, row); err != nil {
			return err
		}
	}
	return nil
}
