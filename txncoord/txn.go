package txncoord

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// Txn is the gateway's side of one transaction. One goroutine uses it at a time. After any error
// the caller rolls back, wholly or to a savepoint.
type Txn struct {
	// LockTimeout ends a lock wait with 55P03. Zero waits for ever.
	LockTimeout time.Duration
	// CommitTimeout bounds how long Commit tries to learn the outcome. Zero means ten seconds.
	CommitTimeout time.Duration

	gateway *Gateway
	session SessionID
	level   Isolation
	oneRow  bool
	ended   bool
	// registered says that bagPlace is set. That changes as others end, so only the lock's holder may read it.
	registered bool

	// seq numbers the next operation. Reads see the writes before visible.
	seq, visible kv.Seq
	snapshot     kv.Timestamp

	// The node reads these. pin is at or below every snapshot in use, and xidFloor at or below the id.
	pin           atomic.Uint64
	xid, xidFloor kv.XID
	bagPlace      // in Gateway.txns

	*workspace
}

// workspace is the memory of a transaction that has done some work. It is reused.
type workspace struct {
	waiter  *waiter
	calls   []*rowCall
	ops     []op
	usedOps int
	sent    []*call
	// deferred are writes that will go with the next request.
	deferred []op

	txnState
}

type txnState struct {
	requests  uint64
	views     []*View
	known     []knownContext
	touched   []touch
	touchedAt map[kv.PartitionID]int // an index of touched, once it is long

	wrote, wroteMirror bool
	// promised is the node's incarnation when the client asked for the id, if it has.
	promised kv.Timestamp
	// unstaged is roughly the memory that the writes take at the streams.
	unstaged int
	staging  bool
	// broken is why the transaction cannot commit: a rollback to a savepoint did not finish.
	broken error

	commitRequest commitRequest
	committed     *outcomeReply

	// reads are certified at commit. lockedReads need not be, unless a rollback may have freed their locks.
	reads, lockedReads readSet

	created map[kv.PartitionID]*PartitionRecord
	homes   map[uint64]logstream.StreamID // of the groups that it has started
}

// knownContext is a stream that the transaction has asked for a context.
type knownContext struct {
	ref // with no context until the stream has answered
	// reached says that a transfer made it, from a context that is known. It needs no edge from the root.
	reached  bool
	unstaged bool
}

// touch is a partition in which the transaction may hold something.
type touch struct {
	id   kv.PartitionID
	last kv.Seq
	// held says that a stream has confirmed it.
	held bool
	// writable is the operation that took RowExclusive, at descriptor version schema, or zero.
	writable kv.Seq
	schema   uint64
}

var workspaces = sync.Pool{New: func() any { return &workspace{waiter: newWaiter()} }}

// View is a snapshot together with the transaction's own writes up to a point.
type View struct {
	txn      *Txn
	snapshot kv.Timestamp
	before   kv.Seq
	fresh    bool
}

// Savepoint marks a point that a transaction can roll back to. Taking one costs nothing.
type Savepoint struct{ seq kv.Seq }

// Begin starts a transaction. It does no I/O. Session is zero for the server's own work.
func (g *Gateway) Begin(session SessionID, level Isolation) *Txn {
	return &Txn{gateway: g, session: session, level: level, seq: 1, visible: 1}
}

func (t *Txn) work() {
	if t.workspace == nil {
		t.workspace = workspaces.Get().(*workspace)
	}
}

// Isolation returns the level.
func (t *Txn) Isolation() Isolation { return t.level }

// SetIsolation changes the level. The caller makes sure that no statement has run.
func (t *Txn) SetIsolation(level Isolation) { t.level = level }

// Statement starts a statement: earlier writes become visible, and READ COMMITTED takes a new
// snapshot at its first read. oneRow promises that the statement reads at most one key in all,
// which READ COMMITTED then does without a timestamp.
func (t *Txn) Statement(oneRow bool) {
	t.visible, t.oneRow = t.seq, oneRow
	if t.level == ReadCommitted && t.snapshot != 0 {
		t.snapshot = 0
		t.repin()
	}
}

// Step makes the writes so far visible to later reads, and keeps the snapshot.
func (t *Txn) Step() { t.visible = t.seq }

