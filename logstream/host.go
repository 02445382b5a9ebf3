package logstream

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	pb "go.etcd.io/raft/v3/raftpb"

	"mangrove/kv"
)

// TickInterval is how often the caller calls Tick.
const TickInterval = 100 * time.Millisecond

// Env is the world as a step function sees it.
type Env interface {
	// Now reads a monotonic clock that starts above zero.
	Now() time.Duration
	// Go runs work outside the step function, and then the function that it returns, if any, inside.
	Go(work func() (then func()))
	// Fail stops the node. No output that follows it may leave the node.
	Fail(err error)
}

// Machine is what a replica's records drive.
type Machine interface {
	// Load reads the stream's state from the store: at the start, and after a snapshot.
	// It is given the index and the term of the last entry that the state includes.
	Load(applied, term uint64) error
	// Blocked reports that a record cannot be applied until another stream on this node catches up.
	Blocked(record []byte) bool
	// Apply adds a committed record's effects to the batch.
	Apply(b *kv.Batch, record []byte) error
	// Applied says that the batch has been committed, and with it the entry at an index.
	Applied(index uint64)
	// NewTerm marks the place in the log where a leader's term begins. If the term is this replica's
	// own it now leads, and has applied all earlier terms.
	NewTerm(leading bool)
	// Follow says that this replica no longer leads. Its last proposals may or may not commit.
	Follow()
	// LeaderChanged says that another leader is known, or none, or that this one has got its lease.
	LeaderChanged()
}

// Config is what a Host is made from.
type Config struct {
	Node  NodeID
	FS    vfs.FS
	Dir   string
	Salt  uint32
	Store *kv.Store
	// Memory is the node's whole budget. It sets the size of log segments and of Raft's logs in memory.
	Memory int64
	Env    Env
	Send   func(to NodeID, m *Message)
	// Machine makes the machine of a new replica.
	Machine func(r *Replica) Machine
	Rand    *rand.Rand
	Logger  *slog.Logger
}

// Counters are a Host's totals.
type Counters struct{ Syncs, LogBytes, Elections, Snapshots uint64 }

// Host is a node's replicas.
type Host struct {
	Config
	Counters Counters

	journal  journal
	replicas map[StreamID]*Replica
	ordered  []*Replica // by id, so that a run does not depend on the order of a map
	dirty    []*Replica // may have a Ready
	// proposing have records that wait for the next write. urgent says that one of them needs it now.
	proposing []*Replica
	urgent    bool
	stalled   []*Replica
	// chunkBudget limits the rate of snapshots.
	chunkBudget int
	ticks       uint64
}

// Open recovers the replicas that the store and the log hold. Start runs them.
func Open(config Config) (*Host, error) {
	h := &Host{Config: config, replicas: map[StreamID]*Replica{}}
	h.journal = journal{
		wal:         &wal{fs: config.FS, dir: config.Dir, salt: config.Salt},
		segmentSize: min(max(config.Memory/64, firstSegment), 64<<20),
		states:      map[StreamID]*hardState{},
	}
	logs, err := h.journal.recover()
	if err != nil {
		return nil, err
	}
	ids, err := h.Store.Streams()
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		if err := h.add(StreamID(id)).recover(logs[StreamID(id)]); err != nil {
			return nil, err
		}
	}
	return h, nil
}

// Start loads the machines and applies what is known to be committed.
func (h *Host) Start() error {
	for _, r := range h.ordered {
		if err := r.start(); err != nil {
			return err
		}
		if h.journal.state(r.id).term > firstPosition.Term {
			r.promise(0) // it may have acknowledged a heartbeat just before it stopped
		}
	}
	return nil
}

// Close closes the log. No Write may be running.
func (h *Host) Close() error {
	for _, r := range h.ordered {
		r.stopSnapshots()
	}
	return h.journal.wal.close()
}

func (h *Host) add(id StreamID) *Replica {
	r := &Replica{host: h, id: id}
	h.replicas[id] = r
	at, _ := slices.BinarySearchFunc(h.ordered, id, func(r *Replica, id StreamID) int { return int(r.id) - int(id) })
	h.ordered = slices.Insert(slices.Clone(h.ordered), at, r)
	return r
}

// firstPosition is where a new stream's log begins. It is past the start so that a replica which
// joins later always gets a snapshot, and with it the founding state.
var firstPosition = position{Index: 8, Term: 1}

// Found writes the Raft state of a new stream. Every founding replica writes the same.
func Found(b *kv.Batch, id StreamID, voters []NodeID) {
	b.Set(slot(id, slotApplied), new(firstPosition))
	b.Set(slot(id, slotMembers), &Members{Voters: voters})
}

// Create starts a founding replica of a new stream, unless this node has ever had one.
func (h *Host) Create(id StreamID, voters []NodeID) {
	if h.replicas[id] != nil || h.journal.states[id] != nil {
		return
	}
	b := h.Store.Batch()
	Found(b, id, voters)
	// The log may hold the stream's entries only once the store durably knows the stream.
	if h.check(b.Commit()) && h.check(h.Store.Flush()) {
		h.startNew(id)
	}
}

func (h *Host) startNew(id StreamID) *Replica {
	r := h.add(id)
	if !h.check(r.recover(nil)) || !h.check(r.start()) {
		return nil
	}
	return r
}

