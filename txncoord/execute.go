package txncoord

import (
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
)

// This file is the part of a rowRequest that runs in the step function: routing, locks, and the
// uncommitted writes. What has to come from the store is read afterwards, outside it, by fetch.go.

// access is what an op needs from the step function in order to read its rows outside it.
type access struct {
	fetch bool
	view  kv.View
	lock  *kv.KeyLock
	// own is the transaction's edits that the op sees.
	own []kv.OwnEdit
	// A scan finds nothing in the store before from, and has to pause at stop, if that is set.
	from, stop []byte
	// wasteful says that the scan stepped over far more entries than it found.
	wasteful bool
}

// maxBacklog is how far a follower may fall behind before transactions that stage writes wait for it.
const maxBacklog = 8 << 20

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

// change carries out one op that locks or writes. If it returns false the request waits or has ended.
func (l *leader) change(r *request, m *rowRequest, o *op) bool {
	h := l.locks.Join(&r.context.owner, o.Partition)
	p := l.store.Partition(o.Partition)
	o.result, o.access = result{}, access{}
	p.Operations++
	switch o.Kind {
	case opUndo:
		l.locks.RollBack(h, kv.SeqRange{From: o.UndoFrom, To: o.Seq})
		l.wakeWatchers(r.context)
		return true
	case opCertify:
		// A table that has been truncated or redefined since the snapshot no longer says what was read.
		if o.fetch, r.fetches = true, true; p.SchemaAt > m.Snapshot || !l.locks.Certify(h, kv.Span{Start: o.Key, End: o.End}) {
			l.world.answer(r, &failure{dependencyCycle()})
			return false
		}
		return true
	case opCreate, opSchema:
		whole := h.On(nil)
		if !l.acquire(r, m, o, whole, kv.ShareUpdateExclusive) {
			return false
		}
		whole.Edit(kv.Edit{Seq: o.Seq, Value: o.Value})
		l.suspects[o.Partition] = true
		return true
	}
	tableMode := kv.RowExclusive
	if o.Kind == opLock && o.Key == nil {
		tableMode = o.Mode
	} else if o.Kind == opLock && !o.Write {
		tableMode = kv.RowShare
	}
	if !l.acquire(r, m, o, h.On(nil), tableMode) {
		return false
	}
	if o.Schema != 0 && o.Schema < p.Schema {
		l.finishRows(r, statusStaleSchema)
		return false
	}
	return o.Key == nil || l.changeRow(r, m, o, h, p)
}

func (l *leader) changeRow(r *request, m *rowRequest, o *op, h *kv.Holder, p *kv.Partition) bool {
	if h.OthersStaging() {
		reader := l.store.Reader()
		if h.Recall(reader, p, o.Key); !l.close(reader) {
			return false
		}
	}
	mode := kv.ForUpdate
	if o.Kind == opLock {
		mode = o.Mode
	} else if o.Kind == opPut {
		mode = kv.ForNoKeyUpdate
	}
	k := h.On(o.Key)
	if !k.TryAcquire(kv.Grant{Mode: mode, Seq: o.Seq}) {
		if l.needsNoLock(r, o, k, p, mode) {
			l.locks.Unlock(k, o.Seq)
			return !r.done
		}
		if !l.acquire(r, m, o, k, mode) {
			return false
		}
	}
	if o.Kind == opInsert || o.Absent {
		k.MayInsert()
	}
	previous := k.EditBefore(o.Seq)
	switch o.Kind {
	case opLock:
		if o.lock, o.fetch = k, previous == nil; previous != nil {
			o.Found, o.Row, o.Written = !previous.Deleted, previous.Value, previous.Seq
		}
	case opInsert:
		if o.fetch = previous == nil; previous != nil && !previous.Deleted {
			l.finishRows(r, statusDuplicate)
			return false
		}
		fallthrough
	default:
		k.Edit(kv.Edit{Seq: o.Seq, Deleted: o.Kind == opDelete, Value: o.Value})
	}
	r.fetches = r.fetches || o.fetch
	return true
}

// needsNoLock settles an op without the lock that it could not get, where PostgreSQL would not wait:
// a row that somebody is inserting is not seen, a row that is merely locked is a duplicate already,
// and SKIP LOCKED passes by.
func (l *leader) needsNoLock(r *request, o *op, k *kv.KeyLock, p *kv.Partition, mode kv.Mode) bool {
	if o.Kind == opPut || o.Kind == opDelete {
		return false
	}
	var inserting, wrote, decided bool
	for _, obstacle := range k.Obstacles(mode) {
		inserting, wrote = inserting || obstacle.Inserting, wrote || obstacle.Wrote || obstacle.Queued
		decided = decided || mayBeReported(obstacle)
	}
	switch {
	case decided:
		return false
	case o.Kind == opInsert:
		if wrote || k.EditBefore(o.Seq) != nil || !l.exists(p, o.Key) {
			return false
		}
		l.finishRows(r, statusDuplicate)
		return true
	case o.Probe:
		o.Found = !wrote && k.EditBefore(o.Seq) == nil && l.exists(p, o.Key)
		return o.Found
	case inserting && !o.Absent && !l.exists(p, o.Key):
		return true
	}
	o.Skipped = o.Policy == SkipLocked
	return o.Skipped
}

// mayBeReported reports whether the obstacle's client may already have been told of its commit.
func mayBeReported(o kv.Obstacle) bool {
	c := contextOf(o.Owner)
	return c.phase == prepared && (!c.root || c.request == nil)
}

func (l *leader) exists(p *kv.Partition, key []byte) bool {
	reader, view := l.store.Reader(), p.View(kv.Latest, nil, 0)
	version := reader.Get(&view, key)
	return l.close(reader) && version.Exists()
}

