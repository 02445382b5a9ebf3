package txncoord

import (
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// A planned change of leader aborts nothing (rule 15). The leader stops serving, lets its records
// land, and logs its running contexts as the last record of its term. Whoever leads the very next
// term inherits them. The old leader never serves again in that term, so they cannot be out of date.

// quiesceTimeout is how long a leader waits for its records before it gives up handing over.
const quiesceTimeout = 2 * time.Second

// handOver starts to hand the stream to another voter. It does nothing during a handoff.
func (l *leader) handOver(to logstream.NodeID) {
	if l.successor == 0 && l.progress == handoffIdle {
		l.successor, l.handingOverAt = to, l.world.now()
		l.propose(&record{Kind: recordNothing}, logstream.Prompt)
	}
}

func (l *leader) advanceHandover() {
	if l.successor == 0 || l.handedOver {
		return
	}
	if slices.ContainsFunc(l.all, func(c *txnContext) bool { return c.inFlight > 0 }) ||
		slices.ContainsFunc(l.arrivals, func(a *arrival) bool { return a.proposed }) {
		if l.world.now()-l.handingOverAt > quiesceTimeout {
			l.successor = 0
			l.advanceAll()
			l.world.leadership(l.stream)
		}
		return
	}
	h := &handover{Term: l.log.Term()}
	for _, c := range l.all {
		if c.phase == running && !c.abort {
			whole := l.pieceOf(c)
			whole.Children, whole.Holdings = c.childRefs(), c.owner.Holdings(kv.Whole)
			h.Contexts = append(h.Contexts, whole)
		}
	}
	l.handedOver = true
	l.propose(&record{Kind: recordHandover, Handover: h}, logstream.Announced)
}

func (l *leader) inherit(h *handover) {
	for _, whole := range h.Contexts {
		c := l.addContext(whole.identity, whole.Context)
		c.origin, c.lastRequest = whole.Origin, whole.LastRequest
		for _, child := range whole.Children {
			c.adopt(child)
		}
		for i := range whole.Holdings {
			l.locks.Restore(&c.owner, &whole.Holdings[i])
		}
	}
	var awaited []kv.PartitionID
	reader := l.store.Reader()
	for _, whole := range h.Contexts {
		for _, holding := range whole.Holdings {
			if holding.Wait == nil {
				continue
			}
			// The lock that it waits for may be on disk, and a vote has only those that were in memory.
			if waiter := l.find(whole.XID, whole.Context).owner.Holder(holding.Partition); waiter.OthersStaging() {
				waiter.Recall(reader, l.store.Partition(holding.Partition), holding.Wait.Key)
			}
			awaited = append(awaited, holding.Partition)
		}
	}
	l.close(reader)
	for _, id := range awaited {
		l.locks.Restored(id)
	}
}
