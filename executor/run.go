package executor

import (
	"cmp"
	"context"
	"errors"
	"time"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// execution is one run of a statement.
type execution struct {
	statement *statement
	// portal is nil in the simple protocol.
	portal *portal
	// limit, if not zero, is the most rows that the portal may send now.
	limit int64
	// store, if set, takes the rows in place of the client.
	store   *rowStore
	endedAt time.Time
}

const (
	maxAttempts = 50
	// retryPause grows with each attempt after the second. With maxAttempts it gives a failover six seconds.
	retryPause = 5 * time.Millisecond
)

// execute runs s.execution, and commits if last says that no other statement shares its implicit transaction.
func (s *Session) execute(last bool) (tag Tag, err error) {
	x := &s.execution
	st := x.statement
	switch {
	case st.kind == emptyKind:
	case s.tx.failed && !endsFailure(st.tree.GetTransactionStmt()):
		if st.tree == nil { // It is known only by its shape, and a syntax error comes first.
			_, err = s.parse(s.source)
		}
		return Tag{}, cmp.Or[error](err, errFailedTransaction)
	case st.kind == controlKind:
		tag, err = s.controlTransaction(st.tree.GetTransactionStmt())
	default:
		tag, err = s.executeWithRetries(x, last)
	}
	if err == nil {
		s.record(x, tag)
	}
	return tag, err
}

// executeWithRetries hides two failures from a client that has seen nothing of the statement: a plan
// that DDL made stale, and under READ COMMITTED a transaction that was lost with nothing else in it.
func (s *Session) executeWithRetries(x *execution, last bool) (Tag, error) {
	mark, fresh := s.client.Mark(), s.tx.txn == nil
	var before savepoint
	if fresh {
		before = savepoint{ddl: s.ddl.Mark(), settings: s.settings.Mark()}
	} else {
		before = s.savepoint("")
	}
	for attempt := 0; ; attempt++ {
		tag, err := s.attempt(x, last)
		if err == nil {
			return tag, nil
		}
		stale := errors.Is(err, txncoord.ErrStaleSchema)
		lost := fresh && pgerr.Is(err, pgerr.SerializationFailure) && s.isolation() == txncoord.ReadCommitted
		if !stale && !lost || attempt == maxAttempts || s.irreversible || !s.client.Retract(mark) {
			return Tag{}, err
		}
		s.engine.counters.retries.Add(1)
		if x.portal != nil {
			x.portal.rewind()
		}
		if fresh {
			s.undoLocally(&before)
			s.release(false)
			s.tx.queried = false
		} else if err := s.rollbackTo(&before); err != nil {
			return Tag{}, err
		}
		if err := s.awaitRetry(attempt, stale); err != nil {
			return Tag{}, err
		}
	}
}

func (s *Session) awaitRetry(attempt int, stale bool) error {
	select {
	case <-s.ctx.Done():
		return context.Cause(s.ctx)
	case <-time.After(time.Duration(attempt) * retryPause):
	}
	if !stale {
		return nil
	}
	s.tx.catalog = nil
	return s.engine.config.Gateway.SyncCatalog(s.ctx)
}

func (s *Session) attempt(x *execution, last bool) (tag Tag, err error) {
	if err := s.interrupted(); err != nil {
		return Tag{}, err
	}
	switch st := x.statement; {
	case x.limit > 0:
		// The portal has to outlive this call, so its transaction is left to Sync.
		tag, err = s.startPortal(x)
		last = false
	case st.kind == queryKind:
		tag, err = s.runQuery(x)
	case st.kind == definitionKind:
		tag, err = s.define(x)
		last = last || standsAlone(st.tree)
	default:
		tag, err = s.runUtility(x)
	}
	switch {
	case err != nil:
		return Tag{}, err
	case last && !s.tx.block:
		return tag, s.commit()
	}
	s.tx.statements++
	return tag, nil
}

// startRows announces a result, and returns where its rows go.
func (s *Session) startRows(x *execution, columns []Column, codes formatCodes) func([]types.Value) error {
	switch {
	case columns == nil:
		return nil
	case x.store != nil:
		x.portal.columns = columns
		return x.store.add
	case x.portal != nil:
		s.setFormat(columns, x.portal.codes)
	default:
		s.client.Describe(s.setFormat(columns, codes))
	}
	return s.sendRow
}

func (s *Session) setFormat(columns []Column, codes formatCodes) *RowFormat {
	if columns == nil {
		return nil
	}
	s.format = RowFormat{Columns: columns, codes: codes, env: &s.settings.Env, charset: s.settings.Charset}
	return &s.format
}

func (s *Session) writeRow(row []types.Value) error { return s.client.Row(&s.format, row) }
