package sim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/transfer"
	"mangrove/txncoord"
)

// Machine is a node's disk and clock, which outlive its processes.
type Machine struct {
	cluster *Cluster
	record  txncoord.NodeRecord
	fs      *vfs.MemFS
	// Its monotonic clock runs a little fast or slow, and its wall clock is anywhere.
	rate    float64
	wall    time.Duration
	removed bool
	// Process is nil while the machine is down.
	Process *Process
}

// Process is one run of a node, and its txncoord.Driver.
type Process struct {
	*Machine
	Gateway    *txncoord.Gateway
	Controller *transfer.Controller

	node   *txncoord.Node
	store  *kv.Store
	disk   *logDisk
	ctx    context.Context
	cancel context.CancelFunc
	tasks  int

	dead, writing, lazy bool
	pausedUntil         time.Duration
	inFlight            *logstream.Write
}

// storeMemory is large so that Pebble flushes only when asked: a flush in the background would make
// what a crash loses depend on real time.
const storeMemory = 4 << 30

// ID returns the node's id.
func (m *Machine) ID() logstream.NodeID { return m.record.ID }

func (m *Machine) start(founders []txncoord.NodeRecord) {
	c := m.cluster
	p := &Process{Machine: m, disk: &logDisk{MemFS: m.fs}}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	logger := c.logger.With("node", m.ID())
	var err error
	if p.store, err = kv.Open(kv.Options{FS: m.fs, Dir: "rows", Memory: storeMemory, RowCache: 8 << 10, Logger: logger, Fail: p.Fail}); err != nil {
		c.fail(err)
		return
	}
	if founders != nil {
		err = txncoord.Found(p.store, m.ID(), founders, c.options.Streams)
	}
	if err == nil {
		p.node, err = txncoord.Open(txncoord.Config{
			ID: m.ID(), FS: p.disk, LogDir: "log", Store: p.store, Memory: c.options.Memory, Driver: p,
			Rand: rand.New(rand.NewPCG(c.random.Uint64(), 0)), Logger: logger,
		})
	}
	if err != nil {
		c.fail(errors.Join(fmt.Errorf("starting node %d: %w", m.ID(), err), p.store.Close()))
		return
	}
	m.Process, p.Gateway = p, p.node.Gateway()
	p.Controller = transfer.New(transfer.Config{
		Gateway: p.Gateway, Self: m.record, Logger: logger,
		FreeBytes: func() (uint64, error) { return 1 << 40, nil },
		Removed:   m.remove,
	})
	p.Spawn(p.Controller.Run)
	p.tick()
	p.Unlock()
}

func (p *Process) tick() {
	p.after(time.Duration(float64(logstream.TickInterval)/p.rate), func() {
		p.node.Tick()
		p.tick()
	})
}

// after runs a step later, unless the process has died, and not while it is paused.
func (p *Process) after(delay time.Duration, step func()) {
	p.cluster.after(delay, func() {
		switch now := p.cluster.now; {
		case p.dead:
		case now < p.pausedUntil:
			p.after(p.pausedUntil-now+p.cluster.jitter(time.Millisecond), step)
		default:
			step()
			p.Unlock()
		}
	})
}

// Crash kills the process and loses whatever its disk had not synced.
func (m *Machine) Crash() {
	p := m.Process
	if p == nil {
		return
	}
	c := m.cluster
	if w := p.inFlight; w != nil && c.random.IntN(2) == 0 {
		p.disk.fault, p.disk.keep = diskFault(c.random.IntN(2)), c.random.Float64()
		_ = w.Run() // it was under way, and may have got anywhere
	}
	p.dead, m.Process, m.fs = true, nil, m.fs.CrashClone(vfs.CrashCloneCfg{})
	p.cancel()
	c.spawn(func() {
		p.node.Stop()
		c.block(func() bool { return p.tasks == 0 })
		_ = errors.Join(p.node.Close(), p.store.Close()) // jobs that died with it have left snapshots open
	})
}

