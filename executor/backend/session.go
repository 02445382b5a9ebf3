package backend

import (
	"context"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/transfer"
	"mangrove/txncoord"
)

// Session is a client's connection. It is the Session field of every builtin.Context, and may be
// used only by the statement that is running.
type Session interface {
	Gateway() *txncoord.Gateway
	Controller() *transfer.Controller
	// Version is the product's own version, as "mangrove version" prints it.
	Version() string

	// Self describes this session. Its names are those at login.
	Self() Activity
	// Catalog is the running statement's catalog, with the transaction's own DDL.
	Catalog() *schema.Catalog
	// Resolver looks names up in that catalog as the current user does.
	Resolver() schema.Resolver
	DatabaseOID() uint32
	// CurrentUser is the role whose privileges apply, and SessionUser the one that RESET ROLE restores.
	CurrentUser() uint32
	SessionUser() uint32
	// SearchPath lists the existing schemas of search_path. With implicit it starts with the temporary
	// schema and pg_catalog, unless search_path places them.
	SearchPath(implicit bool) []uint32
	// TempSchema is zero until the session makes a temporary table.
	TempSchema() uint32
	// Txn returns the running statement's transaction.
	Txn() *txncoord.Txn
	// ExportSnapshot names the statement's snapshot, for others to import until the transaction ends.
	ExportSnapshot(ctx context.Context) (string, error)
	// LastCommit is zero until a transaction of this session has written.
	LastCommit() txncoord.CommitInfo
	Notice(notice *pgerr.Error)
	// CheckWritable fails with 25006, naming the action, in a read-only transaction.
	CheckWritable(action string) error

	// Setting returns what SHOW does, or 42704.
	Setting(name string) (string, error)
	// SetSetting is set_config, and returns the new value. A nil value resets.
	SetSetting(name string, value *string, local bool) (string, error)
	Settings() []Setting

	Sequences
	AdvisoryLocks

	PreparedStatements() []PreparedStatement
	Cursors() []Cursor
	// Activity lists the sessions of every node in reach. The caller hides what the user may not see.
	Activity(ctx context.Context) ([]Activity, error)
	// Signal cancels the statement of a session on any node, or ends the session. It checks privileges,
	// and warns and returns false if there is no such session.
	Signal(ctx context.Context, pid txncoord.SessionID, terminate bool) (bool, error)
	// StatementStats lists this node's statements.
	StatementStats() []StatementStats
	ResetStatementStats()
}

// Sequences is nextval and its relatives. The methods check privileges and READ ONLY.
type Sequences interface {
	NextValue(ctx context.Context, sequence uint32) (int64, error)
	CurrentValue(sequence uint32) (int64, error)
	LastValue() (int64, error)
	SetValue(ctx context.Context, sequence uint32, value int64, called bool) error
	// SequenceState returns last_value and is_called, and checks nothing.
	SequenceState(ctx context.Context, sequence uint32) (last int64, called bool, err error)
}

// AdvisoryLocks counts repeated locks, applies lock_timeout, and frees locks when their scope ends.
type AdvisoryLocks interface {
	// AdvisoryLock takes key in mode kv.Share or kv.Exclusive, until the transaction ends if
	// transactional is set. Without wait it reports whether it got the lock.
	AdvisoryLock(ctx context.Context, key AdvisoryKey, mode kv.Mode, transactional, wait bool) (bool, error)
	// AdvisoryUnlock warns and returns false if the session does not hold the lock.
	AdvisoryUnlock(key AdvisoryKey, mode kv.Mode) bool
	AdvisoryUnlockAll()
}
