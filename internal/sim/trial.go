package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"mangrove/internal/workload"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

// Report is what a trial did.
type Report struct {
	// Fates counts the transactions that failed, committed, and were left unknown.
	Fates    [3]int
	Counters txncoord.Counters
	Digest   uint32
}

// trial is the workloads on a cluster under faults.
type trial struct {
	*Cluster
	history    workload.History
	partitions []kv.PartitionID
	// calm trials have only planned changes, which may fail no transaction.
	calm    bool
	busy    int
	stopped bool
	// forgets says that outcomes are kept only briefly.
	forgets  bool
	sessions txncoord.SessionID
}

const (
	trialLength = 8 * time.Second
	clients     = 5
	// patience is how long a cluster with no faults left has to put itself right.
	patience = 90 * time.Second
)

// Trial runs the workloads with the cluster, the faults and the timings that a seed chooses, and checks the result.
func Trial(seed uint64, log io.Writer) (Report, error) {
	random := rand.New(rand.NewPCG(seed, 0))
	unit := time.Duration(1+random.IntN(6)) * time.Millisecond
	t := &trial{calm: random.IntN(5) == 0, Cluster: New(Options{
		Seed: seed, Log: log, Nodes: []int{1, 3, 3, 3, 3, 5}[random.IntN(6)], Streams: 2 + random.IntN(2),
		Memory:  []int64{32 << 10, 128 << 10, 64 << 20}[random.IntN(3)],
		Latency: Latency{Wake: Around(unit / 8), Sync: Around(unit), Message: Around(unit), Lazy: unit * time.Duration(1+random.IntN(20))},
	})}
	t.history.Now = t.Now
	var report Report
	err := t.Run(func() error {
		if err := t.load(); err != nil {
			return err
		}
		t.disturb(unit)
		report.Fates = t.history.Counts()
		for _, p := range t.running() {
			c := p.Gateway.Counters()
			report.Counters.Handoffs += c.Handoffs
			report.Counters.Snapshots += c.Snapshots
			report.Counters.Deadlocks += c.Deadlocks
		}
		return t.check()
	})
	report.Digest = t.digest
	return report, err
}

// retry runs a function on some node until it succeeds.
func (t *trial) retry(what string, run func(c *client) error) error {
	var err error
	for deadline := t.now + patience; t.now < deadline; t.Sleep(100 * time.Millisecond) {
		t.heal() // a disk fault may have struck late
		p := pick(t.Cluster, t.running())
		if p.Do(func(ctx context.Context) {
			if _, err = p.Gateway.CatalogVersion(ctx); err == nil {
				err = run(&client{ctx: ctx, process: p, partitions: t.partitions})
			}
		}) && err == nil {
			return nil
		}
	}
	return fmt.Errorf("%s: %w", what, err)
}

func (t *trial) load() error {
	return t.retry("loading", func(c *client) error {
		return c.process.Gateway.Transact(c.ctx, func(txn *txncoord.Txn) (err error) {
			where := make([]txncoord.Affinity, 4)
			for i := range where {
				where[i] = txncoord.Affinity{Group: fmt.Sprint(i), Spread: true}
			}
			if t.partitions, err = txn.CreatePartitions(c.ctx, where); err != nil {
				return err
			}
			c.partitions = t.partitions
			rows := workload.Initial()
			for _, key := range slices.Sorted(maps.Keys(rows)) {
				err = errors.Join(err, (&clientTxn{c, txn}).Insert(key, rows[key]))
			}
			if err == nil && t.random.IntN(3) == 0 {
				err = txn.Edit(c.ctx, txncoord.DirectoryPartition, []byte(txncoord.SettingPrefix+"mangrove.outcome_retention"), func([]byte) ([]byte, error) { return []byte("500"), nil })
				t.forgets = true
			}
			return err
		})
	})
}

// disturb runs the clients, the operator and the faults for a while.
func (t *trial) disturb(unit time.Duration) {
	every := func(mean time.Duration, do func()) {
		t.busy++
		t.Go(func() {
			for t.Sleep(t.jitter(2 * mean)); !t.stopped; t.Sleep(t.jitter(2 * mean)) {
				do()
			}
			t.busy--
		})
	}
	for range clients {
		every(5*time.Millisecond, func() { t.transact(3 * unit) })
	}
	grows := t.random.IntN(2) == 0
	every(40*unit, func() { t.operate(t.partitions, grows) })
	if !t.calm {
		every(time.Duration(300+t.random.IntN(1500))*time.Millisecond, t.injectFault)
	}
	t.Sleep(trialLength)
	t.stopped = true
	t.heal()
	t.block(func() bool { return t.busy == 0 && !t.joining })
}

func (t *trial) transact(pause time.Duration) {
	up := t.running()
	if len(up) == 0 {
		t.Sleep(100 * time.Millisecond)
		return
	}
	p := pick(t.Cluster, up)
	if t.calm && !p.Gateway.Ready() {
		return
	}
	var level workload.Level
	var err error
	t.sessions++
	c := &client{process: p, session: t.sessions, partitions: t.partitions, pause: pause}
	alive := p.Do(func(ctx context.Context) {
		c.ctx = ctx
		level, err = t.history.Step(c, t.random)
	})
	contention := pgerr.Is(err, pgerr.DeadlockDetected) || level != workload.ReadCommitted && pgerr.Is(err, pgerr.SerializationFailure) && pgerr.From(err).Detail == ""
	leaving := slices.ContainsFunc(p.Gateway.Directory(false).Nodes, func(n txncoord.NodeRecord) bool { return n.ID == p.ID() && n.Leaving })
	switch {
	case !alive || err == nil || contention || leaving:
	case t.calm:
		t.fail(fmt.Errorf("a %s transaction on node %d failed with no fault: %w: %s", level, p.ID(), err, pgerr.From(err).Detail))
	case !slices.Contains([]pgerr.Code{pgerr.SerializationFailure, pgerr.CannotConnectNow, pgerr.TransactionResolutionUnknown}, pgerr.From(err).Code):
		t.fail(fmt.Errorf("a client of node %d got an error that no fault explains: %w", p.ID(), err))
	}
}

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
