package catalog

import (
	"context"

	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// Overlay holds the catalog changes of one transaction. The zero value has none.
type Overlay struct {
	changes []change
	// view is base with the changes. It is kept so that a statement replays nothing.
	base, view *schema.Catalog
}

// change puts an object, deletes one, or sets a table's statistics.
type change struct {
	put        schema.Object
	drop       schema.Object
	statistics *schema.Statistics
	table      schema.OID // whose statistics are set
}

func (c change) apply(b schema.Builder) {
	switch {
	case c.put != nil:
		b.Put(c.put)
	case c.drop != nil:
		b.Delete(c.drop.Head().OID)
	default:
		b.SetStatistics(c.table, c.statistics)
	}
}

// Mark is a point that an Overlay can roll back to.
type Mark struct {
	changes    int
	base, view *schema.Catalog
}

// Empty reports whether the transaction has changed nothing.
func (o *Overlay) Empty() bool { return len(o.changes) == 0 }

// Over returns a committed Catalog with the transaction's changes. It returns the same pointer
// while neither changes, and committed itself if the Overlay is Empty.
func (o *Overlay) Over(committed *schema.Catalog) *schema.Catalog {
	if o.Empty() {
		return committed
	}
	if o.base != committed {
		b := committed.Edit()
		for _, c := range o.changes {
			c.apply(b)
		}
		o.base, o.view = committed, b.Catalog()
	}
	return o.view
}

// Mark goes with each txncoord.Savepoint.
func (o *Overlay) Mark() Mark { return Mark{len(o.changes), o.base, o.view} }

// RollbackTo forgets the changes since m, which stays valid.
func (o *Overlay) RollbackTo(m Mark) {
	clear(o.changes[m.changes:])
	o.changes, o.base, o.view = o.changes[:m.changes], m.base, m.view
}

// Reset forgets all changes, when the transaction ends.
func (o *Overlay) Reset() { *o = Overlay{} }

func (o *Overlay) add(committed *schema.Catalog, c change) {
	b := o.Over(committed).Edit()
	c.apply(b)
	o.changes, o.base, o.view = append(o.changes, c), committed, b.Catalog()
}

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

// DependOn makes a serializable transaction that writes fail if an object changes before it commits.
func DependOn(ctx context.Context, txn *txncoord.Txn, o schema.Object) error {
	return txn.Depend(ctx, txncoord.CatalogPartition, objectKey(o))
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

// ObjectLock returns the lock that guards an object's descriptor and statistics, in a row mode.
func ObjectLock(oid schema.OID, mode kv.Mode) txncoord.Lock {
	return txncoord.Lock{Target: descriptors, Key: oidKey(keyLock, oid), Mode: mode, Absent: true}
}

// NameLock returns the lock that whoever takes or frees a name holds. The scope is the OID of the
// namespace or database that holds the name, or any other number for a kind of shared name.
func NameLock(scope schema.OID, name string) txncoord.Lock {
	key := append(oidKey(keyName, scope), name...)
	return txncoord.Lock{Target: descriptors, Key: key, Mode: kv.ForUpdate, Absent: true}
}
