package logstream

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"mangrove/internal/codec"
	"mangrove/kv"
)

// The items of a stream's stored state that belong to this package.
const (
	slotApplied = 'a'
	slotMembers = 'm'
)

func slot(id StreamID, kind byte) kv.Slot { return kv.Slot{Stream: uint32(id), Kind: kind} }

// Replica is this node's member of one stream.
type Replica struct {
	host    *Host
	id      StreamID
	machine Machine
	node    *raft.RawNode
	// generation counts the RawNodes, so that one never gets what its predecessor left waiting.
	generation    int
	log           memlog
	applied       position
	members       Members
	membersAt     uint64 // the index of the last change that was applied
	dirty, queued bool

	term   uint64
	leader NodeID
	// leading is set once this replica leads and has applied an entry of its own term.
	leading bool
	// matched is the last entry that every replica is known to have.
	matched uint64

	// proposals are records, each after its length, that become the next entry.
	proposals []byte
	// Followers learn of commits with the next heartbeat, or with an append after every applyBatch bytes,
	// unless announce says otherwise. told is the commit index that appends carry.
	announce, probing  bool
	announceUpTo, told uint64
	untoldBytes        int

	committed    []*pb.Message // Raft's requests to apply
	stalledSince time.Duration
	// changingUpTo is the index of the last membership change that was proposed.
	changingUpTo uint64

	lease
	sending   []*outgoing
	receiving *incoming
}

// ID returns the stream's id.
func (r *Replica) ID() StreamID { return r.id }

// Machine returns what the replica's records drive.
func (r *Replica) Machine() Machine { return r.machine }

// Term returns Raft's current term.
func (r *Replica) Term() uint64 { return r.term }

// Leader returns the node that is believed to lead, or zero.
func (r *Replica) Leader() NodeID { return r.leader }

// Applied returns the index of the last entry that has been applied. It is zero on an empty replica.
func (r *Replica) Applied() uint64 { return r.applied.Index }

// recover matches the entries from the log with the state in the store.
func (r *Replica) recover(entries []*pb.Entry) error {
	if err := r.loadPosition(); err != nil {
		return err
	}
	r.log = memlog{before: r.applied}
	if len(entries) > 0 {
		first := entries[0]
		if first.GetIndex() > r.applied.Index+1 {
			return &DamageError{r.host.Dir, fmt.Sprintf("stream %d lacks entries %d to %d", r.id, r.applied.Index+1, first.GetIndex()-1)}
		}
		if first.GetIndex() <= r.applied.Index {
			r.log.before, entries = position{first.GetIndex(), first.GetTerm()}, entries[1:]
		}
	}
	if len(entries) > 0 {
		r.log.append(entries)
	}
	return nil
}

func (r *Replica) loadPosition() error {
	r.members = Members{}
	if _, err := r.host.Store.Get(slot(r.id, slotMembers), &r.members); err != nil {
		return err
	}
	_, err := r.host.Store.Get(slot(r.id, slotApplied), &r.applied)
	return err
}

// start makes a RawNode on the state in the store. A log that disagrees with it is older, and goes.
func (r *Replica) start() error {
	h := r.host
	if !r.log.holds(r.applied) || r.applied.Index == 0 {
		r.log = memlog{before: r.applied}
		h.journal.add(&item{Kind: itemReset, Stream: r.id})
	}
	state := *h.journal.state(r.id)
	if state.term < r.applied.Term {
		state.term, state.vote = r.applied.Term, 0
	}
	state.commit = min(max(state.commit, r.applied.Index), r.log.last())
	h.journal.setState(r.id, state)

	var err error
	r.node, err = raft.NewRawNode(&raft.Config{
		ID:                        uint64(h.Node),
		ElectionTick:              int(handOverTimeout/TickInterval) + 1,
		HeartbeatTick:             1,
		Storage:                   storage{&r.log, r},
		Applied:                   r.applied.Index,
		AsyncStorageWrites:        true,
		MaxSizePerMsg:             1 << 20,
		MaxCommittedSizePerReady:  8 << 20,
		MaxInflightMsgs:           1024,
		MaxInflightBytes:          16 << 20,
		PreVote:                   true,
		DisableProposalForwarding: true,
		StepDownOnRemoval:         true,
		Logger:                    raftLogger{h.Logger.With("stream", r.id)},
	})
	if err != nil {
		return err
	}
	r.term = state.term
	r.resetElection()
	r.touch()
	if r.machine == nil {
		r.machine = h.Machine(r)
	}
	if err := r.machine.Load(r.applied.Index, r.applied.Term); err != nil {
		return err
	}
	if r.members.alone(h.Node) {
		r.electAt = 0
		r.Campaign()
	}
	return nil
}

