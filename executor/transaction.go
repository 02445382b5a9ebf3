package executor

import (
	"time"

	"mangrove/executor/ddl"
	"mangrove/executor/operator"
	"mangrove/executor/settings"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// transaction is the session's side of a transaction. Every statement runs in one. Unless BEGIN makes
// it a block, it ends with the simple query or at the next Sync.
type transaction struct {
	startedAt time.Time // zero if none is open
	block     bool
	// implicitBlock is set for the statements of a simple query that has several.
	implicitBlock bool
	// failed says that an error has undone the work since the last savepoint, or all of it.
	failed bool
	// lost is why the savepoints can no longer be rolled back to.
	lost error
	// statements counts those that have run, and queried says that one of them took a snapshot.
	statements int
	queried    bool
	// exported says that the session's activity lists snapshots of this transaction.
	exported bool

	// txn is nil until a statement needs it.
	txn *txncoord.Txn
	// catalog is the one that REPEATABLE READ and SERIALIZABLE keep to.
	catalog    *schema.Catalog
	savepoints []savepoint
}

type savepoint struct {
	name        string
	txn         txncoord.Savepoint
	ddl         ddl.Mark
	settings    settings.Mark
	constraints operator.ConstraintModes
	advisory    int
}

func (t *transaction) open() bool { return !t.startedAt.IsZero() }

// inBlock reports whether the running statement shares its transaction with others.
func (t *transaction) inBlock() bool { return t.block || t.implicitBlock || t.statements > 0 }

var errFailedTransaction = pgerr.New(pgerr.InFailedSQLTransaction, "current transaction is aborted, commands ignored until end of transaction block")

func (s *Session) openTransaction() {
	if !s.tx.open() {
		s.tx.startedAt = s.startedAt
		s.settings.Env.TransactionTime = types.TimestampFromTime(s.startedAt)
		s.settings.Begin()
	}
}

func (s *Session) isolation() txncoord.Isolation {
	switch s.settings.Transaction.Isolation {
	case settings.Serializable:
		return txncoord.Serializable
	case settings.RepeatableRead:
		return txncoord.RepeatableRead
	}
	return txncoord.ReadCommitted
}

// Txn returns the transaction at the gateway, which it starts if need be.
func (s *Session) Txn() *txncoord.Txn {
	if s.tx.txn == nil {
		s.tx.txn = s.engine.config.Gateway.Begin(s.pid, s.isolation())
	}
	s.tx.txn.LockTimeout, s.tx.txn.CommitTimeout = s.settings.LockTimeout, s.settings.CommitTimeout
	return s.tx.txn
}

// startQuery starts a statement that may read. The first one fixes the snapshot of the stricter
// levels even if it reads nothing, as in PostgreSQL.
func (s *Session) startQuery(oneRow bool) error {
	txn := s.Txn()
	first := !s.tx.queried
	if first {
		s.tx.queried = true
		txn.SetIsolation(s.isolation())
	}
	txn.Statement(oneRow)
	if first && s.tx.block && s.isolation() != txncoord.ReadCommitted {
		return txn.Snapshot(s.ctx)
	}
	return nil
}

func (s *Session) savepoint(name string) savepoint {
	return savepoint{name, s.Txn().Savepoint(), s.ddl.Mark(), s.settings.Mark(), s.operators.Constraints, len(s.advisory.transactional)}
}

func (s *Session) rollbackTo(point *savepoint) error {
	s.undoLocally(point)
	return s.tx.txn.RollbackTo(s.ctx, point.txn)
}

func (s *Session) undoLocally(point *savepoint) {
	s.ddl.RollbackTo(point.ddl)
	s.settings.RollbackTo(point.settings)
	s.operators.Constraints = point.constraints
	s.unlockTransactional(point.advisory)
}

// rollbackToSavepoint keeps savepoint i and drops those after it, with the portals opened since.
func (s *Session) rollbackToSavepoint(i int) error {
	s.closePortals(func(p *portal) bool { return p.depth > i })
	s.tx.savepoints = s.tx.savepoints[:i+1]
	if s.tx.lost == nil {
		if s.tx.lost = s.rollbackTo(&s.tx.savepoints[i]); s.tx.lost != nil {
			s.undo()
		}
	}
	return s.tx.lost
}

// failTransaction frees the locks of a failed block at once, since its client may be slow to roll back.
func (s *Session) failTransaction() {
	switch {
	case !s.tx.block:
		s.rollback()
	case s.tx.failed:
	case len(s.tx.savepoints) > 0:
		s.tx.failed = true
		_ = s.rollbackToSavepoint(len(s.tx.savepoints) - 1) // ROLLBACK TO reports it
	default:
		s.tx.failed = true
		s.undo()
	}
}

// undo gives up all the transaction's work.
func (s *Session) undo() {
	s.closePortals(func(p *portal) bool { return !p.held })
	s.settings.Rollback()
	s.release(false)
}

// release frees what the transaction holds outside the session.
func (s *Session) release(committed bool) {
	if s.tx.txn != nil {
		s.withdrawSnapshots()
		s.tx.txn.Rollback()
		s.ddl.End(committed)
		s.operators.EndTransaction()
		s.tx.txn, s.operators.Txn = nil, nil
	}
	s.unlockTransactional(0)
}

func (s *Session) rollback() {
	s.undo()
	s.tx = transaction{}
}

// commit ends the transaction, unless it fails: then the caller rolls back or tries again.
func (s *Session) commit() error {
	if err := s.holdCursors(); err != nil {
		return err
	}
	if s.tx.txn != nil {
		if err := s.prepareOperators(s.operators).CheckDeferred(); err != nil {
			return err
		}
		if err := s.ddl.BeforeCommit(s.ctx, s.tx.txn); err != nil {
			return err
		}
		info, err := s.tx.txn.Commit(s.ctx)
		if err != nil {
			return err
		}
		if info != (txncoord.CommitInfo{}) {
			s.lastCommit = info
		}
	}
	s.closePortals(func(p *portal) bool { return !p.holdable })
	for _, p := range s.portals {
		p.held, p.depth = true, 0
	}
	s.settings.Commit()
	s.release(true)
	s.tx = transaction{}
	return nil
}

// CheckWritable fails in a read-only transaction.
func (s *Session) CheckWritable(action string) error {
	if s.settings.Transaction.ReadOnly {
		return pgerr.New(pgerr.ReadOnlySQLTransaction, "cannot execute %s in a read-only transaction", action)
	}
	return nil
}

func (s *Session) refuseInBlock(command string) error {
	switch {
	case s.tx.block || s.tx.implicitBlock:
		return pgerr.New(pgerr.ActiveSQLTransaction, "%s cannot run inside a transaction block", command)
	case s.tx.statements > 0:
		return pgerr.New(pgerr.ActiveSQLTransaction, "%s cannot be executed within a pipeline", command)
	}
	return nil
}

func (s *Session) warnOutsideBlock(command string) {
	if !s.tx.block && !s.tx.implicitBlock {
		s.warn(errNoBlock(command))
	}
}

func errNoBlock(command string) *pgerr.Error {
	return pgerr.New(pgerr.NoActiveSQLTransaction, "%s can only be used in transaction blocks", command)
}
