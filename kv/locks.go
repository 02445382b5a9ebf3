package kv

import (
	"bytes"
	"slices"
	"sync/atomic"

	"github.com/tidwall/btree"
)

// Locks is a stream leader's lock table. A lock's entry also holds the uncommitted writes to its key.
//
// Waiters are served first come, first served, except that a transaction which already holds a lock
// on the key goes ahead: queueing it behind someone who waits for it would be a deadlock.
type Locks struct {
	tables map[PartitionID]*table
	// Woken collects the owners whose waits have been granted. The caller drains it.
	Woken []*Owner
}

// Owner is a transaction as the lock table sees it.
type Owner struct {
	XID XID
	// Prepared is a lower bound on the commit timestamp once the writes may be committed, else zero.
	Prepared Timestamp
	// Context is for the caller.
	Context any

	holders []*Holder
	byID    map[PartitionID]*Holder // an index of holders, once there are many
	waiter  *waiter
}

// Holder is what one owner has in one partition.
type Holder struct {
	Owner  *Owner
	table  *table
	whole  *KeyLock
	locks  []*KeyLock
	reads  []Span
	staged bool
	undone SeqRanges
}

// KeyLock is one holder's locks and edits on one key.
type KeyLock struct {
	holder    *Holder
	entry     *entry
	modes     modeSet
	inserting bool
	grants    []Grant
	edits     []Edit
	replaces  atomic.Uint64

	firstGrant [1]Grant
	firstEdit  [1]Edit
}

type table struct {
	id      PartitionID
	whole   entry
	rows    *btree.BTreeG[keyed]
	holders []*Holder
	// staging and reading count the holders with staged writes and with certified reads.
	staging, reading int
}

type keyed struct {
	key   []byte
	entry *entry
}

type entry struct {
	key   []byte
	locks []*KeyLock
	queue []*waiter
	// modes has every mode that is held, and perhaps some that no longer are.
	modes modeSet

	firstLock [1]*KeyLock
}

type waiter struct {
	lock     *KeyLock
	grant    Grant
	position int // in the queue that it came from, while a transfer is being rebuilt
	// urgent lets it pass the waiters ahead of it.
	urgent bool
}

// NewLocks returns an empty lock table.
func NewLocks() *Locks { return &Locks{tables: map[PartitionID]*table{}} }

const indexHoldersFrom = 16

// Holder returns what the owner has in a partition, or nil.
func (o *Owner) Holder(id PartitionID) *Holder {
	if o.byID != nil {
		return o.byID[id]
	}
	for _, h := range o.holders {
		if h.table.id == id {
			return h
		}
	}
	return nil
}

// Holders returns what the owner has, by partition. The slice lasts until the next change.
func (o *Owner) Holders() []*Holder { return o.holders }

// Partition returns the partition that the holder is in.
func (h *Holder) Partition() PartitionID { return h.table.id }

