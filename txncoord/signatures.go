package txncoord

import (
	"context"
	"errors"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

var errNoEngine = errors.New("txncoord: no engine")

// Gateway is a node's door to the cluster's data. It is safe for concurrent use. Errors meant for
// the client are *pgerr.Error; a call ended by its context returns context.Cause.
type Gateway struct{}

// Txn is the gateway's side of one transaction. One goroutine uses it at a time. After any error
// the caller rolls back, wholly or to a savepoint.
type Txn struct {
	// LockTimeout ends a lock wait with 55P03. Zero waits for ever.
	LockTimeout time.Duration
	// CommitTimeout bounds how long Commit tries to learn the outcome. Zero means ten seconds.
	CommitTimeout time.Duration
}

// View is a snapshot together with the transaction's own writes up to a point.
type View struct{}

// Savepoint marks a point that a transaction can roll back to. Taking one costs nothing.
type Savepoint struct{}

// NodeID returns this node's id.
func (g *Gateway) NodeID() logstream.NodeID { return 0 }

// Begin starts a transaction. It does no I/O. Session is zero for the server's own work.
func (g *Gateway) Begin(session SessionID, level Isolation) *Txn { return nil }

// SetIsolation changes the level. The caller makes sure that no statement has run.
func (t *Txn) SetIsolation(level Isolation) {}

// Statement starts a statement: earlier writes become visible, and READ COMMITTED takes a new
// snapshot at its first read. oneRow promises that the statement reads at most one key in all,
// which READ COMMITTED then does without a timestamp.
func (t *Txn) Statement(oneRow bool) {}

// Step makes the writes so far visible to later reads, and keeps the snapshot.
func (t *Txn) Step() {}

// Snapshot takes the statement's snapshot now, if it has none.
func (t *Txn) Snapshot(ctx context.Context) error { return errNoEngine }

// Pin returns the statement's view, which stays readable through later statements, as a cursor
// needs, until it is released or the transaction ends.
func (t *Txn) Pin(ctx context.Context) (*View, error) { return nil, errNoEngine }

// Fresh returns a view of everything committed or written by t so far, at any isolation level. DDL
// and foreign keys check against it.
func (t *Txn) Fresh(ctx context.Context) (*View, error) { return nil, errNoEngine }

// Release lets old versions that only v needs be collected.
func (v *View) Release() {}

// Read fills in the next page of each read, with one request for each stream, sent in parallel.
// A nil view means the statement's own. Once a request's page is full its remaining reads, of
// single keys too, come back empty with More set.
func (t *Txn) Read(ctx context.Context, view *View, reads []Read) error { return errNoEngine }

// Lock takes the locks and fills in their results. Where it has to wait it goes in the order given.
func (t *Txn) Lock(ctx context.Context, locks []Lock) error { return errNoEngine }

// Write applies the writes in order. Callers send large sets in batches of about a megabyte; the
// transaction stages them on disk by itself.
func (t *Txn) Write(ctx context.Context, writes []Write) error { return errNoEngine }

// Savepoint marks the present. Like Step, it makes earlier writes visible.
func (t *Txn) Savepoint() Savepoint { return Savepoint{} }

// RollbackTo undoes the writes and frees the locks since sp, which stays valid.
func (t *Txn) RollbackTo(ctx context.Context, sp Savepoint) error { return errNoEngine }

// Commit ends the transaction. It returns nil, 40001, 08007, or an error from before the commit was
// sent. Info is zero if nothing was logged. If the transaction wrote the catalog, every node has
// seen the change when Commit returns.
func (t *Txn) Commit(ctx context.Context) (CommitInfo, error) { return CommitInfo{}, errNoEngine }

// Rollback ends the transaction without waiting. It does nothing after Commit.
func (t *Txn) Rollback() {}

// ID returns the transaction's id and makes sure that its outcome will be recorded.
func (t *Txn) ID(ctx context.Context) (kv.XID, error) { return 0, errNoEngine }

// AssignedID returns the id, or zero if the transaction has not needed one.
func (t *Txn) AssignedID() kv.XID { return 0 }

// CreatePartitions makes one empty partition for each affinity. They vanish if t rolls back.
func (t *Txn) CreatePartitions(ctx context.Context, where []Affinity) ([]kv.PartitionID, error) {
	return nil, errNoEngine
}

// ReplacePartitions makes an empty partition beside each old one, with its affinity and pin, and
// drops the old ones. Until t ends it can still read them.
func (t *Txn) ReplacePartitions(ctx context.Context, old []kv.PartitionID) ([]kv.PartitionID, error) {
	return nil, errNoEngine
}

// DropPartitions takes AccessExclusive on the partitions and drops them when t commits. Older
// snapshots can still read them; anyone else gets ErrStaleSchema.
func (t *Txn) DropPartitions(ctx context.Context, ids []kv.PartitionID) error { return errNoEngine }

// SetSchema raises the partitions' descriptor version when t commits. The caller holds a table lock
// that keeps out the operations which the change affects. rebuilt says that t wrote rows or index
// entries that older snapshots would miss: reading at this version from such a snapshot gets 40001.
func (t *Txn) SetSchema(ctx context.Context, ids []kv.PartitionID, version uint64, rebuilt bool) error {
	return errNoEngine
}

// UniqueID returns a number that no node has returned before. On one node they increase.
func (g *Gateway) UniqueID(ctx context.Context) (uint64, error) { return 0, errNoEngine }

// CatalogVersion returns a number that grows whenever this node's mirror of CatalogPartition changes.
// While the node holds its lease this costs an atomic load; otherwise it waits for the lease.
func (g *Gateway) CatalogVersion(ctx context.Context) (uint64, error) { return 0, errNoEngine }

// CatalogChanges returns the mirror's rows that changed after since, whole transactions only, with
// a nil Value for a deleted row. If full is set they are instead all the rows that there are.
func (g *Gateway) CatalogChanges(since uint64) (rows []kv.Row, version uint64, full bool) {
	return nil, 0, false
}

// SyncCatalog waits until this node's mirror has everything that was committed before the call.
func (g *Gateway) SyncCatalog(ctx context.Context) error { return errNoEngine }

// DecodeFragments sets how this node rebuilds a Fragment that another node encoded.
func (g *Gateway) DecodeFragments(decode func([]byte) (Fragment, error)) {}

// AdvisoryLock takes the cluster-wide lock called name, in mode kv.Share or kv.Exclusive, for the
// session. With Wait it blocks, up to timeout if that is not zero; otherwise it reports whether it
// got the lock. The caller counts repeated locks, and unlocks when the session or transaction ends.
func (g *Gateway) AdvisoryLock(ctx context.Context, session SessionID, name []byte, mode kv.Mode, policy WaitPolicy, timeout time.Duration) (bool, error) {
	return false, errNoEngine
}

// AdvisoryUnlock frees a lock that AdvisoryLock granted.
func (g *Gateway) AdvisoryUnlock(session SessionID, name []byte, mode kv.Mode) {}

// OnAdvisoryLoss sets the function that ends a session whose advisory locks can no longer be
// vouched for, because this node has been cut off from the cluster.
func (g *Gateway) OnAdvisoryLoss(end func(SessionID)) {}

// Outcome looks a transaction up on every stream. It fails if one that could know is out of reach.
func (g *Gateway) Outcome(ctx context.Context, xid kv.XID) (Outcome, error) { return 0, errNoEngine }

// Setting returns a cluster-wide setting from this node's mirror.
func (g *Gateway) Setting(name string) (string, bool) { return "", false }

// SetSetting stores a cluster-wide setting, or removes it if value is empty. The cluster itself obeys
// mangrove.outcome_retention and mangrove.dead_node_timeout, in milliseconds, and mangrove.balancer, on or off.
func (g *Gateway) SetSetting(ctx context.Context, name, value string) error { return errNoEngine }

// Handle registers a service that other nodes, and this one, reach through Call. It runs on a
// goroutine of its own.
func (g *Gateway) Handle(service string, serve func(request []byte) ([]byte, error)) {}

// Call sends one request to a service on a node. It is not retried.
func (g *Gateway) Call(ctx context.Context, node logstream.NodeID, service string, request []byte) ([]byte, error) {
	return nil, errNoEngine
}

// Nodes lists the members as this node knows them.
func (g *Gateway) Nodes() []NodeStatus { return nil }

// Streams lists the streams as this node knows them.
func (g *Gateway) Streams() []StreamStatus { return nil }

// StreamOf returns the stream that this node believes to hold a partition.
func (g *Gateway) StreamOf(id kv.PartitionID) logstream.StreamID { return 0 }

// Partitions lists every partition of the data streams, with sizes from the leaders in reach.
func (g *Gateway) Partitions(ctx context.Context) ([]PartitionStatus, error) { return nil, errNoEngine }

// Contexts lists the contexts on the leaders in reach.
func (g *Gateway) Contexts(ctx context.Context) ([]ContextStatus, error) { return nil, errNoEngine }

// Locks lists table locks, advisory locks, and the row locks that somebody waits for.
func (g *Gateway) Locks(ctx context.Context) ([]LockStatus, error) { return nil, errNoEngine }

// Counters returns this node's totals.
func (g *Gateway) Counters() Counters { return Counters{} }
