package logstream

import (
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"mangrove/internal/codec"
	"mangrove/kv"
)

// Message goes from one replica of a stream to another. Exactly one of its parts is set.
type Message struct {
	Stream StreamID
	Raft   *RaftMessage
	Chunk  *Chunk
	Ack    *ChunkAck
}

// RaftMessage is one of Raft's messages, with what leases and log truncation add to heartbeats.
type RaftMessage struct {
	*pb.Message
	// Sent is the leader's clock when it sent a heartbeat. The response carries it back.
	Sent time.Duration
	// Matched is the last entry that every replica has.
	Matched uint64
	// Stuck, in a response, asks for a snapshot. Raft has no way for a follower to do so.
	Stuck bool
	// Applied, in a response, is how far the follower has applied, or zero while it cannot go on.
	Applied uint64
}

// Chunk is a piece of a snapshot. The first has only the header.
type Chunk struct {
	Snapshot uint64
	Number   int
	Header   *SnapshotHeader
	Data     []byte
	Last     bool
}

// SnapshotHeader describes the state that follows.
type SnapshotHeader struct {
	Applied  position
	Manifest kv.Manifest
}

// ChunkAck asks for the chunk after Number, or with Refused for no more.
type ChunkAck struct {
	Snapshot uint64
	Number   int
	Refused  bool
	// Applied is how far the replica is. It refuses a snapshot that would take it no further.
	Applied uint64
}

// Code implements codec.Value.
func (m *Message) Code(c *codec.Coder) {
	codec.Uint(c, &m.Stream)
	codec.Optional(c, &m.Raft)
	codec.Optional(c, &m.Chunk)
	codec.Optional(c, &m.Ack)
}

// optional codes one of protobuf's pointer fields, where nil means zero.
func optional[T ~uint64 | ~int32](c *codec.Coder, field **T, storage *T) {
	if c.Reading() {
		*field = storage
	} else if *field != nil {
		storage = *field
	}
	codec.Uint(c, storage)
}

// Code implements codec.Value.
func (m *RaftMessage) Code(c *codec.Coder) {
	var fields struct {
		message pb.Message
		kind    pb.MessageType
		numbers [7]uint64
		reject  bool
	}
	if c.Reading() {
		m.Message = &fields.message
		m.Reject = &fields.reject
	} else {
		fields.reject = m.GetReject()
	}
	optional(c, &m.Type, &fields.kind)
	for i, field := range [...]**uint64{&m.To, &m.From, &m.Term, &m.LogTerm, &m.Index, &m.Commit, &m.RejectHint} {
		optional(c, field, &fields.numbers[i])
	}
	c.Flags(&fields.reject, &m.Stuck)
	c.Bytes(&m.Context)
	codec.Uint(c, &m.Sent)
	codec.Uint(c, &m.Matched)
	codec.Uint(c, &m.Applied)
	codec.Length(c, &m.Entries)
	for i := range m.Entries {
		var e struct {
			entry       pb.Entry
			term, index uint64
			kind        pb.EntryType
		}
		if c.Reading() {
			m.Entries[i] = &e.entry
		}
		entry := m.Entries[i]
		optional(c, &entry.Term, &e.term)
		optional(c, &entry.Index, &e.index)
		optional(c, &entry.Type, &e.kind)
		c.Bytes(&entry.Data)
	}
}

// Code implements codec.Value.
func (m *Chunk) Code(c *codec.Coder) {
	codec.Uint(c, &m.Snapshot)
	codec.Uint(c, &m.Number)
	codec.Optional(c, &m.Header)
	c.Bytes(&m.Data)
	c.Flags(&m.Last)
}

// Code implements codec.Value.
func (h *SnapshotHeader) Code(c *codec.Coder) {
	h.Applied.Code(c)
	h.Manifest.Code(c)
}

// Code implements codec.Value.
func (m *ChunkAck) Code(c *codec.Coder) {
	codec.Uint(c, &m.Snapshot)
	codec.Uint(c, &m.Number)
	c.Flags(&m.Refused)
	codec.Uint(c, &m.Applied)
}
