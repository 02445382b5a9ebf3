package ddl

import (
	"context"
	"errors"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// CREATE INDEX CONCURRENTLY runs in transactions of its own:
//
//  1. One publishes the index as Invalid, under a brief table lock. From then on every writer maintains it.
//  2. Many small ones lock the old rows a batch at a time and write their entries.
//  3. One compares the numbers of rows and entries. If entries are missing, step 2 is repeated.
//  4. One marks the index valid.
//
// A failure leaves the index Invalid, as in PostgreSQL.

// A waiting table lock holds up the writers behind it, so step 1 waits in short turns with pauses between.
const (
	lockTurn  = 100 * time.Millisecond
	lockPause = 400 * time.Millisecond
)

func (s *statement) createIndexConcurrently(n *pg.IndexStmt) error {
	if err := s.outsideBlock("CREATE INDEX CONCURRENTLY"); err != nil {
		return err
	}
	s.then(func() error {
		index, err := s.publishIndex(n)
		if index == 0 || err != nil {
			return err
		}
		for complete := false; !complete; {
			if err := s.backfill(index); err != nil {
				return err
			}
			err := s.withIndex(index, func(s *statement, t *schema.Table, x *schema.Index) error {
				s.then(func() (err error) { complete, err = s.isComplete(t, x); return err })
				return nil
			})
			if err != nil {
				return err
			}
		}
		return s.withIndex(index, func(s *statement, t *schema.Table, _ *schema.Index) error {
			s.lockTable(t, kv.ShareUpdateExclusive)
			s.update(t.OID, func(t *schema.Table) { t.Index(index).Invalid = false })
			s.workFor(t.OID).rebuilt = true
			return nil
		})
	})
	return nil
}

func (s *statement) publishIndex(n *pg.IndexStmt) (index schema.OID, err error) {
	start, limit := time.Now(), s.Txn.LockTimeout
	for {
		err := s.session.transact(s.ctx, s.Request, func(s *statement) error {
			s.Txn.LockTimeout = lockTurn
			x, err := s.defineIndex(n, true)
			if index = 0; x != nil {
				index = x.OID
			}
			return err
		})
		if !pgerr.Is(err, pgerr.LockNotAvailable) || limit != 0 && time.Since(start) >= limit {
			return index, err
		}
		select {
		case <-s.ctx.Done():
			return 0, context.Cause(s.ctx)
		case <-time.After(lockPause):
		}
	}
}

// withIndex runs a step of the build in a transaction, again if it loses a race.
func (s *statement) withIndex(index schema.OID, step func(*statement, *schema.Table, *schema.Index) error) error {
	for {
		err := s.session.transact(s.ctx, s.Request, func(s *statement) error {
			t, x := s.cat().Index(index)
			if x == nil {
				return pgerr.New(pgerr.UndefinedObject, "the index was dropped while it was being built")
			}
			return step(s, t, x)
		})
		if !errors.Is(err, txncoord.ErrStaleSchema) && !pgerr.Is(err, pgerr.DeadlockDetected) && !pgerr.Is(err, pgerr.SerializationFailure) {
			return err
		}
		if _, err := s.session.service.cache.Sync(s.ctx); err != nil {
			return err
		}
	}
}

func (s *statement) backfill(index schema.OID) error {
	var from, next []byte
	for {
		err := s.withIndex(index, func(s *statement, t *schema.Table, x *schema.Index) error {
			s.then(func() (err error) { next, err = operator.BackfillIndex(s.operators(), t, x, from); return err })
			return nil
		})
		if from = next; err != nil || next == nil {
			return err
		}
	}
}

func (s *statement) isComplete(t *schema.Table, x *schema.Index) (bool, error) {
	indexed := func([]types.Value) (types.Value, error) { return types.True, nil }
	if x.Predicate != nil {
		bound, err := s.rebind(x.Predicate, planner.ExprRequest{Place: planner.InIndexPredicate, Table: t})
		if err != nil {
			return false, err
		}
		indexed = operator.NewScalar(s.operators(), &bound.Scalar).Eval
	}
	missing := 0
	err := s.withFreshView(func(view *txncoord.View) error {
		err := operator.ScanTable(s.operators(), view, t, func(row []types.Value) error {
			v, err := indexed(row)
			if v.Bool() {
				missing++
			}
			return err
		})
		if err != nil {
			return err
		}
		return s.forPages(view, t, x.ID, func(entries []kv.Row) error { missing -= len(entries); return nil })
	})
	if err == nil && missing < 0 {
		err = pgerr.New(pgerr.IndexCorrupted, "index \"%s\" has %d entries too many", x.Name, -missing)
	}
	return missing == 0, err
}
