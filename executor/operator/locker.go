package operator

import (
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// lock sends the pending writes, so that the results include them, and takes the locks.
func (c *Context) lock(locks []txncoord.Lock) error {
	if err := c.flush(); err != nil || len(locks) == 0 {
		return err
	}
	c.roundTrips, c.unlockedBytes = c.roundTrips+1, 0
	return c.Txn.Lock(c.ctx(), locks)
}

// locker locks a batch of rows of one table, stored or partitioned.
type locker struct {
	root   *schema.Table
	mode   kv.Mode
	policy txncoord.WaitPolicy
	write  bool
	// follow goes after a row whose key was changed by the transaction that held its lock.
	follow bool
	// unseen also finds rows that were inserted after the snapshot of a REPEATABLE READ transaction.
	unseen bool

	locks  []txncoord.Lock
	tables []*table // pairs up with locks
	// moved says that some row of the batch has been followed.
	moved  bool
	leaves map[schema.OID]*schema.Table
}

func (l *locker) reset() { l.locks, l.tables, l.moved = emptied(l.locks), emptied(l.tables), false }

func (l *locker) request(t *table, key []byte) txncoord.Lock {
	return txncoord.Lock{Target: t.target, Key: key, Mode: l.mode, Policy: l.policy, Write: l.write, Absent: l.unseen}
}

func (l *locker) add(t *table, key []byte) {
	l.locks, l.tables = append(l.locks, l.request(t, key)), append(l.tables, t)
}

// addRowID takes the id of a row that a scan of root has found.
func (l *locker) addRowID(c *Context, catalog *schema.Catalog, id []byte) {
	oid, key := splitRowID(id)
	l.add(c.open(l.leaf(catalog, oid)), key)
}

// leaf returns a table at or below root, or nil.
func (l *locker) leaf(catalog *schema.Catalog, oid schema.OID) *schema.Table {
	if oid == l.root.OID {
		return l.root
	}
	if leaf, ok := l.leaves[oid]; ok {
		return leaf
	}
	leaf := catalog.Table(oid)
	for t := leaf; t == nil || t.OID != l.root.OID; t = catalog.Table(t.Parent) {
		if t == nil {
			return nil
		}
	}
	if l.leaves == nil {
		l.leaves = map[schema.OID]*schema.Table{}
	}
	l.leaves[oid] = leaf
	return leaf
}

// acquire takes the locks. Where it follows a row, that row's lock and table are replaced.
func (l *locker) acquire(c *Context) error {
	if err := l.send(c, l.locks); err != nil || !l.follow {
		return err
	}
	for i := range l.locks {
		for lock := &l.locks[i]; !lock.Found && !lock.Own && !lock.Skipped && len(lock.Value) > rowIDPrefix; {
			oid, key := splitRowID(lock.Value)
			if c.Catalog.Table(oid) == nil {
				return txncoord.ErrStaleSchema
			}
			leaf := l.leaf(c.Catalog, oid)
			if leaf == nil {
				break
			}
			l.tables[i], l.moved = c.open(leaf), true
			*lock = l.request(l.tables[i], key)
			if err := l.send(c, l.locks[i:i+1]); err != nil {
				return err
			}
			lock.Changed = true
		}
	}
	return nil
}

func (l *locker) send(c *Context, locks []txncoord.Lock) error {
	err := c.lock(locks)
	if l.policy == txncoord.NoWait && pgerr.Is(err, pgerr.LockNotAvailable) {
		return pgerr.New(pgerr.LockNotAvailable, `could not obtain lock on row in relation "%s"`, l.root.Name)
	}
	return err
}