// Join returns what the owner has in a partition, starting with nothing.
func (l *Locks) Join(o *Owner, id PartitionID) *Holder {
	if h := o.Holder(id); h != nil {
		return h
	}
	t := l.tables[id]
	if t == nil {
		less := func(a, b keyed) bool { return bytes.Compare(a.key, b.key) < 0 }
		t = &table{id: id, rows: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
		l.tables[id] = t
	}
	h := &Holder{Owner: o, table: t}
	t.holders, o.holders = append(t.holders, h), append(o.holders, h)
	if o.byID != nil {
		o.byID[id] = h
	} else if len(o.holders) >= indexHoldersFrom {
		o.byID = map[PartitionID]*Holder{}
		for _, each := range o.holders {
			o.byID[each.table.id] = each
		}
	}
	return h
}

// Holders returns everyone who has anything in a partition. The slice lasts until the next change.
func (l *Locks) Holders(id PartitionID) []*Holder {
	if t := l.tables[id]; t != nil {
		return t.holders
	}
	return nil
}

// Forget frees the memory of a partition that has no holders and will get none.
func (l *Locks) Forget(id PartitionID) { delete(l.tables, id) }

func (t *table) find(key []byte) *entry {
	if len(key) == 0 {
		return &t.whole
	}
	item, _ := t.rows.Get(keyed{key: key})
	return item.entry
}

// On returns the holder's lock on a key, which has no grants if it is new. Nil is the partition.
func (h *Holder) On(key []byte) *KeyLock {
	var k *KeyLock
	e := h.table.find(key)
	switch {
	case e == nil:
		both := new(struct {
			entry
			KeyLock
		})
		e, k = &both.entry, &both.KeyLock
		e.key, e.locks = key, e.firstLock[:0]
		h.table.rows.Set(keyed{key, e})
	case e == &h.table.whole:
		if h.whole != nil {
			return h.whole
		}
		k = new(KeyLock)
		h.whole = k
	default:
		if k = e.lockOf(h); k != nil {
			return k
		}
		k = new(KeyLock)
	}
	k.holder, k.entry, k.grants, k.edits = h, e, k.firstGrant[:0], k.firstEdit[:0]
	e.locks, h.locks = append(e.locks, k), append(h.locks, k)
	return k
}

func (e *entry) lockOf(h *Holder) *KeyLock {
	for _, k := range e.locks {
		if k.holder == h {
			return k
		}
	}
	return nil
}

// Holds reports whether k has the mode, or one that keeps out as much.
func (k *KeyLock) Holds(mode Mode) bool {
	for _, g := range k.grants {
		if g.Mode.covers(mode) {
			return true
		}
	}
	return false
}

// TryAcquire takes the lock if nobody holds or awaits one that conflicts.
func (k *KeyLock) TryAcquire(g Grant) bool {
	if k.Holds(g.Mode) {
		return true
	}
	if k.waiting() || k.heldAgainst(g.Mode) || k.modes == 0 && queuedAgainst(k.entry.queue, g.Mode) {
		return false
	}
	k.grant(g)
	return true
}

func (k *KeyLock) waiting() bool {
	w := k.holder.Owner.waiter
	return w != nil && w.lock == k
}

func (k *KeyLock) heldAgainst(mode Mode) bool {
	e, conflicts := k.entry, modeTable[mode].conflicts
	if e.modes&conflicts == 0 {
		return false
	}
	var others modeSet
	for _, other := range e.locks {
		if other != k {
			others |= other.modes
		}
	}
	e.modes = others | k.modes
	return others&conflicts != 0
}

func queuedAgainst(queue []*waiter, mode Mode) bool {
	return slices.ContainsFunc(queue, func(w *waiter) bool { return w.grant.Mode.Conflicts(mode) })
}

func (k *KeyLock) grant(g Grant) {
	k.grants = append(k.grants, g)
	k.modes |= 1 << g.Mode
	k.entry.modes |= 1 << g.Mode
}

// Enqueue makes the owner wait for a lock that TryAcquire refused, unless it does already.
func (l *Locks) Enqueue(k *KeyLock, g Grant) {
	if k.waiting() {
		return
	}
	l.StopWaiting(k.holder.Owner)
	w := &waiter{lock: k, grant: g, urgent: k.modes != 0}
	k.holder.Owner.waiter = w
	if e := k.entry; w.urgent {
		e.queue = slices.Insert(e.queue, 0, w)
	} else {
		e.queue = append(e.queue, w)
	}
}

// StopWaiting takes the owner out of the queue that it is in, if any.
func (l *Locks) StopWaiting(o *Owner) {
	if w := o.waiter; w != nil {
		e := w.lock.entry
		e.queue, o.waiter = without(e.queue, w), nil
		l.serve(e)
	}
}

// JumpQueue lets a waiter pass those ahead of it, which undoes a deadlock that only their order makes.
func (l *Locks) JumpQueue(o *Owner) {
	if w := o.waiter; w != nil {
		w.urgent = true
		l.serve(w.lock.entry)
	}
}

// serve grants every wait that can now be granted.
func (l *Locks) serve(e *entry) {
	for i := 0; i < len(e.queue); i++ {
		w := e.queue[i]
		if !w.urgent && queuedAgainst(e.queue[:i], w.grant.Mode) || w.lock.heldAgainst(w.grant.Mode) {
			continue
		}
		e.queue = slices.Delete(e.queue, i, i+1)
		i--
		w.lock.grant(w.grant)
		w.lock.holder.Owner.waiter = nil
		l.Woken = append(l.Woken, w.lock.holder.Owner)
	}
}

// Edit adds a write, unless a repeated request has added it already. It returns the edit before it.
func (k *KeyLock) Edit(e Edit) *Edit {
	if n := len(k.edits); n == 0 || k.edits[n-1].Seq < e.Seq {
		k.edits = append(k.edits, e)
	}
	return k.EditBefore(e.Seq)
}

// EditBefore returns the newest edit in memory that comes before an operation, or nil.
func (k *KeyLock) EditBefore(seq Seq) *Edit {
	for i := len(k.edits) - 1; i >= 0; i-- {
		if k.edits[i].Seq < seq {
			return &k.edits[i]
		}
	}
	return nil
}

// MayInsert notes that the key was locked without being known to have a row.
func (k *KeyLock) MayInsert() { k.inserting = true }

// Replaces notes the stored version that an edit would supersede. It needs no lock.
func (k *KeyLock) Replaces(stored Timestamp) { k.replaces.Store(uint64(stored)) }

// Unlock gives back the lock that one operation took on a key which turned out to have no row.
func (l *Locks) Unlock(k *KeyLock, seq Seq) {
	if h := k.holder; len(k.edits) == 0 && k.entry != nil && !l.undo(k, seq) {
		h.locks = without(h.locks, k)
	}
}

// undo removes a lock's grants and edits from an operation on, and reports whether any are left.
func (l *Locks) undo(k *KeyLock, from Seq) bool {
	k.edits = slices.DeleteFunc(k.edits, func(e Edit) bool { return e.Seq >= from })
	k.grants = slices.DeleteFunc(k.grants, func(g Grant) bool { return g.Seq >= from })
	k.modes = 0
	for _, g := range k.grants {
		k.modes |= 1 << g.Mode
	}
	if k.modes != 0 || k.waiting() {
		l.serve(k.entry)
		return true
	}
	l.remove(k)
	return false
}

// remove takes a lock out of its entry. The caller takes it out of its holder.
func (l *Locks) remove(k *KeyLock) {
	e, h := k.entry, k.holder
	e.locks, k.entry = without(e.locks, k), nil
	switch {
	case k == h.whole:
		h.whole = nil
	case len(e.locks) == 0:
		h.table.rows.Delete(keyed{key: e.key})
	}
	l.serve(e)
}

// RollBack undoes a holder's operations in a range that reaches to the present.
func (l *Locks) RollBack(h *Holder, undone SeqRange) {
	if w := h.Owner.waiter; w != nil && w.lock.holder == h {
		l.StopWaiting(h.Owner)
	}
	h.locks = slices.DeleteFunc(h.locks, func(k *KeyLock) bool { return !l.undo(k, undone.From) })
	if h.staged {
		// Views share the old slice, so it is not changed in place.
		kept := slices.DeleteFunc(slices.Clone(h.undone), func(r SeqRange) bool { return r.From >= undone.From })
		h.undone = append(kept, undone)
	}
}

// Leave frees everything that a holder has.
func (l *Locks) Leave(h *Holder) {
	l.free(h)
	h.Owner.holders = without(h.Owner.holders, h)
	delete(h.Owner.byID, h.table.id)
}

// Release frees everything that an owner has.
func (l *Locks) Release(o *Owner) {
	for _, h := range o.holders {
		l.free(h)
	}
	o.holders, o.byID = nil, nil
}

func (l *Locks) free(h *Holder) {
	if w := h.Owner.waiter; w != nil && w.lock.holder == h {
		l.StopWaiting(h.Owner)
	}
	for _, k := range h.locks {
		l.remove(k)
	}
	t := h.table
	if h.staged {
		t.staging--
	}
	if len(h.reads) > 0 {
		t.reading--
	}
	t.holders, h.locks = without(t.holders, h), nil
}

// without removes an item, looking from the end, where the newest is.
func without[T comparable](list []T, item T) []T {
	for i := len(list) - 1; i >= 0; i-- {
		if list[i] == item {
			return slices.Delete(list, i, i+1)
		}
	}
	return list
}
