package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

func (s *steady) grow() {
	s.join()
	s.block(func() bool { return !s.joining })
	s.Sleep(3 * time.Second)
}

func TestReplicasOfADeadNodeAreRebuilt(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		err := s.on(0, func(c *client) error {
			return c.process.Gateway.SetSetting(c.ctx, "mangrove.dead_node_timeout", "10000")
		})
		s.Machines[1].Crash()
		onNodes := func(want ...logstream.NodeID) error {
			for _, stream := range s.Machines[0].Process.Gateway.Streams() {
				if !slices.Equal(stream.Replicas, want) {
					return fmt.Errorf("stream %d is on %v, want %v", stream.ID, stream.Replicas, want)
				}
			}
			return nil
		}
		s.Sleep(8 * time.Second)
		err = errors.Join(err, onNodes(1, 2, 3))
		s.Sleep(12 * time.Second)
		err = errors.Join(err, onNodes(1, 3, 4))
		s.Machines[2].Crash()
		return errors.Join(err, s.expect(0, 1, "old"))
	})
}

// The destination is on a node that is paused, so the carrier cannot get there before the cancel.
func TestCancelledTransferComesBackFromItsCarrier(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		return s.on(0, func(c *client) error {
			g, controller, id := c.process.Gateway, c.process.Controller, s.partitions[0]
			far, err := controller.CreateStream(c.ctx)
			if err != nil {
				return err
			}
			txn := c.begin()
			defer txn.Rollback()
			err = txn.put(0, "new")
			c.process.Spawn(func(ctx context.Context) {
				c.process.await(func() bool { return g.StreamOf(id) > far })
				s.Machines[3].Process.pausedUntil = s.now + 5*time.Second
				s.fail(controller.Cancel(ctx, 1))
			})
			_, moveErr := controller.Transfer(c.ctx, []kv.PartitionID{id}, far)
			if transfers, _ := controller.Transfers(c.ctx); moveErr == nil || transfers[0].State != "failed" || g.StreamOf(id) != dataStream(0) {
				return fmt.Errorf("the transfer gave %v and %+v, and the partition is on stream %d", moveErr, transfers, g.StreamOf(id))
			}
			_, commitErr := txn.Commit()
			return errors.Join(err, commitErr)
		})
	})
}

func TestTransferIsRefusedWhenTheDestinationLacksDisk(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		s.Machines[3].Process.Controller.FreeBytes = func() (uint64, error) { return 1 << 20, nil }
		return s.on(0, func(c *client) error {
			far, err := c.process.Controller.CreateStream(c.ctx)
			_, moveErr := c.process.Controller.Transfer(c.ctx, s.partitions, far)
			if transfers, _ := c.process.Controller.Transfers(c.ctx); !pgerr.Is(moveErr, pgerr.DiskFull) || len(transfers) > 0 {
				return fmt.Errorf("the transfer gave %v and %+v", moveErr, transfers)
			}
			return err
		})
	})
}

// The destination's leader is on another node, and hears of the departure before its own replica of
// the source has applied it. The pause has to be a few round trips, with no wait for a tick.
func TestHandoffWaitsForNoTick(t *testing.T) {
	runSteady(t, 2, 2*time.Millisecond, time.Millisecond, func(s *steady) error {
		return s.on(0, func(c *client) error {
			for i := range 10 {
				result, err := c.process.Gateway.HandOff(c.ctx, dataStream(i%2), dataStream(1-i%2), s.partitions[:1])
				if err == nil && (result.Paused == 0 || result.Paused > 25*time.Millisecond) {
					err = fmt.Errorf("the partition paused for %s of simulated time", result.Paused)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// The new stream's nodes are chosen, and two of the three leave while it waits for its id.
func TestStreamIsNotFoundedOnNodesThatHaveLeft(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		p, holder := s.Machines[0].Process, s.hold([]byte(txncoord.LastStreamKey))
		created := s.meanwhile(func() error { _, err := p.Controller.CreateStream(p.ctx); return err })
		err := errors.Join(p.Controller.Decommission(p.ctx, 3), p.Controller.Decommission(p.ctx, 2))
		s.Machines[1].remove()
		s.Machines[2].remove()
		holder.Rollback()
		return errors.Join(err, created())
	})
}

func TestDroppedStreamWaitsForRoomElsewhere(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		p, free := s.Machines[0].Process, uint64(1<<20)
		s.Machines[3].Process.Controller.FreeBytes = func() (uint64, error) { return free, nil }
		_, err := p.Controller.CreateStream(p.ctx)
		dropped := s.meanwhile(func() error { return p.Controller.DropStream(p.ctx, dataStream(0)) })
		if s.Sleep(10 * time.Second); p.Gateway.StreamOf(s.partitions[0]) != dataStream(0) {
			return errors.New("the partition went to a node with no room")
		}
		free = 1 << 40
		return errors.Join(err, dropped())
	})
}

// The node has room for either partition, and not for both.
func TestTransferCountsThoseUnderWayAgainstTheDisk(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		p := s.Machines[0].Process
		far, createErr := p.Controller.CreateStream(p.ctx)
		held, err := p.Gateway.Partitions(p.ctx)
		s.Machines[3].Process.Controller.FreeBytes = func() (uint64, error) { return 256<<20 + max(held[0].Bytes, held[1].Bytes), nil }
		first := s.meanwhile(func() error { _, err := p.Controller.Transfer(p.ctx, s.partitions[:1], far); return err })
		_, secondErr := p.Controller.Transfer(p.ctx, s.partitions[1:], far)
		return errors.Join(createErr, err, wantCode(secondErr, pgerr.DiskFull), first())
	})
}
