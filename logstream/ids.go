package logstream

// NodeID identifies a node, and is its Raft id in every stream. Ids start at 1 and are never reused.
type NodeID uint32

// StreamID identifies a log stream. Ids are never reused.
type StreamID uint32

// SystemStream holds the catalog, membership, placement and the timestamp service. Data streams
// are numbered after it.
const SystemStream StreamID = 1