// Destroy removes this node's replica of a stream, with its rows.
func (h *Host) Destroy(r *Replica) {
	r.stop()
	b := h.Store.Batch()
	b.DeleteStream(uint32(r.id))
	if !h.check(b.Commit()) || !h.check(h.Store.Flush()) {
		return
	}
	h.journal.add(&item{Kind: itemReset, Stream: r.id})
	h.journal.addState(r.id)
	delete(h.replicas, r.id)
	h.ordered = slices.DeleteFunc(slices.Clone(h.ordered), func(other *Replica) bool { return other == r })
}

func (h *Host) check(err error) bool {
	if err != nil {
		h.Env.Fail(err)
	}
	return err == nil
}

// Replica returns this node's replica of a stream, or nil.
func (h *Host) Replica(id StreamID) *Replica { return h.replicas[id] }

// Replicas returns this node's replicas in order of id. The slice is never changed.
func (h *Host) Replicas() []*Replica { return h.ordered }

// Receive takes a message from another node.
func (h *Host) Receive(from NodeID, m *Message) {
	r := h.replicas[m.Stream]
	if r == nil {
		// Only a leader's call makes a replica. It is empty until a snapshot comes.
		if m.Raft == nil || m.Raft.GetType() != pb.MsgHeartbeat {
			return
		}
		if r = h.startNew(m.Stream); r == nil {
			return
		}
	}
	switch {
	case m.Raft != nil:
		r.step(from, m.Raft)
	case m.Chunk != nil:
		r.receiveChunk(from, m.Chunk)
	case m.Ack != nil:
		r.receiveAck(from, m.Ack)
	}
}

// Tick drives heartbeats, elections and truncation.
func (h *Host) Tick() {
	h.chunkBudget = chunksPerTick
	h.ticks++
	for _, r := range h.ordered {
		r.tick()
	}
	if h.journal.needsCheckpoint() {
		h.checkpoint()
	}
}

func (h *Host) checkpoint() {
	applied := map[StreamID]uint64{}
	for _, r := range h.ordered {
		applied[r.id] = r.applied.Index
	}
	h.journal.checkpointing = true
	h.Env.Go(func() func() {
		err := h.Store.Flush()
		return func() {
			for _, r := range h.ordered {
				if _, known := applied[r.id]; !known {
					applied[r.id] = 0
				}
			}
			if h.journal.checkpointing = false; h.check(err) {
				h.journal.cut(applied)
			}
		}
	})
}

// Settle does what Raft has ready, and reports whether there was anything.
func (h *Host) Settle() bool {
	if len(h.dirty) == 0 {
		return false
	}
	for i := 0; i < len(h.dirty); i++ {
		r := h.dirty[i]
		r.dirty = false
		for r.node != nil && r.node.HasReady() {
			r.handleReady()
		}
	}
	clear(h.dirty)
	h.dirty = h.dirty[:0]
	for progress := len(h.stalled) > 0; progress; {
		waiting := h.stalled
		h.stalled, progress = nil, false
		for _, r := range waiting {
			before := r.applied
			r.queued = false
			r.applyCommitted()
			progress = progress || r.applied != before
		}
	}
	return true
}

// HasLazyRecords reports whether records wait for a write to ride along with.
func (h *Host) HasLazyRecords() bool { return len(h.proposing) > 0 && !h.urgent }

// Hurry makes the waiting records worth a write of their own.
func (h *Host) Hurry() { h.urgent = len(h.proposing) > 0 }

// WantsWrite reports whether NextWrite has something to do.
func (h *Host) WantsWrite() bool {
	j := &h.journal
	return j.writing == nil && (h.urgent || j.open != nil || j.retire != nil)
}

// NextWrite returns the next frame, or nil. The caller runs it and passes it to Wrote.
//
// Records reach Raft only here, when the disk is free, so all that a stream has gathered during the
// last sync become one entry and one message to each follower.
func (h *Host) NextWrite() *Write {
	if !h.WantsWrite() {
		return nil
	}
	for _, r := range h.proposing {
		r.flushProposals()
	}
	h.proposing, h.urgent = h.proposing[:0], false
	h.Settle()
	if h.journal.open == nil && h.journal.retire == nil {
		return nil
	}
	w := h.journal.seal()
	h.Counters.Syncs++
	h.Counters.LogBytes += uint64(len(w.frame))
	return w
}

// Wrote says that a frame is durable.
func (h *Host) Wrote(w *Write) {
	h.journal.writing = nil
	for _, d := range w.after {
		d.replica.deliver(d)
	}
	h.journal.recycle(w)
}

// raftLogger keeps Raft's chatter at debug level. Its panics are broken invariants.
type raftLogger struct{ *slog.Logger }

func (raftLogger) Debug(...any)                       {}
func (raftLogger) Debugf(string, ...any)              {}
func (l raftLogger) Info(v ...any)                    { l.Logger.Debug(fmt.Sprint(v...)) }
func (l raftLogger) Infof(format string, v ...any)    { l.Logger.Debug(fmt.Sprintf(format, v...)) }
func (l raftLogger) Warning(v ...any)                 { l.Info(v...) }
func (l raftLogger) Warningf(format string, v ...any) { l.Infof(format, v...) }
func (l raftLogger) Error(v ...any)                   { l.Logger.Error(fmt.Sprint(v...)) }
func (l raftLogger) Errorf(format string, v ...any)   { l.Logger.Error(fmt.Sprintf(format, v...)) }
func (raftLogger) Fatal(v ...any)                     { panic(fmt.Sprint(v...)) }
func (raftLogger) Fatalf(format string, v ...any)     { panic(fmt.Sprintf(format, v...)) }
func (raftLogger) Panic(v ...any)                     { panic(fmt.Sprint(v...)) }
func (raftLogger) Panicf(format string, v ...any)     { panic(fmt.Sprintf(format, v...)) }
