package txncoord

import (
	"errors"
	"slices"
	"time"

	"mangrove/internal/codec"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// A call is a request that this node repeats until the stream's leader, whoever that is by then,
// answers it. Unless it is cancelled it waits until its deadline, or with none until no leader has
// shown a sign of life for ten seconds.
type call struct {
	stream logstream.StreamID
	// node, if stream is zero, is the one node to ask. Such a call is never run twice. With neither,
	// the call is sent nowhere, and stands for a wait on the system stream that its maker ends.
	node     logstream.NodeID
	body     codec.Value
	deadline time.Duration
	// A call ends by waking a goroutine, or by a callback.
	waiter *waiter
	then   func(c *call)

	reply codec.Value
	err   error

	id              uint64
	open            bool
	bagPlace        // in calls.pending
	sentTo          logstream.NodeID
	sentAt, aliveAt time.Duration
	redirects       int
	// local is the request, if the leader is on this node. first is the memory for it.
	local *request
	first request
}

// waiter lets one goroutine wait for several calls.
type waiter struct {
	outstanding int
	parked      bool
	signal      chan struct{}
}

type calls struct {
	lastCall uint64
	pending  bag[*call]
	remote   map[uint64]*call
	// hints say who leads the streams that this node has no live replica of.
	hints map[logstream.StreamID]logstream.NodeID
	// stopped, once set, ends every call.
	stopped error
}

var errDeadline = errors.New("no answer in time")

const (
	// repeatInterval is how often an unanswered call is sent again. The answer may be stillWorking.
	repeatInterval = 500 * time.Millisecond
	// A replica that has heard from no leader for staleReplica is no guide to who leads.
	staleReplica = 2 * time.Second
	maxRedirects = 4
)

func (n *Node) leaderOf(id logstream.StreamID) logstream.NodeID {
	if r := n.host.Replica(id); r != nil && (r.Leader() == n.id || r.Leader() != 0 && r.Silence() < staleReplica) {
		return r.Leader()
	}
	if hint := n.hints[id]; hint != n.id {
		return hint
	}
	return 0
}

// submit starts a call. It may have ended on return.
func (n *Node) submit(c *call) {
	defer crashOnPanic()
	n.lastCall++
	c.id, c.open = n.lastCall, true
	if c.waiter != nil {
		c.waiter.outstanding++
	}
	if n.stopped != nil {
		n.complete(c, nil, n.stopped)
		return
	}
	if c.stream == 0 {
		n.dispatch(c, c.node)
	} else {
		n.dispatch(c, n.leaderOf(c.stream))
	}
	if c.open {
		n.pending.add(c)
		c.aliveAt = n.now()
	}
}

func (n *Node) dispatch(c *call, to logstream.NodeID) {
	c.withdraw()
	_, rows := c.body.(*rowRequest)
	switch c.sentTo = to; to {
	case 0:
	case n.id:
		if c.local = &c.first; c.first.id != 0 {
			c.local = new(request) // a queue may still point to the first
		}
		*c.local = request{from: n.id, id: c.id, to: c.stream, body: c.body, call: c}
		if rows {
			n.totals.LocalRequests++
		}
		n.admit(c.local)
	default:
		if rows {
			n.totals.RemoteRequests++
		}
		n.remote[c.id], c.sentAt = c, n.now()
		n.driver.Send(to, &Envelope{Call: c.id, Stream: c.stream, Body: c.body})
	}
}

// withdraw tells a leader on this node that nobody waits for its answer.
func (c *call) withdraw() {
	if r := c.local; r != nil && !r.done {
		r.done, r.listed, c.local = true, true, nil
	}
}

// cancel ends a call that its maker no longer wants. A read leaves no context for a rollback to reach,
// so its leader is told: a wait that stayed there could seem to close a deadlock.
func (n *Node) cancel(c *call, why error) {
	if m, rows := c.body.(*rowRequest); rows && !m.Joins && c.open && c.sentTo != 0 && c.sentTo != n.id {
		n.tell(c.sentTo, &withdrawal{c.id})
	}
	n.complete(c, nil, why)
}

func (n *Node) receiveReply(from logstream.NodeID, e *Envelope) {
	if c := n.remote[e.Call]; c != nil {
		n.replied(c, from, e.Body)
	}
}

func (n *Node) replied(c *call, from logstream.NodeID, reply codec.Value) {
	switch m := reply.(type) {
	case *stillWorking:
		c.aliveAt, c.redirects = n.now(), 0
	case *redirect:
		if from != c.sentTo || c.stream == 0 {
			return
		}
		if c.sentTo = 0; m.Leader != 0 && m.Leader != from && c.redirects < maxRedirects {
			c.redirects++
			n.hints[c.stream] = m.Leader
			n.later = append(n.later, func() {
				if c.open && c.sentTo == 0 {
					n.dispatch(c, m.Leader)
				}
			})
			c.first.listed = true // so that the call is not reused before that has run
		}
	case *failure:
		n.complete(c, nil, m.err)
	default:
		n.complete(c, reply, nil)
	}
}

func (n *Node) complete(c *call, reply codec.Value, err error) {
	if !c.open {
		return
	}
	c.withdraw()
	c.open, c.reply, c.err = false, reply, err
	if c.sentAt != 0 {
		delete(n.remote, c.id)
	}
	if c.bagPlace != 0 {
		n.pending.remove(c)
	}
	if c.then != nil {
		n.later = append(n.later, func() { c.then(c) })
	} else if w := c.waiter; w != nil {
		if w.outstanding--; w.outstanding == 0 && w.parked {
			w.parked = false
			w.signal <- struct{}{}
		}
	}
}

// redispatch sends a stream's calls to its new leader.
func (n *Node) redispatch(id logstream.StreamID) {
	leader := n.leaderOf(id)
	for _, c := range slices.Clone(n.pending) {
		if c.open && c.stream == id && leader != 0 && c.sentTo != leader {
			n.dispatch(c, leader)
		}
	}
}

func (n *Node) tickCalls(now time.Duration) {
	guessed := map[logstream.StreamID]bool{}
	for _, c := range slices.Clone(n.pending) {
		if c.sentTo == n.id && c.local != nil && c.local.accepted {
			c.aliveAt = now
		}
		switch {
		case !c.open:
		case c.deadline != 0 && now >= c.deadline:
			n.complete(c, nil, errDeadline)
		case c.deadline == 0 && now-c.aliveAt > unavailableAfter:
			n.complete(c, nil, unavailable(max(c.stream, logstream.SystemStream)))
		case c.stream == 0 || c.sentTo == n.id:
		case c.sentTo == 0 || now-c.sentAt >= repeatInterval:
			if !guessed[c.stream] && (c.sentTo == 0 || now-c.aliveAt >= 2*repeatInterval) {
				guessed[c.stream] = true
				n.guessLeader(c.stream)
			}
			c.redirects = 0
			n.dispatch(c, n.leaderOf(c.stream))
		}
	}
}

// guessLeader moves a stream's hint on to the next replica, which will at least know better.
func (n *Node) guessLeader(id logstream.StreamID) {
	if record := n.directory.streams[id]; record != nil && len(record.Replicas) > 0 {
		next := slices.Index(record.Replicas, n.hints[id]) + 1
		n.hints[id] = record.Replicas[next%len(record.Replicas)]
	}
}

// Stop ends every call, now and from now on, with an error for the client.
func (n *Node) Stop() {
	n.stopped = pgerr.New(pgerr.AdminShutdown, "the node is shutting down")
	for _, c := range slices.Clone(n.pending) {
		n.complete(c, nil, n.stopped)
	}
}
