package sim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"slices"
	"time"

	"mangrove/internal/workload"
	"mangrove/kv"
	"mangrove/txncoord"
)

// This file has the checks that end a trial.

func (t *trial) check() error {
	var final map[int]string
	t.awaitTransfers()
	err := errors.Join(
		t.retry("coming to rest", t.atRest),
		t.retry("writing to every partition", t.touchAll),
		t.retry("reading the final rows", func(c *client) (err error) {
			txn := &clientTxn{c, c.process.Gateway.Begin(0, txncoord.ReadCommitted)}
			defer txn.Rollback()
			final, err = txn.Range(0, workload.KeyLimit)
			return err
		}))
	if err != nil {
		return err
	}
	t.digest = crc32.Update(t.digest, crc32.IEEETable, fmt.Append(nil, final))
	return errors.Join(t.history.Check(final, t.status), t.retry("comparing replicas", func(c *client) error { return t.compareReplicas(c, final) }))
}

// awaitTransfers waits for as long as the queue of transfers keeps getting shorter. Those of one
// partition take turns, and one that moves replicas takes seconds.
func (t *trial) awaitTransfers() {
	left, deadline := math.MaxInt, t.now+patience
	for ; left > 0 && t.now < deadline; t.Sleep(100 * time.Millisecond) {
		t.heal()
		unfinished := 0
		for _, p := range t.running() {
			unfinished = max(unfinished, p.Controller.Unfinished())
		}
		if unfinished < left {
			deadline = t.now + patience
		}
		left = unfinished
	}
}

// atRest fails while any transfer, context or lock is left.
func (t *trial) atRest(c *client) error {
	g := c.process.Gateway
	transfers, _ := c.process.Controller.Transfers(c.ctx)
	for _, status := range transfers {
		if status.State == "running" {
			return fmt.Errorf("a transfer is still running: %+v", status)
		}
	}
	for _, s := range g.Streams() {
		if s.Leader == 0 {
			return fmt.Errorf("stream %d has no leader", s.ID)
		}
	}
	contexts, err := g.Contexts(c.ctx)
	if len(contexts) > 0 {
		return fmt.Errorf("contexts are left: %+v", contexts)
	}
	return err
}

// touchAll locks every row without waiting, and commits a write to each.
func (t *trial) touchAll(c *client) error {
	return c.process.Gateway.Transact(c.ctx, func(txn *txncoord.Txn) (err error) {
		txn.LockTimeout = time.Second
		for _, key := range slices.Sorted(maps.Keys(workload.Initial())) {
			if err == nil {
				err = (&clientTxn{c, txn}).Update(key, func(old string) string { return old })
			}
		}
		return err
	})
}

func (t *trial) status(xid uint64) (fate workload.Fate, err error) {
	err = t.retry("looking up an outcome", func(c *client) error {
		outcome, err := c.process.Gateway.Outcome(c.ctx, kv.XID(xid))
		if err == nil && (outcome == txncoord.InProgress || outcome == txncoord.Expired && !t.forgets) {
			return fmt.Errorf("the answer is still %d", outcome)
		}
		fate = map[txncoord.Outcome]workload.Fate{txncoord.Committed: workload.Committed, txncoord.Expired: workload.Unknown}[outcome]
		return err
	})
	return fate, err
}

// compareReplicas fails until every replica of each partition's stream holds exactly the final rows.
func (t *trial) compareReplicas(c *client, final map[int]string) error {
	g := c.process.Gateway
	if _, err := g.Holdings(c.ctx); err != nil {
		return err
	}
	for i, id := range t.partitions {
		want := maps.Clone(final)
		maps.DeleteFunc(want, func(key int, _ string) bool { return key%len(t.partitions) != i })
		for _, node := range g.Stream(g.StreamOf(id)).Replicas {
			if got := t.Machines[node-1].rows(id); !maps.Equal(got, want) {
				return fmt.Errorf("node %d has %d rows of partition %d on stream %d, which differ from the %d that are committed", node, len(got), id, g.StreamOf(id), len(want))
			}
		}
	}
	return nil
}

func (m *Machine) rows(id kv.PartitionID) map[int]string {
	if m.Process == nil || m.Process.store.Partition(id) == nil {
		return nil
	}
	rows, store := map[int]string{}, m.Process.store
	reader, view := store.Reader(), store.Partition(id).View(kv.Latest, nil, 0)
	reader.Scan(&view, kv.Span{Start: encodeKey(0), End: encodeKey(workload.KeyLimit)}, false, nil, func(key, value []byte) bool {
		rows[int(binary.BigEndian.Uint32(key))] = string(value)
		return true
	})
	m.cluster.fail(reader.Close())
	return rows
}
