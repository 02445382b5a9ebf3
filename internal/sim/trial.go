package sim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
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
	switch {
	case !alive || err == nil || contention || t.leaving(p):
	case t.calm:
		t.fail(fmt.Errorf("a %s transaction on node %d failed with no fault: %w: %s", level, p.ID(), err, pgerr.From(err).Detail))
	case !slices.Contains([]pgerr.Code{pgerr.SerializationFailure, pgerr.CannotConnectNow, pgerr.TransactionResolutionUnknown}, pgerr.From(err).Code):
		t.fail(fmt.Errorf("a client of node %d got an error that no fault explains: %w", p.ID(), err))
	}
}

// leaving reports whether a node is being decommissioned. It may be the last to hear of that.
func (t *trial) leaving(p *Process) bool {
	return slices.ContainsFunc(t.running(), func(other *Process) bool {
		return slices.ContainsFunc(other.Gateway.Directory(false).Nodes, func(n txncoord.NodeRecord) bool { return n.ID == p.ID() && n.Leaving })
	})
}
