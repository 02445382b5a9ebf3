package txncoord

import (
	"slices"
	"sync/atomic"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

const (
	beatInterval     = 200 * time.Millisecond
	defaultRetention = 30 * time.Minute
)

// membership is a node's side of the heartbeats.
type membership struct {
	// view is the last answer, and viewAt when its heartbeat was sent.
	view           heartbeatReply
	viewAt, beatAt time.Duration
	// beating says that a heartbeat is unanswered, and again that another is wanted straight after.
	beating, again bool
	incarnation    kv.Timestamp
	// leaseEnd is when the mirror stops being trustworthy. Statements read it without the lock.
	leaseEnd atomic.Int64
	// awaitedIndex is one that the system stream's leader wants to hear that this node has applied.
	awaitedIndex uint64
	// heard is when each node last sent a Raft heartbeat or answered one.
	heard map[logstream.NodeID]time.Duration

	// ages are samples of the oldest running transaction. One from a retention period ago bounds
	// the outcomes that may expire, with no need to relate ids to any clock.
	ages []age
}

type age struct {
	at     time.Duration
	oldest kv.XID
}

func (n *Node) tickMembership(now time.Duration) {
	n.checkFence(now)
	if now-n.beatAt >= beatInterval-logstream.TickInterval/2 || len(n.waits) > 0 {
		n.beat()
	}
}

// checkFence gives up what the cluster is about to take back from a node that it cannot hear.
func (n *Node) checkFence(now time.Duration) {
	if n.incarnation != 0 && now-n.viewAt > fenceAfter {
		n.incarnation = 0
		n.gateway.fence()
	}
}

func (n *Node) beat() {
	if n.again = n.beating; n.beating {
		return
	}
	m := &heartbeat{Incarnation: n.incarnation, Applied: n.appliedAt, Draining: n.draining, Waits: n.reportWaits()}
	m.OldestSnapshot, m.OldestXID = n.gateway.oldest()
	for _, l := range n.leaders() {
		r := n.host.Replica(l.id)
		m.Streams = append(m.Streams, streamReport{l.id, n.id, r.Term(), r.Applied(), r.Lag(), r.Members()})
		for _, c := range l.all {
			m.OldestXID = min(m.OldestXID, c.XID)
		}
	}
	sent := n.now()
	n.beating, n.beatAt = true, sent
	n.submit(&call{stream: logstream.SystemStream, body: m, deadline: sent + mirrorLease/2, then: func(c *call) {
		n.beating = false
		if reply, ok := c.reply.(*heartbeatReply); ok {
			n.accept(reply, sent)
		}
		if n.again && n.stopped == nil {
			n.beat()
		}
	}})
}

func (n *Node) accept(reply *heartbeatReply, sent time.Duration) {
	now := n.now()
	n.checkFence(now)
	n.view, n.viewAt, n.lastSeen = *reply, sent, max(n.lastSeen, reply.Now)
	if n.incarnation == 0 {
		n.incarnation, n.again = reply.Now, true
	}
	for _, report := range reply.Streams {
		if n.hints[report.ID] != report.Leader {
			n.hints[report.ID] = report.Leader
			n.redispatch(report.ID)
		}
	}
	retention := n.retention()
	if last := len(n.ages) - 1; last < 0 || now-n.ages[last].at >= min(retention/64, time.Minute) {
		n.ages = append(n.ages, age{now, reply.OldestXID})
	}
	for len(n.ages) > 1 && now-n.ages[1].at >= retention {
		n.ages = n.ages[1:]
	}
	n.directory.pruneRoutes(reply.Now, reply.Horizon)
	n.checkIndex()
}

// checkIndex acts on how far the system stream has been applied here.
func (n *Node) checkIndex() {
	if n.viewAt != 0 && n.appliedAt >= n.view.Index && n.directory.nodes[n.id] != nil {
		n.leaseEnd.Store(int64(n.viewAt + mirrorLease))
	}
	if n.awaitedIndex != 0 && n.appliedAt >= n.awaitedIndex {
		n.awaitedIndex = 0
		n.later = append(n.later, n.beat)
	}
	n.gateway.changed()
}

func (n *Node) mirrorLeased(now time.Duration) bool { return now < time.Duration(n.leaseEnd.Load()) }

func (n *Node) retention() time.Duration {
	return n.directory.duration("mangrove.outcome_retention", defaultRetention)
}

// expiredOutcomes returns an id below which every transaction ended over a retention period ago.
func (n *Node) expiredOutcomes() kv.XID {
	if len(n.ages) == 0 || n.now()-n.ages[0].at < n.retention() {
		return 0
	}
	return n.ages[0].oldest
}

// report returns what the cluster last said of a node.
func (n *Node) report(id logstream.NodeID) nodeReport {
	if i := slices.IndexFunc(n.view.Nodes, func(r nodeReport) bool { return r.ID == id }); i >= 0 {
		return n.view.Nodes[i]
	}
	return nodeReport{ID: id}
}

func (n *Node) live(id logstream.NodeID) bool {
	if now := n.now(); id != n.id && now-n.viewAt > mirrorLease {
		return n.heard[id] != 0 && now-n.heard[id] < mirrorLease
	}
	return id == n.id || n.report(id).Live
}

// gaveUp reports whether a node has certainly given up whatever it took on trust at a timestamp.
func (n *Node) gaveUp(id logstream.NodeID, at kv.Timestamp) bool {
	return at < n.report(id).DeadBelow || n.removed(id)
}

func (n *Node) removed(id logstream.NodeID) bool {
	record := n.directory.nodes[id]
	return record != nil && record.Removed
}
