package kv

import (
	"slices"
)

// This file turns the lock table's contents into Holdings and back.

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
