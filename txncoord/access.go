package txncoord

import "mangrove/kv"

// This file decides what each op may read.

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
	// survey, if set, may spare the inserts after this one their reads.
	survey *kv.Survey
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
