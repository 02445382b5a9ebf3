package logstream

import (
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"mangrove/internal/codec"
)

// position is a place in a stream's log.
type position struct{ Index, Term uint64 }

func (p *position) Code(c *codec.Coder) {
	codec.Uint(c, &p.Index)
	codec.Uint(c, &p.Term)
}

// memlog is the entries that Raft can read. The disk is read only at a restart: a follower that
// needs more than is in memory gets a snapshot.
type memlog struct {
	before  position // of the entry before the first
	entries []*pb.Entry
	bytes   int
}

func sizeOf(e *pb.Entry) int { return len(e.Data) + 128 }

func (l *memlog) last() uint64 { return l.before.Index + uint64(len(l.entries)) }

func (l *memlog) append(entries []*pb.Entry) {
	if keep := int(entries[0].GetIndex() - l.before.Index - 1); keep < len(l.entries) {
		for _, e := range l.entries[keep:] {
			l.bytes -= sizeOf(e)
		}
		l.entries = slices.Clip(l.entries[:keep]) // Raft may still hold the old ones
	}
	for _, e := range entries {
		l.bytes += sizeOf(e)
	}
	l.entries = append(l.entries, entries...)
}

// forget drops entries up to an index, and then up to a second while more than limit bytes remain.
func (l *memlog) forget(freely, atMost uint64, limit int) {
	n := 0
	for ; n < len(l.entries) && l.before.Index < atMost && (l.before.Index < freely || l.bytes > limit); n++ {
		l.before = position{l.entries[n].GetIndex(), l.entries[n].GetTerm()}
		l.bytes -= sizeOf(l.entries[n])
	}
	if n > 0 {
		l.entries = slices.Clone(l.entries[n:])
	}
}

func (l *memlog) holds(p position) bool {
	term, err := l.Term(p.Index)
	return err == nil && term == p.Term
}

func (l *memlog) Entries(low, high, maxSize uint64) ([]*pb.Entry, error) {
	if low <= l.before.Index {
		return nil, raft.ErrCompacted
	}
	if high > l.last()+1 {
		return nil, raft.ErrUnavailable
	}
	entries := l.entries[low-l.before.Index-1 : high-l.before.Index-1]
	n, size := 0, uint64(0)
	for ; n < len(entries); n++ {
		if size += uint64(sizeOf(entries[n])); n > 0 && size > maxSize {
			break
		}
	}
	return entries[:n:n], nil
}

func (l *memlog) Term(index uint64) (uint64, error) {
	switch {
	case index < l.before.Index:
		return 0, raft.ErrCompacted
	case index == l.before.Index:
		return l.before.Term, nil
	case index > l.last():
		return 0, raft.ErrUnavailable
	}
	return l.entries[index-l.before.Index-1].GetTerm(), nil
}

func (l *memlog) LastIndex() (uint64, error)  { return l.last(), nil }
func (l *memlog) FirstIndex() (uint64, error) { return l.before.Index + 1, nil }

// storage is a replica as Raft's Storage.
type storage struct {
	*memlog
	replica *Replica
}

func (s storage) InitialState() (*pb.HardState, *pb.ConfState, error) {
	h := s.replica.host.journal.state(s.replica.id)
	return &pb.HardState{Term: new(h.term), Vote: new(h.vote), Commit: new(h.commit)}, s.replica.members.raft(), nil
}

// Snapshot only names a point. The state itself travels outside Raft. A leader that has yet to commit
// anything gives one too, since the follower that needs it may be the one that makes its majority.
func (s storage) Snapshot() (*pb.Snapshot, error) {
	r := s.replica
	return &pb.Snapshot{Metadata: &pb.SnapshotMetadata{Index: new(r.applied.Index), Term: new(r.applied.Term), ConfState: r.members.raft()}}, nil
}
