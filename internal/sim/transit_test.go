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

// The destination does not hear of a departure until its replicas have left most or all of the source's
// nodes. Node 2, the one that it may keep, skips the transfer-out by a snapshot of the source.
func TestRowsInTransitReachADestinationThatHasMoved(t *testing.T) {
	for _, replicas := range [][]logstream.NodeID{{2, 4, 5}, {4, 5, 6}} {
		t.Run(fmt.Sprint(replicas), func(t *testing.T) {
			runSteady(t, 3, time.Millisecond, time.Millisecond, func(s *steady) error {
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
					return errors.New("the destination has not moved")
				}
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
