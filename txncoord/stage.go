package txncoord

import (
	"context"
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
)

// This file puts a large transaction's writes on disk before its commit. Writes that have gathered
// in the lock table are staged from there. Appends need no lock, and are loaded past it.

// maxBacklog is how far a follower may fall behind before transactions that stage writes wait for it.
const maxBacklog = 8 << 20

// beginStaging returns a timestamp to store writes under. Nothing reads at it, so it stays unpinned.
func (t *Txn) beginStaging(ctx context.Context) (kv.Timestamp, error) {
	at, err := t.timestamp(ctx)
	t.repin()
	t.staging = true
	return at, err
}

// stage has every data stream with new writes put them on disk.
func (t *Txn) stage(ctx context.Context) error {
	at, err := t.beginStaging(ctx)
	if err != nil {
		return err
	}
	t.unstaged = 0
	n := t.gateway.lock()
	t.sent = t.sent[:0]
	for i := range t.known {
		// The mirrors follow the log, so the system stream's writes always go in the commit's record.
		if k := &t.known[i]; k.unstaged && k.Stream != logstream.SystemStream {
			c := t.rowCall(len(t.sent), k.Stream)
			c.request.Joins, c.request.Stage, k.unstaged = true, at, false
			t.sent = append(t.sent, &c.call)
			n.submit(&c.call)
		}
	}
	t.gateway.await(ctx, t.waiter, t.sent...)
	for _, c := range t.sent {
		if c.err != nil {
			return c.err
		}
	}
	return nil
}

// worthLoading reports whether a batch, of a size in the lock table, should get a record of its own.
// Every transaction that stages leaves an entry in the partition, so small ones do not.
func (t *Txn) worthLoading(writes []Write, size int) bool {
	limit := t.gateway.stageFrom
	return size >= limit/16 && (t.staging || t.unstaged+size >= limit/2) &&
		!slices.ContainsFunc(writes, func(w Write) bool { return w.Kind != Append || w.Partition <= AdvisoryPartition })
}

// load stages a batch of appends, whose keys and values come to a number of bytes.
func (t *Txn) load(ctx context.Context, writes []Write, bytes int) error {
	at, err := t.beginStaging(ctx)
	if err != nil {
		return err
	}
	t.wrote = true
	if err := t.enter(ctx, writes); err != nil {
		return err
	}
	ops, places := t.startOps(), map[kv.PartitionID]int{}
	var o *op
	for i := range writes {
		w := &writes[i]
		if o == nil || o.Partition != w.Partition {
			place, known := places[w.Partition]
			if !known {
				place, places[w.Partition] = len(ops), len(ops)
				ops = append(ops, op{Kind: opLoad, Partition: w.Partition, Schema: w.Schema, Seq: t.nextSeq()})
			}
			if o = &ops[place]; i == 0 {
				o.Value = make([]byte, 0, bytes+len(writes)*kv.PackOverhead)
			}
		}
		o.Value = kv.Pack(o.Value, w.Key, w.Value)
	}
	_, err = t.perform(ctx, ops, readPoint{stage: at})
	return err
}

// enter sends the deferred writes, and has each partition of a load confirm that it holds the transaction.
// Staged rows are known only by the transaction's id. Had they been stored by a context that the gateway
// never heard of, a second context could take its place, and commit them without knowing what was undone.
func (t *Txn) enter(ctx context.Context, writes []Write) error {
	ops, seen := t.startOps(), map[kv.PartitionID]bool{}
	for i := range writes {
		w := &writes[i]
		if i > 0 && w.Partition == writes[i-1].Partition || seen[w.Partition] {
			continue
		}
		seen[w.Partition] = true
		if in := t.findTouch(w.Partition); in == nil || !in.held {
			ops = append(ops, op{Kind: opLock, Partition: w.Partition, Schema: w.Schema, Seq: t.nextSeq(), Mode: kv.RowExclusive, Write: true})
		}
	}
	_, err := t.perform(ctx, ops, readPoint{})
	return err
}

// stage proposes the record for a request with a Stage. The request ends when that has been applied.
func (l *leader) stage(r *request, m *rowRequest) {
	c := r.context
	if l.stall(r); c.held || l.log.Backlog() > maxBacklog || l.store.Congested() {
		return
	}
	staging := &record{Kind: recordLoad, XID: c.XID, Context: c.id, Version: m.Stage}
	for i := range m.Ops {
		o := &m.Ops[i]
		staging.Loads = append(staging.Loads, kv.Load{Partition: o.Partition, Seq: o.Seq, Rows: o.Value})
	}
	if len(m.Ops) == 0 {
		staging.Kind, l.claims = recordStage, l.claims[:0]
		for _, h := range c.owner.Holders() {
			start := len(l.claims)
			if l.claims = h.Unstaged(l.claims); len(l.claims) > start {
				staging.Holdings = append(staging.Holdings, kv.Holding{Partition: h.Partition(), Claims: l.claims[start:]})
			}
		}
	}
	r.staged = true
	c.inFlight++
	l.propose(staging, logstream.Prompt)
	clear(l.claims)
}

// staged reacts to such a record being applied.
func (l *leader) staged(r *record) {
	c := l.find(r.XID, r.Context)
	if r.Kind == recordLoad {
		for _, load := range r.Loads {
			c.owner.Holder(load.Partition).NoteStaged()
			l.suspects[load.Partition] = true
		}
	} else {
		for _, h := range c.owner.Holders() {
			l.locks.FreeStaged(h)
			l.suspects[h.Partition()] = true
		}
	}
	c.inFlight--
	l.advance(c)
}
