package txncoord

import (
	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// record is an entry in a stream's log. Its kind says which fields it has.
type record struct {
	Kind      recordKind
	XID       kv.XID
	Context   contextID
	Version   kv.Timestamp
	Partition kv.PartitionID
	Holdings  []kv.Holding
	Loads     []kv.Load

	Vote      *vote
	Departure *departure
	Receipt   *receipt
	Landings  []landing
	Handover  *handover
}

// The kinds' numbers are part of the stored format.
type recordKind uint8

const (
	recordOnePhase recordKind = iota // commits Holdings at Version
	recordPrepare                    // a context's Vote
	recordRelease                    // notes that a context's rows are committed at Version
	recordCommit                     // the same, and lets the context's parent forget
	recordForget                     // notes an abort, or a CLEAR
	recordStage                      // puts Holdings on disk, uncommitted, under Version
	recordUnstage                    // rolls back what XID staged in Partition
	recordCreate                     // makes Partition
	recordDrop                       // removes Partition
	recordExpire                     // forgets the outcomes below XID
	recordCeiling                    // lets timestamps be issued up to Version
	recordOut                        // transfer-out
	recordIn                         // transfer-in
	recordDone                       // gives the source the destination's Receipt
	recordHandover                   // the last of a term, with its running contexts
	recordNothing                    // takes the lazy records before it to disk
	recordLoad                       // puts Loads on disk, uncommitted, under Version
)

func (r *record) Code(c *codec.Coder) {
	codec.Uint(c, &r.Kind)
	codec.Uint(c, &r.XID)
	codec.Uint(c, &r.Context)
	codec.Uint(c, &r.Version)
	switch r.Kind {
	case recordOnePhase, recordStage:
		codec.List(c, &r.Holdings)
	case recordLoad:
		codec.List(c, &r.Loads)
	case recordUnstage, recordCreate, recordDrop:
		codec.Uint(c, &r.Partition)
	case recordPrepare:
		required(c, &r.Vote)
	case recordOut:
		required(c, &r.Departure)
	case recordIn:
		if required(c, &r.Departure); c.Reading() {
			r.Landings = nil
		}
		if codec.List(c, &r.Landings); len(r.Landings) != len(r.Departure.Pieces) {
			c.Fail()
		}
	case recordDone:
		required(c, &r.Receipt)
	case recordHandover:
		required(c, &r.Handover)
	case recordRelease, recordCommit, recordForget, recordExpire, recordCeiling, recordNothing:
	default:
		c.Fail()
	}
}

func required[T any, P interface {
	*T
	codec.Value
}](c *codec.Coder, field **T) {
	if c.Reading() {
		*field = new(T)
	}
	P(*field).Code(c)
}

// identity is what every context of a transaction knows about it.
type identity struct {
	XID       kv.XID
	Gateway   logstream.NodeID
	Session   SessionID
	StartedAt int64 // microseconds of the wall clock, for people only
}

func (id *identity) Code(c *codec.Coder) {
	codec.Uint(c, &id.XID)
	codec.Uint(c, &id.Gateway)
	codec.Uint(c, &id.Session)
	codec.Uint(c, &id.StartedAt)
}

// vote is a prepared context as every replica keeps it: all that a new leader needs to carry on.
type vote struct {
	identity
	Context contextID
	// Parent is zero at the root. Logging it, with the children, is rule 3.
	Parent   ref
	Children []ref
	// Pending children got prepared writes by a transfer. This vote covers them; they hear the decision.
	Pending []ref
	// Version is the prepare version. Commit is the commit version, once the decision is known.
	Version, Commit kv.Timestamp
	Committed       bool
	Holdings        []kv.Holding

	// written says that this node, as leader, stored the rows ahead of the release's record.
	written bool
}

func (v *vote) Code(c *codec.Coder) {
	v.identity.Code(c)
	codec.Uint(c, &v.Context)
	v.Parent.Code(c)
	codec.List(c, &v.Children)
	codec.List(c, &v.Pending)
	codec.Uint(c, &v.Version)
	codec.Uint(c, &v.Commit)
	c.Flags(&v.Committed)
	codec.List(c, &v.Holdings)
}

// piece is a context, or its part in some partitions, on its way to another stream or leader.
type piece struct {
	identity
	Context     contextID
	Origin      ref
	LastRequest uint64
	// Prepared is the context's prepare version, or zero if it is running.
	Prepared kv.Timestamp
	Children []ref // only in a handover
	Holdings []kv.Holding
}

func (p *piece) Code(c *codec.Coder) {
	p.identity.Code(c)
	codec.Uint(c, &p.Context)
	p.Origin.Code(c)
	codec.Uint(c, &p.LastRequest)
	codec.Uint(c, &p.Prepared)
	codec.List(c, &p.Children)
	codec.List(c, &p.Holdings)
}

// departure is one transfer. The source logs it, and then sends it until the destination answers.
type departure struct {
	From, To logstream.StreamID
	// Number counts the source's transfers. It has one under way at most.
	Number     uint64
	Partitions []kv.PartitionID
	Epochs     []kv.Epoch // under the new owner
	// High is at or above every snapshot that the source has served.
	High   kv.Timestamp
	Pieces []piece
}

func (d *departure) Code(c *codec.Coder) {
	codec.Uint(c, &d.From)
	codec.Uint(c, &d.To)
	codec.Uint(c, &d.Number)
	codec.Uints(c, &d.Partitions)
	if codec.Uints(c, &d.Epochs); len(d.Epochs) != len(d.Partitions) {
		c.Fail()
	}
	codec.Uint(c, &d.High)
	codec.List(c, &d.Pieces)
}

// landing is what the destination does with a piece.
type landing struct {
	Kind    landingKind
	Context contextID
	Version kv.Timestamp // for landCommitted
}

type landingKind uint8

const (
	landRunning   landingKind = iota // joins a running context, in the leader's memory only
	landPrepared                     // joins a prepared context, or makes one
	landCommitted                    // is committed at once
	landDiscarded                    // belongs to a stray request of a transaction that is over
)

func (l *landing) Code(c *codec.Coder) {
	codec.Uint(c, &l.Kind)
	codec.Uint(c, &l.Context)
	codec.Uint(c, &l.Version)
}

// receipt tells the source which context took each piece of a departure, or zero for none.
type receipt struct {
	Number   uint64
	Contexts []contextID
}

func (r *receipt) Code(c *codec.Coder) {
	codec.Uint(c, &r.Number)
	codec.Uints(c, &r.Contexts)
}

// handover is the running contexts at the end of a term.
type handover struct {
	Term     uint64
	Contexts []piece
}

func (h *handover) Code(c *codec.Coder) {
	codec.Uint(c, &h.Term)
	codec.List(c, &h.Contexts)
}
