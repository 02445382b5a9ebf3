package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"mangrove/internal/codec"
	"mangrove/internal/rpc"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// driver runs a node's step function on the real clock, disk and network.
//
// One mutex guards the step function, and whichever goroutine has something for it runs it: a
// statement whose stream is led here crosses no channel. Only the log has a goroutine of its own.
type driver struct {
	mu        sync.Mutex
	node      *txncoord.Node
	transport *rpc.Transport
	started   time.Time

	// writing says that the log's goroutine is awake, and lazy that hurry is set to fire.
	writing, lazy bool
	write         chan struct{}
	hurry         *time.Timer
	// sent says that the lock's holder has queued messages, which it flushes once it has let go.
	sent bool

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	// halted is set once nothing more may leave the node or reach its disk. broken says that
	// a fault was the reason.
	halted, broken atomic.Bool
	failed         chan error
}

// lazyDelay is how long a record waits for another's sync before it gets its own.
const lazyDelay = 3 * time.Millisecond

func newDriver() *driver {
	d := &driver{started: time.Now().Add(-time.Second), write: make(chan struct{}, 1), failed: make(chan error, 1)}
	d.ctx, d.cancel = context.WithCancel(context.Background())
	d.hurry = time.AfterFunc(time.Hour, func() {
		if d.Lock(); d.node != nil {
			d.lazy = false
			d.node.Host().Hurry()
		}
		d.Unlock()
	})
	return d
}

func (d *driver) Now() time.Duration   { return time.Since(d.started) }
func (d *driver) WallClock() time.Time { return time.Now() }
func (d *driver) Lock()                { d.mu.Lock() }

func (d *driver) Unlock() {
	wake := false
	if d.node != nil && !d.halted.Load() {
		d.node.Settle()
		host := d.node.Host()
		if wake = !d.writing && host.WantsWrite(); wake {
			d.writing = true
		} else if !d.lazy && host.HasLazyRecords() {
			d.lazy = true
			d.hurry.Reset(lazyDelay)
		}
	}
	sent := d.sent
	d.sent = false
	d.mu.Unlock()
	if sent {
		d.transport.Flush()
	}
	if wake {
		d.write <- struct{}{}
	}
}

func (d *driver) Fail(err error) {
	d.broken.Store(true)
	d.halt(err)
}

func (d *driver) halt(err error) {
	d.halted.Store(true)
	select {
	case d.failed <- err:
	default:
	}
	d.cancel()
}

func (d *driver) Go(work func() func()) {
	d.Spawn(func(context.Context) {
		if then := work(); then != nil {
			d.Lock()
			defer d.Unlock()
			then()
		}
	})
}

func (d *driver) Spawn(run func(ctx context.Context)) {
	if d.ctx.Err() == nil {
		d.running.Go(func() { run(d.ctx) })
	}
}

func (d *driver) Send(to logstream.NodeID, e *txncoord.Envelope) {
	if !d.halted.Load() {
		d.sent = true
		d.transport.Send(uint32(to), e.Bulk(), e)
	}
}

func (d *driver) Introduce(node txncoord.NodeRecord) {
	d.transport.Introduce(uint32(node.ID), node.RPCAddress, node.Removed)
}

func (d *driver) Wait(ctx context.Context, signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	case <-ctx.Done():
		return false
	}
}

func (d *driver) Sleep(ctx context.Context, duration time.Duration) bool {
	timer := time.NewTimer(duration)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

func (d *driver) receive(from uint32, messages [][]byte) error {
	envelopes := make([]txncoord.Envelope, len(messages))
	for i, message := range messages {
		if err := codec.Decode(message, &envelopes[i]); err != nil {
			return err
		}
	}
	d.Lock()
	defer d.Unlock()
	for i := 0; i < len(envelopes) && !d.halted.Load(); i++ {
		d.node.Receive(logstream.NodeID(from), &envelopes[i])
	}
	return nil
}

// writeLog writes frames for as long as there are any, and then sleeps.
func (d *driver) writeLog(ctx context.Context) {
	host := d.node.Host()
	for d.Wait(ctx, d.write) {
		d.Lock()
		for !d.halted.Load() {
			w := host.NextWrite()
			if w == nil {
				break
			}
			d.Unlock()
			err := w.Run()
			if d.Lock(); err != nil {
				d.Fail(err)
			} else {
				host.Wrote(w)
				d.node.Settle()
			}
		}
		d.writing = false
		d.Unlock()
	}
}

func (d *driver) tick(ctx context.Context) {
	ticker := time.NewTicker(logstream.TickInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		if d.Lock(); !d.halted.Load() {
			d.node.Tick()
		}
		d.Unlock()
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
	d.Lock()
	d.halted.Store(true)
	d.node.Stop()
	d.Unlock()
}

// stop ends the calls in progress and waits for every goroutine.
func (d *driver) stop() {
	d.Lock()
	d.cancel()
	d.Unlock()
	d.running.Wait()
	d.hurry.Stop()
}
