package catalog

import (
	"context"

	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// Editor changes the catalog within one transaction, for the length of a statement.
type Editor struct {
	cache     *Cache
	txn       *txncoord.Txn
	overlay   *Overlay
	committed *schema.Catalog
	unwritten int // the overlay's changes from here on have not reached txn
}

// Edit returns an Editor that starts from the current catalog.
func (c *Cache) Edit(ctx context.Context, txn *txncoord.Txn, overlay *Overlay) (*Editor, error) {
	committed, err := c.Current(ctx)
	return &Editor{cache: c, txn: txn, overlay: overlay, committed: committed, unwritten: len(overlay.changes)}, err
}

// Catalog returns the catalog with all changes so far.
func (e *Editor) Catalog() *schema.Catalog { return e.overlay.Over(e.committed) }

// Committed returns the catalog without the transaction's changes.
func (e *Editor) Committed() *schema.Catalog { return e.committed }

// Sync moves to the newest committed catalog. What was locked before it can no longer change.
func (e *Editor) Sync(ctx context.Context) error {
	committed, err := e.cache.Sync(ctx)
	if err == nil {
		e.committed = committed
	}
	return err
}

// Put adds or replaces an object, and gives it its next version. The caller has locked an old one.
func (e *Editor) Put(o schema.Object) {
	h := o.Head()
	if old := e.Catalog().Object(h.OID); old != nil {
		h.Version = old.Head().Version
	}
	h.Version++
	e.overlay.add(e.committed, change{put: o})
}

// Delete removes an object that the caller has locked.
func (e *Editor) Delete(o schema.Object) {
	if e.Catalog().Statistics(o.Head().OID) != nil {
		e.SetStatistics(o.Head().OID, nil)
	}
	e.overlay.add(e.committed, change{drop: o})
}

// SetStatistics replaces a table's statistics, or removes them if s is nil.
func (e *Editor) SetStatistics(table schema.OID, s *schema.Statistics) {
	e.overlay.add(e.committed, change{table: table, statistics: s})
}

// Flush writes the changes to the transaction.
func (e *Editor) Flush(ctx context.Context) error {
	const batchBytes = 1 << 20
	changes := e.overlay.changes[e.unwritten:]
	e.unwritten = len(e.overlay.changes)
	last := make(map[string]int, len(changes))
	for i, c := range changes {
		last[string(c.key())] = i
	}
	var batch []txncoord.Write
	size := 0
	for i, c := range changes {
		if last[string(c.key())] != i {
			continue
		}
		w, err := c.write()
		if err != nil {
			return err
		}
		batch, size = append(batch, w), size+len(w.Value)
		if size >= batchBytes || i == len(changes)-1 {
			if err := e.txn.Write(ctx, batch); err != nil {
				return err
			}
			batch, size = nil, 0
		}
	}
	return nil
}

func (c change) key() []byte {
	switch {
	case c.put != nil:
		return objectKey(c.put)
	case c.drop != nil:
		return objectKey(c.drop)
	}
	return oidKey(keyStatistics, c.table)
}

func (c change) write() (w txncoord.Write, err error) {
	w = txncoord.Write{Target: descriptors, Key: c.key()}
	switch {
	case c.put != nil:
		w.Value, err = encode(c.put)
	case c.statistics != nil:
		w.Value, err = encode(c.statistics)
	default:
		w.Kind = txncoord.Delete
	}
	return w, err
}

var descriptors = txncoord.Target{Partition: txncoord.CatalogPartition}
