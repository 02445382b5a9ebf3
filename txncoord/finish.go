package txncoord

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

const defaultCommitTimeout = 10 * time.Second

// Commit ends the transaction. It returns nil, 40001, 08007, or an error from before the commit was
// sent. Info is zero if nothing was logged. If the transaction wrote the catalog, every node has
// seen the change when Commit returns.
func (t *Txn) Commit(ctx context.Context) (CommitInfo, error) {
	if t.workspace == nil || !t.wrote && t.promised == 0 {
		t.Rollback() // it has at most some locks to free (rule 13)
		return CommitInfo{}, nil
	}
	mirrored := t.wroteMirror
	info, err := t.commit(ctx)
	if t.end(err != nil); err == nil && mirrored {
		// The commit stands whatever happens here. A node that cannot be told loses its lease.
		_ = t.gateway.barrier(context.WithoutCancel(ctx), &barrier{Everywhere: true, XID: t.xid})
	}
	return info, err
}

func (t *Txn) commit(ctx context.Context) (CommitInfo, error) {
	if t.broken != nil {
		return CommitInfo{}, t.broken
	}
	if err := t.certify(ctx); err != nil {
		return CommitInfo{}, err
	}
	if err := t.ensureContext(ctx); err != nil {
		return CommitInfo{}, err
	}
	// Deferred writes go with the commit if they are for its only stream. Otherwise the root hears
	// of the commit only once every write has been acknowledged (rule 13).
	for carry := len(t.known) == 1; ; carry = false {
		if !carry && len(t.deferred) > 0 {
			if _, err := t.perform(ctx, t.startOps(), readPoint{}); err != nil {
				return CommitInfo{}, err
			}
		}
		c := t.sendCommit(ctx)
		if c == nil {
			continue
		}
		if reply, ok := c.reply.(*rowReply); ok { // turned away before it began
			if reply.Status == statusMoved {
				t.gateway.learn(reply, c.request.Ops)
			}
			continue
		}
		return t.conclude(ctx, &c.call)
	}
}

// certify has the streams check and protect what a serializable transaction has read (rule 14).
func (t *Txn) certify(ctx context.Context) error {
	if len(t.reads) == 0 || !t.wrote {
		return nil
	}
	ops := t.startOps()
	for _, id := range slices.Sorted(maps.Keys(t.reads)) {
		for _, span := range mergeSpans(t.reads[id]) {
			ops = append(ops, op{Kind: opCertify, Partition: id, Seq: t.nextSeq(), Key: span.Start, End: span.End})
		}
	}
	_, err := t.perform(ctx, ops, readPoint{snapshot: t.snapshot})
	if errors.Is(err, ErrStaleSchema) {
		return rebuiltSinceSnapshot()
	}
	return err
}

// ensureContext gives a transaction that only asked for its id a stream to record the outcome on.
func (t *Txn) ensureContext(ctx context.Context) error {
	if slices.ContainsFunc(t.known, func(k knownContext) bool { return k.Context != 0 }) {
		return nil
	}
	n := t.gateway.lock()
	stream := logstream.SystemStream
	if open := n.directory.openStreams(); len(open) > 0 {
		stream = open[max(slices.IndexFunc(open, func(id logstream.StreamID) bool { return n.leaderOf(id) == n.id }), 0)]
	}
	if t.knownOn(stream) == nil {
		t.known = append(t.known, knownContext{ref: ref{Stream: stream}})
	}
	c := t.rowCall(0, stream)
	c.request.Joins = true
	n.submit(&c.call)
	t.gateway.await(ctx, t.waiter, &c.call)
	_, err := t.rowReply(c)
	return err
}

// sendCommit picks a root and waits for its answer. It returns nil if the deferred writes cannot go along.
func (t *Txn) sendCommit(ctx context.Context) *rowCall {
	n := t.gateway.lock()
	var root *knownContext
	t.commitRequest = commitRequest{Serializable: t.level == Serializable}
	for i := range t.known {
		k := &t.known[i]
		if k.Context == 0 || k.reached {
			continue
		}
		if root == nil || n.leaderOf(k.Stream) == n.id && n.leaderOf(root.Stream) != n.id {
			k, root = root, k
		}
		if k != nil {
			t.commitRequest.Participants = append(t.commitRequest.Participants, k.ref)
		}
	}
	c := t.rowCall(0, root.Stream)
	if ops := t.deferred; len(ops) > 0 {
		if end, single := t.route(n, ops, 0, false); end < 0 || !single || ops[0].stream != root.Stream {
			t.gateway.unlock()
			return nil
		}
		c.request.Ops = ops
	}
	c.request.Joins, c.request.Try, c.request.Commit = true, true, &t.commitRequest
	c.deadline = n.now() + cmp.Or(t.CommitTimeout, defaultCommitTimeout)
	n.submit(&c.call)
	t.gateway.await(ctx, t.waiter, &c.call)
	return c
}

// conclude turns the root's answer, or the lack of one, into the client's. Only a stream's word
// that the transaction aborted may be reported as a failure.
func (t *Txn) conclude(ctx context.Context, c *call) (CommitInfo, error) {
	reply, err := replyOf[*outcomeReply](c)
	var why string
	switch {
	case err == nil && reply.Outcome == Committed:
		t.committed = reply
		return CommitInfo{XID: t.xid, Streams: cmp.Or(reply.Streams, len(t.commitRequest.Participants)+1), Height: reply.Height}, nil
	case err == nil && reply.Outcome == Aborted:
		return CommitInfo{}, commitAborted(t.xid, t.level)
	case pgerr.Is(err, pgerr.SerializationFailure) && ctx.Err() == nil:
		return CommitInfo{}, err
	case err == nil:
		why = "its outcome has expired"
	case errors.Is(err, errDeadline):
		why = fmt.Sprintf("stream %d gave no answer in time", c.stream)
	default:
		why = "the wait for its outcome was interrupted"
	}
	t.gateway.lock().totals.UnknownOutcomes++
	t.gateway.unlock()
	return CommitInfo{}, outcomeUnknown(t.xid, why)
}
