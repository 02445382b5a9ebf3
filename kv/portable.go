package kv

import (
	"slices"
)

// This file turns the lock table's contents into Holdings and back, and moves writes to disk.

// Extent says how much of a holder a Holding has.
type Extent uint8

const (
	// FinalWrites is what a commit needs.
	FinalWrites Extent = iota
	// WritesAndLocks is what a prepared transaction needs.
	WritesAndLocks
	// Whole also has the history that savepoints and cursors need, and the place in a queue.
	Whole
)

// Holdings returns what the owner has. They share memory with the table until its next change.
func (o *Owner) Holdings(extent Extent) []Holding {
	list := make([]Holding, 0, len(o.holders))
	for _, h := range o.holders {
		if holding := h.Holding(extent); extent != FinalWrites || len(holding.Claims) > 0 || h.staged {
			list = append(list, holding)
		}
	}
	return list
}

// Holding returns what the holder has. It shares memory with the table until its next change.
func (h *Holder) Holding(extent Extent) Holding {
	out := Holding{Partition: h.table.id, Staged: h.staged, Undone: h.undone}
	for i, k := range h.locks {
		if len(k.edits) == 0 && (extent == FinalWrites || k.modes == 0) {
			continue
		}
		cl := k.claim()
		if extent != Whole && k != h.whole {
			cl.Edits = cl.Edits[max(len(cl.Edits)-1, 0):]
		}
		if extent == FinalWrites {
			cl.Grants = nil
		}
		if out.Claims == nil {
			out.Claims = make([]Claim, 0, len(h.locks)-i)
		}
		out.Claims = append(out.Claims, cl)
	}
	if extent != FinalWrites {
		out.Reads = h.reads
	}
	if w := h.Owner.waiter; extent == Whole && w != nil && w.lock.holder == h {
		out.Wait = &Place{w.lock.entry.key, w.grant, slices.Index(w.lock.entry.queue, w)}
	}
	return out
}

func (k *KeyLock) claim() Claim {
	cl := Claim{k.entry.key, k.grants, k.edits, Timestamp(k.replaces.Load()), k.inserting}
	if cl.Replaces == 0 && len(k.edits) > 1 && k.edits[0].Deleted {
		cl.Replaces = Latest // deleted unread, as index entries are, and then written again
	}
	return cl
}

// Restore gives an owner a holding. Everything restored into one partition must have come from one
// lock table, so that nothing conflicts, and the partition must have had no waiters before.
func (l *Locks) Restore(o *Owner, from *Holding) {
	h := l.Join(o, from.Partition)
	for i := range from.Claims {
		cl := &from.Claims[i]
		k := h.On(cl.Key)
		for _, g := range cl.Grants {
			k.grant(g)
		}
		k.edits, k.inserting = append(k.edits, cl.Edits...), cl.Inserting
		k.Replaces(cl.Replaces)
	}
	if h.reads = slices.Clone(from.Reads); len(h.reads) > 0 {
		h.table.reading++
	}
	if h.undone = slices.Clone(from.Undone); from.Staged {
		h.NoteStaged()
	}
	if place := from.Wait; place != nil {
		l.StopWaiting(o)
		k := h.On(place.Key)
		o.waiter = &waiter{lock: k, grant: place.Grant, position: place.Position, urgent: k.modes != 0}
		at, _ := slices.BinarySearchFunc(k.entry.queue, place.Position, func(w *waiter, position int) int { return w.position - position })
		k.entry.queue = slices.Insert(k.entry.queue, at, o.waiter)
	}
}

// Restored grants the waits in a partition whose obstacles did not come along.
func (l *Locks) Restored(id PartitionID) {
	for _, h := range l.Holders(id) {
		if w := h.Owner.waiter; w != nil && w.lock.holder == h {
			l.serve(w.lock.entry)
		}
	}
}

// NoteStaged notes that the holder has writes on disk.
func (h *Holder) NoteStaged() {
	if !h.staged {
		h.staged = true
		h.table.staging++
	}
}

// Staged reports whether the holder has writes on disk.
func (h *Holder) Staged() bool { return h.staged }

// Unstaged appends the holder's writes that are in memory, for Batch.Stage.
func (h *Holder) Unstaged(claims []Claim) []Claim {
	for _, k := range h.locks {
		if len(k.edits) > 0 && k != h.whole {
			claims = append(claims, k.claim())
		}
	}
	return claims
}

// MarkStaged frees the memory of the writes that Unstaged returned, once they are in the store.
// Their locks go with them, unless somebody else is interested.
func (l *Locks) MarkStaged(h *Holder) {
	if !slices.ContainsFunc(h.locks, func(k *KeyLock) bool { return len(k.edits) > 0 && k != h.whole }) {
		return
	}
	h.NoteStaged()
	if t := h.table; len(t.holders) == 1 {
		// Rebuilding the tree from the few that stay is much cheaper than deleting the many that go.
		t.rows.Clear()
		h.locks = slices.DeleteFunc(h.locks, func(k *KeyLock) bool {
			if k != h.whole && len(k.edits) == 0 {
				t.rows.Set(keyed{k.entry.key, k.entry})
			}
			return k != h.whole && len(k.edits) > 0
		})
		return
	}
	h.locks = slices.DeleteFunc(h.locks, func(k *KeyLock) bool {
		if len(k.edits) == 0 || k == h.whole {
			return false
		}
		if k.edits = nil; len(k.entry.locks) > 1 {
			return false
		}
		l.remove(k)
		return true
	})
}

// OthersStaging reports whether another transaction may hold locks in the partition that are on disk.
func (h *Holder) OthersStaging() bool {
	return h.table.staging > 1 || h.table.staging == 1 && !h.staged
}

// Recall brings back into the table the locks on a key that other transactions have staged.
func (h *Holder) Recall(r *Reader, p *Partition, key []byte) {
	view := p.View(Latest, nil, 0)
	var version Version
	r.versions(p, key, Latest, func(stored Timestamp, value []byte) bool {
		if view.resolve(stored, value, &version) {
			return true // whoever locked the key before this was committed has finished
		}
		xid, body := parseStaged(value)
		for _, other := range h.table.holders {
			if other == h || other.Owner.XID != xid {
				continue
			}
			body.grants(func(g Grant) {
				if other.undone.contain(g.Seq) {
					return
				}
				k := other.On(key)
				// The same lock taken again later must not hide this one from a rollback between the two.
				if i := slices.IndexFunc(k.grants, func(held Grant) bool { return held.Mode == g.Mode }); i >= 0 {
					k.grants[i].Seq = min(k.grants[i].Seq, g.Seq)
				} else {
					k.grant(g)
				}
				k.inserting = true
			})
		}
		return false
	})
}
