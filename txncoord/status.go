package txncoord

import (
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// SessionID identifies a client's connection across the cluster. It is the backend's pid.
type SessionID uint32

// NodeStatus describes a member of the cluster.
type NodeStatus struct {
	ID                                  logstream.NodeID
	SQLAddress, RPCAddress, HTTPAddress string
	Zone                                string
	Live                                bool
}

// StreamStatus describes a stream. Leader is zero while none is known.
type StreamStatus struct {
	ID       logstream.StreamID
	Leader   logstream.NodeID
	Replicas []logstream.NodeID // those that vote
	// Members is the whole configuration, as the leader last reported it.
	Members logstream.Members
	// Lag is how many entries the slowest replica is behind the leader.
	Lag uint64
}

// PartitionStatus describes where a partition lives.
type PartitionStatus struct {
	ID     kv.PartitionID
	Stream logstream.StreamID
	Pinned bool
	Bytes  uint64
	// Operations is how many reads and writes its leader has served since that node started.
	Operations uint64
}

// ContextStatus describes one transaction's context on one stream. Parent is zero if it has none.
type ContextStatus struct {
	XID       kv.XID
	Session   SessionID
	Stream    logstream.StreamID
	State     string
	Parent    logstream.StreamID
	Children  []logstream.StreamID
	StartedAt time.Time
}

// LockStatus describes a lock that is held or awaited. Key is nil for a table lock, and is the
// lock's name for an advisory lock, whose Partition is AdvisoryPartition.
type LockStatus struct {
	Partition kv.PartitionID
	Key       []byte
	Mode      kv.Mode
	Granted   bool
	XID       kv.XID
	Session   SessionID
	BlockedBy []SessionID
}

// Counters are a node's totals since it started. Tests hold the cost budget with them.
type Counters struct {
	RemoteRequests   uint64 // row operations and commits sent to a leader on another node
	LocalRequests    uint64 // the same, to a leader on this node
	TimestampFetches uint64
	Records          uint64 // proposed by this node's leaders for transactions and transfers
	Syncs            uint64
	LogBytes         uint64
	Messages         uint64 // of the commit protocol, between contexts
	OnePhaseCommits  uint64
	TreeCommits      [9]uint64 // by height; the last counts every greater one too
	Aborts           uint64
	UnknownOutcomes  uint64
	LockWaits        uint64
	Deadlocks        uint64
	Elections        uint64
	Snapshots        uint64
	Handoffs         uint64
	StoreBytes       uint64
}