func (m *Machine) remove() {
	m.removed = true
	m.Crash()
}

// Restart starts the machine's node again, if it is down.
func (m *Machine) Restart() {
	if m.Process == nil && !m.removed {
		m.start(nil)
	}
}

// Now implements txncoord.Driver, as do the methods below.
func (p *Process) Now() time.Duration {
	return time.Second + time.Duration(float64(p.cluster.now)*p.rate)
}

// WallClock may jump in either direction.
func (p *Process) WallClock() time.Time { return time.Unix(2e9, 0).Add(p.wall + p.cluster.now) }

// Lock has nothing to do, since only one thing runs at a time.
func (p *Process) Lock() {}

// Introduce has nothing to do, since the network knows every node.
func (p *Process) Introduce(txncoord.NodeRecord) {}

// Unlock settles the node and starts its next write.
func (p *Process) Unlock() {
	if p.dead {
		return
	}
	p.node.Settle()
	host := p.node.Host()
	if !p.writing && host.WantsWrite() {
		p.writing = true
		p.after(p.cluster.options.Latency.Wake(p.cluster.random), p.write)
	} else if !p.lazy && host.HasLazyRecords() {
		p.lazy = true
		p.after(p.cluster.options.Latency.Lazy, func() { p.lazy = false; host.Hurry() })
	}
}

func (p *Process) write() {
	host := p.node.Host()
	w := host.NextWrite()
	if p.inFlight, p.writing = w, w != nil; w == nil {
		return
	}
	p.after(p.cluster.options.Latency.Sync(p.cluster.random), func() {
		p.inFlight, p.writing = nil, false
		if err := w.Run(); err != nil {
			p.Fail(err)
		} else {
			host.Wrote(w)
		}
	})
}

// Fail stops the node. Only a fault that the run has injected is a good reason.
func (p *Process) Fail(err error) {
	if p.dead {
		return
	}
	if !errors.Is(err, errInjected) {
		p.cluster.fail(fmt.Errorf("node %d stopped: %w", p.ID(), err))
	}
	p.Crash()
}

// Go runs the work, and then its sequel, each a little later.
func (p *Process) Go(work func() func()) {
	c := p.cluster
	p.after(c.options.Latency.Wake(c.random), func() {
		if then := work(); then != nil {
			p.after(c.options.Latency.Wake(c.random), then)
		}
	})
}

// Spawn starts a task that belongs to the process.
func (p *Process) Spawn(run func(ctx context.Context)) {
	if p.dead {
		return
	}
	p.tasks++
	p.cluster.spawn(func() {
		if p.await(func() bool { return true }); !p.dead {
			run(p.ctx)
		}
		p.tasks--
	})
}

func (p *Process) await(ready func() bool) {
	p.cluster.block(func() bool { return (p.dead || p.cluster.now >= p.pausedUntil) && ready() })
}

// Wait blocks the running task.
func (p *Process) Wait(ctx context.Context, signal <-chan struct{}) bool {
	if p.await(func() bool { return len(signal) > 0 || ctx.Err() != nil }); len(signal) == 0 {
		return false
	}
	<-signal
	return true
}

// Sleep blocks the running task.
func (p *Process) Sleep(ctx context.Context, d time.Duration) bool {
	slept := p.cluster.sleep(ctx, d)
	p.await(func() bool { return true })
	return slept
}

// Send puts a message on the network.
func (p *Process) Send(to logstream.NodeID, e *txncoord.Envelope) {
	if !p.dead {
		p.cluster.transmit(p.ID(), to, codec.Append(nil, e))
	}
}

// Do runs a function as a task of the process, and blocks the calling task until it has returned.
// It reports false if the process died first, in which case nobody would have heard the result.
func (p *Process) Do(run func(ctx context.Context)) bool {
	done := false
	p.Spawn(func(ctx context.Context) {
		run(ctx)
		done = true
	})
	p.cluster.block(func() bool { return done || p.dead && p.tasks == 0 })
	return !p.dead
}
