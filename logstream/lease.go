package logstream

import (
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
)

const (
	// A follower promises silence for longer than the leader counts on, to allow for clocks that run
	// at different rates.
	leasePeriod   = 900 * time.Millisecond
	promisePeriod = 1000 * time.Millisecond
	// An election starts within electionSpread of the promise's end.
	electionSpread = 600 * time.Millisecond
	// A leader that has had no majority for this long steps down.
	quorumTimeout   = 2 * time.Second
	handOverTimeout = time.Second
	// A replica that has been unable to apply for this long asks for a snapshot.
	stallTimeout = time.Second

	// A stream with nothing to do sends heartbeats on one tick in quietTicks, the same one for all streams.
	quietTicks = 3

	// forcedVote is how Raft marks the election that a handover starts.
	forcedVote = "CampaignTransfer"
)

// lease is a replica's part in leases and elections.
type lease struct {
	// As a follower.
	promisedUntil, electAt time.Duration
	heardAt, heardSent     time.Duration
	heardFrom, promisedTo  NodeID
	heardTerm              uint64
	lostEntries            bool

	// As a leader.
	acknowledged map[NodeID]time.Duration // when the last heartbeat that each answered was sent
	appliedBy    map[NodeID]uint64
	leasedUntil  time.Duration
	electedAt    time.Duration
	abdicatedAt  time.Duration
	busyAt       time.Duration // when it last had anything to tell its followers
}

// Leased reports whether this replica leads, has applied all earlier terms, and can be sure that no
// other has been elected.
func (r *Replica) Leased() bool {
	return r.leading && r.abdicatedAt == 0 && (r.members.alone(r.host.Node) || r.host.Env.Now() < r.leasedUntil)
}

// Silence returns how long it is since this replica heard from a leader, or was one.
func (r *Replica) Silence() time.Duration { return r.host.Env.Now() - r.heardAt }

func (r *Replica) promise(to NodeID) {
	r.resetElection()
	r.promisedTo, r.promisedUntil = to, r.heardAt+promisePeriod
}

func (r *Replica) resetElection() {
	r.heardAt = r.host.Env.Now()
	r.electAt = r.heardAt + promisePeriod + r.jitter()
}

func (r *Replica) jitter() time.Duration {
	return time.Duration(r.host.Rand.Int64N(int64(electionSpread)))
}

// admit does the lease's bookkeeping for a message, and reports whether Raft may see it.
func (r *Replica) admit(from NodeID, m *RaftMessage) bool {
	switch m.GetType() {
	case pb.MsgVote, pb.MsgPreVote:
		now := r.host.Env.Now()
		// A leader that asks for votes has given up the lease which the promise was for.
		if string(m.Context) != forcedVote && from != r.promisedTo && (now < r.promisedUntil || r.leader == r.host.Node && now < r.leasedUntil) {
			return false
		}
		if m.GetType() == pb.MsgVote {
			r.electAt = max(r.electAt, now+electionSpread/2+r.jitter()) // give the candidate time to win
		}
	case pb.MsgTimeoutNow:
		return r.stalledSince == 0
	case pb.MsgApp:
		if m.GetTerm() >= r.term {
			r.promise(from)
		}
	case pb.MsgHeartbeat:
		if m.GetTerm() >= r.term {
			r.promise(from)
			r.heardFrom, r.heardTerm, r.heardSent, r.matched = from, m.GetTerm(), m.Sent, m.Matched
			// A leader counts on entries that this replica lacks only if the replica was destroyed.
			if r.lostEntries = m.GetCommit() > r.log.last(); r.lostEntries {
				m.Commit = nil
			}
		}
	case pb.MsgHeartbeatResp:
		if r.leader == r.host.Node && m.GetTerm() == r.term {
			r.appliedBy[from] = m.Applied
			r.acknowledge(from, m.Sent)
			if m.Stuck {
				r.sendSnapshot(from)
			}
		}
	}
	return true
}

func (r *Replica) acknowledge(from NodeID, sent time.Duration) {
	had := r.Leased()
	r.acknowledged[from] = max(r.acknowledged[from], sent)
	r.renew()
	if !had && r.Leased() {
		r.machine.LeaderChanged()
	}
}

