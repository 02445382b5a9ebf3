package txncoord

import (
	"time"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// rowRequest is a gateway's work for one stream: changes, then reads or a commit.
type rowRequest struct {
	XID     kv.XID
	Session SessionID
	// Number grows with each request of the transaction, so that a delayed one can be told apart.
	Number uint64
	// Context is the one that the gateway knows on this stream, if any.
	Context contextID
	// Snapshot is zero for a statement that has none. Reads see own writes that come before Before.
	Snapshot    kv.Timestamp
	Before      kv.Seq
	LockTimeout time.Duration
	// Joins says that the request needs a context. Try, that it must not wait for a lock. Repeatable,
	// that a row changed since the snapshot is an error.
	Joins, Try, Repeatable bool
	Ops                    []op
	// Stage, if set, is the timestamp under which to move writes to disk: those in Ops, which
	// are then all opLoad, or if there are none the context's.
	Stage  kv.Timestamp
	Commit *commitRequest
}

// commitRequest makes the context the root of a commit.
type commitRequest struct {
	Participants []ref
	Serializable bool
}

type opKind uint8

const (
	opGet opKind = iota
	opScan
	opLock
	opPut
	opDelete
	opInsert
	opCreate  // makes the partition, and then is opSchema
	opSchema  // writes a kv.SchemaChange
	opUndo    // rolls back from UndoFrom
	opCertify // checks and protects the span from Key to End
	opLoad    // stages the rows that kv.Pack has put in Value
)

func (k opKind) reads() bool { return k <= opScan }

// op is one operation on one partition. A request to a leader on the gateway's node is not encoded,
// so the leader fills in the gateway's own ops.
type op struct {
	Kind      opKind
	Mode      kv.Mode
	Policy    WaitPolicy
	Partition kv.PartitionID
	Epoch     kv.Epoch
	Schema    uint64
	Seq       kv.Seq
	UndoFrom  kv.Seq
	// Held says that the transaction has something in the partition, so its context must be here.
	Held, Absent, Probe, Write, Reverse bool
	Key, End, Value                     []byte
	Limit                               int
	fragment                            Fragment
	encodedFragment                     []byte

	result
	access

	// At the gateway.
	stream logstream.StreamID
	done   bool
}

// result is the answer to one op.
type result struct {
	Found, Changed, Skipped, More bool
	// Written is the operation that wrote the row, if the transaction itself did.
	Written kv.Seq
	Row     []byte
	Rows    []kv.Row
	// Resume is the new Key of a scan with More, or its new End if it goes in reverse.
	Resume []byte
}

type rowStatus uint8

const (
	statusDone     rowStatus = iota
	statusMoved              // nothing more was done; Owners has the news
	statusConflict           // a request with Try would have had to wait
	statusOutdated           // a request with a greater Number has been here
	statusStaleSchema
	statusDuplicate // at the op with index At
)

type rowReply struct {
	Status rowStatus
	At     int
	// Context is the transaction's on this stream. Origin is the context that a gateway's request made
	// and from which transfers led to this one, or this one itself.
	Context contextID
	Origin  ref
	Moved   []kv.PartitionID
	Owners  []kv.Ownership
	Results []result
}

func (m *rowRequest) Code(c *codec.Coder) {
	codec.Uint(c, &m.XID)
	codec.Uint(c, &m.Session)
	codec.Uint(c, &m.Number)
	codec.Uint(c, &m.Context)
	codec.Uint(c, &m.Snapshot)
	codec.Uint(c, &m.Before)
	codec.Uint(c, &m.LockTimeout)
	c.Flags(&m.Joins, &m.Try, &m.Repeatable)
	codec.List(c, &m.Ops)
	codec.Uint(c, &m.Stage)
	codec.Optional(c, &m.Commit)
}

func (m *commitRequest) Code(c *codec.Coder) {
	codec.List(c, &m.Participants)
	c.Flags(&m.Serializable)
}

func (o *op) Code(c *codec.Coder) {
	codec.Uint(c, &o.Kind)
	codec.Uint(c, &o.Partition)
	codec.Uint(c, &o.Epoch)
	codec.Uint(c, &o.Schema)
	codec.Uint(c, &o.Seq)
	c.Flags(&o.Held, &o.Absent, &o.Write, &o.Reverse, &o.Probe)
	c.Bytes(&o.Key)
	switch o.Kind {
	case opGet, opScan:
		if o.fragment != nil {
			o.encodedFragment = o.fragment.Encode()
		}
		c.Bytes(&o.encodedFragment)
		codec.Uint(c, &o.Limit)
		c.Bytes(&o.End)
	case opCertify:
		c.Bytes(&o.End)
	case opLock:
		codec.Uint(c, &o.Policy)
		if codec.Uint(c, &o.Mode); !o.Mode.Valid() {
			c.Fail()
		}
	case opUndo:
		codec.Uint(c, &o.UndoFrom)
	case opPut, opDelete, opInsert, opCreate, opSchema, opLoad:
		c.Bytes(&o.Value)
	default:
		c.Fail()
	}
}

func (m *rowReply) Code(c *codec.Coder) {
	codec.Uint(c, &m.Status)
	codec.Uint(c, &m.At)
	codec.Uint(c, &m.Context)
	m.Origin.Code(c)
	codec.Uints(c, &m.Moved)
	if codec.List(c, &m.Owners); len(m.Owners) != len(m.Moved) {
		c.Fail()
	}
	codec.List(c, &m.Results)
}

func (r *result) Code(c *codec.Coder) {
	c.Flags(&r.Found, &r.Changed, &r.Skipped, &r.More)
	codec.Uint(c, &r.Written)
	c.Bytes(&r.Row)
	c.Bytes(&r.Resume)
	codec.Length(c, &r.Rows)
	for i := range r.Rows {
		c.Bytes(&r.Rows[i].Key)
		c.Bytes(&r.Rows[i].Value)
	}
}
