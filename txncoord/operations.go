package txncoord

import (
	"errors"

	"mangrove/kv"
)

// Partitions of the system stream. They exist from founding and never move.
const (
	// CatalogPartition holds descriptors. Every node mirrors it: see Gateway.CatalogChanges.
	CatalogPartition kv.PartitionID = 1
	// DirectoryPartition holds nodes, streams, placement and settings. Every node mirrors it.
	DirectoryPartition kv.PartitionID = 2
	// CounterPartition holds sequences and other counters. Nobody mirrors it.
	CounterPartition kv.PartitionID = 3
	// AdvisoryPartition holds the advisory locks that are granted.
	AdvisoryPartition kv.PartitionID = 4
)

// Isolation is a transaction's isolation level.
type Isolation uint8

// The levels, as PostgreSQL names them.
const (
	ReadCommitted Isolation = iota
	RepeatableRead
	Serializable
)

// Target is a partition as a plan knows it.
type Target struct {
	Partition kv.PartitionID
	// Schema is the descriptor version that the operation was planned with. If Txn.SetSchema has
	// since set a greater one the operation fails with ErrStaleSchema. Zero skips the check.
	Schema uint64
}

// ErrStaleSchema means that DDL changed or dropped a partition after the statement was planned.
// Roll back to a savepoint from before the statement, call Gateway.SyncCatalog and plan again.
// A read whose snapshot is older than the DDL is not stale: it sees what the old descriptor saw.
var ErrStaleSchema = errors.New("the table's definition changed")

// Read asks for one key, or for the keys in [Key, End), in key order.
type Read struct {
	Target
	Key []byte
	// End is nil to read Key alone.
	End     []byte
	Reverse bool
	// Limit bounds the rows that one call returns. Zero leaves it to the page size.
	Limit int
	// Fragment, if set, runs beside the rows, and Rows holds what it emits.
	Fragment Fragment

	// Rows is the page that the last call returned. Each call reuses the slice but not the bytes.
	Rows []kv.Row
	// More says that the range goes on, even if Rows is empty. Key and End have been narrowed to
	// what is left, so passing the same Read again continues it.
	More bool
}

// Fragment is the part of a plan that runs where the rows are: a filter or a partial aggregate.
// It sees one page at a time, possibly on another goroutine or another node.
type Fragment interface {
	// Row takes the next row, whose bytes are valid only during the call. emit copies its arguments.
	Row(key, value []byte, emit func(key, value []byte)) error
	// EndPage emits what has been accumulated, and forgets it.
	EndPage(emit func(key, value []byte)) error
	// Encode returns what the decoder given to Gateway.DecodeFragments turns back into a Fragment.
	Encode() []byte
}

// WaitPolicy says what a lock request does about a conflict.
type WaitPolicy uint8

// Wait joins the queue, NoWait fails with 55P03, and SkipLocked sets Lock.Skipped.
const (
	Wait WaitPolicy = iota
	NoWait
	SkipLocked
)

// Lock locks one row and reads its newest version, in one round trip. With a nil Key and a table
// mode it locks the partition instead. A row lock takes RowShare on its partition by itself.
type Lock struct {
	Target
	Key    []byte
	Mode   kv.Mode
	Policy WaitPolicy
	// Absent locks the key even if it has no row, and waits for anyone who is inserting it. Without
	// it a missing row stays unlocked and another transaction's uncommitted insert is not seen.
	Absent bool
	// Probe, with Absent, asks only whether the key is free, as an Insert would: it waits for writers,
	// and leaves a row that is Found unlocked. Value may then be missing.
	Probe bool
	// Write says that the row is locked in order to change it. The partition is then locked
	// RowExclusive at once, and the writes that follow need no round trip of their own.
	Write bool

	// Found says that the row exists. Value is then its newest version, own writes included.
	Found bool
	// Value of a row that is not Found is the value given to the Delete that removed it, if any.
	Value []byte
	// Changed says that the newest version was committed after the statement's snapshot, so that
	// READ COMMITTED has to check its conditions again. The other levels fail with 40001 instead.
	Changed bool
	// Own says that the newest version was written since the last Txn.Statement or Txn.Step.
	Own     bool
	Skipped bool
}

// WriteKind says what a Write does.
type WriteKind uint8

const (
	// Put sets a key that nobody else can be writing: the transaction has locked it, or it is an index
	// entry of a row that it has locked or inserted.
	Put WriteKind = iota
	// Delete removes such a key. Its Value may say where the row went, for those who wait for it.
	Delete
	// Insert locks the key, waiting if it must, and fails with a DuplicateError if it has a row.
	Insert
	// Append is Put for a key that has never been written and that nobody else can come upon, such as
	// one from Gateway.UniqueID. A large batch of them goes to disk without passing the lock table.
	Append
)

// Write changes one key, and takes RowExclusive on its partition. The transaction keeps Key and
// Value, so the caller must not change them afterwards. Keys are not empty; values may be.
type Write struct {
	Target
	Kind       WriteKind
	Key, Value []byte
	// Unique marks the Delete of a key that others may Insert and that has not been locked, such as
	// a unique index's entry. It reaches the stream at once, so that they wait for this transaction.
	Unique bool
}

// DuplicateError says which Insert of a batch found a row. The batch may have been applied in part,
// so the caller rolls back, wholly or to a savepoint.
type DuplicateError struct{ Index int }

func (*DuplicateError) Error() string { return "duplicate key" }

// Affinity says where a new partition should live. Partitions with the same Group stay together.
type Affinity struct {
	// Group is the database for a plain table, or a digest of the bounds for a table's partition.
	Group string
	// Spread is set for a partition of a partitioned table: new groups go round the data streams.
	Spread bool
}

// CommitInfo describes a commit that wrote.
type CommitInfo struct {
	XID     kv.XID
	Streams int
	Height  int
}

// Outcome is what is known of a transaction.
type Outcome uint8

// Expired means that the transaction is older than the outcomes that the streams keep.
const (
	InProgress Outcome = iota
	Committed
	Aborted
	Expired
)
