package txncoord

import (
	"maps"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

const (
	// resendInterval is how long a message may go unanswered before it is sent again.
	resendInterval = 300 * time.Millisecond
	// A running context that has been idle for probeInterval makes its leader ask the gateway about
	// it. A gateway that has been silent for gatewayTimeout loses its running contexts.
	probeInterval  = time.Second
	gatewayTimeout = 5 * time.Second
	// unavailableAfter is how long work waits for a stream before it fails with 57P03.
	unavailableAfter = 10 * time.Second
)

// tick does a serving leader's timed work. Outcomes below expired are no longer needed, and the
// mark is moved no more often than every pause.
func (l *leader) tick(expired kv.XID, pause time.Duration) {
	now := l.world.now()
	l.fetchHigh()
	for _, c := range slices.Clone(l.all) {
		if c.phase != running && c.phase != gone && now-c.activeAt >= resendInterval {
			l.nag(c)
		}
		for _, r := range c.watchers {
			l.checkWait(r, now)
		}
		if c.request != nil && !c.asked {
			l.checkWait(c.request, now)
		}
	}
	for _, r := range l.stalled {
		if l.inTransit != nil && now-max(r.since, l.closedAt) > unavailableAfter {
			l.world.answer(r, &failure{unavailable(l.inTransit.To)})
		}
	}
	if l.progress == handoffDeparting && l.departure != nil && now >= l.resendAt {
		l.sendDeparture()
	}
	if now-l.probedAt >= probeInterval {
		l.probeGateways(now)
		l.tidy()
	}
	if expired > l.Expired && l.newestOutcome >= max(l.Expired, 1) && now-l.expiredAt >= pause {
		l.expiredAt = now
		l.propose(&record{Kind: recordExpire, XID: expired}, logstream.Lazy)
	}
	l.retry()
}

// remind repeats at once what awaits an answer from a stream whose leader has changed.
func (l *leader) remind(changed logstream.StreamID) {
	if !l.serving() {
		return
	}
	for _, c := range slices.Clone(l.all) {
		concerned := changed == l.id || c.parent.Stream == changed || slices.ContainsFunc(c.children, func(e edge) bool { return e.Stream == changed })
		if concerned && c.phase != running && c.phase != gone {
			l.nag(c)
		}
	}
	if l.progress == handoffDeparting && l.departure != nil && l.departure.To == changed {
		l.sendDeparture()
	}
	l.drain()
}

// checkWait ends a wait that has outlasted lock_timeout, or whose end depends on a stream that is down.
func (l *leader) checkWait(r *request, now time.Duration) {
	if r.done {
		return
	}
	if timeout := r.body.(*rowRequest).LockTimeout; timeout > 0 && now-r.since >= timeout && (r.blocker == nil || r.blocker.phase == running) {
		l.failWait(r, lockTimeout())
		return
	}
	if now-r.since < unavailableAfter {
		return
	}
	for _, o := range r.obstacles() {
		if c := contextOf(o.Owner); c.phase == prepared && now-c.preparedAt >= unavailableAfter {
			l.failWait(r, l.inDoubt(c))
			return
		}
	}
}

func (l *leader) inDoubt(c *txnContext) *failure {
	return &failure{unavailable(l.awaited(c)).WithDetail("Transaction %d holds what this statement needs, and is in doubt until then.", c.XID)}
}

// awaited returns the stream that a prepared context is waiting to hear from.
func (l *leader) awaited(c *txnContext) logstream.StreamID {
	if i := slices.IndexFunc(c.children, func(e edge) bool { return !e.votedYes() }); i >= 0 {
		return c.children[i].Stream
	}
	if c.held && l.inTransit != nil {
		return l.inTransit.To
	}
	return c.parent.Stream
}

func (l *leader) failWait(r *request, why *failure) {
	if c := r.context; c != nil && c.request == r {
		c.request = nil
		l.locks.StopWaiting(&c.owner)
	}
	l.world.answer(r, why)
}

// probeGateways finds the running contexts whose rollback was lost, or whose gateway has died or left.
func (l *leader) probeGateways(now time.Duration) {
	l.probedAt = now
	idle := map[logstream.NodeID][]kv.XID{}
	for _, c := range slices.Clone(l.all) {
		switch {
		case c.phase != running || c.asked:
		case l.world.removed(c.Gateway) || now-max(c.activeAt, l.gatewayHeard[c.Gateway]) > gatewayTimeout:
			c.abort = true
			l.advance(c)
		case now-c.activeAt >= probeInterval:
			idle[c.Gateway] = append(idle[c.Gateway], c.XID)
		}
	}
	for _, gateway := range slices.Sorted(maps.Keys(idle)) {
		l.world.tell(gateway, &probe{l.id, idle[gateway]})
	}
}

func (l *leader) probed(m *probeReply) {
	l.gatewayHeard[m.Gateway] = l.world.now()
	for _, xid := range m.Over {
		if c := l.running(xid); c != nil && !c.asked {
			c.abort = true
			l.advance(c)
		}
	}
}

// tidy clears up what transactions leave in partitions: staged writes that were rolled back, a
// partition whose creation was, and a dropped one that no snapshot needs any more.
func (l *leader) tidy() {
	for _, id := range slices.Sorted(maps.Keys(l.suspects)) {
		p := l.partition(id)
		if p == nil {
			delete(l.suspects, id)
			continue
		}
		holders, undecided := l.locks.Holders(id), p.Undecided()
		switch {
		case l.closed[id]:
		case len(holders) == 0 && (p.SchemaAt == 0 || p.Schema == kv.Dropped && p.SchemaAt <= l.store.Horizon()):
			l.closed[id] = true
			l.propose(&record{Kind: recordDrop, Partition: id}, logstream.Lazy)
		case len(undecided) > 0:
			for _, xid := range undecided {
				if !slices.ContainsFunc(holders, func(h *kv.Holder) bool { return h.Owner.XID == xid }) {
					l.propose(&record{Kind: recordUnstage, XID: xid, Partition: id}, logstream.Lazy)
				}
			}
		case p.SchemaAt != 0 && p.Schema != kv.Dropped && !slices.ContainsFunc(holders, (*kv.Holder).ChangesSchema):
			delete(l.suspects, id)
		}
	}
}
