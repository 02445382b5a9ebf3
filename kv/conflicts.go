package kv

import (
	"bytes"
)

// OwnEdit is an uncommitted write of the reader's own transaction.
type OwnEdit struct {
	Key []byte
	Edit
}

// writer returns the one lock on the key that has edits, or nil.
func (e *entry) writer() *KeyLock {
	if e != nil {
		for _, k := range e.locks {
			if len(k.edits) > 0 {
				return k
			}
		}
	}
	return nil
}

// hides reports whether a reader at a snapshot has to wait for the owner's decision.
func (o *Owner) hides(at Timestamp) bool { return o.Prepared != 0 && o.Prepared <= at }

// Barrier returns another owner that any read of the partition at a snapshot must wait for: one that
// is prepared and has changed the descriptor or staged writes, or one that holds AccessExclusive.
func (l *Locks) Barrier(id PartitionID, self *Owner, at Timestamp) *Owner {
	t := l.tables[id]
	if t == nil || t.staging == 0 && t.whole.modes&modesFrom(ShareUpdateExclusive, AccessExclusive) == 0 {
		return nil
	}
	t.whole.modes = 0
	var found *Owner
	for _, h := range t.holders {
		changes, excludes := h.staged, false
		if k := h.whole; k != nil {
			t.whole.modes |= k.modes
			changes, excludes = changes || len(k.edits) > 0, k.modes&(1<<AccessExclusive) != 0
		}
		if h.Owner != self && (excludes || changes && h.Owner.hides(at)) {
			found = h.Owner
		}
	}
	return found
}

// AtKey returns the reader's own edit of a key, or the prepared writer that it must wait for.
func (l *Locks) AtKey(id PartitionID, key []byte, self *Owner, at Timestamp, before Seq) (own *Edit, blocker *Owner) {
	t := l.tables[id]
	if t == nil || t.rows.Len() == 0 {
		return nil, nil
	}
	switch k := t.find(key).writer(); {
	case k == nil:
	case k.holder.Owner == self:
		own = k.EditBefore(before)
	case k.holder.Owner.hides(at):
		blocker = k.holder.Owner
	}
	return own, blocker
}

// entriesAtOnce bounds the work that one page of a scan does in the lock table.
const entriesAtOnce = 512

// InSpan returns the reader's own edits in a span, in the order of the scan. If it meets a prepared
// writer, or many locks, it stops there and returns that key: the scan may read up to it.
func (l *Locks) InSpan(id PartitionID, span Span, reverse bool, self *Owner, at Timestamp, before Seq) (own []OwnEdit, stop []byte, blocker *Owner) {
	t := l.tables[id]
	if t == nil || t.rows.Len() == 0 {
		return nil, nil, nil
	}
	seen := 0
	visit := func(item keyed) bool {
		if !span.Contains(item.key) {
			return reverse && bytes.Equal(item.key, span.End)
		}
		k := item.entry.writer()
		if k != nil && k.holder.Owner != self && k.holder.Owner.hides(at) {
			blocker = k.holder.Owner
		}
		if seen++; blocker != nil || seen > entriesAtOnce {
			stop = item.key
			return false
		}
		if k != nil && k.holder.Owner == self {
			if e := k.EditBefore(before); e != nil {
				own = append(own, OwnEdit{item.key, *e})
			}
		}
		return true
	}
	if reverse {
		t.rows.Descend(keyed{key: span.End}, visit)
	} else {
		t.rows.Ascend(keyed{key: span.Start}, visit)
	}
	return own, stop, blocker
}

// Obstacle is another transaction that stands between a request and its lock.
type Obstacle struct {
	Owner *Owner
	// Queued says that it only waits ahead of the request. Otherwise it holds a conflicting lock,
	// and Wrote and Inserting say more about that.
	Queued, Wrote, Inserting bool
}

// Obstacles lists the holders who keep k from getting a mode or, if there are none, the waiters.
func (k *KeyLock) Obstacles(mode Mode) (list []Obstacle) {
	for _, other := range k.entry.locks {
		if other != k && other.modes&modeTable[mode].conflicts != 0 {
			wrote := len(other.edits) > 0 || other.holder.staged
			list = append(list, Obstacle{Owner: other.holder.Owner, Wrote: wrote, Inserting: other.inserting})
		}
	}
	if len(list) > 0 || k.modes != 0 || k.waiting() && k.holder.Owner.waiter.urgent {
		return list
	}
	for _, w := range k.entry.queue {
		if w.lock == k {
			break
		}
		if w.grant.Mode.Conflicts(mode) {
			list = append(list, Obstacle{Owner: w.lock.holder.Owner, Queued: true})
		}
	}
	return list
}

// WaitsFor lists the obstacles to the lock that the owner awaits, if any.
func (o *Owner) WaitsFor() []Obstacle {
	if o.waiter == nil {
		return nil
	}
	return o.waiter.lock.Obstacles(o.waiter.grant.Mode)
}

// Each visits the owner's table locks, its wait, and its row locks that others wait for.
func (o *Owner) Each(visit func(id PartitionID, key []byte, mode Mode, granted bool)) {
	for _, h := range o.holders {
		for _, k := range h.locks {
			if k == h.whole || len(k.entry.queue) > 0 {
				for _, g := range k.grants {
					visit(h.table.id, k.entry.key, g.Mode, true)
				}
			}
		}
	}
	if w := o.waiter; w != nil {
		visit(w.lock.holder.table.id, w.lock.entry.key, w.grant.Mode, false)
	}
}

// ChangesSchema reports whether the holder has written the partition's descriptor version.
func (h *Holder) ChangesSchema() bool { return h.whole != nil && len(h.whole.edits) > 0 }
