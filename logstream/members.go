package logstream

import (
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
	"google.golang.org/protobuf/proto"

	"mangrove/internal/codec"
	"mangrove/kv"
)

// Members is a stream's configuration. During joint consensus Outgoing holds the voters from before.
type Members struct {
	Voters, Learners       []NodeID
	Outgoing, NextLearners []NodeID
	AutoLeave              bool
}

// Code implements codec.Value.
func (m *Members) Code(c *codec.Coder) {
	for _, list := range [...]*[]NodeID{&m.Voters, &m.Learners, &m.Outgoing, &m.NextLearners} {
		codec.Uints(c, list)
	}
	c.Flags(&m.AutoLeave)
}

func convert[To, From ~uint32 | ~uint64](from []From) (to []To) {
	for _, id := range from {
		to = append(to, To(id))
	}
	return to
}

func (m *Members) raft() *pb.ConfState {
	return &pb.ConfState{
		Voters: convert[uint64](m.Voters), Learners: convert[uint64](m.Learners),
		VotersOutgoing: convert[uint64](m.Outgoing), LearnersNext: convert[uint64](m.NextLearners),
		AutoLeave: new(m.AutoLeave),
	}
}

// Votes reports whether a node is a voter.
func (m Members) Votes(id NodeID) bool {
	return slices.Contains(m.Voters, id) || slices.Contains(m.Outgoing, id)
}

// Has reports whether a node has a replica.
func (m Members) Has(id NodeID) bool { return m.Votes(id) || slices.Contains(m.Learners, id) }

func (m *Members) alone(id NodeID) bool {
	return len(m.Voters) == 1 && m.Voters[0] == id && len(m.Outgoing) == 0
}

// Members returns the configuration that this replica has applied. Its slices are never changed.
func (r *Replica) Members() Members { return r.members }

func (r *Replica) changeMembers(b *kv.Batch, e *pb.Entry) error {
	var change pb.ConfChangeV2
	if err := proto.Unmarshal(e.Data, &change); err != nil {
		return err
	}
	s := r.node.ApplyConfChange(&change)
	r.members = Members{
		convert[NodeID](s.Voters), convert[NodeID](s.Learners),
		convert[NodeID](s.VotersOutgoing), convert[NodeID](s.LearnersNext), s.GetAutoLeave(),
	}
	r.membersAt = e.GetIndex()
	b.Set(slot(r.id, slotMembers), &r.members)
	if r.leader == r.host.Node {
		r.renew()
	}
	r.touch()
	return nil
}

// caughtUpWithin is how many entries behind a replica may be and still take over or vote.
const caughtUpWithin = 256

// Current reports whether, as the leader sees it, a replica is in touch and nearly up to date.
func (r *Replica) Current(id NodeID) (current bool) {
	if id == r.host.Node {
		return true
	}
	r.node.WithProgress(func(each uint64, _ raft.ProgressType, p tracker.Progress) {
		if each == uint64(id) {
			current = p.State == tracker.StateReplicate && p.Match+caughtUpWithin >= r.applied.Index
		}
	})
	// Raft will not campaign on a replica that has a change of members still to apply.
	return current && r.appliedBy[id] >= max(r.membersAt, 1) && r.inTouch(id) && r.outgoingTo(id) == nil
}

// MajorityApplied reports whether, as the leader has heard, most voters have applied an entry.
func (r *Replica) MajorityApplied(index uint64) bool {
	count := 0
	for _, id := range r.members.Voters {
		if id == r.host.Node && r.applied.Index >= index || r.appliedBy[id] >= index {
			count++
		}
	}
	return 2*count > len(r.members.Voters)
}

func (r *Replica) inTouch(id NodeID) bool {
	sent := r.acknowledged[id]
	return sent != 0 && r.host.Env.Now()-sent < 500*time.Millisecond
}

// Lag returns how many entries the slowest replica lacks.
func (r *Replica) Lag() uint64 { return r.log.last() - min(r.matched, r.log.last()) }

// Backlog returns the bytes of entries that a replica which is in touch has yet to acknowledge.
func (r *Replica) Backlog() (bytes int) {
	slowest := r.log.last()
	r.node.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		if p.State == tracker.StateReplicate && r.inTouch(NodeID(id)) {
			slowest = min(slowest, p.Match)
		}
	})
	for _, e := range r.log.entries[max(slowest, r.log.before.Index)-r.log.before.Index:] {
		bytes += len(e.Data)
	}
	return bytes
}

// Reconfigure takes the leader's next step towards a configuration: new replicas join as learners,
// and once they are current the voters change by joint consensus. It returns false when the next step
// is to remove the leader, which has to hand over first.
func (r *Replica) Reconfigure(voters, learners []NodeID) bool {
	m := &r.members
	if len(m.Outgoing) > 0 || len(voters) == 0 {
		return true
	}
	change := func(kind pb.ConfChangeType, id NodeID) *pb.ConfChangeSingle {
		return &pb.ConfChangeSingle{Type: kind.Enum(), NodeId: new(uint64(id))}
	}
	wanted := slices.Concat(voters, learners)
	if i := slices.IndexFunc(wanted, func(id NodeID) bool { return !m.Has(id) }); i >= 0 {
		r.proposeChange(pb.ConfChangeTransitionAuto, change(pb.ConfChangeAddLearnerNode, wanted[i]))
		return true
	}
	if i := slices.IndexFunc(m.Learners, func(id NodeID) bool { return !slices.Contains(wanted, id) }); i >= 0 {
		r.proposeChange(pb.ConfChangeTransitionAuto, change(pb.ConfChangeRemoveNode, m.Learners[i]))
		return true
	}
	var changes []*pb.ConfChangeSingle
	current := 0
	for _, id := range voters {
		if r.Current(id) {
			current++
		} else if !m.Votes(id) {
			return true
		}
		if !m.Votes(id) {
			changes = append(changes, change(pb.ConfChangeAddNode, id))
		}
	}
	staying := slices.Contains(voters, r.host.Node)
	if !staying && slices.ContainsFunc(voters, func(id NodeID) bool { return m.Votes(id) && r.Current(id) }) {
		return false
	}
	for _, id := range m.Voters {
		if id != r.host.Node && !slices.Contains(voters, id) {
			changes = append(changes, change(pb.ConfChangeAddLearnerNode, id))
		}
	}
	if len(changes) > 0 && 2*current > len(voters) {
		r.proposeChange(pb.ConfChangeTransitionJointImplicit, changes...)
	}
	return true
}

func (r *Replica) proposeChange(transition pb.ConfChangeTransition, changes ...*pb.ConfChangeSingle) {
	if r.applied.Index < r.changingUpTo {
		return
	}
	r.changingUpTo = r.log.last() + 1
	r.announceUpTo = r.changingUpTo + 2
	_ = r.node.ProposeConfChange(&pb.ConfChangeV2{Transition: transition.Enum(), Changes: changes}) // tried again next tick
	r.touch()
}
