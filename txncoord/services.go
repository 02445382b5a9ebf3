package txncoord

import (
	"maps"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// The system stream's leader hears from every node a few times a second. From those heartbeats it
// works out who is alive, which versions and outcomes are still needed, and who is deadlocked.

const (
	// mirrorLease is how long after sending a heartbeat a node may trust its mirror of the catalog.
	mirrorLease = 2 * time.Second
	// A node that has had no answer for fenceAfter gives up what it holds on trust: its advisory
	// locks, and the transactions that have an id but no context. The cluster waits for silentAfter.
	fenceAfter  = 5 * time.Second
	silentAfter = 6 * time.Second
)

// services is what the system stream's leader keeps. A new leader starts by assuming that it has
// just heard from everybody, and that each still needs everything.
type services struct {
	oracle
	since    time.Duration
	members  map[logstream.NodeID]*member
	reports  map[logstream.StreamID]streamReport
	barriers []*pendingBarrier
}

type member struct {
	heartbeat
	known                  bool
	heardAt, heardBeforeAt time.Duration
	deadBelow              kv.Timestamp
	// waitSeenAt is when each of its waits was first reported.
	waitSeenAt map[waitEdge]time.Duration
}

type pendingBarrier struct {
	request *request
	since   time.Duration
	// undecided are the contexts that may already have been reported as committed.
	undecided []*txnContext
	flushed   bool
	index     uint64
	// leases are when those granted before the index run out.
	leases map[logstream.NodeID]time.Duration
}

func (s *services) requests() (list []*request) {
	for _, b := range s.barriers {
		list = append(list, b.request)
	}
	return list
}

// services returns the system stream's leader, with its services started.
func (n *Node) services(l *leader) *leader {
	if l.services == nil {
		l.services = &services{
			oracle: oracle{last: max(l.Ceiling, firstTimestamp)}, since: n.now(),
			members: map[logstream.NodeID]*member{}, reports: map[logstream.StreamID]streamReport{},
		}
		for _, report := range n.view.Streams {
			l.services.reports[report.ID] = report
		}
	}
	return l
}

func (s *services) member(id logstream.NodeID) *member {
	if s.members[id] == nil {
		s.members[id] = &member{heardAt: s.since}
	}
	return s.members[id]
}

func (n *Node) serveSystem(l *leader, r *request) {
	switch m := r.body.(type) {
	case *timestampRequest:
		if first, ok := n.services(l).issue(m.Count); ok {
			n.answer(r, &timestampReply{first})
		} else {
			l.stall(r)
		}
	case *heartbeat:
		if now, ok := n.services(l).issue(1); ok {
			n.hear(l, r, m, now)
		} else {
			l.stall(r)
		}
	case *barrier:
		b := &pendingBarrier{request: r, since: n.now()}
		for _, c := range l.all {
			if c.phase == prepared && (m.AllPrepared || c.XID == m.XID) {
				b.undecided = append(b.undecided, c)
			}
		}
		r.listed = true
		n.services(l).services.barriers = append(l.services.barriers, b)
		n.advanceBarriers(l)
	}
}

func (n *Node) hear(l *leader, r *request, m *heartbeat, ts kv.Timestamp) {
	s, now := l.services, n.now()
	from := s.member(r.from)
	from.heartbeat, from.known, from.heardBeforeAt, from.heardAt = *m, true, from.heardAt, now
	from.deadBelow = max(from.deadBelow, m.Incarnation)
	for _, report := range m.Streams {
		if known := s.reports[report.ID]; report.Term > known.Term || report.Term == known.Term && report.Applied >= known.Applied {
			s.reports[report.ID] = report
		}
	}
	reply := s.describe(&n.directory, ts, now)
	reply.Index = n.mirroredAt
	n.answer(r, reply)
	n.detectDeadlocks(s, from)
	n.advanceBarriers(l)
}

// describe sums up the cluster at a timestamp that has just been issued.
func (s *services) describe(d *directory, ts kv.Timestamp, now time.Duration) *heartbeatReply {
	reply := &heartbeatReply{Now: ts, Horizon: ts, OldestXID: kv.XID(ordinal(ts))}
	for _, id := range d.memberIDs() {
		each := s.member(id)
		if now-each.heardAt > silentAfter {
			each.deadBelow = ts
		} else {
			reply.Horizon, reply.OldestXID = min(reply.Horizon, each.OldestSnapshot), min(reply.OldestXID, each.OldestXID)
		}
		live := now-each.heardAt < mirrorLease && (each.known || now-s.since < mirrorLease/4)
		reply.Nodes = append(reply.Nodes, nodeReport{id, live, each.Draining, each.deadBelow})
	}
	for _, id := range slices.Sorted(maps.Keys(s.reports)) {
		if d.streams[id] != nil {
			reply.Streams = append(reply.Streams, s.reports[id])
		}
	}
	return reply
}

func (n *Node) advanceBarriers(l *leader) {
	if s := l.services; s != nil && l.serving() {
		s.barriers = slices.DeleteFunc(s.barriers, func(b *pendingBarrier) bool { return b.request.done || n.passed(l, b) })
	}
}

// passed takes a barrier as far as it can go, and reports whether it has been answered.
func (n *Node) passed(l *leader, b *pendingBarrier) bool {
	s, m := l.services, b.request.body.(*barrier)
	if b.index == 0 {
		if i := slices.IndexFunc(b.undecided, func(c *txnContext) bool { return c.phase == prepared }); i >= 0 {
			givesUp := m.AllPrepared && n.now()-b.since >= unavailableAfter
			if givesUp {
				n.answer(b.request, l.inDoubt(b.undecided[i]))
			}
			return givesUp
		}
		// The mirror follows the log, so the notes of those releases have to be applied.
		if !b.flushed {
			for _, c := range l.all {
				if c.phase == released || c.phase == committing {
					b.undecided = append(b.undecided, c)
				}
			}
			b.flushed = true
			if len(b.undecided) > 0 {
				l.propose(&record{Kind: recordNothing}, logstream.Announced)
			}
		}
		if slices.ContainsFunc(b.undecided, func(c *txnContext) bool { v := l.votes[c.id]; return v != nil && v.Commit == 0 }) {
			return false
		}
		b.index, b.leases = max(n.mirroredAt, 1), map[logstream.NodeID]time.Duration{}
		n.host.Replica(l.id).Announce()
		for _, id := range n.directory.memberIDs() {
			if m.Everywhere && id != n.id {
				b.leases[id] = s.member(id).heardAt + mirrorLease + mirrorLease/10
				n.tell(id, &mirrorIndex{b.index})
			}
		}
	}
	for id, end := range b.leases {
		if s.member(id).Applied < b.index && n.now() < end {
			return false
		}
	}
	n.answer(b.request, &mirrorIndex{b.index})
	return true
}
