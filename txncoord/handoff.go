package txncoord

import (
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// A handoff gives partitions, with the transactions in them, to another stream on the same nodes.
//
//	source                                  destination
//	closes the partitions, holds their
//	contexts, waits for records in flight
//	logs transfer-out      ── departure ─▶  waits for the same contexts' records
//	                                        logs transfer-in, and serves
//	logs the new edges     ◀── receipt ───
//	lets the contexts go on
//
// Transfer-out decides. From then on every leader of the source repeats the departure until it has a
// receipt, and the destination cannot refuse, so both records happen or neither does. A destination
// never waits for a handoff of its own, so two in opposite directions cannot deadlock.

// handoffs is a leader's part in transfers.
type handoffs struct {
	queue []*request
	// current is the request being carried out. It is nil for a departure that an earlier leader began.
	current            *request
	progress           handoffStep
	moving             []kv.PartitionID
	holding            []*txnContext
	closedAt, resendAt time.Duration
	inTransit          *departure

	arrivals []*arrival
}

type handoffStep uint8

const (
	handoffIdle handoffStep = iota
	handoffClosing
	handoffDeparting
	handoffCompleting
)

type arrival struct {
	*departure
	since    time.Duration
	proposed bool
}

func (l *leader) handoffRequests() []*request {
	if l.current != nil {
		return append(slices.Clip(l.queue), l.current)
	}
	return l.queue
}

func (l *leader) queueHandoff(r *request) {
	r.listed, l.queue = true, append(l.queue, r)
	l.advanceHandoffs()
}

func (l *leader) advanceHandoffs() {
	if l.handedOver {
		return
	}
	for l.progress == handoffIdle && len(l.queue) > 0 && l.fresh && l.successor == 0 && l.beginHandoff(l.queue[0]) {
		l.queue = l.queue[1:]
	}
	if l.progress == handoffClosing && !slices.ContainsFunc(l.holding, func(c *txnContext) bool { return c.inFlight > 0 }) {
		l.depart() // with no record in flight, the log and the lock table agree (rule 8)
	}
	for _, a := range l.arrivals {
		if !a.proposed && l.successor == 0 && l.canLand(a.departure) {
			a.proposed = true
			l.land(a.departure)
		}
	}
}

// beginHandoff closes the partitions of a request, or answers it. It reports false to be asked again.
func (l *leader) beginHandoff(r *request) bool {
	m := r.body.(*handoffRequest)
	if r.done {
		return true
	}
	members := l.log.Members()
	if m.To == l.id {
		l.world.answer(r, l.handoffResult(m))
		return true
	}
	if slices.ContainsFunc(m.Voters, func(id logstream.NodeID) bool { return !members.Votes(id) }) {
		l.world.answer(r, &failure{pgerr.New(pgerr.ObjectNotInPrerequisiteState, "streams %d and %d are not on the same nodes", l.id, m.To)})
		return true
	}
	var moving []kv.PartitionID
	for i, id := range m.Partitions {
		if l.owners[id] != (kv.Ownership{Stream: uint32(l.id), Epoch: m.Epochs[i]}) {
			continue
		}
		// A running write that arrives in a prepared context is never checked against certified
		// reads again, so the handoff starts only when there is nothing to find (rule 12).
		if l.closed[id] || slices.ContainsFunc(l.locks.Holders(id), func(h *kv.Holder) bool { return h.Owner.Prepared == 0 && h.ReadBy() != nil }) {
			return false
		}
		moving = append(moving, id)
	}
	if len(moving) == 0 {
		l.world.answer(r, l.handoffResult(m))
		return true
	}
	slices.Sort(moving)
	l.current, l.moving, l.progress, l.closedAt = r, slices.Compact(moving), handoffClosing, l.world.now()
	for _, id := range l.moving {
		l.closed[id] = true
		for _, h := range l.locks.Holders(id) {
			l.hold(contextOf(h.Owner))
		}
	}
	return true
}

func (l *leader) hold(c *txnContext) {
	if !c.held {
		c.held, l.holding = true, append(l.holding, c)
	}
}

func (l *leader) handoffResult(m *handoffRequest) *Handoff {
	result := new(Handoff)
	for _, id := range m.Partitions {
		result.Owners = append(result.Owners, l.owners[id])
	}
	return result
}

func (l *leader) pieceOf(c *txnContext) piece {
	return piece{identity: c.identity, Context: c.id, Origin: c.origin, LastRequest: c.lastRequest, Prepared: c.owner.Prepared}
}

// depart proposes transfer-out, and takes everything in the partitions out of the lock table.
func (l *leader) depart() {
	d := &departure{From: l.id, To: l.current.body.(*handoffRequest).To, Number: l.Departures + 1, Partitions: l.moving, High: l.high}
	for _, id := range l.moving {
		d.Epochs = append(d.Epochs, l.owners[id].Epoch+1)
	}
	var leaving []*kv.Holder
	for _, c := range l.holding {
		moved := l.pieceOf(c)
		for _, h := range c.owner.Holders() {
			if _, moves := slices.BinarySearch(l.moving, h.Partition()); moves {
				moved.Holdings, leaving = append(moved.Holdings, h.Holding(kv.Whole)), append(leaving, h)
			}
		}
		if len(moved.Holdings) > 0 {
			d.Pieces = append(d.Pieces, moved)
		}
	}
	l.progress = handoffDeparting
	l.propose(&record{Kind: recordOut, Departure: d}, logstream.Announced)
	for _, h := range leaving {
		l.locks.Leave(h)
	}
	for _, c := range l.holding {
		// Whoever waits here is about to be sent to the destination, where its place is kept.
		if l.wakeWatchers(c); c.request != nil && !c.asked {
			l.ready, c.request = append(l.ready, c.request), nil
		}
	}
	for _, id := range l.moving {
		l.locks.Forget(id)
	}
}

// resumeDeparture carries on with a transfer that an earlier leader logged.
func (l *leader) resumeDeparture() {
	d := l.departure
	if d == nil {
		return
	}
	l.moving, l.progress, l.closedAt = d.Partitions, handoffDeparting, l.world.now()
	for _, id := range d.Partitions {
		l.closed[id] = true
	}
	for _, moved := range d.Pieces {
		if c := l.find(moved.XID, moved.Context); c != nil {
			l.hold(c)
		}
	}
	l.sendDeparture()
}

func (l *leader) sendDeparture() {
	l.inTransit, l.resendAt = l.departure, l.world.now()+resendInterval
	l.world.post(l.departure.To, l.departure)
}

func (l *leader) completeDeparture(answer *receipt) {
	if d := l.departure; d != nil && l.progress == handoffDeparting && answer.Number == d.Number && len(answer.Contexts) == len(d.Pieces) {
		l.progress = handoffCompleting
		l.propose(&record{Kind: recordDone, Receipt: answer}, logstream.Prompt)
	}
}

// departed gives each context its new child, and lets it go on.
func (l *leader) departed(answer *receipt) {
	d := l.inTransit
	for i, moved := range d.Pieces {
		if c := l.find(moved.XID, moved.Context); c != nil && answer.Contexts[i] != 0 {
			c.adopt(ref{d.To, answer.Contexts[i]})
		}
	}
	for _, id := range l.moving {
		delete(l.closed, id)
	}
	if r := l.current; r != nil {
		result := l.handoffResult(r.body.(*handoffRequest))
		result.Paused, result.Transactions = l.world.now()-l.closedAt, len(d.Pieces)
		l.world.answer(r, result)
	}
	l.world.counters().Handoffs++
	held := l.holding
	l.handoffs = handoffs{queue: l.queue, arrivals: l.arrivals}
	for _, c := range held {
		c.held = false
	}
	for _, c := range held {
		l.advance(c)
	}
}

func (l *leader) queueArrival(d *departure) {
	switch last := l.receipts[d.From]; {
	case last != nil && last.Number == d.Number:
		l.sendReceipt(d.From)
	case last != nil && last.Number > d.Number:
	case !slices.ContainsFunc(l.arrivals, func(a *arrival) bool { return a.From == d.From }):
		l.arrivals = append(l.arrivals, &arrival{departure: d, since: l.world.now()})
		l.advanceHandoffs()
	}
}

// canLand reports whether the rows are here and no context that a piece could join is changing (rule 8).
func (l *leader) canLand(d *departure) bool {
	for _, moved := range d.Pieces {
		for c := l.byXID[moved.XID]; c != nil; c = c.sibling {
			if c.inFlight > 0 && c.phase < released {
				return false
			}
		}
	}
	return !l.lacksRows(d)
}

// land decides what becomes of each piece, and proposes transfer-in.
func (l *leader) land(d *departure) {
	landings := make([]landing, len(d.Pieces))
	for i := range d.Pieces {
		moved := &d.Pieces[i]
		outcome, version, ok := l.lookUp(moved.XID)
		switch {
		case !ok:
			return
		case outcome == Committed && moved.Prepared != 0:
			landings[i] = landing{Kind: landCommitted, Version: version} // rule 9
			continue
		case outcome == Committed:
			landings[i] = landing{Kind: landDiscarded}
			continue
		}
		// Running work joins a running context or, failing that, counts as prepared in one that has
		// voted (rule 12). Prepared work joins only a prepared one, or makes one (rule 9).
		c := l.inPhase(moved.XID, preparing, prepared)
		if active := l.running(moved.XID); moved.Prepared == 0 && active != nil {
			c = active
		}
		if c == nil {
			c = l.newContext(moved.identity)
			if c.origin = moved.Origin; moved.Prepared != 0 {
				c.phase, c.asked, c.parent = preparing, true, ref{d.From, moved.Context}
				c.owner.Prepared, c.preparedAt = moved.Prepared, l.world.now()
			}
		}
		c.inFlight++
		if landings[i] = (landing{Kind: landPrepared, Context: c.id}); c.phase == running {
			landings[i].Kind = landRunning
		}
	}
	l.propose(&record{Kind: recordIn, Departure: d, Landings: landings}, logstream.Announced)
}

// arrived puts the pieces into the lock table, and opens the partitions.
func (l *leader) arrived(d *departure, landings []landing) {
	l.high = max(l.high, d.High) // rule 11
	var joined []*txnContext
	for i, landed := range landings {
		moved := &d.Pieces[i]
		if l.high = max(l.high, landed.Version); landed.Context == 0 {
			continue
		}
		c := l.find(moved.XID, landed.Context)
		for j := range moved.Holdings {
			l.locks.Restore(&c.owner, &moved.Holdings[j])
		}
		if c.lastRequest = max(c.lastRequest, moved.LastRequest); c.phase == preparing {
			c.phase = prepared
		}
		c.inFlight--
		joined = append(joined, c)
	}
	for _, id := range d.Partitions {
		l.locks.Restored(id)
		l.suspects[id] = true
	}
	l.arrivals = slices.DeleteFunc(l.arrivals, func(a *arrival) bool { return a.From == d.From })
	l.sendReceipt(d.From)
	for _, c := range joined {
		l.advance(c)
	}
}
