package txncoord

import (
	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// This file has the messages between a node and the system stream's leader.

type heartbeat struct {
	// Incarnation is a timestamp from when the node started, or last gave up what it held.
	Incarnation    kv.Timestamp
	OldestSnapshot kv.Timestamp
	OldestXID      kv.XID
	Applied        uint64 // of the system stream
	Draining       bool
	Streams        []streamReport
	Waits          []waitReport
}

// streamReport is a leader's account of its stream.
type streamReport struct {
	ID                 logstream.StreamID
	Leader             logstream.NodeID
	Term, Applied, Lag uint64
	Members            logstream.Members
}

type heartbeatReply struct {
	Now kv.Timestamp
	// No snapshot in use is older than Horizon, and no running transaction than OldestXID.
	Horizon   kv.Timestamp
	OldestXID kv.XID
	// The lease holds once the node has applied the system stream up to Index.
	Index   uint64
	Nodes   []nodeReport
	Streams []streamReport
}

type nodeReport struct {
	ID             logstream.NodeID
	Live, Draining bool
	// The node's incarnations below DeadBelow have given up what they held.
	DeadBelow kv.Timestamp
}

// barrier asks for an index that covers every commit so far and, with Everywhere, waits until each
// node has applied it or lost its lease. mirrorIndex is the answer, and also asks a node to report
// when it has applied that far.
//
// A transaction that is prepared on the system stream may already have been reported as committed. The
// barrier waits for all of those with AllPrepared, and otherwise only for XID.
type barrier struct {
	Everywhere, AllPrepared bool
	XID                     kv.XID
}

type mirrorIndex struct{ Index uint64 }

func (m *barrier) Code(c *codec.Coder) {
	c.Flags(&m.Everywhere, &m.AllPrepared)
	codec.Uint(c, &m.XID)
}

func (m *mirrorIndex) Code(c *codec.Coder) { codec.Uint(c, &m.Index) }

func (m *heartbeat) Code(c *codec.Coder) {
	codec.Uint(c, &m.Incarnation)
	codec.Uint(c, &m.OldestSnapshot)
	codec.Uint(c, &m.OldestXID)
	codec.Uint(c, &m.Applied)
	c.Flags(&m.Draining)
	codec.List(c, &m.Streams)
	codec.List(c, &m.Waits)
}

func (m *streamReport) Code(c *codec.Coder) {
	codec.Uint(c, &m.ID)
	codec.Uint(c, &m.Leader)
	codec.Uint(c, &m.Term)
	codec.Uint(c, &m.Applied)
	codec.Uint(c, &m.Lag)
	m.Members.Code(c)
}

func (m *heartbeatReply) Code(c *codec.Coder) {
	codec.Uint(c, &m.Now)
	codec.Uint(c, &m.Horizon)
	codec.Uint(c, &m.OldestXID)
	codec.Uint(c, &m.Index)
	codec.List(c, &m.Nodes)
	codec.List(c, &m.Streams)
}

func (m *nodeReport) Code(c *codec.Coder) {
	codec.Uint(c, &m.ID)
	c.Flags(&m.Live, &m.Draining)
	codec.Uint(c, &m.DeadBelow)
}
