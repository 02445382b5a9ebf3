package txncoord

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// Driver runs a Node: it owns the clock, the network and the goroutines.
type Driver interface {
	logstream.Env
	// Lock and Unlock bracket every call into the Node. Unlock calls Settle first, and then sees to
	// the Node's log writes.
	Lock()
	Unlock()
	// Send encodes a message before it returns. The message may be lost.
	Send(to logstream.NodeID, e *Envelope)
	// Introduce says where a node can be reached.
	Introduce(node NodeRecord)
	// WallClock is only ever shown to people.
	WallClock() time.Time

	// The rest are called outside the lock. Wait and Sleep return false if the context ends first.
	Wait(ctx context.Context, signal <-chan struct{}) bool
	Sleep(ctx context.Context, d time.Duration) bool
	// Spawn runs a function that may call Wait and Sleep.
	Spawn(run func(ctx context.Context))
}

// Config is what a Node is made from.
type Config struct {
	ID     logstream.NodeID
	FS     vfs.FS
	LogDir string
	// Salt is fixed for the life of the log.
	Salt   uint32
	Store  *kv.Store
	Memory int64
	Driver Driver
	Rand   *rand.Rand
	Logger *slog.Logger
}

// Node is everything on one machine below SQL, as a step function.
type Node struct {
	id      logstream.NodeID
	driver  Driver
	store   *kv.Store
	host    *logstream.Host
	logger  *slog.Logger
	totals  Counters
	gateway *Gateway

	// inbox has the messages between this node's own streams, and later the callbacks that are due.
	// Both wait for Settle, so that no step runs inside another.
	inbox []*request
	later []func()
	// serving has the requests from other nodes that have not been answered.
	serving map[requestKey]*request

	calls
	fetcher
	membership
	mirror
	steering
	waits      map[vertex][]*wait
	lastWait   uint64
	collecting bool
}

type requestKey struct {
	from logstream.NodeID
	id   uint64
}

// Open recovers a node from its log and store. The caller holds the driver's lock.
func Open(config Config) (*Node, error) {
	n := &Node{
		id: config.ID, driver: config.Driver, store: config.Store, logger: config.Logger,
		serving: map[requestKey]*request{}, waits: map[vertex][]*wait{},
		// Starting anywhere keeps a reply meant for an earlier run from matching a call of this one.
		calls:    calls{lastCall: config.Rand.Uint64() >> 24, remote: map[uint64]*call{}, hints: map[logstream.StreamID]logstream.NodeID{}},
		steering: steering{handOverAt: map[logstream.StreamID]time.Duration{}},
	}
	n.heard = map[logstream.NodeID]time.Duration{}
	n.directory = newDirectory()
	n.gateway = newGateway(n, config.Memory)
	var err error
	n.host, err = logstream.Open(logstream.Config{
		Node: config.ID, FS: config.FS, Dir: config.LogDir, Salt: config.Salt, Store: config.Store,
		Memory: config.Memory, Env: config.Driver, Rand: config.Rand, Logger: config.Logger,
		Send:    func(to logstream.NodeID, m *logstream.Message) { n.driver.Send(to, &Envelope{Body: m}) },
		Machine: n.newStream,
	})
	if err != nil {
		return nil, err
	}
	return n, n.host.Start()
}

func (n *Node) newStream(r *logstream.Replica) logstream.Machine {
	s := &stream{state: state{id: r.ID(), store: n.store}, log: r, world: n, letGo: n.expectArrival}
	if s.id == logstream.SystemStream {
		s.system, s.committed = n, n.mirrorHolding
	}
	return s
}

// expectArrival wakes a leader whose departure came before this node's copy of the rows was ready.
func (n *Node) expectArrival(at logstream.StreamID) {
	n.later = append(n.later, func() {
		if s := n.stream(at); s != nil && s.serving() {
			s.leader.retry()
		}
	})
}

// Host returns the node's streams, whose log writes the driver carries out.
func (n *Node) Host() *logstream.Host { return n.host }

// Gateway returns the door for transactions.
func (n *Node) Gateway() *Gateway { return n.gateway }

func (n *Node) stream(id logstream.StreamID) *stream {
	if r := n.host.Replica(id); r != nil {
		return r.Machine().(*stream)
	}
	return nil
}

