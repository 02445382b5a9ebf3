package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"mangrove/logstream"
	"mangrove/txncoord"
)

// strand hands partition 2 to a destination that does not hear of it until its replicas have moved to
// other nodes. Node 2, the one that it may keep, skips the transfer-out by a snapshot of the source.
func (s *steady) strand(replicas []logstream.NodeID) {
	for range 3 {
		s.grow()
	}
	source, destination, first := dataStream(2), dataStream(1), s.Machines[0].Process
	for _, node := range []logstream.NodeID{2, 4, 5, 6} {
		s.cut[[2]logstream.NodeID{3, node}] = true
	}
	s.outrunLog(2)
	s.fail(s.put(2, 2, "moved"))
	first.Spawn(func(ctx context.Context) {
		_, _ = first.Gateway.HandOff(ctx, source, destination, s.partitions[2:]) // it times out
	})
	s.Sleep(time.Second)
	s.fail(s.on(0, func(c *client) error {
		record, _ := first.Gateway.StreamRecord(destination)
		record.Replicas, record.Leader = replicas, replicas[0]
		return first.Gateway.Transact(c.ctx, func(txn *txncoord.Txn) error {
			return txn.Edit(c.ctx, txncoord.DirectoryPartition, txncoord.Key(txncoord.StreamPrefix, destination),
				func([]byte) ([]byte, error) { return txncoord.Encode(record), nil })
		})
	}))
	if s.Sleep(10 * time.Second); first.node.Host().Replica(destination) != nil {
		s.fail(errors.New("the destination has not moved"))
	}
}

func TestRowsInTransitReachADestinationThatHasMoved(t *testing.T) {
	for _, replicas := range [][]logstream.NodeID{{2, 4, 5}, {4, 5, 6}} {
		t.Run(fmt.Sprint(replicas), func(t *testing.T) {
			runSteady(t, 3, time.Millisecond, time.Millisecond, func(s *steady) error {
				s.strand(replicas)
				clear(s.cut)
				s.Sleep(15 * time.Second)
				for _, m := range s.Machines {
					if rows := m.rows(s.partitions[2]); slices.Contains(replicas, m.ID()) != (rows[2] == "moved") {
						return fmt.Errorf("node %d has %d rows of the partition", m.ID(), len(rows))
					}
				}
				return s.expect(0, 2, "moved")
			})
		})
	}
}

// Node 2 takes the rows in, and dies before the destination's other voters have them.
func TestRowsOutliveTheOnlyVoterThatTookThemIn(t *testing.T) {
	runSteady(t, 3, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.strand([]logstream.NodeID{2, 4, 5})
		delete(s.cut, [2]logstream.NodeID{3, 2})
		only := s.Machines[1]
		s.block(func() bool {
			p := only.Process.store.Partition(s.partitions[2])
			return p != nil && p.Stream == uint32(dataStream(1)) && !p.Arriving
		})
		s.Sleep(500 * time.Millisecond)
		only.Crash()
		s.Sleep(3 * time.Second)
		clear(s.cut)
		s.Sleep(15 * time.Second)
		return s.expect(0, 2, "moved")
	})
}

// Node 3 applies a transfer-out, and hears no more of the destination until the table has been dropped.
func TestArrivingCopyOfADroppedTableIsRemoved(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.cut[[2]logstream.NodeID{2, 3}] = true
		s.fail(s.on(0, func(c *client) error {
			g := c.process.Gateway
			_, err := g.HandOff(c.ctx, dataStream(0), dataStream(1), s.partitions[:1])
			return errors.Join(err, g.Transact(c.ctx, func(txn *txncoord.Txn) error { return txn.DropPartitions(c.ctx, s.partitions[:1]) }))
		}))
		s.outrunLog(1)
		s.Sleep(20 * time.Second)
		clear(s.cut)
		if s.Sleep(10 * time.Second); s.Machines[2].Process.store.Partition(s.partitions[0]) != nil {
			return errors.New("node 3 still has a copy")
		}
		return nil
	})
}

func TestDecommissionedNodeLeavesNoLock(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.grow()
		leaving := s.Machines[3]
		p := leaving.Process
		p.Do(func(ctx context.Context) {
			s.fail((&client{ctx: ctx, process: p, partitions: s.partitions}).begin().put(0, "lost"))
		})
		s.fail(s.on(0, func(c *client) error { return c.process.Controller.Decommission(c.ctx, 4) }))
		s.block(func() bool { return leaving.Process == nil })
		stopped := s.now
		err := s.put(0, 0, "new")
		if waited := s.now - stopped; waited > time.Second {
			err = fmt.Errorf("a writer waited %s for the node's lock", waited)
		}
		return err
	})
}
