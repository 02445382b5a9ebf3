package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// A leader serves only once it has committed an entry, and here the one follower that could
// acknowledge it is behind the log.
func TestNewLeaderSendsASnapshotBeforeItHasCommitted(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.Machines[2].Crash()
		s.outrunLog(0)
		err := s.put(0, 0, "new")
		s.Machines[1].Crash()
		s.Sleep(5 * time.Second) // the leader forgets those entries, and steps down
		s.Machines[2].Restart()
		return errors.Join(err, s.expect(2, 0, "new"))
	})
}

// Node 3 misses a transfer-out by getting a snapshot of the source, so its replica of the destination
// can never apply the transfer-in. It has to ask for a snapshot, and a transaction has to survive the
// stream being handed to it afterwards.
func TestReplicaStuckAtATransferCatchesUpAndTakesOver(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.Machines[2].Crash()
		s.outrunLog(0)
		err := s.on(0, func(c *client) error {
			txn := c.begin()
			defer txn.Rollback()
			err := txn.put(0, "moved")
			_, moveErr := c.process.Controller.Transfer(c.ctx, []kv.PartitionID{s.partitions[0]}, dataStream(1))
			s.Machines[2].Restart()
			c.process.Sleep(c.ctx, 500*time.Millisecond)
			leadErr := c.process.Controller.MoveLeader(c.ctx, dataStream(1), 3)
			_, commitErr := txn.Commit()
			return errors.Join(err, moveErr, leadErr, commitErr)
		})
		if snapshots := s.Machines[2].Process.Gateway.Counters().Snapshots; err == nil && snapshots < 2 {
			err = errors.New("the destination needed no snapshot")
		}
		return errors.Join(err, s.expect(2, 0, "moved"))
	})
}

// The holder's lock is on disk and its vote is logged, so a handover carries neither. The waiter
// that it does carry must not find the row free.
func TestWaiterBehindAStagedPreparedWriteSurvivesAHandover(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		large := strings.Repeat("x", 2<<20)
		var saw string
		err := s.on(0, func(c *client) error {
			holder, waited := c.begin(), false
			defer holder.Rollback()
			if err := errors.Join(holder.put(0, large), holder.put(1, "new")); err != nil {
				return err
			}
			c.process.Spawn(func(ctx context.Context) {
				c.process.Sleep(ctx, 50*time.Millisecond) // until the holder has voted
				waiter := c.begin()
				s.fail(waiter.Update(0, func(old string) string { saw = old; return old }))
				waiter.Rollback()
				waited = true
			})
			c.process.Spawn(func(ctx context.Context) {
				c.process.Sleep(ctx, 100*time.Millisecond)
				s.fail(c.process.Controller.MoveLeader(ctx, dataStream(0), 3))
			})
			// The other stream's leader pauses, which keeps the holder undecided through the handover.
			s.Machines[1].Process.pausedUntil = s.now + 700*time.Millisecond
			_, err := holder.Commit()
			c.process.await(func() bool { return waited })
			return err
		})
		if err == nil && saw != large {
			err = fmt.Errorf("the waiter read %.10q", saw)
		}
		return err
	})
}

func TestSnapshotWhoseLastAnswerIsLost(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.Machines[2].Crash()
		s.outrunLog(0)
		s.Sleep(time.Second)
		s.Machines[2].Restart()
		late := s.Machines[2].Process
		s.Go(func() {
			s.block(func() bool { return late.node.Host().Counters.Snapshots > 0 })
			s.cut[[2]logstream.NodeID{3, 1}] = true
			s.after(20*time.Millisecond, func() { clear(s.cut) })
		})
		s.Sleep(10 * time.Second)
		if lag := s.Machines[0].Process.Gateway.Stream(dataStream(0)).Lag; lag != 0 || late.node.Host().Counters.Snapshots == 0 {
			return fmt.Errorf("the replica is %d entries behind after %d snapshots", lag, late.node.Host().Counters.Snapshots)
		}
		return nil
	})
}

// Node 3 hears nothing of the source, so it is stuck at the transfer until it gets the destination's
// snapshot. The first that it is sent ends with its sender's term.
func TestStuckReplicaGivesUpADeposedLeadersSnapshot(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.cut[[2]logstream.NodeID{1, 3}] = true
		s.fail(s.put(0, 0, strings.Repeat("x", 512<<10)))
		s.fail(s.on(0, func(c *client) error {
			_, err := c.process.Gateway.HandOff(c.ctx, dataStream(0), dataStream(1), s.partitions[:1])
			return err
		}))
		late, leader := s.Machines[2], s.Machines[1].Process
		s.block(func() bool {
			names, _ := late.fs.List("rows")
			return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, "import-") })
		})
		leader.Lock()
		leader.node.Host().Replica(dataStream(1)).StepDown()
		leader.Unlock()
		if s.Sleep(6 * time.Second); late.Process.node.Host().Counters.Snapshots == 0 {
			return errors.New("the replica still waits for the first snapshot")
		}
		return nil
	})
}

// The answer to a batch that goes straight to disk is lost, and so is the leader that had its context.
func TestLoadWhoseAnswerIsLostIsRolledBack(t *testing.T) {
	runSteady(t, 3, time.Millisecond, time.Millisecond, func(s *steady) error {
		txn := s.session(1, 0, txncoord.ReadCommitted)
		load := func(ctx context.Context, key int) error {
			return txn.txn.Write(ctx, []txncoord.Write{{Target: txn.target(key), Kind: txncoord.Append, Key: encodeKey(key), Value: make([]byte, 600<<10)}})
		}
		savepoint := txn.txn.Savepoint()
		ctx, cancel := context.WithCancel(txn.ctx)
		s.cut[[2]logstream.NodeID{3, 1}] = true
		loaded := s.meanwhile(func() error { return load(ctx, 5) })
		if cancel(); loaded() == nil {
			return errors.New("the load was answered")
		}
		s.Machines[2].Crash()
		err := errors.Join(txn.txn.RollbackTo(txn.ctx, savepoint), load(txn.ctx, 8))
		_, commitErr := txn.Commit()
		s.Sleep(time.Second)
		if rows := s.Machines[0].rows(s.partitions[2]); rows[5] != "" || rows[8] == "" {
			err = errors.Join(err, fmt.Errorf("the row that was rolled back has %d bytes, and the other %d", len(rows[5]), len(rows[8])))
		}
		return errors.Join(err, commitErr)
	})
}