func (r *Replica) renew() {
	from := r.majorityTime(r.members.Voters)
	if len(r.members.Outgoing) > 0 {
		from = min(from, r.majorityTime(r.members.Outgoing))
	}
	if r.leasedUntil = 0; from > 0 {
		r.leasedUntil = from + leasePeriod
	}
}

// majorityTime returns when the latest heartbeat that a majority of voters answered was sent.
func (r *Replica) majorityTime(voters []NodeID) time.Duration {
	times := make([]time.Duration, len(voters))
	for i, id := range voters {
		if times[i] = r.acknowledged[id]; id == r.host.Node {
			times[i] = r.host.Env.Now()
		}
	}
	slices.Sort(times)
	return times[(len(times)-1)/2]
}

func (r *Replica) setLeader(leader NodeID) {
	if leader == r.leader {
		return
	}
	if r.leader == r.host.Node {
		r.proposals, r.announce, r.announceUpTo, r.changingUpTo = nil, false, 0, 0
		r.stopSending()
		if r.resetElection(); r.abdicatedAt == 0 {
			r.promisedUntil = max(r.promisedUntil, r.leasedUntil)
		}
	}
	wasLeading := r.leading
	r.leader, r.leading = leader, false
	if wasLeading {
		r.machine.Follow()
	}
	if leader == r.host.Node {
		r.acknowledged, r.leasedUntil, r.abdicatedAt = map[NodeID]time.Duration{}, 0, 0
		r.electedAt, r.appliedBy = r.host.Env.Now(), map[NodeID]uint64{}
		r.promisedTo = 0
		r.host.Counters.Elections++
		r.node.Tick() // the first heartbeat, for the lease
		r.touch()
	}
	r.machine.LeaderChanged()
}

func (r *Replica) stuck() bool {
	return r.receiving == nil && (r.lostEntries || r.stalledSince != 0 && r.host.Env.Now()-r.stalledSince > stallTimeout)
}

func (r *Replica) tickElection() {
	now := r.host.Env.Now()
	if r.leader != r.host.Node {
		if now >= r.electAt {
			r.Campaign()
		}
		return
	}
	r.heardAt = now
	cutOff := !r.members.alone(r.host.Node) && now > max(r.leasedUntil, r.electedAt+leasePeriod)-leasePeriod+quorumTimeout
	unheeded := r.abdicatedAt != 0 && now-r.abdicatedAt > handOverTimeout
	if cutOff || unheeded || r.stuck() && !r.members.alone(r.host.Node) {
		if r.StepDown(); unheeded {
			r.electAt = now // it has everything, and the others need not wait out its lease
		}
		return
	}
	before := r.matched
	r.matched = r.log.last()
	r.node.WithProgress(func(_ uint64, _ raft.ProgressType, p tracker.Progress) { r.matched = min(r.matched, p.Match) })
	if before != r.log.last() || r.matched != before || !r.Leased() {
		r.busyAt = now
	}
	if now-r.busyAt < leasePeriod || r.host.ticks%quietTicks == 0 {
		r.node.Tick()
		r.touch()
	}
}

// Campaign starts an election, unless this replica has promised not to or is not fit to lead.
func (r *Replica) Campaign() {
	now := r.host.Env.Now()
	if now < r.promisedUntil && !r.members.alone(r.host.Node) || r.stalledSince != 0 || !r.members.Votes(r.host.Node) {
		return
	}
	r.electAt = now + electionSpread/2 + r.jitter()
	_ = r.node.Campaign() // Raft declines silently, and the timer tries again
	r.touch()
}

// HandOver gives up the lease for the rest of the term and asks another voter to take the lead. The
// request forces a vote however late it arrives, so if nothing comes of it this replica steps down.
func (r *Replica) HandOver(to NodeID) {
	r.abdicatedAt = r.host.Env.Now()
	r.node.TransferLeader(uint64(to))
	r.touch()
}

// StepDown ends this replica's term, as if it had heard of a later one.
func (r *Replica) StepDown() {
	self := uint64(r.host.Node)
	_ = r.node.Step(&pb.Message{Type: pb.MsgHeartbeatResp.Enum(), From: &self, To: &self, Term: new(r.term + 1)})
	r.setLeader(0)
	r.touch()
}
