package txncoord

import (
	"context"
	"errors"
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// This file takes a transaction's operations to the streams that own their partitions, wherever
// those have got to.

// rowCall is a request to one stream, and the memory for it.
type rowCall struct {
	call
	request rowRequest
	// indexes say where in the whole list its ops came from. It is empty if they are a run of that list.
	indexes []int
	offset  int
	copies  []op
}

// readPoint is the snapshot and the own writes that a request's reads see.
type readPoint struct {
	snapshot kv.Timestamp
	before   kv.Seq
	// stage is the timestamp for loads.
	stage kv.Timestamp
}

var errEnded = pgerr.New(pgerr.InternalError, "the transaction has ended")

// startOps returns a list for perform, which begins with the deferred writes.
func (t *Txn) startOps() []op {
	t.work()
	return append(t.ops[:0], t.deferred...)
}

// rowCall returns the i-th call of a round, emptied.
func (t *Txn) rowCall(i int, stream logstream.StreamID) *rowCall {
	if i == len(t.calls) {
		t.calls = append(t.calls, new(rowCall))
	} else if c := t.calls[i]; c.first.listed || c.err != nil {
		t.calls[i] = new(rowCall) // a leader may still point to the old one
	}
	c := t.calls[i]
	c.call = call{stream: stream, body: &c.request, waiter: t.waiter}
	clear(c.copies)
	c.indexes, c.copies, c.offset = c.indexes[:0], c.copies[:0], 0
	t.requests++
	c.request = rowRequest{XID: t.xid, Session: t.session, Number: t.requests, LockTimeout: t.LockTimeout, Repeatable: t.level != ReadCommitted}
	if k := t.knownOn(stream); k != nil {
		c.request.Context = k.Context
	}
	return c
}

// perform carries out a list from startOps, and returns the ops that follow the deferred writes.
func (t *Txn) perform(ctx context.Context, ops []op, at readPoint) ([]op, error) {
	if t.ended {
		return nil, errEnded
	}
	skip := len(t.deferred)
	t.ops, t.usedOps = ops, max(t.usedOps, len(ops))
	err := t.rounds(ctx, ops, at, skip)
	if skip > 0 {
		clear(t.deferred)
		t.deferred = t.deferred[:0]
		for _, o := range ops[:skip] {
			if !o.done {
				t.deferred = append(t.deferred, o)
			}
		}
	}
	if duplicate, ok := errors.AsType[*DuplicateError](err); ok {
		duplicate.Index -= skip
	}
	if err != nil {
		t.ops, t.usedOps = nil, 0 // an abandoned request may still point to them
	}
	return ops[skip:], err
}

// rounds sends the ops that are not done, until all are.
//
// A round goes to every stream at once but may not wait for a lock: two statements that took the
// same locks in different orders would deadlock where PostgreSQL's do not. After a conflict the new
// locks are given back, and the rounds go to one stream at a time, in the order of the ops.
func (t *Txn) rounds(ctx context.Context, ops []op, at readPoint, deferred int) error {
	inOrder, synced := false, false
	for from := 0; ; {
		for from < len(ops) && ops[from].done {
			from++
		}
		if from == len(ops) {
			return nil
		}
		calls, err := t.send(ctx, ops, from, at, inOrder)
		var outcome roundOutcome
		for _, c := range calls {
			if callErr := t.absorb(c, ops, &outcome); err == nil {
				err = callErr
			}
		}
		switch lost := errors.Is(err, errNoRoute) || outcome.lost; {
		case lost && synced && (err == nil || errors.Is(err, errNoRoute)):
			return ErrStaleSchema
		case errors.Is(err, errNoRoute) || lost && err == nil:
			synced, err = true, t.gateway.SyncCatalog(ctx)
		case err == nil && outcome.conflict:
			inOrder, from, err = true, 0, t.giveBack(ctx, ops, deferred)
		}
		if err != nil {
			return err
		}
	}
}

var errNoRoute = errors.New("no route to a partition")

// send starts one round and waits for it.
func (t *Txn) send(ctx context.Context, ops []op, from int, at readPoint, inOrder bool) ([]*rowCall, error) {
	g := t.gateway
	n := g.lock()
	if !ops[from].Kind.reads() {
		if err := t.assignID(ctx); err != nil {
			g.unlock()
			return nil, err
		}
	}
	end, single := t.route(n, ops, from, inOrder)
	if end < 0 {
		g.unlock()
		return nil, errNoRoute
	}
	count := 1
	if single {
		c := t.rowCall(0, ops[from].stream)
		c.request.Ops, c.offset = ops[from:end:end], from
	} else {
		count = t.split(ops, from)
	}
	t.sent = t.sent[:0]
	for _, c := range t.calls[:count] {
		m := &c.request
		m.Snapshot, m.Before, m.Stage, m.Joins = at.snapshot, at.before, at.stage, !m.Ops[0].Kind.reads()
		if m.Try = !single; m.Joins && t.knownOn(c.stream) == nil {
			t.known = append(t.known, knownContext{ref: ref{Stream: c.stream}})
		}
		t.sent = append(t.sent, &c.call)
		n.submit(&c.call)
	}
	g.await(ctx, t.waiter, t.sent...)
	return t.calls[:count], nil
}

// route finds the stream of each op that goes in this round. It returns where they end, or -1 if a
// partition is unknown, and whether they are one unbroken run for one stream.
func (t *Txn) route(n *Node, ops []op, from int, inOrder bool) (end int, single bool) {
	var owner kv.Ownership
	var known *touch
	previous, single := kv.PartitionID(0), true
	for i := from; i < len(ops); i++ {
		o := &ops[i]
		if !o.done && o.Partition != previous {
			var ok bool
			if owner, ok = n.directory.route(o.Partition); !ok {
				return -1, false
			}
			previous, known = o.Partition, t.findTouch(o.Partition)
		}
		if !o.done {
			o.stream, o.Epoch, o.Held = logstream.StreamID(owner.Stream), owner.Epoch, known != nil && known.held
		}
		if o.done || o.stream != ops[from].stream {
			if single = false; inOrder {
				return i, true
			}
		}
		if !o.done && !o.Kind.reads() {
			if known == nil {
				known = t.touch(o.Partition)
			}
			known.last = max(known.last, o.Seq)
		}
	}
	return len(ops), single
}

// split copies the ops into one call for each stream, and returns how many calls that is.
func (t *Txn) split(ops []op, from int) (count int) {
	var c *rowCall
	for i := from; i < len(ops); i++ {
		o := &ops[i]
		if o.done {
			continue
		}
		if c == nil || c.stream != o.stream {
			if at := slices.IndexFunc(t.calls[:count], func(c *rowCall) bool { return c.stream == o.stream }); at >= 0 {
				c = t.calls[at]
			} else {
				c = t.rowCall(count, o.stream)
				count++
			}
		}
		c.indexes, c.copies = append(c.indexes, i), append(c.copies, *o)
		c.request.Ops = c.copies
	}
	return count
}

type roundOutcome struct {
	conflict bool
	// lost says that a stream does not have a partition and cannot say who does.
	lost bool
}

// absorb takes in the answer to one call of a round.
func (t *Txn) absorb(c *rowCall, ops []op, outcome *roundOutcome) error {
	reply, err := t.rowReply(c)
	if err != nil {
		return err
	}
	position := func(i int) int {
		if len(c.indexes) > 0 {
			return c.indexes[i]
		}
		return c.offset + i
	}
	switch reply.Status {
	case statusDone:
		results := reply.Results
		var known *touch
		for i := range c.request.Ops {
			o := &ops[position(i)]
			if o.done = true; o.Kind <= opLock && len(results) > 0 {
				o.result, results = results[0], results[1:]
			} else if len(c.indexes) > 0 {
				o.result = c.copies[i].result
			}
			if !o.Kind.reads() {
				if known == nil || known.id != o.Partition {
					known = t.touch(o.Partition)
				}
				known.confirm(o)
			}
		}
	case statusMoved:
		outcome.lost = !t.gateway.learn(reply, c.request.Ops) || outcome.lost
	case statusConflict:
		outcome.conflict = true
	case statusStaleSchema:
		return ErrStaleSchema
	case statusDuplicate:
		return &DuplicateError{position(reply.At)}
	case statusOutdated:
	}
	return nil
}

func (in *touch) confirm(o *op) {
	in.held = true
	if writes := o.Kind == opLock && o.Write || o.Kind >= opPut && o.Kind <= opInsert; writes && in.writable == 0 {
		in.writable, in.schema = o.Seq, o.Schema
	}
}

// rowReply finishes a call: it reads the rows of a leader on this node, and notes the context.
func (t *Txn) rowReply(c *rowCall) (*rowReply, error) {
	reply, err := replyOf[*rowReply](&c.call)
	if err != nil {
		return nil, err
	}
	if c.request.Joins && reply.Context != 0 {
		if err := t.noteContext(c.stream, reply); err != nil {
			return nil, err
		}
	}
	if r := c.local; r != nil && reply == &r.reply && r.fetches {
		g := t.gateway
		feedback, err := r.fetch(g.node.store, g.decodeFragment)
		if feedback || err != nil {
			err = g.lock().fetched(r, feedback, err)
			g.unlock()
		}
		return reply, err
	}
	return reply, nil
}

func (t *Txn) noteContext(stream logstream.StreamID, reply *rowReply) error {
	k := t.knownOn(stream)
	k.unstaged = true
	switch k.Context {
	case reply.Context:
		return nil
	case 0:
	default:
		t.broken = contextLost(stream).err
		return t.broken
	}
	if t.promised != 0 && !slices.ContainsFunc(t.known, func(k knownContext) bool { return k.Context != 0 }) {
		n := t.gateway.lock()
		if n.checkFence(n.now()); n.incarnation != t.promised {
			t.broken = contextLost(stream).err
		}
		t.gateway.unlock()
	}
	origin := t.knownOn(reply.Origin.Stream)
	k.reached = origin != nil && origin != k && origin.Context == reply.Origin.Context
	k.Context = reply.Context
	return t.broken
}

// learn takes a stream's word on where partitions have gone, and reports whether each now has a
// route other than the one that was tried.
func (g *Gateway) learn(reply *rowReply, ops []op) bool {
	n := g.lock()
	defer g.unlock()
	for i, id := range reply.Moved {
		n.directory.learn(id, reply.Owners[i])
	}
	tried := map[kv.PartitionID]kv.Epoch{}
	for i := range ops {
		tried[ops[i].Partition] = ops[i].Epoch
	}
	return !slices.ContainsFunc(reply.Moved, func(id kv.PartitionID) bool { return n.directory.routes[id].Epoch <= tried[id] })
}

// giveBack undoes what the ops have done, and readies them to be done again.
func (t *Txn) giveBack(ctx context.Context, ops []op, deferred int) error {
	if deferred == len(ops) || ops[deferred].Kind.reads() || ops[deferred].Kind >= opUndo {
		return nil // only deferred writes could have met the conflict, and they stand
	}
	from := ops[deferred].Seq
	var undo []op
	for i := range t.touched {
		if each := &t.touched[i]; each.last >= from {
			undo = append(undo, t.undo(each, from))
		}
	}
	if err := t.rounds(ctx, undo, readPoint{}, 0); err != nil {
		return err
	}
	for i := deferred; i < len(ops); i++ {
		ops[i].done, ops[i].Seq = false, t.nextSeq()
	}
	return nil
}
