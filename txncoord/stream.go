package txncoord

import (
	"slices"
	"time"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// streamLog is a stream's replica, as its machine uses it.
type streamLog interface {
	Propose(record codec.Value, urgency logstream.Urgency)
	Leased() bool
	Term() uint64
	Backlog() int
	Members() logstream.Members
	HandOver(to logstream.NodeID)
}

// world is the rest of the node, as a stream uses it.
type world interface {
	now() time.Duration
	wallClock() int64
	fail(err error)
	counters() *Counters
	// removed reports whether a node has been decommissioned.
	removed(id logstream.NodeID) bool
	// secured reports whether the rows that a stream has taken in from a source would outlive this node.
	secured(s *stream, source logstream.StreamID) bool
	// post sends a message to a stream's leader, and tell sends one to a node. Either may be lost.
	post(to logstream.StreamID, m codec.Value)
	tell(to logstream.NodeID, m codec.Value)
	// answer ends a request. answerRows ends one whose ops may have rows to read first.
	answer(r *request, reply codec.Value)
	answerRows(r *request)
	// timestampNow returns a new timestamp if that takes no waiting. Otherwise timestamp calls back
	// with one, or with zero if none could be had.
	timestampNow() (kv.Timestamp, bool)
	timestamp(then func(kv.Timestamp))
	// waiting says that a request has begun to wait for another transaction. It may be answered at once.
	waiting(r *request)
	// leadership says that the stream's leader, or its readiness, has changed.
	leadership(s *stream)
}

// stream is this node's replica of a stream: its state, and while it leads, its transactions.
type stream struct {
	state
	log    streamLog
	world  world
	leader *leader
	// system is set on the system stream.
	system systemHooks
	// letGo, if set, is told when this replica applies a transfer-out, and to which stream.
	letGo func(to logstream.StreamID)
	// landedAt is at or after the last entry with a transfer-in. landing says that one is being applied.
	landedAt uint64
	landing  bool

	// early holds what arrived for a leader that is not yet ready, or is handing over.
	early   []*request
	scratch record
	applied []record
}

// systemHooks is what the node does beside the system stream.
type systemHooks interface {
	mirrorLoaded(applied uint64) error
	mirrorApplied(index uint64)
	advanceBarriers(l *leader)
	serveSystem(l *leader, r *request)
}

var _ logstream.Machine = (*stream)(nil)

func (s *stream) Load(applied, term uint64) error {
	s.landedAt = applied
	if err := s.load(term); err != nil || s.system == nil {
		return err
	}
	return s.system.mirrorLoaded(applied)
}

func (s *stream) Blocked(data []byte) bool {
	if recordKind(data[0]) != recordIn {
		return false
	}
	var r record
	return codec.Decode(data, &r) == nil && s.lacksRows(r.Departure)
}

func (s *stream) Apply(b *kv.Batch, data []byte) error {
	if err := codec.Decode(data, &s.scratch); err != nil {
		return err
	}
	s.apply(b, &s.scratch)
	s.landing = s.landing || s.scratch.Kind == recordIn
	if s.scratch.Kind == recordOut && s.letGo != nil {
		s.letGo(s.scratch.Departure.To)
	}
	if s.leader != nil {
		s.applied = append(s.applied, s.scratch)
		// The next record overwrites the holdings.
		s.applied[len(s.applied)-1].Holdings, s.scratch.Loads = nil, nil
	}
	return nil
}

func (s *stream) Applied(index uint64) {
	if s.landing {
		s.landedAt, s.landing = index, false
	}
	if s.system != nil {
		s.system.mirrorApplied(index)
	}
	if l := s.leader; l != nil {
		for i := range s.applied {
			l.applied(&s.applied[i])
		}
		l.retry()
	}
	clear(s.applied)
	s.applied = s.applied[:0]
}

func (s *stream) NewTerm(leading bool) {
	inherited := s.handover
	if s.handover = nil; leading {
		s.leader = newLeader(s, inherited)
		s.world.leadership(s)
	}
}

func (s *stream) Follow() {
	s.early = append(s.early, s.leader.resign()...)
	s.leader = nil
}

func (s *stream) LeaderChanged() { s.world.leadership(s) }

// serving reports whether this replica may answer for the stream (rule 10).
func (s *stream) serving() bool { return s.leader != nil && s.leader.successor == 0 && s.log.Leased() }

const maxEarly = 1 << 14

// receive takes a request or a message for the stream's leader.
func (s *stream) receive(r *request) {
	if s.serving() {
		s.leader.serve(r)
	} else if r.accepted, r.listed = false, true; len(s.early) < maxEarly {
		s.early = append(s.early, r)
	} else {
		s.world.answer(r, &redirect{})
	}
}

// pruneEarly drops what nobody waits for any more. Messages that want no answer are sent again anyway.
func (s *stream) pruneEarly(now time.Duration) {
	s.early = slices.DeleteFunc(s.early, func(r *request) bool {
		if r.seenAt == 0 {
			r.seenAt = now
		}
		return r.done || r.id == 0 && now-r.seenAt > abandonedAfter
	})
}

// request is a message at the stream that has to deal with it.
type request struct {
	from logstream.NodeID
	id   uint64 // zero if no answer is wanted
	to   logstream.StreamID
	hops uint8
	body codec.Value
	// call is set if the sender is on this node.
	call *call

	stream *stream
	// done says that it has been answered, or that its sender has given up.
	done bool
	// accepted says that a leader is working on it. listed, that some queue may still point to it.
	accepted, listed bool
	seenAt           time.Duration

	// For a rowRequest.
	reply   rowReply
	leader  *leader // that answered it
	context *txnContext
	next    int  // the op to go on with
	staged  bool // its record has been proposed
	fetches bool // some op has rows to read
	// blocker is the context whose end it awaits, if it is in no lock's queue.
	blocker *txnContext
	since   time.Duration // when the current wait began
	turn    uint64        // the context's count of requests when this one ran
}