// Savepoint marks the present. Like Step, it makes earlier writes visible.
func (t *Txn) Savepoint() Savepoint {
	t.Step()
	return Savepoint{t.seq}
}

func (t *Txn) repin() {
	oldest := t.snapshot
	for _, v := range t.views {
		if oldest == 0 || v.snapshot < oldest {
			oldest = v.snapshot
		}
	}
	t.pin.Store(uint64(oldest))
}

// register makes the node count the transaction. The caller holds the lock.
func (t *Txn) register() {
	if !t.registered {
		t.registered = true
		t.gateway.txns.add(t)
	}
}

// timestamp returns a new timestamp, which stays pinned until the next repin.
func (t *Txn) timestamp(ctx context.Context) (kv.Timestamp, error) {
	t.work()
	g := t.gateway
	n := g.lock()
	t.register()
	t.pin.CompareAndSwap(0, uint64(max(n.lastSeen, 1)))
	if ts, ok := n.timestampNow(); ok {
		g.unlock()
		return ts, nil
	}
	c := &call{waiter: t.waiter}
	n.submit(c)
	n.timestamp(func(ts kv.Timestamp) {
		if ts == 0 {
			n.complete(c, nil, unavailable(logstream.SystemStream))
		} else {
			n.complete(c, &timestampReply{ts}, nil)
		}
	})
	g.await(ctx, t.waiter, c)
	reply, err := replyOf[*timestampReply](c)
	if err != nil {
		return 0, err
	}
	return reply.First, nil
}

// Snapshot takes the statement's snapshot now, if it has none.
func (t *Txn) Snapshot(ctx context.Context) (err error) {
	if t.snapshot == 0 {
		t.snapshot, err = t.timestamp(ctx)
		t.repin()
	}
	return err
}

// Adopt makes ts the snapshot of a transaction that has none. Another transaction holds ts. Should
// that end before this node's pin is known, reads fail as too old: none is ever wrong.
func (t *Txn) Adopt(ts kv.Timestamp) {
	t.work()
	t.gateway.lock()
	defer t.gateway.unlock()
	t.register()
	t.snapshot = ts
	t.repin()
}

// Pin returns the statement's view, which stays readable through later statements, as a cursor
// needs, until it is released or the transaction ends.
func (t *Txn) Pin(ctx context.Context) (*View, error) {
	if err := t.Snapshot(ctx); err != nil {
		return nil, err
	}
	return t.keep(&View{txn: t, snapshot: t.snapshot, before: t.visible}), nil
}

// Fresh returns a view of everything committed or written by t so far, at any isolation level. DDL
// and foreign keys check against it.
func (t *Txn) Fresh(ctx context.Context) (*View, error) {
	ts, err := t.timestamp(ctx)
	if err != nil {
		return nil, err
	}
	return t.keep(&View{txn: t, snapshot: ts, before: t.seq, fresh: true}), nil
}

func (t *Txn) keep(v *View) *View {
	t.views = append(t.views, v)
	t.repin()
	return v
}

// Timestamp returns the view's snapshot.
func (v *View) Timestamp() kv.Timestamp { return v.snapshot }

// Release lets old versions that only v needs be collected.
func (v *View) Release() {
	if t := v.txn; t.workspace != nil {
		t.views = slices.DeleteFunc(t.views, func(other *View) bool { return other == v })
		t.repin()
	}
}

// assignID gives the transaction its id. The caller holds the lock, which may be given up for a while.
func (t *Txn) assignID(ctx context.Context) error {
	if t.xid != 0 {
		return nil
	}
	g := t.gateway
	t.register()
	t.xidFloor = max(kv.XID(ordinal(g.node.lastSeen)), 1)
	next, err := g.take(ctx, &g.xids)
	t.xid, t.xidFloor = kv.XID(next), kv.XID(next)
	return err
}

// ID returns the transaction's id and makes sure that its outcome will be recorded.
//
// Until the transaction has a context no stream knows the id, and a lookup has to trust this node's
// word that it is in progress, or its silence that it is not. So the transaction may get its first
// context only in the incarnation that gave out the id.
func (t *Txn) ID(ctx context.Context) (kv.XID, error) {
	t.work()
	g := t.gateway
	if t.promised != 0 {
		return t.xid, nil
	}
	if _, err := g.CatalogVersion(ctx); err != nil {
		return 0, err
	}
	n := g.lock()
	defer g.unlock()
	incarnation := max(n.incarnation, 1)
	if err := t.assignID(ctx); err != nil {
		return 0, err
	}
	t.promised = incarnation
	return t.xid, nil
}