// leaders returns the streams that this node leads.
func (n *Node) leaders() (list []*leader) {
	for _, r := range n.host.Replicas() {
		if l := r.Machine().(*stream).leader; l != nil {
			list = append(list, l)
		}
	}
	return list
}

// Settle runs everything that earlier calls have made due.
func (n *Node) Settle() {
	defer crashOnPanic()
	for n.host.Settle() || len(n.inbox) > 0 || len(n.later) > 0 {
		for i := 0; i < len(n.inbox); i++ {
			n.admit(n.inbox[i])
		}
		clear(n.inbox)
		n.inbox = n.inbox[:0]
		for i := 0; i < len(n.later); i++ {
			n.later[i]()
		}
		clear(n.later)
		n.later = n.later[:0]
	}
}

// crashOnPanic ends the process when the step function panics on a client's goroutine. A session
// would recover and go on, with the lock held and the node's state half changed.
func crashOnPanic() {
	if cause := recover(); cause != nil {
		report := fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
		go func() { panic(report) }()
		select {}
	}
}

// Receive takes a message from another node.
func (n *Node) Receive(from logstream.NodeID, e *Envelope) {
	if m, ok := e.Body.(*logstream.Message); ok {
		if m.Raft != nil && m.Raft.Sent != 0 {
			n.heard[from] = n.now()
		}
		n.host.Receive(from, m)
		return
	}
	if e.Reply {
		n.receiveReply(from, e)
		return
	}
	r := &request{from: from, id: e.Call, to: e.Stream, hops: e.Hops, body: e.Body, seenAt: n.now()}
	if e.Call != 0 {
		key := requestKey{from, e.Call}
		if first := n.serving[key]; first != nil {
			if first.seenAt = r.seenAt; first.accepted {
				n.driver.Send(from, &Envelope{Call: e.Call, Reply: true, Body: &stillWorking{}})
			}
			return
		}
		n.serving[key] = r
	}
	n.admit(r)
}

const maxHops = 2

// admit hands a request to the stream that it is for, or turns it towards that stream's leader.
func (n *Node) admit(r *request) {
	if r.to == 0 {
		n.serveNode(r)
		return
	}
	leader := n.leaderOf(r.to)
	replica := n.host.Replica(r.to)
	switch {
	case replica != nil && (leader == n.id || replica.Leader() == 0 && replica.Members().Votes(n.id)):
		r.stream = replica.Machine().(*stream)
		r.stream.receive(r)
	case r.id != 0:
		n.answer(r, &redirect{leader})
	case leader != 0 && leader != n.id && r.hops < maxHops:
		n.driver.Send(leader, &Envelope{Stream: r.to, Hops: r.hops + 1, Body: r.body})
	}
}

func (n *Node) serveNode(r *request) {
	switch m := r.body.(type) {
	case *probe:
		n.post(m.Stream, &probeReply{Gateway: n.id, Over: n.gateway.notRunning(m.XIDs)})
	case *mirrorIndex:
		n.awaitedIndex = max(n.awaitedIndex, m.Index)
		n.checkIndex()
	case *breakWait:
		n.breakWait(m)
	case *withdrawal:
		n.abandon(requestKey{r.from, m.Call})
	case *serviceCall:
		r.accepted = true
		n.gateway.serveCall(r, m)
	default:
		n.answer(r, &redirect{})
	}
}

func (n *Node) now() time.Duration  { return n.driver.Now() }
func (n *Node) wallClock() int64    { return n.driver.WallClock().UnixMicro() }
func (n *Node) fail(err error)      { n.driver.Fail(err) }
func (n *Node) counters() *Counters { return &n.totals }

func (n *Node) post(to logstream.StreamID, m codec.Value) {
	if leader := n.leaderOf(to); leader != n.id && leader != 0 {
		n.driver.Send(leader, &Envelope{Stream: to, Body: m})
		return
	}
	if _, shared := m.(*departure); shared {
		// The two streams go on to change their own copies.
		clone := new(departure)
		if err := codec.Decode(codec.Append(nil, m), clone); err != nil {
			n.fail(err)
		}
		m = clone
	}
	n.inbox = append(n.inbox, &request{from: n.id, to: to, body: m})
}

