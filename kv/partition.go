package kv

import (
	"cmp"
	"maps"
	"slices"
	"sync/atomic"

	"mangrove/internal/codec"
)

// Epoch counts a partition's owners: it starts at 1 and grows with every transfer.
type Epoch uint64

// Dropped is the descriptor version of a partition whose table is gone.
const Dropped = uint64(1<<64 - 1)

// Partition is this node's copy of a partition. The streams of a node apply their logs at their own
// pace, so a stream may touch the copy only while Epoch is the one under which it owns the partition.
type Partition struct {
	ID PartitionID
	// Stream is the stream whose log continues this copy, and Epoch the ownership that it has reached.
	Stream uint32
	Epoch  Epoch
	// Arriving says that the source has let go and Stream has yet to take the partition in.
	Arriving bool

	// Schema is the descriptor version, committed at SchemaAt. SchemaAt is zero until the
	// transaction that creates the partition commits.
	Schema   uint64
	SchemaAt Timestamp
	// Snapshots older than RebuiltAt miss rows that descriptors from Rebuilt on rely on.
	Rebuilt   uint64
	RebuiltAt Timestamp

	// Operations counts the reads and writes that this node has served, for the balancer.
	Operations uint64

	// serial tells this copy from every other that the store has had, of any partition.
	serial uint64
	stages atomic.Pointer[stages]
	// cached is set once the row cache may have some of its rows. It stays clear on a node that only follows.
	cached atomic.Bool
	// replaced is set just before the copy is dropped, or overwritten by a snapshot.
	replaced atomic.Bool

	unflushed, flushSeen uint64
	gaps                 gaps
	vacancies            vacancies
}

// stage is the fate of one transaction's staged versions. Those with no stage were rolled back.
type stage struct {
	Commit     Timestamp // zero while undecided
	Undone     SeqRanges
	Overwrites bool
}

// stages is never changed in place, so that readers need no lock.
type stages map[XID]stage

func (s *Store) newPartition(id PartitionID) *Partition {
	s.copies++
	p := &Partition{ID: id, serial: s.copies}
	p.stages.Store(new(stages))
	return p
}

// Code implements codec.Value.
func (p *Partition) Code(c *codec.Coder) {
	codec.Uint(c, &p.Stream)
	codec.Uint(c, &p.Epoch)
	c.Flags(&p.Arriving)
	codec.Uint(c, &p.Schema)
	codec.Uint(c, &p.SchemaAt)
	codec.Uint(c, &p.Rebuilt)
	codec.Uint(c, &p.RebuiltAt)
	all := *p.stages.Load()
	xids := slices.Sorted(maps.Keys(all))
	codec.Uints(c, &xids)
	if c.Reading() {
		all = stages{}
		defer p.stages.Store(&all)
	}
	for _, xid := range xids {
		s := all[xid]
		codec.Uint(c, &s.Commit)
		codec.List(c, (*[]SeqRange)(&s.Undone))
		if c.Flags(&s.Overwrites); c.Reading() {
			all[xid] = s
		}
	}
}

func (p *Partition) editStages(edit func(stages)) {
	next := stages{}
	maps.Copy(next, *p.stages.Load())
	edit(next)
	p.stages.Store(&next)
}

// Undecided lists the transactions that have staged versions here and no outcome.
func (p *Partition) Undecided() (xids []XID) {
	for xid, s := range *p.stages.Load() {
		if s.Commit == 0 {
			xids = append(xids, xid)
		}
	}
	slices.Sort(xids)
	return xids
}

// Partition returns this node's copy of a partition, or nil.
func (s *Store) Partition(id PartitionID) *Partition { return s.partitions[id] }

// Arriving lists, in order, the copies that one stream has let go and the next has yet to take in.
func (s *Store) Arriving() (list []*Partition) {
	for _, p := range s.partitions {
		if p.Arriving {
			list = append(list, p)
		}
	}
	slices.SortFunc(list, func(a, b *Partition) int { return cmp.Compare(a.ID, b.ID) })
	return list
}

// Size estimates the bytes that a partition takes.
func (s *Store) Size(p *Partition) uint64 {
	size, _ := s.db.EstimateDiskUsage(rowBounds(p.ID)) // an estimate that failed is as good as zero
	s.noteWritten(p, 0)
	return size + p.unflushed
}

func (s *Store) noteWritten(p *Partition, bytes int) {
	if n := s.flushes.Load(); n != p.flushSeen {
		p.unflushed, p.flushSeen = 0, n
	}
	p.unflushed += uint64(bytes)
}

// OwnedSlot is the kind of a stream's items that say, by partition id, what it owns or once owned.
const OwnedSlot = 'o'

// Ownership says which stream holds a partition, and since which transfer.
type Ownership struct {
	Stream uint32
	Epoch  Epoch
}

// Code implements codec.Value.
func (o *Ownership) Code(c *codec.Coder) {
	codec.Uint(c, &o.Stream)
	codec.Uint(c, &o.Epoch)
}

// SchemaChange is the value of a write to a partition's empty key.
type SchemaChange struct {
	Version uint64
	Rebuilt bool
}

// Code implements codec.Value.
func (s *SchemaChange) Code(c *codec.Coder) {
	codec.Uint(c, &s.Version)
	c.Flags(&s.Rebuilt)
}