// AssignedID returns the id, or zero if the transaction has not needed one.
func (t *Txn) AssignedID() kv.XID { return t.xid }

const indexTouchedFrom = 16

func (t *Txn) findTouch(id kv.PartitionID) *touch {
	if t.touchedAt != nil {
		if i, ok := t.touchedAt[id]; ok {
			return &t.touched[i]
		}
		return nil
	}
	for i := range t.touched {
		if t.touched[i].id == id {
			return &t.touched[i]
		}
	}
	return nil
}

func (t *Txn) touch(id kv.PartitionID) *touch {
	if known := t.findTouch(id); known != nil {
		return known
	}
	t.touched = append(t.touched, touch{id: id})
	if len(t.touched) == indexTouchedFrom {
		t.touchedAt = map[kv.PartitionID]int{}
		for i, each := range t.touched {
			t.touchedAt[each.id] = i
		}
	} else if t.touchedAt != nil {
		t.touchedAt[id] = len(t.touched) - 1
	}
	return &t.touched[len(t.touched)-1]
}

func (t *Txn) knownOn(id logstream.StreamID) *knownContext {
	for i := range t.known {
		if t.known[i].Stream == id {
			return &t.known[i]
		}
	}
	return nil
}

// RollbackTo undoes the writes and frees the locks since sp, which stays valid.
func (t *Txn) RollbackTo(ctx context.Context, sp Savepoint) error {
	if t.workspace == nil {
		return nil
	}
	t.deferred = slices.DeleteFunc(t.deferred, func(o op) bool { return o.Seq >= sp.seq })
	for id, spans := range t.lockedReads {
		for _, span := range spans {
			t.reads.add(id, span)
		}
	}
	t.lockedReads = nil
	ops := t.startOps()
	for i := range t.touched {
		if each := &t.touched[i]; each.last >= sp.seq {
			ops = append(ops, t.undo(each, sp.seq))
		}
	}
	// The rollback has to finish even if the statement before it was cancelled.
	_, err := t.perform(context.WithoutCancel(ctx), ops, readPoint{})
	if t.Step(); err != nil {
		t.broken = err
	}
	return err
}

func (t *Txn) undo(in *touch, from kv.Seq) op {
	if in.writable >= from {
		in.writable = 0
	}
	return op{Kind: opUndo, Partition: in.id, UndoFrom: from, Seq: t.nextSeq()}
}

func (t *Txn) nextSeq() kv.Seq {
	t.seq++
	return t.seq - 1
}

// Rollback ends the transaction without waiting. It does nothing after Commit.
func (t *Txn) Rollback() { t.end(true) }

// keepOps is the most operations whose memory is kept for the next transaction.
const keepOps = 256

func (t *Txn) end(rollBack bool) {
	if t.ended || t.workspace == nil {
		t.ended = true
		return
	}
	if g := t.gateway; t.registered {
		n := g.lock()
		if rollBack && len(t.known) > 0 {
			if t.wrote {
				n.totals.Aborts++
			}
			for _, k := range t.known {
				n.post(k.Stream, &treeMessage{Kind: msgRollback, XID: t.xid, To: ref{Stream: k.Stream}})
			}
		}
		if reply := t.committed; reply != nil && reply.Streams == 1 {
			n.totals.OnePhaseCommits++
		} else if reply != nil {
			n.totals.TreeCommits[min(max(reply.Height, 1), len(n.totals.TreeCommits)-1)]++
		}
		for id := range t.created {
			n.directory.expiring[id] = 0
		}
		g.txns.remove(t)
		g.unlock()
	}
	w := t.workspace
	t.ended, t.workspace = true, nil
	if cap(w.ops) <= keepOps && cap(w.deferred) <= keepOps && cap(w.touched) <= keepOps && len(w.calls) <= 8 {
		clear(w.ops[:cap(w.ops)][:w.usedOps])
		clear(w.deferred)
		w.deferred, w.usedOps = w.deferred[:0], 0
		w.txnState = txnState{known: w.known[:0], touched: w.touched[:0]}
		workspaces.Put(w)
	}
}
