package sim

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

// session starts a transaction for a session of its own, on the node that leads a data stream.
func (s *steady) session(id txncoord.SessionID, via int, level txncoord.Isolation) *clientTxn {
	p := s.Machines[via%3].Process
	return &clientTxn{&client{ctx: p.ctx, process: p, partitions: s.partitions}, p.Gateway.Begin(id, level)}
}

func (t *clientTxn) lockTable(key int) error {
	return t.txn.Lock(t.ctx, []txncoord.Lock{{Target: t.target(key), Mode: kv.AccessExclusive}})
}

// meanwhile starts work that may block, and returns a function that waits for its result.
func (s *steady) meanwhile(work func() error) func() error {
	var err error
	done := false
	s.Machines[0].Process.Spawn(func(context.Context) { err, done = work(), true })
	s.Sleep(50 * time.Millisecond)
	return func() error {
		deadline := s.now + time.Minute
		if s.block(func() bool { return done || s.now > deadline }); !done {
			return errors.New("it is still waiting")
		}
		return err
	}
}

func wantCode(err error, code pgerr.Code) error {
	if pgerr.Is(err, code) {
		return nil
	}
	return errors.Join(err, fmt.Errorf("wanted SQLSTATE %s", code))
}

// Streams 0 and 3 are led on one node, and the scan waits at both.
func TestDeadlockThroughOneOfAScansWaits(t *testing.T) {
	runSteady(t, 4, time.Millisecond, time.Millisecond, func(s *steady) error {
		scanner, other, owner := s.session(1, 0, txncoord.ReadCommitted), s.session(2, 0, txncoord.ReadCommitted), s.session(3, 0, txncoord.ReadCommitted)
		err := errors.Join(owner.lockTable(0), other.lockTable(3), scanner.put(1, "new"))
		scanned := s.meanwhile(func() error { _, err := scanner.Range(0, 1000); return err })
		other.Rollback()
		s.Sleep(time.Second)
		if err := errors.Join(err, wantCode(s.meanwhile(func() error { return owner.put(1, "other") })(), pgerr.DeadlockDetected)); err != nil {
			return err
		}
		owner.Rollback()
		return scanned()
	})
}

func TestCancelledReadIsNoPartOfADeadlock(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		owner, reader, writer := s.session(2, 0, txncoord.ReadCommitted), s.session(1, 1, txncoord.ReadCommitted), s.session(1, 1, txncoord.ReadCommitted)
		err := owner.lockTable(0)
		ctx, cancel := context.WithCancel(reader.ctx)
		reader.ctx = ctx
		read := s.meanwhile(func() error { _, err := reader.Get(0); return err })
		if cancel(); !errors.Is(read(), context.Canceled) {
			return errors.New("the read did not wait")
		}
		reader.Rollback()
		err = errors.Join(err, writer.put(1, "new"))
		wrote := s.meanwhile(func() error { return owner.put(1, "other") })
		s.Sleep(2 * time.Second)
		writer.Rollback()
		return errors.Join(err, wrote())
	})
}

func TestRowReadUnderALockThatWasRolledBackIsCertified(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		first, second := s.session(1, 0, txncoord.Serializable), s.session(2, 0, txncoord.Serializable)
		err := first.Undone(func() error { return first.Update(0, func(old string) string { return old }) })
		_, readErr := second.Get(1)
		err = errors.Join(err, readErr, second.put(0, "new"))
		_, commitErr := second.Commit()
		err = errors.Join(err, commitErr, first.put(1, "new"))
		_, commitErr = first.Commit()
		return errors.Join(err, wantCode(commitErr, pgerr.SerializationFailure))
	})
}

// The system stream has five voters and keeps its majority. The data stream loses its own.
func TestChangeOfTheCatalogThatIsInDoubtHoldsUpNoOther(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		s.grow()
		ddl := s.session(1, 0, txncoord.ReadCommitted)
		err := errors.Join(ddl.txn.Edit(ddl.ctx, txncoord.CatalogPartition, []byte("t"), func([]byte) ([]byte, error) { return []byte("new"), nil }), ddl.put(0, "new"))
		s.Machines[1].Crash()
		s.Machines[2].Crash()
		_, commitErr := ddl.Commit()
		g := ddl.process.Gateway
		return errors.Join(err, wantCode(commitErr, pgerr.TransactionResolutionUnknown),
			s.meanwhile(func() error { return g.SetSetting(ddl.ctx, "mangrove.dead_node_timeout", "600000") })(),
			wantCode(s.meanwhile(func() error { return g.SyncCatalog(ddl.ctx) })(), pgerr.CannotConnectNow))
	})
}
