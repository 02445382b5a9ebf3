package txncoord

import (
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
)

// This file takes a rowRequest through the step function: it checks the routes, finds the context,
// and passes the ops to change.go and access.go. Rows are read afterwards, outside the step function,
// by fetch.go. Only an op that meets another transaction's lock may look one up sooner.

func (l *leader) execute(r *request, m *rowRequest) {
	if m.Commit != nil {
		if c := l.find(m.XID, m.Context); c == nil || c.asked {
			l.resumeCommit(c, r, m.XID)
			return
		}
	}
	if !l.route(r, m) {
		return
	}
	c, ok := l.contextFor(r, m)
	if !ok {
		return
	}
	if r.next == 0 {
		r.fetches = false
	}
	for ; r.next < len(m.Ops) && !m.Ops[r.next].Kind.reads(); r.next, r.since = r.next+1, 0 {
		if !l.change(r, m, &m.Ops[r.next]) {
			return
		}
	}
	switch {
	case m.Commit != nil:
		l.beginCommit(c, r, m.Commit)
	case m.Stage != 0 && !r.staged:
		l.stage(r, m)
	case l.prepareReads(r, m):
		l.finishRows(r, statusDone)
	}
}

func (l *leader) finishRows(r *request, status rowStatus) {
	r.reply.Status, r.reply.At, r.reply.Context = status, r.next, 0
	if c := r.context; c != nil {
		r.reply.Context, r.reply.Origin = c.id, c.origin
		if m := r.body.(*rowRequest); m.Commit != nil {
			// The gateway will take it that the commit has not begun, so no other copy may begin it.
			c.lastRequest = max(c.lastRequest, m.Number+1)
		}
	}
	r.fetches = r.fetches && status == statusDone
	l.world.answerRows(r)
}

// route reports whether the stream owns every partition of the request, under the epoch that the
// gateway knows. The epoch keeps a delayed request from acting on a partition that has come back.
func (l *leader) route(r *request, m *rowRequest) bool {
	r.reply.Moved, r.reply.Owners = nil, nil
	waits, previous := false, kv.PartitionID(0)
	for i := range m.Ops {
		o := &m.Ops[i]
		if o.Partition == previous {
			continue
		}
		previous = o.Partition
		switch owner, known := l.owners[o.Partition]; {
		case len(l.closed) > 0 && l.closed[o.Partition]:
			waits = true
		case !known && o.Kind == opCreate:
			l.closed[o.Partition], waits = true, true
			l.propose(&record{Kind: recordCreate, Partition: o.Partition}, logstream.Prompt)
		case owner.Epoch < o.Epoch && slices.ContainsFunc(l.arrivals, func(a *arrival) bool { return slices.Contains(a.Partitions, o.Partition) }):
			waits = true
		case owner.Epoch != o.Epoch || owner.Stream != uint32(l.id):
			r.reply.Moved, r.reply.Owners = append(r.reply.Moved, o.Partition), append(r.reply.Owners, owner)
		}
	}
	switch {
	case waits:
		l.stall(r)
	case len(r.reply.Moved) > 0:
		r.context = l.running(m.XID)
		l.finishRows(r, statusMoved)
	default:
		return true
	}
	return false
}

// contextFor finds or makes the request's context. A request that only reads may have none.
func (l *leader) contextFor(r *request, m *rowRequest) (_ *txnContext, ok bool) {
	var c *txnContext
	if m.XID != 0 {
		c = l.running(m.XID)
	}
	lost := c != nil && (c.abort || c.asked) || m.Context != 0 && (c == nil || c.id != m.Context) || r.context != nil && r.context != c
	for i := 0; i < len(m.Ops) && !lost; i++ {
		lost = m.Ops[i].Held && (c == nil || c.owner.Holder(m.Ops[i].Partition) == nil)
	}
	if c == nil && m.Joins && !lost {
		if lost = l.isOver(r, m.XID); !lost {
			c = l.newContext(identity{m.XID, r.from, m.Session, l.world.wallClock()})
		}
	}
	switch r.context = c; {
	case lost:
		l.world.answer(r, contextLost(l.id))
	case !m.Joins:
		return c, true
	case m.Number < c.lastRequest:
		l.finishRows(r, statusOutdated)
	case c.inFlight > 0:
		l.stall(r)
	default:
		if earlier := c.request; earlier != nil && earlier != r {
			l.finishRows(earlier, statusOutdated)
		}
		c.turns++
		c.lastRequest, c.request, r.turn = m.Number, nil, c.turns
		c.activeAt = max(c.activeAt, l.probedAt) // close enough, and no reading of the clock
		return c, true
	}
	return nil, false
}

// isOver reports whether a request that would make a context comes after its transaction's commit
// has begun (rule 10). Only one that has crossed the network can be that late.
func (l *leader) isOver(r *request, xid kv.XID) bool {
	if l.byXID[xid] != nil || xid < l.Expired {
		return true
	}
	if r.call != nil {
		return false
	}
	outcome, _, _ := l.lookUp(xid)
	return outcome != Aborted
}
