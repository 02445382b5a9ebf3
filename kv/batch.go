package kv

import (
	"github.com/cockroachdb/pebble/v2"

	"mangrove/internal/codec"
)

// Batch is a set of changes that reach the store together. Changes to a Partition's fields take
// effect at once. The first error is kept for Commit.
type Batch struct {
	store      *Store
	batch      *pebble.Batch
	key, value []byte
	err        error
}

// Batch returns the store's one batch, which is empty between commits.
func (s *Store) Batch() *Batch { return &s.batch }

// keepBatch is the most memory that the batch keeps from one commit to the next.
const keepBatch = 8 << 20

// Commit makes the changes visible. They are durable after the next flush.
func (b *Batch) Commit() error {
	err := b.err
	if err == nil && !b.batch.Empty() {
		err = b.batch.Commit(pebble.NoSync)
		b.store.rows.commits.Add(1)
	}
	b.batch.Reset()
	b.err = nil
	return err
}

func (b *Batch) check(err error) {
	if b.err == nil {
		b.err = err
	}
}

// Set stores an item of a stream's state.
func (b *Batch) Set(slot Slot, v codec.Value) {
	b.key, b.value = slot.key(b.key[:0]), codec.Append(b.value[:0], v)
	b.check(b.batch.Set(b.key, b.value, nil))
}

// Delete removes an item of a stream's state.
func (b *Batch) Delete(slot Slot) {
	b.key = slot.key(b.key[:0])
	b.check(b.batch.Delete(b.key, nil))
}

// DeleteBelow removes a stream's items of one kind whose ids are less than the slot's.
func (b *Batch) DeleteBelow(slot Slot) {
	b.check(b.batch.DeleteRange(Slot{slot.Stream, slot.Kind, 0}.key(nil), slot.key(nil), nil))
}

// DeleteStream removes a stream's state and the partitions whose copies follow its log. A copy that is
// still arriving may be the only one, and stays.
func (b *Batch) DeleteStream(stream uint32) {
	start, end := streamBounds(stream)
	b.check(b.batch.DeleteRange(start, end, nil))
	for _, p := range b.store.partitions {
		if p.Stream == stream && !p.Arriving {
			b.Drop(p)
		}
	}
}

// Create makes an empty partition.
func (b *Batch) Create(id PartitionID, owner Ownership) *Partition {
	p := b.store.newPartition(id)
	b.store.partitions[id] = p
	b.Assign(p, owner, false)
	return p
}

// Assign records that p's copy is complete up to a change of owner.
func (b *Batch) Assign(p *Partition, owner Ownership, arriving bool) {
	p.Stream, p.Epoch, p.Arriving = owner.Stream, owner.Epoch, arriving
	b.save(p)
}

func (b *Batch) save(p *Partition) {
	b.check(b.batch.Set(partitionKey(p.ID), codec.Append(nil, p), nil))
}

// Drop removes a partition and its rows.
func (b *Batch) Drop(p *Partition) {
	start, end := rowBounds(p.ID)
	b.check(b.batch.DeleteRange(start, end, nil))
	b.check(b.batch.Delete(partitionKey(p.ID), nil))
	delete(b.store.partitions, p.ID)
	if g := &b.store.garbage; b.store.Size(p) >= compactAfter {
		g.emptied = append(g.emptied, emptied{id: p.ID})
	}
	b.store.replacing.Lock()
	p.replaced.Store(true)
	b.store.replacing.Unlock()
}

// Write commits what a transaction wrote in p, at a timestamp. newest promises that the store has no
// later version of any of its keys, which a write that may have been done before cannot.
func (b *Batch) Write(p *Partition, xid XID, h *Holding, at Timestamp, newest bool) {
	for i := range h.Claims {
		cl := &h.Claims[i]
		if len(cl.Edits) == 0 {
			continue
		}
		e := &cl.Edits[len(cl.Edits)-1]
		if len(cl.Key) == 0 {
			b.changeSchema(p, cl.Edits, at)
			continue
		}
		b.value = append(append(b.value[:0], kindOf(e)), e.Value...)
		b.setVersion(p, cl.Key, at, newest)
		if e.Deleted {
			b.store.garbage.note(p, cl.Key, at, Latest)
		} else if cl.Replaces != 0 {
			b.store.garbage.note(p, cl.Key, at, cl.Replaces)
		}
	}
	if !h.Staged {
		return
	}
	p.editStages(func(all stages) {
		if all[xid].Overwrites || len(h.Undone) > 0 {
			b.store.garbage.sweepAfter(p, at)
		}
		all[xid] = stage{Commit: at, Undone: append(SeqRanges(nil), h.Undone...)}
	})
	b.save(p)
}

// setVersion stores b.value.
func (b *Batch) setVersion(p *Partition, key []byte, at Timestamp, newest bool) {
	if p.cached.Load() {
		b.store.rows.write(p, key, at, b.value, newest)
	}
	b.setFirstVersion(p, key, at)
}

// setFirstVersion is setVersion for a key that has never had a row.
func (b *Batch) setFirstVersion(p *Partition, key []byte, at Timestamp) {
	b.key = appendVersion(rowPrefix(b.key[:0], p.ID, key), at)
	b.check(b.batch.Set(b.key, b.value, nil))
	b.store.noteWritten(p, len(key)+len(b.value))
	p.gaps.fill(key)
	p.vacancies.fill(key)
}

func (b *Batch) changeSchema(p *Partition, edits []Edit, at Timestamp) {
	for _, e := range edits {
		var change SchemaChange
		b.check(codec.Decode(e.Value, &change))
		p.Schema, p.SchemaAt = max(p.Schema, change.Version), max(p.SchemaAt, at)
		if change.Rebuilt {
			p.Rebuilt, p.RebuiltAt = change.Version, at
		}
	}
	b.save(p)
}

// Stage stores uncommitted writes under a timestamp that was issued after their locks were taken.
func (b *Batch) Stage(p *Partition, xid XID, claims []Claim, at Timestamp) {
	overwrites := false
	for i := range claims {
		cl := &claims[i]
		b.value = appendStaged(b.value[:0], xid, cl)
		b.setVersion(p, cl.Key, at, false)
		overwrites = overwrites || cl.Replaces != 0 || cl.Edits[len(cl.Edits)-1].Deleted
	}
	b.openStage(p, xid, overwrites)
}

func (b *Batch) openStage(p *Partition, xid XID, overwrites bool) {
	b.store.noteLoading(p.ID)
	if s, known := (*p.stages.Load())[xid]; !known || overwrites && !s.Overwrites {
		p.editStages(func(all stages) { all[xid] = stage{Overwrites: overwrites} })
		b.save(p)
	}
}

// Unstage rolls back what a transaction staged in p.
func (b *Batch) Unstage(p *Partition, xid XID) {
	if s, known := (*p.stages.Load())[xid]; known && s.Commit == 0 {
		p.editStages(func(all stages) { delete(all, xid) })
		b.save(p)
		b.store.garbage.sweepAfter(p, 1)
	}
}
