package kv

// PartitionID names a partition for good: an id is never reused.
type PartitionID uint64

// Timestamp orders commits and snapshots across the cluster. Zero is before all of them.
type Timestamp uint64

// Latest is the snapshot that sees every committed version.
const Latest = Timestamp(1<<64 - 1)

// XID identifies a transaction across the cluster. Later transactions tend to have greater ids.
type XID uint64

// Seq numbers the operations of one transaction. Statement visibility and savepoints are defined on it.
type Seq uint64

// Row is a key within a partition and its value. Neither is ever overwritten, so a reader may keep
// them or alias them as strings.
type Row struct {
	Key, Value []byte
}
