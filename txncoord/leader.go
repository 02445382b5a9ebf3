package txncoord

import (
	"maps"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// leader is what a stream has only while this node leads it. Losing the lead discards it whole,
// and with it every context that has not voted (rule 1).
type leader struct {
	*stream
	contexts
	locks       *kv.Locks
	lastContext contextID
	claims      []kv.Claim // memory for stage

	// high is at or above every snapshot served and every version committed here. A new leader
	// cannot know those, so it chooses no version until it has a fresh timestamp (rule 11).
	high            kv.Timestamp
	fresh, fetching bool

	// unnoted contexts have been released, and the log may not say so yet.
	unnoted []*txnContext

	// stalled requests wait for some record to be applied. ready ones are about to be run again.
	stalled, ready []*request
	// closed partitions are being made, moved or dropped.
	closed map[kv.PartitionID]bool
	// suspects may need clearing up after a transaction: see tidy.
	suspects map[kv.PartitionID]bool

	handoffs
	// successor is the node that the stream is being handed to.
	successor            logstream.NodeID
	handingOverAt        time.Duration
	handedOver, draining bool

	gatewayHeard map[logstream.NodeID]time.Duration
	probedAt     time.Duration
	expiredAt    time.Duration

	// services is set on the system stream.
	services *services
}

func newLeader(s *stream, inherited *handover) *leader {
	l := &leader{
		stream:       s,
		contexts:     contexts{byXID: map[kv.XID]*txnContext{}},
		locks:        kv.NewLocks(),
		lastContext:  contextID(s.log.Term() << 40),
		closed:       map[kv.PartitionID]bool{},
		suspects:     map[kv.PartitionID]bool{},
		gatewayHeard: map[logstream.NodeID]time.Duration{},
	}
	for id := range s.owners {
		l.suspects[id] = true
	}
	for _, id := range slices.Sorted(maps.Keys(s.votes)) {
		l.revive(s.votes[id])
	}
	if inherited != nil {
		l.inherit(inherited)
	}
	l.resumeDeparture()
	return l
}

func (l *leader) ref(c *txnContext) ref { return ref{l.id, c.id} }

func (l *leader) newContext(who identity) *txnContext {
	l.lastContext++
	return l.addContext(who, l.lastContext)
}

func (l *leader) addContext(who identity, id contextID) *txnContext {
	c := &txnContext{identity: who, id: id, activeAt: l.world.now()}
	c.origin = l.ref(c)
	l.add(c)
	return c
}

// revive rebuilds a context from its logged vote. The votes of its children are asked for again.
func (l *leader) revive(v *vote) {
	c := l.addContext(v.identity, v.Context)
	for _, child := range v.Children {
		c.adopt(child)
	}
	c.phase, c.parent, c.root, c.asked = prepared, v.Parent, v.Parent == ref{}, true
	c.owner.Prepared, c.decision = v.Version, v.Commit
	c.preparedAt, c.activeAt = c.activeAt, 0
	for _, child := range v.Pending {
		c.adopt(child)
	}
	for i := range v.Holdings {
		l.locks.Restore(&c.owner, &v.Holdings[i])
	}
	if v.Committed {
		c.phase = committed
	} else if v.Commit != 0 {
		c.phase = released
	}
}

// resign returns the requests that were in progress, for the next leader.
func (l *leader) resign() []*request {
	requests := slices.Concat(l.stalled, l.ready, l.handoffRequests())
	for _, c := range l.all {
		requests = append(requests, c.watchers...)
		if c.request != nil {
			requests = append(requests, c.request)
		}
	}
	if l.services != nil {
		requests = append(requests, l.services.requests()...)
	}
	for _, r := range requests {
		r.accepted, r.listed = false, true
		r.context, r.blocker, r.next, r.staged, r.since = nil, nil, 0, false, 0
	}
	return requests
}

func (l *leader) propose(r *record, urgency logstream.Urgency) {
	if r.Kind != recordRelease && r.Kind != recordCommit && r.Kind != recordForget {
		l.noteReleases()
	}
	if r.Kind != recordCeiling {
		l.world.counters().Records++
	}
	l.log.Propose(r, urgency)
}

// serve takes a request while the leader holds its lease.
func (l *leader) serve(r *request) {
	if r.done {
		return
	}
	r.accepted = true
	l.fetchHigh()
	switch m := r.body.(type) {
	case *rowRequest:
		l.execute(r, m)
	case *treeMessage:
		l.step(m)
	case *outcomeQuery:
		l.answerOutcome(r, m)
	case *probeReply:
		l.probed(m)
	case *handoffRequest:
		l.queueHandoff(r)
	case *departure:
		l.queueArrival(m)
	case *receipt:
		l.completeDeparture(m)
	default:
		if l.system != nil {
			l.system.serveSystem(l, r)
		}
	}
	l.drain()
}

func (l *leader) fetchHigh() {
	if l.fresh || l.fetching {
		return
	}
	l.fetching = true
	l.world.timestamp(func(ts kv.Timestamp) {
		l.high, l.fresh, l.fetching = max(l.high, ts), ts != 0, false
		if l.stream.leader == l && l.fresh {
			l.advanceAll()
			l.retry()
		}
	})
}

func (l *leader) advanceAll() {
	for _, c := range slices.Clone(l.all) {
		l.advance(c)
	}
}

// applied reacts to one of this leader's own records, once its effects are in the store.
func (l *leader) applied(r *record) {
	switch r.Kind {
	case recordOnePhase, recordPrepare, recordCommit:
		l.logged(l.find(r.XID, r.Context), r.Kind)
	case recordStage, recordLoad:
		l.staged(r)
	case recordCreate:
		delete(l.closed, r.Partition)
		l.suspects[r.Partition] = true
	case recordDrop:
		delete(l.closed, r.Partition)
		l.locks.Forget(r.Partition)
	case recordOut:
		l.sendDeparture()
	case recordIn:
		l.arrived(r.Departure, r.Landings)
	case recordDone:
		l.departed(r.Receipt)
	case recordHandover:
		l.log.HandOver(l.successor)
	case recordRelease, recordForget, recordUnstage, recordExpire, recordCeiling, recordNothing:
	}
}

func (l *leader) stall(r *request) {
	if r.listed = true; r.since == 0 {
		r.since = l.world.now()
	}
	l.stalled = append(l.stalled, r)
}

// retry goes on with whatever was waiting for records to be applied.
func (l *leader) retry() {
	l.ready = append(l.ready, l.stalled...)
	clear(l.stalled)
	l.stalled = l.stalled[:0]
	l.advanceHandoffs()
	l.advanceHandover()
	l.drain()
}

// drain runs the requests whose waits have ended. Running one may end the waits of others.
func (l *leader) drain() {
	if l.draining {
		return
	}
	l.draining = true
	for i, j := 0, 0; i < len(l.locks.Woken) || j < len(l.ready); {
		var r *request
		if i < len(l.locks.Woken) {
			if c := contextOf(l.locks.Woken[i]); !c.asked {
				r, c.request = c.request, nil
			}
			i++
		} else {
			r, j = l.ready[j], j+1
		}
		if r != nil && !r.done {
			r.blocker = nil
			l.receive(r)
		}
	}
	clear(l.ready)
	clear(l.locks.Woken)
	l.ready, l.locks.Woken, l.draining = l.ready[:0], l.locks.Woken[:0], false
	if l.services != nil && len(l.services.barriers) > 0 {
		l.system.advanceBarriers(l)
	}
}

// wakeWatchers runs again the requests that wait for c, which has freed something.
func (l *leader) wakeWatchers(c *txnContext) {
	l.ready = append(l.ready, c.watchers...)
	c.watchers = nil
}