func (l *leader) close(reader *kv.Reader) bool {
	err := reader.Close()
	if err != nil {
		l.world.fail(err)
	}
	return err == nil
}

// acquire takes a lock, or makes the request wait for it or fail.
func (l *leader) acquire(r *request, m *rowRequest, o *op, k *kv.KeyLock, mode kv.Mode) bool {
	grant := kv.Grant{Mode: mode, Seq: o.Seq}
	if k.TryAcquire(grant) {
		return true
	}
	if m.Try {
		l.finishRows(r, statusConflict)
		return false
	}
	// NOWAIT and SKIP LOCKED are about rows, so they wait for the table lock that a row lock implies.
	if o.Policy != Wait && (o.Key == nil || mode <= kv.ForUpdate) {
		obstacles := k.Obstacles(mode)
		if i := slices.IndexFunc(obstacles, mayBeReported); i >= 0 {
			l.watch(r, contextOf(obstacles[i].Owner)) // its locks are as good as free
		} else {
			l.world.answer(r, lockNotAvailable(o.Key))
		}
		return false
	}
	l.locks.Enqueue(k, grant)
	r.context.request = r
	l.beginWait(r)
	return false
}

// watch makes a request wait until a context frees something.
func (l *leader) watch(r *request, c *txnContext) {
	r.blocker, r.listed, c.watchers = c, true, append(c.watchers, r)
	l.beginWait(r)
}

func (l *leader) beginWait(r *request) {
	if r.since == 0 {
		r.since = l.world.now()
	}
	l.world.waiting(r)
}

// obstacles lists whom a waiting request waits for.
func (r *request) obstacles() []kv.Obstacle {
	switch c := r.context; {
	case r.done:
	case r.blocker != nil:
		return []kv.Obstacle{{Owner: &r.blocker.owner}}
	case c != nil && c.request == r:
		return c.owner.WaitsFor()
	}
	return nil
}

// stage moves the context's writes to disk. The request ends when the record has been applied.
func (l *leader) stage(r *request, m *rowRequest) {
	c := r.context
	if l.stall(r); c.held || l.log.Backlog() > maxBacklog || l.store.Congested() {
		return
	}
	staging := &record{Kind: recordStage, XID: c.XID, Context: c.id, Version: m.Stage}
	defer func() { clear(l.claims) }()
	l.claims = l.claims[:0]
	for _, h := range c.owner.Holders() {
		start := len(l.claims)
		if l.claims = h.Unstaged(l.claims); len(l.claims) > start {
			staging.Holdings = append(staging.Holdings, kv.Holding{Partition: h.Partition(), Claims: l.claims[start:]})
		}
	}
	r.staged = true
	c.inFlight++
	l.propose(staging, logstream.Prompt)
}

// prepareReads gives every op that has rows to read its view, once no prepared writer is in the way.
func (l *leader) prepareReads(r *request, m *rowRequest) bool {
	if m.Snapshot != 0 && m.Snapshot < l.store.Horizon() {
		l.world.answer(r, &failure{snapshotTooOld()})
		return false
	}
	// Whoever prepares from now on does so above the snapshot (rule 11).
	l.high = max(l.high, m.Snapshot)
	var self *kv.Owner
	if r.context != nil {
		self = &r.context.owner
	}
	for i := range m.Ops {
		o := &m.Ops[i]
		if !o.fetch && !o.Kind.reads() {
			continue
		}
		p := l.store.Partition(o.Partition)
		var h *kv.Holder
		if self != nil {
			h = self.Holder(o.Partition)
		}
		switch {
		case o.Kind == opCertify:
			o.view = p.View(kv.Latest, nil, 0)
		case !o.Kind.reads():
			o.view = p.View(kv.Latest, h, kv.Everything)
		case !l.prepareRead(r, m, o, p, self):
			return false
		default:
			o.view, o.fetch, r.fetches = p.View(m.readsAt(), h, m.Before), true, true
		}
	}
	return true
}

// readsAt returns the snapshot. A statement that has none reads one row, at its newest version.
func (m *rowRequest) readsAt() kv.Timestamp {
	if m.Snapshot == 0 {
		return kv.Latest
	}
	return m.Snapshot
}

func (l *leader) prepareRead(r *request, m *rowRequest, o *op, p *kv.Partition, self *kv.Owner) bool {
	at := m.readsAt()
	o.own, o.stop = nil, nil
	p.Operations++
	blocker := l.locks.Barrier(o.Partition, self, at)
	switch {
	case blocker != nil:
	case o.Schema != 0 && o.Schema < p.Schema && at >= p.SchemaAt:
		l.finishRows(r, statusStaleSchema)
		return false
	case o.Schema != 0 && o.Schema >= p.Rebuilt && at < p.RebuiltAt:
		l.world.answer(r, &failure{rebuiltSinceSnapshot()})
		return false
	case o.Kind == opGet:
		var own *kv.Edit
		if own, blocker = l.locks.AtKey(o.Partition, o.Key, self, at, m.Before); own != nil {
			o.own = []kv.OwnEdit{{Key: o.Key, Edit: *own}}
		}
	default:
		span := kv.Span{Start: o.Key, End: o.End}
		o.own, o.stop, blocker = l.locks.InSpan(o.Partition, span, o.Reverse, self, at, m.Before)
		if o.stop != nil && o.Reverse {
			o.stop = kv.SpanOf(o.stop).End
		}
		// A scan with a limit may well end before it reaches the writer.
		if o.Limit > 0 && string(o.stop) != string(o.Key) && string(o.stop) != string(o.End) {
			blocker = nil
		}
		o.from = p.SkipGap(o.Key)
	}
	if blocker != nil {
		l.watch(r, contextOf(blocker))
	}
	return blocker == nil
}
