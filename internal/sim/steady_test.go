package sim

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// steady is three nodes with fixed latencies, on which nothing happens but what a test does. Data
// stream i has partition i and is led on node i%3+1. Node 1 also leads the system stream.
type steady struct {
	*Cluster
	partitions []kv.PartitionID
}

func dataStream(i int) logstream.StreamID { return logstream.SystemStream + 1 + logstream.StreamID(i) }

func runSteady(t *testing.T, streams int, sync, message time.Duration, script func(s *steady) error) {
	t.Helper()
	s := &steady{Cluster: New(Options{Seed: 1, Nodes: 3, Streams: streams, Memory: 64 << 20, Latency: Latency{
		Wake: Fixed(0), Sync: Fixed(sync), Message: Fixed(message), Lazy: 20 * max(sync, message),
	}})}
	err := s.Run(func() error {
		if err := s.load(streams); err != nil {
			return err
		}
		return script(s)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func (s *steady) load(streams int) error {
	s.Sleep(5 * time.Second)
	err := s.on(0, func(c *client) error {
		g := c.process.Gateway
		if err := g.SetSetting(c.ctx, "mangrove.balancer", "off"); err != nil {
			return err
		}
		return g.Transact(c.ctx, func(txn *txncoord.Txn) (err error) {
			where := make([]txncoord.Affinity, streams)
			for i := range where {
				where[i] = txncoord.Affinity{Group: fmt.Sprint(i), Spread: true}
			}
			s.partitions, err = txn.CreatePartitions(c.ctx, where)
			return err
		})
	})
	for i := 0; i < streams && err == nil; i++ {
		err = s.put(i, i, "old")
	}
	s.Sleep(time.Second)
	for i := 0; i < streams && err == nil; i++ {
		if g := s.Machines[0].Process.Gateway; g.StreamOf(s.partitions[i]) != dataStream(i) || int(g.Stream(dataStream(i)).Leader) != i%3+1 {
			err = fmt.Errorf("partition %d is not where the test expects it", i)
		}
	}
	return err
}

// on runs a client on the node that leads a data stream.
func (s *steady) on(stream int, run func(c *client) error) (err error) {
	p := s.Machines[stream%3].Process
	if !p.Do(func(ctx context.Context) { err = run(&client{ctx: ctx, process: p, partitions: s.partitions}) }) {
		return errConnectionLost
	}
	return err
}

func (c *client) begin() *clientTxn {
	return &clientTxn{c, c.process.Gateway.Begin(0, txncoord.ReadCommitted)}
}

func (t *clientTxn) put(key int, value string) error {
	return t.txn.Write(t.ctx, []txncoord.Write{{Target: t.target(key), Key: encodeKey(key), Value: []byte(value)}})
}

func (s *steady) put(via, key int, value string) error {
	return s.on(via, func(c *client) error {
		return c.process.Gateway.Transact(c.ctx, func(txn *txncoord.Txn) error { return (&clientTxn{c, txn}).put(key, value) })
	})
}

// outrunLog writes more to a data stream than its leader keeps for a replica that is out of touch.
func (s *steady) outrunLog(stream int) {
	for range 8 {
		s.fail(s.put(stream, stream, strings.Repeat("x", 512<<10)))
	}
}

func (s *steady) expect(via, key int, want string) error {
	return s.on(via, func(c *client) error {
		txn := c.begin()
		defer txn.Rollback()
		got, err := txn.Get(key)
		if err == nil && got != want {
			err = fmt.Errorf("node %d reads %q for key %d, want %q", c.process.ID(), got, key, want)
		}
		return err
	})
}

func TestCommitSurvivesPowerCut(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		for _, p := range s.running() {
			s.fail(p.store.Flush())
		}
		err := s.put(0, 0, "new")
		for _, m := range s.Machines {
			m.Crash()
			m.Restart()
		}
		s.Sleep(5 * time.Second)
		return errors.Join(err, s.expect(0, 0, "new"))
	})
}

// A read of one row takes no timestamp, so only the lease keeps a leader that has slept through an
// election from serving it.
func TestDeposedLeaderServesNoRead(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		wakes := s.now + 8*time.Second
		s.Machines[1].Process.pausedUntil = wakes
		s.after(wakes-s.now, func() {})
		if err := s.put(0, 1, "new"); err != nil || s.now >= wakes {
			return errors.Join(err, errors.New("the other nodes did not commit during the pause"))
		}
		return s.expect(1, 1, "new")
	})
}

// A node that has just started does not know which others are live. A stream that it planned at once
// would have one replica or, if the node is leaving, none.
func TestStreamCreatedJustAfterRestartHasFounders(t *testing.T) {
	runSteady(t, 1, time.Millisecond, time.Millisecond, func(s *steady) error {
		s.fail(s.Machines[1].Process.store.Flush())
		s.Machines[1].Crash()
		s.Machines[1].Restart()
		return s.on(1, func(c *client) error {
			id, err := c.process.Controller.CreateStream(c.ctx)
			if replicas := c.process.Gateway.Stream(id).Replicas; err == nil && len(replicas) != 3 {
				err = fmt.Errorf("the stream is on nodes %v", replicas)
			}
			return err
		})
	})
}
