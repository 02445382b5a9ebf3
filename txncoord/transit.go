package txncoord

import (
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// Between a transfer-out and its transfer-in no stream owns the rows, and the departure does not carry
// them. They stay in the source's care until it logs transfer-done: its replicas keep them, and its
// snapshots include them. This file gets them to a destination whose leader has none.

// strandedAfter is how long either side of a handoff waits before it suspects that the rows are missing.
const strandedAfter = 2 * time.Second

// stranded reports that an arrival's rows have not reached this node, so that another voter should lead.
func (l *leader) stranded() bool {
	return slices.ContainsFunc(l.arrivals, func(a *arrival) bool {
		return !a.proposed && l.world.now()-a.since > strandedAfter && l.lacksRows(a.departure)
	})
}

// followDestination gives the source a learner, and so the rows, on each of the destination's voters.
// Those can move away before they hear of the departure.
func (n *Node) followDestination(r *logstream.Replica, l *leader, now time.Duration) {
	if l.departure == nil || now-l.closedAt <= strandedAfter {
		return
	}
	members := r.Members()
	r.Reconfigure(members.Voters, slices.Concat(members.Learners, n.streamStatus(l.departure.To).Replicas))
}

// dropUnclaimed removes the copies whose source is done with them, and which no replica here will take in.
func (n *Node) dropUnclaimed() {
	for _, p := range n.store.Arriving() {
		destination := n.stream(logstream.StreamID(p.Stream))
		if destination != nil && destination.owners[p.ID].Epoch <= p.Epoch || n.departing(p.ID) {
			continue
		}
		b := n.store.Batch()
		b.Drop(p)
		if err := b.Commit(); err != nil {
			n.fail(err)
		}
	}
}

func (n *Node) departing(id kv.PartitionID) bool {
	return slices.ContainsFunc(n.host.Replicas(), func(r *logstream.Replica) bool {
		d := r.Machine().(*stream).departure
		return d != nil && slices.Contains(d.Partitions, id)
	})
}
