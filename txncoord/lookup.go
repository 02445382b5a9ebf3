package txncoord

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// Outcome looks a transaction up on every stream. It fails if one that could know is out of reach.
func (g *Gateway) Outcome(ctx context.Context, xid kv.XID) (Outcome, error) {
	// One stream's word is enough for a commit, and needs nothing from the transaction's gateway.
	if outcome, err := g.askStreams(ctx, &outcomeQuery{XID: xid}, true); outcome == Committed || ctx.Err() != nil {
		return outcome, err
	}
	if err := g.SyncDirectory(ctx); err != nil {
		return 0, err
	}
	running, err := g.running(ctx, xid)
	if err != nil {
		return 0, err
	}
	outcome, err := g.askStreams(ctx, &outcomeQuery{XID: xid, Over: !running}, false)
	if err != nil || outcome == Committed {
		return outcome, err
	}
	if running {
		return InProgress, nil
	}
	n := g.lock()
	defer g.unlock()
	if outcome == Aborted && xid < n.expiredOutcomes() {
		return Expired, nil
	}
	return outcome, nil
}

// askStreams combines the answers of all streams. With quickly it waits only briefly for each.
func (g *Gateway) askStreams(ctx context.Context, query *outcomeQuery, quickly bool) (Outcome, error) {
	var calls []*call
	n := g.lock()
	floor := n.directory.forgottenBelow()
	for _, id := range slices.Sorted(maps.Keys(n.directory.streams)) {
		c := &call{stream: id, body: query}
		if calls = append(calls, c); quickly {
			c.deadline = n.now() + repeatInterval
		}
	}
	g.unlock()
	g.ask(ctx, calls...)
	seen := map[Outcome]bool{Expired: query.XID < floor}
	var failed error
	for _, c := range calls {
		if reply, err := replyOf[*outcomeReply](c); err != nil {
			failed = err
		} else {
			seen[reply.Outcome] = true
		}
	}
	switch {
	case seen[Committed]:
		return Committed, nil
	case failed != nil:
		return InProgress, failed
	case seen[InProgress]:
		return InProgress, nil
	case seen[Expired]:
		return Expired, nil
	}
	return Aborted, nil
}

// NextXID returns an id above that of every transaction so far.
func (g *Gateway) NextXID(ctx context.Context) (kv.XID, error) {
	t := g.Begin(0, ReadCommitted)
	defer t.Rollback()
	now, err := t.timestamp(ctx)
	return kv.XID(ordinal(now)), err
}

// running asks every node whether it runs a transaction. For one that does not answer, it waits
// until that node must have given up the transactions that no stream knows of.
func (g *Gateway) running(ctx context.Context, xid kv.XID) (bool, error) {
	next, err := g.NextXID(ctx)
	if err != nil {
		return false, err
	}
	if xid >= next {
		return false, pgerr.New(pgerr.InvalidParameterValue, "transaction ID %d is in the future", xid)
	}
	issued := kv.Timestamp(xid) << gapBits
	for deadline := g.driver.Now() + unavailableAfter; ; {
		n := g.lock()
		nodes := slices.DeleteFunc(n.directory.memberIDs(), func(id logstream.NodeID) bool { return n.gaveUp(id, issued) && !n.live(id) })
		g.unlock()
		answers, err := g.inspect(ctx, nodes, inspection{Running: xid})
		if slices.ContainsFunc(answers, func(a inspected) bool { return a.Running }) {
			return true, nil
		}
		if err == nil || ctx.Err() != nil || g.driver.Now() > deadline {
			return false, err
		}
	}
}

// ForgottenKey holds, in decimal, an id below which a stream that has been removed may have had outcomes.
const ForgottenKey = "last/forgotten"

func (d *directory) forgottenBelow() kv.XID {
	xid, _ := strconv.ParseUint(string(d.others[ForgottenKey]), 10, 64) // absent until a stream is removed
	return kv.XID(xid)
}
