package sim

import (
	"errors"
	"strings"
	"testing"
	"time"

	"mangrove/kv"
)

// A leader serves only once it has committed an entry, and here the one follower that could
// acknowledge it is behind the log.
func TestNewLeaderSendsASnapshotBeforeItHasCommitted(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.Machines[2].Crash()
		for range 8 {
			if err := s.put(0, 0, strings.Repeat("x", 512<<10)); err != nil {
				return err
			}
		}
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
		for range 8 {
			if err := s.put(0, 0, strings.Repeat("x", 512<<10)); err != nil {
				return err
			}
		}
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
