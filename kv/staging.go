package kv

import "slices"

// This file keeps the lock table in step with the writes that a large transaction has put on disk.

// NoteStaged notes that the holder has writes on disk.
func (h *Holder) NoteStaged() {
	if !h.staged {
		h.staged = true
		h.table.staging++
	}
}

// Unstaged appends the holder's writes that are in memory, for Batch.Stage.
func (h *Holder) Unstaged(claims []Claim) []Claim {
	for _, k := range h.locks {
		if len(k.edits) > 0 && k != h.whole {
			claims = append(claims, k.claim())
		}
	}
	return claims
}

// FreeStaged frees the memory of the writes that Unstaged returned, once they are in the store.
// Their locks go with them, unless somebody else is interested.
func (l *Locks) FreeStaged(h *Holder) {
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
