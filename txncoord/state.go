package txncoord

import (
	"errors"
	"slices"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// The items of a stream's stored state that belong to this package.
const (
	slotHeader    = 'h'
	slotVote      = 'v' // by context
	slotDeparture = 'd'
	slotHandover  = 'l'
	slotReceipt   = 'r' // by source stream
	slotOutcome   = 'x' // by transaction: the outcome table. Only commits are in it.
)

// state is what every replica of a stream works out from its log.
type state struct {
	id    logstream.StreamID
	store *kv.Store

	header
	// owners has the partitions that the stream owns, and where those that it owned went next.
	owners    map[kv.PartitionID]kv.Ownership
	votes     map[contextID]*vote
	departure *departure
	receipts  map[logstream.StreamID]*receipt

	// handover counts only until the next term begins.
	handover *handover
	// newestOutcome is the greatest id in the outcome table.
	newestOutcome kv.XID
	// committed, if set, is told of every holding that the log commits.
	committed func(h *kv.Holding)
}

type header struct {
	// Outcomes below Expired may have been forgotten.
	Expired    kv.XID
	Departures uint64
	Ceiling    kv.Timestamp
}

func (h *header) Code(c *codec.Coder) {
	codec.Uint(c, &h.Expired)
	codec.Uint(c, &h.Departures)
	codec.Uint(c, &h.Ceiling)
}

type storedOutcome kv.Timestamp

func (o *storedOutcome) Code(c *codec.Coder) { codec.Uint(c, o) }

func (s *state) slot(kind byte, id uint64) kv.Slot {
	return kv.Slot{Stream: uint32(s.id), Kind: kind, ID: id}
}

func loadAll[K ~uint32 | ~uint64, V any, P interface {
	*V
	codec.Value
}](s *state, kind byte, into *map[K]*V) error {
	*into = map[K]*V{}
	return s.store.Each(uint32(s.id), kind, func(id uint64, stored []byte) error {
		v := new(V)
		(*into)[K(id)] = v
		return codec.Decode(stored, P(v))
	})
}

func (s *state) load(term uint64) error {
	newest, outcomeErr := s.store.Last(uint32(s.id), slotOutcome)
	s.header, s.handover, s.newestOutcome = header{}, new(handover), kv.XID(newest)
	s.departure = new(departure)
	_, headerErr := s.store.Get(s.slot(slotHeader, 0), &s.header)
	departing, err := s.store.Get(s.slot(slotDeparture, 0), s.departure)
	if !departing {
		s.departure = nil
	}
	_, handoverErr := s.store.Get(s.slot(slotHandover, 0), s.handover)
	if s.handover.Term != term {
		s.handover = nil
	}
	var owners map[kv.PartitionID]*kv.Ownership
	err = errors.Join(outcomeErr, headerErr, handoverErr, err, loadAll(s, kv.OwnedSlot, &owners), loadAll(s, slotVote, &s.votes), loadAll(s, slotReceipt, &s.receipts))
	s.owners = make(map[kv.PartitionID]kv.Ownership, len(owners))
	for id, owner := range owners {
		s.owners[id] = *owner
	}
	return err
}

func (s *state) owns(id kv.PartitionID) bool { return s.owners[id].Stream == uint32(s.id) }

// partition returns the node's copy of a partition that the stream owns. It is nil if a later
// owner's snapshot has overtaken this replica, which must then leave the rows alone. A copy that is
// still arriving is as good as none: the replica has skipped the transfer-in, and the writes since.
func (s *state) partition(id kv.PartitionID) *kv.Partition {
	owner := s.owners[id]
	if p := s.store.Partition(id); p != nil && owner.Stream == uint32(s.id) && p.Epoch == owner.Epoch && !p.Arriving {
		return p
	}
	return nil
}

// outcome looks in the outcome table. Absence means aborted only above the expiry mark (rule 10).
func (s *state) outcome(xid kv.XID) (Outcome, kv.Timestamp, error) {
	var version storedOutcome
	switch found, err := s.store.Get(s.slot(slotOutcome, uint64(xid)), &version); {
	case err != nil:
		return InProgress, 0, err
	case found:
		return Committed, kv.Timestamp(version), nil
	case xid < s.Expired:
		return Expired, 0, nil
	}
	return Aborted, 0, nil
}

// lacksRows reports that this node's copy of an arriving partition has not reached the transfer-out.
func (s *state) lacksRows(d *departure) bool {
	for i, id := range d.Partitions {
		if p := s.store.Partition(id); p == nil || p.Epoch < d.Epochs[i] {
			return true
		}
	}
	return false
}

func (s *state) apply(b *kv.Batch, r *record) {
	switch r.Kind {
	case recordOnePhase:
		// Its locks were held until this record was applied, so nothing later can be in the store.
		s.writeRows(b, r.XID, r.Holdings, r.Version, true)
		s.commit(b, r.XID, r.Holdings, r.Version)
	case recordPrepare:
		s.saveVote(b, r.Vote)
	case recordRelease, recordCommit:
		s.applyDecision(b, r)
	case recordForget:
		s.forget(b, r.Context)
	case recordStage:
		for _, h := range r.Holdings {
			if p := s.partition(h.Partition); p != nil {
				b.Stage(p, r.XID, h.Claims, r.Version)
			}
		}
	case recordLoad:
		for _, load := range r.Loads {
			if p := s.partition(load.Partition); p != nil {
				b.Load(p, r.XID, load, r.Version)
			}
		}
	case recordUnstage:
		if p := s.partition(r.Partition); p != nil {
			b.Unstage(p, r.XID)
		}
	case recordCreate:
		s.create(b, r.Partition)
	case recordDrop:
		if p := s.partition(r.Partition); p != nil {
			b.Drop(p)
		}
		delete(s.owners, r.Partition)
		b.Delete(s.slot(kv.OwnedSlot, uint64(r.Partition)))
	case recordExpire:
		s.Expired = max(s.Expired, r.XID)
		b.DeleteBelow(s.slot(slotOutcome, uint64(s.Expired)))
		b.Set(s.slot(slotHeader, 0), &s.header)
	case recordCeiling:
		s.Ceiling = max(s.Ceiling, r.Version)
		b.Set(s.slot(slotHeader, 0), &s.header)
	case recordOut:
		s.applyOut(b, r.Departure)
	case recordIn:
		s.applyIn(b, r.Departure, r.Landings)
	case recordDone:
		s.applyDone(b, r.Receipt)
	case recordHandover:
		s.handover = r.Handover
		b.Set(s.slot(slotHandover, 0), r.Handover)
	case recordNothing:
	}
}

func (s *state) setOwner(b *kv.Batch, id kv.PartitionID, owner kv.Ownership) {
	s.owners[id] = owner
	b.Set(s.slot(kv.OwnedSlot, uint64(id)), &owner)
}

func (s *state) create(b *kv.Batch, id kv.PartitionID) {
	owner := kv.Ownership{Stream: uint32(s.id), Epoch: 1}
	if s.setOwner(b, id, owner); s.store.Partition(id) == nil {
		b.Create(id, owner)
	}
}

func (s *state) writeRows(b *kv.Batch, xid kv.XID, holdings []kv.Holding, version kv.Timestamp, newest bool) {
	for i := range holdings {
		if p := s.partition(holdings[i].Partition); p != nil {
			b.Write(p, xid, &holdings[i], version, newest)
		}
	}
}

// commit records the outcome of a transaction whose rows have been written.
func (s *state) commit(b *kv.Batch, xid kv.XID, holdings []kv.Holding, version kv.Timestamp) {
	b.Set(s.slot(slotOutcome, uint64(xid)), new(storedOutcome(version)))
	s.newestOutcome = max(s.newestOutcome, xid)
	if s.committed != nil {
		for i := range holdings {
			s.committed(&holdings[i])
		}
	}
}

func (s *state) saveVote(b *kv.Batch, v *vote) {
	s.votes[v.Context] = v
	b.Set(s.slot(slotVote, uint64(v.Context)), v)
}

func (s *state) forget(b *kv.Batch, id contextID) {
	delete(s.votes, id)
	b.Delete(s.slot(slotVote, uint64(id)))
}

func (s *state) applyDecision(b *kv.Batch, r *record) {
	v := s.votes[r.Context]
	if v.Commit == 0 {
		if !v.written {
			s.writeRows(b, v.XID, v.Holdings, r.Version, false)
		}
		s.commit(b, v.XID, v.Holdings, r.Version)
		v.Commit, v.Holdings = r.Version, nil
	}
	if v.Committed = r.Kind == recordCommit; v.Committed && len(v.Children)+len(v.Pending) == 0 {
		s.forget(b, v.Context) // a leaf needs no CLEAR
	} else {
		s.saveVote(b, v)
	}
}

func (s *state) applyOut(b *kv.Batch, d *departure) {
	for i, id := range d.Partitions {
		owner := kv.Ownership{Stream: uint32(d.To), Epoch: d.Epochs[i]}
		if p := s.partition(id); p != nil {
			b.Assign(p, owner, true)
		}
		s.setOwner(b, id, owner)
	}
	for _, moved := range d.Pieces {
		if v := s.votes[moved.Context]; v != nil {
			v.Holdings = slices.DeleteFunc(v.Holdings, func(h kv.Holding) bool { return !s.owns(h.Partition) })
			s.saveVote(b, v)
		}
	}
	s.departure, s.Departures = d, d.Number
	b.Set(s.slot(slotDeparture, 0), d)
	b.Set(s.slot(slotHeader, 0), &s.header)
}

func (s *state) applyIn(b *kv.Batch, d *departure, landings []landing) {
	for i, id := range d.Partitions {
		owner := kv.Ownership{Stream: uint32(s.id), Epoch: d.Epochs[i]}
		s.setOwner(b, id, owner)
		if p := s.store.Partition(id); p != nil && p.Epoch == owner.Epoch {
			b.Assign(p, owner, false)
		}
	}
	answer := &receipt{Number: d.Number}
	for i, l := range landings {
		moved := &d.Pieces[i]
		answer.Contexts = append(answer.Contexts, l.Context)
		switch l.Kind {
		case landCommitted:
			s.writeRows(b, moved.XID, moved.Holdings, l.Version, false)
			s.commit(b, moved.XID, moved.Holdings, l.Version)
		case landPrepared:
			v := s.votes[l.Context]
			if v == nil {
				// The source is the parent (rule 9), and its prepare version stands (rule 12).
				v = &vote{identity: moved.identity, Context: l.Context, Parent: ref{d.From, moved.Context}, Version: moved.Prepared}
			}
			// If this node once led and released the context, it did not store these.
			v.Holdings, v.written = append(v.Holdings, moved.Holdings...), false
			s.saveVote(b, v)
		case landRunning, landDiscarded:
		}
	}
	s.receipts[d.From] = answer
	b.Set(s.slot(slotReceipt, uint64(d.From)), answer)
}

func (s *state) applyDone(b *kv.Batch, answer *receipt) {
	for i, moved := range s.departure.Pieces {
		child := ref{s.departure.To, answer.Contexts[i]}
		if v := s.votes[moved.Context]; v != nil && child.Context != 0 && !slices.Contains(v.Children, child) && !slices.Contains(v.Pending, child) {
			v.Pending = append(v.Pending, child)
			s.saveVote(b, v)
		}
	}
	s.departure = nil
	b.Delete(s.slot(slotDeparture, 0))
}
