package txncoord

import (
	"reflect"
	"time"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// Envelope is a message between nodes.
type Envelope struct {
	// Call pairs a request with its reply. It is zero if no reply is wanted.
	Call  uint64
	Reply bool
	// Stream is the stream whose leader is meant, or zero for the node itself.
	Stream logstream.StreamID
	// Hops counts the replicas that have passed the message on.
	Hops uint8
	Body codec.Value
}

// bodies lists every kind of message. A kind's index is its number on the wire, so the list only grows.
var bodies = []func() codec.Value{
	body[logstream.Message], body[redirect], body[stillWorking], body[failure],
	body[rowRequest], body[rowReply], body[treeMessage],
	body[outcomeQuery], body[outcomeReply], body[probe], body[probeReply],
	body[handoffRequest], body[Handoff], body[departure], body[receipt],
	body[timestampRequest], body[timestampReply], body[heartbeat], body[heartbeatReply],
	body[barrier], body[mirrorIndex], body[breakWait], body[serviceCall], body[withdrawal],
}

func body[T any, P interface {
	*T
	codec.Value
}]() codec.Value {
	return P(new(T))
}

var bodyKinds = func() map[reflect.Type]uint8 {
	kinds := map[reflect.Type]uint8{}
	for kind, build := range bodies {
		kinds[reflect.TypeOf(build())] = uint8(kind)
	}
	return kinds
}()

// Code implements codec.Value.
func (e *Envelope) Code(c *codec.Coder) {
	codec.Uint(c, &e.Call)
	c.Flags(&e.Reply)
	codec.Uint(c, &e.Stream)
	codec.Uint(c, &e.Hops)
	kind := bodyKinds[reflect.TypeOf(e.Body)]
	if codec.Uint(c, &kind); int(kind) >= len(bodies) {
		c.Fail()
		return
	}
	if c.Reading() {
		e.Body = bodies[kind]()
	}
	e.Body.Code(c)
}

// Bulk reports whether the message belongs on the connection for large transfers.
func (e *Envelope) Bulk() bool {
	m, ok := e.Body.(*logstream.Message)
	return ok && m.Chunk != nil
}

// redirect says that the node does not lead the stream, and who may.
type redirect struct{ Leader logstream.NodeID }

func (m *redirect) Code(c *codec.Coder) { codec.Uint(c, &m.Leader) }

// stillWorking answers a repeated request whose first copy is waiting at the leader.
type stillWorking struct{}

func (*stillWorking) Code(*codec.Coder) {}

// withdrawal tells a node that the sender no longer waits for the answer to a call.
type withdrawal struct{ Call uint64 }

func (m *withdrawal) Code(c *codec.Coder) { codec.Uint(c, &m.Call) }

// failure is an error for the client.
type failure struct{ err *pgerr.Error }

func (m *failure) Code(c *codec.Coder) {
	if c.Reading() {
		m.err = new(pgerr.Error)
	}
	codec.String(c, &m.err.Code)
	for _, text := range [...]*string{&m.err.Message, &m.err.Detail, &m.err.Hint} {
		codec.String(c, text)
	}
}

// contextID names a context within its stream: the term of the leader that made it, and a count.
type contextID uint64

// ref names a context. Edges, votes and acknowledgements name contexts, never streams (rule 1).
type ref struct {
	Stream  logstream.StreamID
	Context contextID
}

func (r *ref) Code(c *codec.Coder) {
	codec.Uint(c, &r.Stream)
	codec.Uint(c, &r.Context)
}

// treeMessage goes along an edge of a commit tree.
type treeMessage struct {
	Kind     treeKind
	XID      kv.XID
	From, To ref
	// Version is the greatest prepare version of the subtree in a vote, and the commit version after.
	Version kv.Timestamp
	// Streams and Height measure the subtree that a vote speaks for. A second parent is told zero.
	Streams, Height int
	// Serializable is set in the PREPARE of a transaction at that level.
	Serializable bool
}

type treeKind uint8

const (
	msgPrepare treeKind = iota
	msgYes
	msgNo
	msgUnknown // prepare_unknown
	msgRelease
	msgCommit
	msgAcknowledge
	msgAbort
	msgInquire
	// msgRollback ends only a context that has not voted, so anyone may send it at any time.
	msgRollback
)

func (m *treeMessage) Code(c *codec.Coder) {
	codec.Uint(c, &m.Kind)
	codec.Uint(c, &m.XID)
	m.From.Code(c)
	m.To.Code(c)
	c.Flags(&m.Serializable)
	codec.Uint(c, &m.Version)
	codec.Uint(c, &m.Streams)
	codec.Uint(c, &m.Height)
}

// outcomeQuery asks a stream what it knows of a transaction. Over says that no gateway runs it.
type outcomeQuery struct {
	XID  kv.XID
	Over bool
}

func (m *outcomeQuery) Code(c *codec.Coder) {
	codec.Uint(c, &m.XID)
	c.Flags(&m.Over)
}

// outcomeReply answers an outcomeQuery, and a request to commit.
type outcomeReply struct {
	Outcome         Outcome
	Streams, Height int
}

func (m *outcomeReply) Code(c *codec.Coder) {
	codec.Uint(c, &m.Outcome)
	codec.Uint(c, &m.Streams)
	codec.Uint(c, &m.Height)
}

// probe asks a gateway which of some transactions it no longer runs. The answer goes to Stream.
type probe struct {
	Stream logstream.StreamID
	XIDs   []kv.XID
}

func (m *probe) Code(c *codec.Coder) {
	codec.Uint(c, &m.Stream)
	codec.Uints(c, &m.XIDs)
}

type probeReply struct {
	Gateway logstream.NodeID
	Over    []kv.XID
}

func (m *probeReply) Code(c *codec.Coder) {
	codec.Uint(c, &m.Gateway)
	codec.Uints(c, &m.Over)
}

// serviceCall is the request, and the reply, of Gateway.Call.
type serviceCall struct {
	Service string
	Data    []byte
}

func (m *serviceCall) Code(c *codec.Coder) {
	codec.String(c, &m.Service)
	c.Bytes(&m.Data)
}

// handoffRequest asks a stream to give partitions to another on the same nodes.
type handoffRequest struct {
	To         logstream.StreamID
	Voters     []logstream.NodeID // of the destination
	Partitions []kv.PartitionID
	Epochs     []kv.Epoch // under which the source is believed to own them
}

func (m *handoffRequest) Code(c *codec.Coder) {
	codec.Uint(c, &m.To)
	codec.Uints(c, &m.Voters)
	codec.Uints(c, &m.Partitions)
	if codec.Uints(c, &m.Epochs); len(m.Epochs) != len(m.Partitions) {
		c.Fail()
	}
}

// Handoff is the result of asking a stream to give up partitions.
type Handoff struct {
	// Owners says where each partition went from that stream, in this call or before. A partition
	// that it still owns was not moved because the caller's epochs were out of date, and one with a
	// zero owner no longer exists.
	Owners []kv.Ownership
	// Paused is how long the partitions were frozen, and Transactions how many moved with them.
	Paused       time.Duration
	Transactions int
}

// Code implements codec.Value.
func (m *Handoff) Code(c *codec.Coder) {
	codec.List(c, &m.Owners)
	codec.Uint(c, &m.Paused)
	codec.Uint(c, &m.Transactions)
}