func (n *Node) tell(to logstream.NodeID, m codec.Value) {
	if to == n.id {
		n.inbox = append(n.inbox, &request{from: n.id, body: m})
	} else {
		n.driver.Send(to, &Envelope{Body: m})
	}
}

func (n *Node) answer(r *request, reply codec.Value) {
	if r.done {
		return
	}
	if r.done = true; r.call != nil {
		n.replied(r.call, n.id, reply)
	} else if r.id != 0 {
		n.reply(r, reply)
	}
}

func (n *Node) reply(r *request, reply codec.Value) {
	delete(n.serving, requestKey{r.from, r.id})
	if rows, ok := reply.(*rowReply); ok && rows.Status == statusDone {
		ops := r.body.(*rowRequest).Ops
		for i := range ops {
			if ops[i].Kind <= opLock {
				rows.Results = append(rows.Results, ops[i].result)
			}
		}
	}
	n.driver.Send(r.from, &Envelope{Call: r.id, Reply: true, Body: reply})
}

func (n *Node) answerRows(r *request) {
	if r.leader = r.stream.leader; r.call != nil || !r.fetches || r.done {
		n.answer(r, &r.reply) // a caller on this node reads the rows itself
		return
	}
	r.done = true
	fetch := func() func() {
		feedback, err := r.fetch(n.store, n.gateway.decodeFragment)
		return func() {
			if err := n.fetched(r, feedback, err); err != nil {
				n.reply(r, &failure{pgerr.From(err)})
			} else {
				n.reply(r, &r.reply)
			}
		}
	}
	if r.body.(*rowRequest).cached(n.store) {
		n.later = append(n.later, fetch())
	} else {
		n.driver.Go(fetch)
	}
}

// fetched brings the end of a fetch back into the step function.
func (n *Node) fetched(r *request, feedback bool, err error) error {
	if _, broken := errors.AsType[storeError](err); broken {
		n.fail(err)
	}
	if feedback && r.stream.leader == r.leader && r.leader != nil {
		r.leader.learn(r)
	}
	return err
}

func (n *Node) leadership(s *stream) {
	n.later = append(n.later, func() {
		early := s.early
		s.early = nil
		for _, r := range early {
			if !r.done {
				n.admit(r)
			}
		}
		if s.serving() {
			s.leader.fetchHigh()
			s.leader.retry()
		}
		n.redispatch(s.id)
		if s.id == logstream.SystemStream {
			n.beat()
		}
		// What was sent to the last leader may have been lost with it.
		for _, l := range n.leaders() {
			l.remind(s.id)
		}
	})
}

// abandonedAfter is how long a request may wait here with no sign that anybody still wants it.
const abandonedAfter = 5 * time.Second

func (n *Node) abandon(key requestKey) {
	if r := n.serving[key]; r != nil && !r.done {
		r.done = true
		delete(n.serving, key)
	}
}

// Tick does the node's timed work. The driver calls it every logstream.TickInterval.
func (n *Node) Tick() {
	now := n.now()
	n.host.Tick()
	for key, r := range n.serving {
		if now-r.seenAt > abandonedAfter {
			n.abandon(key)
		}
	}
	for _, replica := range n.host.Replicas() {
		s := replica.Machine().(*stream)
		s.pruneEarly(now)
		switch l := s.leader; {
		case s.serving():
			l.tick(n.expiredOutcomes(), n.retention()/8)
			if len(s.early) > 0 {
				n.leadership(s)
			}
			n.advanceBarriers(l)
		case l != nil:
			l.advanceHandover()
		}
	}
	n.tickCalls(now)
	n.tickMembership(now)
	n.steer(now)
	n.collect()
}

// collect starts the next piece of garbage collection, unless one is running.
func (n *Node) collect() {
	if n.collecting {
		return
	}
	c := n.store.Collect(n.view.Horizon)
	if c == nil {
		return
	}
	n.collecting = true
	n.driver.Go(func() func() {
		err := c.Run()
		return func() {
			n.store.Collected(c)
			if n.collecting = false; err != nil {
				n.fail(err)
			}
		}
	})
}

// Close closes the log. The driver has stopped its work first.
func (n *Node) Close() error { return n.host.Close() }
