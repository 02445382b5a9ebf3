package txncoord

import (
	"bytes"
	"context"
	"slices"

	"mangrove/kv"
)

// readsAtOnce bounds the reads in one call. The rest come back with More set.
const readsAtOnce = 2048

// Read fills in the next page of each read, with one request for each stream, sent in parallel.
// A nil view means the statement's own. Once a request's page is full its remaining reads, of
// single keys too, come back empty with More set.
func (t *Txn) Read(ctx context.Context, view *View, reads []Read) error {
	if view == nil && (t.level != ReadCommitted || !t.oneRow || len(reads) != 1 || reads[0].End != nil) {
		if err := t.Snapshot(ctx); err != nil {
			return err
		}
	}
	at := readPoint{snapshot: t.snapshot, before: t.visible}
	if view != nil {
		at = readPoint{snapshot: view.snapshot, before: view.before}
	}
	ops := t.startOps()
	for i := range reads {
		r := &reads[i]
		if r.Rows, r.More = r.Rows[:0], true; i >= readsAtOnce {
			continue
		}
		ops = append(ops, op{})
		o := &ops[len(ops)-1]
		o.Partition, o.Schema, o.Key, o.End, o.Reverse = r.Partition, r.Schema, r.Key, r.End, r.Reverse
		if o.Limit, o.fragment, o.Rows = r.Limit, r.Fragment, r.Rows; r.End != nil {
			o.Kind = opScan
		}
	}
	ops, err := t.perform(ctx, ops, at)
	if err != nil {
		return err
	}
	for i := range ops {
		r, o := &reads[i], &ops[i]
		r.Rows, r.More = o.Rows, o.More
		covered := kv.Span{Start: r.Key, End: r.End}
		switch {
		case o.More && o.Resume == nil:
			continue
		case o.More && r.Reverse:
			covered.Start, r.End = o.Resume, o.Resume
		case o.More:
			covered.End, r.Key = o.Resume, o.Resume
		}
		if t.certifies(r.Partition) && (view == nil || !view.fresh) {
			t.reads.add(r.Partition, covered)
		}
	}
	return nil
}

// certifies reports whether reads of a partition are checked at commit. The system's own are not.
func (t *Txn) certifies(id kv.PartitionID) bool {
	return t.level == Serializable && id > AdvisoryPartition
}

// Depend counts a key as read by a serializable transaction that got its row from a mirror.
func (t *Txn) Depend(ctx context.Context, id kv.PartitionID, key []byte) error {
	t.work()
	t.reads.add(id, kv.Span{Start: key})
	return t.Snapshot(ctx)
}

// Lock takes the locks and fills in their results. Where it has to wait it goes in the order given.
func (t *Txn) Lock(ctx context.Context, locks []Lock) error {
	onRows := len(locks) > 0 && locks[0].Key != nil && locks[0].Partition > AdvisoryPartition
	if t.level != ReadCommitted && onRows {
		if err := t.Snapshot(ctx); err != nil {
			return err
		}
	}
	ops := t.startOps()
	for i := range locks {
		l := &locks[i]
		ops = append(ops, op{})
		o := &ops[len(ops)-1]
		o.Kind, o.Partition, o.Schema, o.Seq = opLock, l.Partition, l.Schema, t.nextSeq()
		o.Key, o.Mode, o.Policy, o.Absent, o.Probe, o.Write = bytes.Clone(l.Key), l.Mode, l.Policy, l.Absent, l.Probe, l.Write
	}
	ops, err := t.perform(ctx, ops, readPoint{snapshot: t.snapshot})
	if err != nil {
		return err
	}
	for i := range ops {
		l, o := &locks[i], &ops[i]
		l.Found, l.Value, l.Changed, l.Skipped, l.Own = o.Found, o.Row, o.Changed, o.Skipped, o.Written >= t.visible
		switch {
		case !t.certifies(l.Partition) || l.Key == nil || o.Skipped:
		case !o.Found || l.Probe || l.Mode == kv.ForKeyShare && !o.Changed:
			t.reads.add(l.Partition, kv.Span{Start: l.Key}) // no lock keeps it as it was seen
		case !o.Changed:
			t.lockedReads.add(l.Partition, kv.Span{Start: l.Key})
		}
	}
	return nil
}

const (
	// writeOverhead is what a write costs in the lock table beside its bytes.
	writeOverhead = 300
	maxDeferred   = 64
)

var opOfWrite = [...]opKind{Put: opPut, Delete: opDelete, Insert: opInsert, Append: opPut}

// Write applies the writes in order. Callers send large sets in batches of about a megabyte; the
// transaction stages them on disk by itself.
func (t *Txn) Write(ctx context.Context, writes []Write) error {
	if len(writes) == 0 {
		return nil
	}
	t.work()
	payload := 0
	for i := range writes {
		payload += len(writes[i].Key) + len(writes[i].Value)
	}
	size := payload + len(writes)*writeOverhead
	if t.worthLoading(writes, size) {
		return t.load(ctx, writes, payload)
	}
	t.unstaged += size
	ops := slices.Grow(t.startOps(), len(writes))
	later := len(ops)+len(writes) <= maxDeferred
	for i := range writes {
		w := &writes[i]
		ops = append(ops, op{})
		o := &ops[len(ops)-1]
		o.Kind, o.Partition, o.Schema, o.Seq, o.Key, o.Value = opOfWrite[w.Kind], w.Partition, w.Schema, t.nextSeq(), w.Key, w.Value
		t.wrote, t.wroteMirror = true, t.wroteMirror || w.Partition <= DirectoryPartition
		later = later && t.canDefer(w)
	}
	if limit := t.gateway.stageFrom; t.unstaged >= limit || t.staging && t.unstaged >= limit/4 {
		if _, err := t.perform(ctx, ops, readPoint{}); err != nil {
			return err
		}
		return t.stage(ctx)
	}
	if later {
		t.usedOps = max(t.usedOps, min(len(ops), cap(t.ops)))
		t.deferred = append(t.deferred, ops[len(t.deferred):]...)
		return nil
	}
	_, err := t.perform(ctx, ops, readPoint{})
	return err
}

// canDefer reports whether a write can wait for the next request. It must be unable to fail, and
// nobody else may be able to tell.
func (t *Txn) canDefer(w *Write) bool {
	in := t.findTouch(w.Partition)
	return w.Kind != Insert && !w.Unique && in != nil && in.writable != 0 && in.schema == w.Schema
}
