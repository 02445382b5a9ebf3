package kv

import (
	"bytes"
	"slices"
	"sort"
)

// This file keeps what serializable transactions have read, from when they begin to commit.

// Certify adds a span to the holder's certified reads. Spans must come in order of their starts. It
// returns false if another transaction has prepared a write there, and so may commit before this one.
func (l *Locks) Certify(h *Holder, span Span) bool {
	t := h.table
	clean := !slices.ContainsFunc(t.holders, func(other *Holder) bool { return other != h && other.staged && other.Owner.Prepared != 0 })
	t.rows.Ascend(keyed{key: span.Start}, func(item keyed) bool {
		if !span.Contains(item.key) {
			return false
		}
		k := item.entry.writer()
		clean = clean && (k == nil || k.holder == h || k.holder.Owner.Prepared == 0)
		return clean
	})
	switch n := len(h.reads); {
	case !clean:
	case n == 0:
		t.reading++
		fallthrough
	case bytes.Compare(h.reads[n-1].End, span.Start) < 0:
		h.reads = append(h.reads, span)
	case bytes.Compare(h.reads[n-1].End, span.End) < 0:
		h.reads[n-1].End = span.End
	}
	return clean
}

// ReadBy returns another transaction whose certified reads the owner's writes would spoil.
func (o *Owner) ReadBy() *Owner {
	for _, h := range o.holders {
		if reader := h.ReadBy(); reader != nil {
			return reader
		}
	}
	return nil
}

// ReadBy is Owner.ReadBy within one partition. Staged writes count as writes to all of it.
func (h *Holder) ReadBy() *Owner {
	if h.table.reading == 0 {
		return nil
	}
	for _, other := range h.table.holders {
		if other == h || len(other.reads) == 0 {
			continue
		}
		if h.staged || slices.ContainsFunc(h.locks, func(k *KeyLock) bool { return len(k.edits) > 0 && other.hasRead(k.entry.key) }) {
			return other.Owner
		}
	}
	return nil
}

func (h *Holder) hasRead(key []byte) bool {
	i := sort.Search(len(h.reads), func(i int) bool { return bytes.Compare(h.reads[i].End, key) > 0 })
	return i < len(h.reads) && h.reads[i].Contains(key)
}
