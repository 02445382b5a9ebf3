package txncoord

import (
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// Between a transfer-out and its transfer-in no stream owns the rows, and the departure does not carry
// them. They stay in the source's care until it logs transfer-done: its replicas keep them, and a
// snapshot includes them unless the sender's node has taken them in. This file gets them to a
// destination that has moved away, and clears up the copies that are left behind.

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

// sendReceipt ends the source's care of the rows. If it is too early, the source will ask again.
func (l *leader) sendReceipt(source logstream.StreamID) {
	if l.world.secured(l.stream, source) {
		l.world.post(source, l.receipts[source])
	}
}

// A voter logs a transfer-in whether or not it has the rows. One that the source shares has them from
// the source's log. Of the others nothing is known until they have applied the record.
func (n *Node) secured(s *stream, source logstream.StreamID) bool {
	to, from := n.host.Replica(s.id), n.host.Replica(source)
	members := to.Members()
	apart := func(id logstream.NodeID) bool { return from == nil || !from.Members().Votes(id) }
	return !slices.ContainsFunc(members.Voters, apart) && len(members.Outgoing) == 0 || to.MajorityApplied(s.landedAt)
}

// dropUnclaimed removes the copies whose source is done with them, and which no replica here will take in.
func (n *Node) dropUnclaimed(now time.Duration) {
	for _, p := range n.store.Arriving() {
		if n.departing(p.ID) || n.awaited(p, now) {
			continue
		}
		b := n.store.Batch()
		b.Drop(p)
		if err := b.Commit(); err != nil {
			n.fail(err)
		}
	}
}

// awaited reports whether a replica on this node may yet apply a copy's transfer-in. One that skipped the
// record by a snapshot knows of a later owner, or of none if the table has been dropped since.
func (n *Node) awaited(p *kv.Partition, now time.Duration) bool {
	destination := n.stream(logstream.StreamID(p.Stream))
	listed := p.SchemaAt != 0 && p.SchemaAt <= n.store.Horizon() && n.mirrorLeased(now)
	dropped := listed && n.directory.partitions[p.ID] == nil
	return destination != nil && destination.owners[p.ID].Epoch <= p.Epoch && !dropped
}

func (n *Node) departing(id kv.PartitionID) bool {
	return slices.ContainsFunc(n.host.Replicas(), func(r *logstream.Replica) bool {
		d := r.Machine().(*stream).departure
		return d != nil && slices.Contains(d.Partitions, id)
	})
}
