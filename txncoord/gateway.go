package txncoord

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// Gateway is a node's door to the cluster's data. It is safe for concurrent use. Errors meant for
// the client are *pgerr.Error; a call ended by its context returns context.Cause.
type Gateway struct {
	node   *Node
	driver Driver
	// A transaction stages its writes once they take this many bytes, and then at every quarter of it.
	stageFrom int

	// The driver's lock guards these.
	txns         bag[*Txn] // those that have an id or a snapshot
	xids, unique block
	watchers     []*watcher
	advisory     map[advisoryKey]advisoryHolder
	lastAdvisory uint64
	advisoryLost func(SessionID)

	services  sync.Map // name to func([]byte) ([]byte, error)
	fragments atomic.Pointer[func([]byte) (Fragment, error)]
}

func newGateway(n *Node, memory int64) *Gateway {
	g := &Gateway{node: n, driver: n.driver, stageFrom: int(min(memory/64, 16<<20)), advisory: map[advisoryKey]advisoryHolder{}}
	g.Handle(inspectService, g.serveInspection)
	g.Handle(digestService, g.serveDigest)
	return g
}

func (g *Gateway) lock() *Node {
	g.driver.Lock()
	return g.node
}

func (g *Gateway) unlock() { g.driver.Unlock() }

// NodeID returns this node's id.
func (g *Gateway) NodeID() logstream.NodeID { return g.node.id }

// Driver returns what the gateway runs on, for background work that should run on it too.
func (g *Gateway) Driver() Driver { return g.driver }

func newWaiter() *waiter { return &waiter{signal: make(chan struct{}, 1)} }

// await gives up the lock, which the caller holds, and waits for the waiter's calls. If the context
// ends first it ends those of them that are still open.
func (g *Gateway) await(ctx context.Context, w *waiter, calls ...*call) {
	if w.outstanding > 0 {
		g.node.Settle()
	}
	parked := w.outstanding > 0
	w.parked = parked
	g.unlock()
	if !parked || g.driver.Wait(ctx, w.signal) {
		return
	}
	n := g.lock()
	for _, c := range calls {
		n.cancel(c, context.Cause(ctx))
	}
	<-w.signal
	g.unlock()
}

// ask makes calls at once and waits for all of them.
func (g *Gateway) ask(ctx context.Context, calls ...*call) {
	w := newWaiter()
	n := g.lock()
	for _, c := range calls {
		c.waiter = w
		n.submit(c)
	}
	g.await(ctx, w, calls...)
}

// replyOf returns a finished call's reply.
func replyOf[T codec.Value](c *call) (reply T, err error) {
	reply, ok := c.reply.(T)
	if c.err == nil && !ok {
		return reply, pgerr.New(pgerr.InternalError, "stream %d answered a %T with a %T", c.stream, c.body, c.reply)
	}
	return reply, c.err
}

// watcher waits for something about the cluster or the mirror to become true.
type watcher struct {
	call
	holds func() bool
}

// changed wakes the watchers whose conditions now hold.
func (g *Gateway) changed() {
	g.watchers = slices.DeleteFunc(g.watchers, func(w *watcher) bool {
		if w.open && w.holds() {
			g.node.complete(&w.call, nil, nil)
		}
		return !w.open
	})
}

// until waits for a condition, which is checked under the lock after each heartbeat and each entry
// of the system stream. It blames that stream if the wait is long.
func (g *Gateway) until(ctx context.Context, holds func() bool) error {
	n := g.lock()
	if holds() {
		g.unlock()
		return nil
	}
	w := &watcher{call{waiter: newWaiter()}, holds}
	g.watchers = append(g.watchers, w)
	if n.submit(&w.call); !g.Ready() {
		n.beat()
	}
	g.await(ctx, w.waiter, &w.call)
	return w.err
}

// Ready reports whether the node is in touch with the cluster and up to date with its catalog.
func (g *Gateway) Ready() bool { return g.node.mirrorLeased(g.driver.Now()) }

// CatalogVersion returns a number that grows whenever this node's mirror of CatalogPartition changes.
// While the node holds its lease this costs an atomic load; otherwise it waits for the lease.
func (g *Gateway) CatalogVersion(ctx context.Context) (uint64, error) {
	if !g.Ready() {
		if err := g.until(ctx, g.Ready); err != nil {
			return 0, err
		}
	}
	return g.node.version.Load(), nil
}