// stop discards the RawNode and whatever it has in flight.
func (r *Replica) stop() {
	r.setLeader(0)
	r.stopSnapshots()
	r.node, r.committed, r.stalledSince = nil, nil, 0
	r.generation++
}

func (r *Replica) touch() {
	if !r.dirty {
		r.dirty = true
		r.host.dirty = append(r.host.dirty, r)
	}
}

// Urgency says how soon a record has to be written.
type Urgency uint8

const (
	// Lazy records ride along with the node's next write.
	Lazy Urgency = iota
	// Prompt records start a write.
	Prompt
	// Announced records start a write, and followers are told at once when they commit.
	Announced
)

// Propose appends a record to the stream. Records are applied in the order proposed, and if one is
// lost so are all that follow it, and the machine is told to Follow.
func (r *Replica) Propose(record codec.Value, urgency Urgency) {
	if len(r.proposals) == 0 {
		r.host.proposing = append(r.host.proposing, r)
	}
	start := len(r.proposals)
	r.proposals = codec.Append(append(r.proposals, 0, 0, 0, 0), record)
	binary.LittleEndian.PutUint32(r.proposals[start:], uint32(len(r.proposals)-start-4))
	r.host.urgent = r.host.urgent || urgency != Lazy
	r.announce = r.announce || urgency == Announced
}

// Announce makes a leader tell its followers now how far the log has committed.
func (r *Replica) Announce() {
	if r.leading && len(r.members.Voters)+len(r.members.Learners) > 1 {
		r.node.Tick()
		r.touch()
	}
}

func (r *Replica) flushProposals() {
	if len(r.proposals) == 0 {
		return
	}
	data := bytes.Clone(r.proposals)
	if r.proposals = r.proposals[:0]; cap(r.proposals) > keepBuffer {
		r.proposals = nil
	}
	r.untoldBytes += len(data)
	if r.announce {
		r.announce, r.announceUpTo = false, r.log.last()+2
	}
	// Raft may have changed its term since the last Ready, and a record belongs to the term it was made in.
	if r.node.BasicStatus().GetTerm() != r.term || r.node.Propose(data) != nil {
		r.StepDown()
	}
	r.touch()
}

// eachRecord visits an entry's records until visit returns false, and reports whether it never did.
func eachRecord(data []byte, visit func(record []byte) bool) bool {
	for len(data) > 0 {
		end := 4 + binary.LittleEndian.Uint32(data)
		if !visit(data[4:end:end]) {
			return false
		}
		data = data[end:]
	}
	return true
}

func (r *Replica) step(from NodeID, m *RaftMessage) {
	if m.GetFrom() != uint64(from) || m.GetType() == pb.MsgSnap || !r.admit(from, m) {
		return
	}
	if m.GetReject() || m.GetType() == pb.MsgHeartbeatResp {
		r.probing = true
	}
	_ = r.node.Step(m.Message) // Raft refuses only what comes from outside the group
	// Settling now keeps the machine from acting for a leader that this message has deposed.
	for r.node != nil && m.GetTerm() > r.term && r.node.HasReady() {
		r.handleReady()
	}
	r.touch()
}

func (r *Replica) handleReady() {
	ready := r.node.Ready()
	if ready.HardState != nil && ready.HardState.GetTerm() > r.term {
		r.setLeader(0)
		r.term = ready.HardState.GetTerm()
		r.heardSent = 0
	}
	for _, m := range ready.Messages {
		switch m.GetTo() {
		case raft.LocalAppendThread:
			r.store(m)
		case raft.LocalApplyThread:
			r.committed = append(r.committed, m)
		default:
			r.send(m)
		}
	}
	r.probing = false
	if ready.SoftState != nil || r.leader == 0 {
		r.setLeader(NodeID(r.node.BasicStatus().Lead))
	}
	r.applyCommitted()
}

func (r *Replica) store(m *pb.Message) {
	j := &r.host.journal
	if len(m.Entries) > 0 {
		r.log.append(m.Entries)
		j.addEntries(r.id, m.Entries)
	}
	if m.Term != nil {
		j.setState(r.id, hardState{m.GetTerm(), m.GetVote(), m.GetCommit()})
	}
	switch d := (deferred{r, r.generation, m.Responses}); {
	case len(d.messages) == 0:
	case j.open != nil:
		j.open.after = append(j.open.after, d)
	case j.writing != nil:
		j.writing.after = append(j.writing.after, d)
	default:
		r.deliver(d)
	}
}