// SyncCatalog waits until this node's mirror has everything that was committed before the call. It
// fails if some DDL stays in doubt.
func (g *Gateway) SyncCatalog(ctx context.Context) error {
	return g.barrier(ctx, &barrier{AllPrepared: true})
}

// SyncDirectory is SyncCatalog for the transactions that wrote only to the system stream, as all
// changes of nodes, streams and transfers do. No data stream can hold it up.
func (g *Gateway) SyncDirectory(ctx context.Context) error { return g.barrier(ctx, &barrier{}) }

// SyncEverywhere is SyncDirectory for every node: each has caught up, or has lost its lease.
func (g *Gateway) SyncEverywhere(ctx context.Context) error {
	return g.barrier(ctx, &barrier{Everywhere: true})
}

func (g *Gateway) barrier(ctx context.Context, m *barrier) error {
	c := &call{stream: logstream.SystemStream, body: m}
	g.ask(ctx, c)
	reply, err := replyOf[*mirrorIndex](c)
	if err != nil {
		return err
	}
	return g.until(ctx, func() bool { return g.node.appliedAt >= reply.Index })
}

// oldest returns a snapshot and an id at or below all that this node uses or is about to.
func (g *Gateway) oldest() (kv.Timestamp, kv.XID) {
	n := g.node
	if n.now()-g.xids.fetchedAt > xidBlockLife {
		g.xids.next = g.xids.end
	}
	snapshot, xid := n.lastSeen, kv.XID(ordinal(n.lastSeen))
	if g.xids.next < g.xids.end {
		xid = min(xid, kv.XID(g.xids.next))
	}
	for _, t := range g.txns {
		if pin := kv.Timestamp(t.pin.Load()); pin != 0 {
			snapshot = min(snapshot, pin)
		}
		if t.xidFloor != 0 {
			xid = min(xid, t.xidFloor)
		}
	}
	return snapshot, xid
}

// notRunning returns those of some transactions that this node does not run and never will.
func (g *Gateway) notRunning(xids []kv.XID) []kv.XID {
	running := make(map[kv.XID]bool, len(g.txns))
	for _, t := range g.txns {
		running[t.xid] = true
	}
	return slices.DeleteFunc(slices.Clone(xids), func(xid kv.XID) bool {
		return running[xid] || g.xids.next <= uint64(xid) && uint64(xid) < g.xids.end
	})
}

// fence gives up everything that the node holds on trust.
func (g *Gateway) fence() {
	g.xids.next = g.xids.end
	g.loseAdvisoryLocks()
}

// DecodeFragments sets how this node rebuilds a Fragment that another node encoded.
func (g *Gateway) DecodeFragments(decode func([]byte) (Fragment, error)) { g.fragments.Store(&decode) }

func (g *Gateway) decodeFragment(encoded []byte) (Fragment, error) {
	if decode := g.fragments.Load(); decode != nil {
		return (*decode)(encoded)
	}
	return nil, pgerr.New(pgerr.CannotConnectNow, "node %d is starting up", g.node.id)
}

// HandOff asks a stream to give partitions to another stream on the same nodes. It is safe to repeat.
// Asked to give them to itself, a stream only says where they are, once it has no handoff under way.
func (g *Gateway) HandOff(ctx context.Context, from, to logstream.StreamID, ids []kv.PartitionID) (*Handoff, error) {
	m := &handoffRequest{To: to, Partitions: ids}
	n := g.lock()
	m.Voters = n.streamStatus(to).Replicas
	for _, id := range ids {
		m.Epochs = append(m.Epochs, n.directory.routes[id].Epoch)
	}
	g.unlock()
	// Once the source has let go there is no way back, so first see that the destination is there.
	ping := &call{stream: to, body: &outcomeQuery{}}
	if g.ask(ctx, ping); ping.err != nil {
		return nil, ping.err
	}
	c := &call{stream: from, body: m}
	g.ask(ctx, c)
	result, err := replyOf[*Handoff](c)
	if err != nil {
		return nil, err
	}
	g.lock()
	defer g.unlock()
	for i, owner := range result.Owners {
		n.directory.learn(ids[i], owner)
	}
	return result, nil
}