func (r *Replica) deliver(d deferred) {
	if d.generation != r.generation {
		return
	}
	for _, m := range d.messages {
		if m.GetTo() == uint64(r.host.Node) {
			_ = r.node.Step(m) // Raft refuses its own acknowledgement once it has left the group
			r.touch()
		} else {
			r.send(m)
		}
	}
}

// applyBatch is how much of the log a follower applies at a time. Applying each entry as it commits
// would find the store out of the processor's cache every time, and much more would delay a sync.
const applyBatch = 32 << 10

func (r *Replica) send(m *pb.Message) {
	out := &RaftMessage{Message: m}
	to := NodeID(m.GetTo())
	switch m.GetType() {
	case pb.MsgSnap:
		r.sendSnapshot(to)
		return
	case pb.MsgApp:
		if len(m.Entries) == 0 && !r.probing && m.GetCommit() > r.announceUpTo {
			return // it would only tell of a commit, at the price of two messages
		}
		// Raft is safe only if a replica that has a change of members knows the one before to be committed.
		reconfigures := slices.ContainsFunc(m.Entries, func(e *pb.Entry) bool { return e.GetType() != pb.EntryNormal })
		if reconfigures || r.untoldBytes >= applyBatch || r.told <= r.announceUpTo || r.id == SystemStream {
			r.told, r.untoldBytes = m.GetCommit(), 0
		}
		m.Commit = new(min(m.GetCommit(), r.told))
	case pb.MsgHeartbeat:
		out.Sent, out.Matched = r.host.Env.Now(), r.matched
	case pb.MsgHeartbeatResp:
		if to == r.heardFrom && m.GetTerm() == r.heardTerm {
			out.Sent = r.heardSent
		}
		if out.Stuck = r.stuck(); r.stalledSince == 0 {
			out.Applied = r.applied.Index
		}
	}
	r.host.Send(to, &Message{Stream: r.id, Raft: out})
}

// applyCommitted applies entries until there are no more or one is blocked.
func (r *Replica) applyCommitted() {
	for len(r.committed) > 0 {
		m := r.committed[0]
		for _, e := range m.Entries {
			if e.GetIndex() <= r.applied.Index {
				continue
			}
			if !r.apply(e) {
				if r.stalledSince == 0 {
					r.stalledSince = r.host.Env.Now()
				}
				if !r.queued {
					r.queued, r.host.stalled = true, append(r.host.stalled, r)
				}
				return
			}
			r.stalledSince = 0
		}
		r.committed[0] = nil
		r.committed = r.committed[1:]
		r.deliver(deferred{r, r.generation, m.Responses})
	}
}

func (r *Replica) apply(e *pb.Entry) bool {
	normal := e.GetType() == pb.EntryNormal
	if normal && !eachRecord(e.Data, func(record []byte) bool { return !r.machine.Blocked(record) }) {
		return false
	}
	b := r.host.Store.Batch()
	var err error
	if normal {
		eachRecord(e.Data, func(record []byte) bool {
			err = r.machine.Apply(b, record)
			return err == nil
		})
	} else {
		err = r.changeMembers(b, e)
	}
	if err == nil {
		r.applied = position{e.GetIndex(), e.GetTerm()}
		b.Set(slot(r.id, slotApplied), &r.applied)
		err = b.Commit()
	}
	if err != nil {
		r.host.Env.Fail(fmt.Errorf("applying entry %d of stream %d: %w", e.GetIndex(), r.id, err))
		return false
	}
	r.machine.Applied(r.applied.Index)
	if normal && len(e.Data) == 0 && e.GetTerm() > r.termBefore(e) {
		r.leading = r.leader == r.host.Node && e.GetTerm() == r.term
		r.machine.NewTerm(r.leading)
	}
	return true
}

// termBefore tells a term's first entry from the empty one that Raft makes of a refused membership change.
func (r *Replica) termBefore(e *pb.Entry) uint64 {
	term, _ := r.log.Term(e.GetIndex() - 1) // entries are forgotten only once applied
	return term
}

func (r *Replica) tick() {
	r.tickElection()
	r.tickSnapshots()
	limit := int(r.host.Memory / 32)
	if len(r.sending) > 0 {
		limit *= 4 // whoever is getting a snapshot needs the entries that follow it
	}
	r.log.forget(r.matched, r.applied.Index, limit)
}
