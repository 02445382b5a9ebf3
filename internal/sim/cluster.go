package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/codec"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// Options describe a simulated cluster.
type Options struct {
	Seed           uint64
	Nodes, Streams int
	// Memory is each node's budget. A tiny one makes snapshots and staged writes common.
	Memory  int64
	Latency Latency
	// Log, if set, gets the nodes' logs and the faults.
	Log io.Writer
}

// Latency says how long things take.
type Latency struct {
	// Wake is a goroutine's start, Sync a log write, and Message a one-way trip.
	Wake, Sync, Message func(*rand.Rand) time.Duration
	// Lazy is how long a record waits for another's sync.
	Lazy time.Duration
}

// Fixed is a latency that never varies.
func Fixed(d time.Duration) func(*rand.Rand) time.Duration {
	return func(*rand.Rand) time.Duration { return d }
}

// Around is a latency with a long tail.
func Around(d time.Duration) func(*rand.Rand) time.Duration {
	return func(random *rand.Rand) time.Duration { return time.Duration(float64(d) * (0.2 + random.ExpFloat64())) }
}

// Cluster is a simulated cluster.
type Cluster struct {
	scheduler
	Machines []*Machine // node i is at index i-1

	options Options
	random  *rand.Rand
	logger  *slog.Logger
	err     error
	joining bool
	// digest sums up when every message was sent, by whom and to whom, and the final rows,
	// to show that a seed replays.
	digest uint32

	// cut has the directions in which nothing gets through. Of the rest, a share is lost, a share
	// repeated, and a share held up for a long time.
	cut                     map[[2]logstream.NodeID]bool
	lost, repeated, delayed float64
}

// New founds a cluster.
func New(options Options) *Cluster {
	c := &Cluster{options: options, random: rand.New(rand.NewPCG(options.Seed, 1)), cut: map[[2]logstream.NodeID]bool{}}
	c.logger = slog.New(slog.DiscardHandler)
	if options.Log != nil {
		c.logger = slog.New(slog.NewTextHandler(options.Log, &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				a.Value = slog.DurationValue(c.now)
			}
			return a
		}}))
	}
	var founders []txncoord.NodeRecord
	for range options.Nodes {
		m := c.addMachine()
		m.record.Founder = true
		founders = append(founders, m.record)
	}
	for _, m := range c.Machines {
		m.start(founders)
	}
	return c
}

func (c *Cluster) addMachine() *Machine {
	id := len(c.Machines) + 1
	name := fmt.Sprint("node", id)
	m := &Machine{cluster: c, fs: vfs.NewCrashableMem(), rate: 0.98 + 0.04*c.random.Float64()}
	m.record = txncoord.NodeRecord{ID: logstream.NodeID(id), RPCAddress: name, Instance: name}
	for _, dir := range []string{"log", "rows"} {
		c.fail(m.fs.MkdirAll(dir, 0o700))
	}
	root, err := m.fs.OpenDir("")
	if c.fail(err); err == nil {
		c.fail(errors.Join(root.Sync(), root.Close()))
	}
	c.Machines = append(c.Machines, m)
	return m
}

func (c *Cluster) fail(err error) {
	if c.err == nil && err != nil {
		c.err = fmt.Errorf("at %s: %w", c.now, err)
	}
}

func (c *Cluster) jitter(atMost time.Duration) time.Duration {
	return time.Duration(c.random.Int64N(int64(atMost)))
}

// Now returns the true time.
func (c *Cluster) Now() time.Duration { return c.now }

// Sleep blocks the running task.
func (c *Cluster) Sleep(d time.Duration) { c.sleep(context.Background(), d) }

// Go starts a task that belongs to no node.
func (c *Cluster) Go(run func()) { c.spawn(run) }

func (c *Cluster) transmit(from, to logstream.NodeID, data []byte) {
	c.digest = crc32.Update(c.digest, crc32.IEEETable, append(binary.AppendVarint(nil, int64(c.now)), byte(from), byte(to)))
	if c.cut[[2]logstream.NodeID{from, to}] || c.chance(c.lost) || int(to) > len(c.Machines) {
		return
	}
	for again := true; again; again = c.chance(c.repeated) {
		delay := c.options.Latency.Message(c.random)
		if c.chance(c.delayed) {
			delay += c.jitter(3 * time.Second)
		}
		c.after(delay, func() {
			if p := c.Machines[to-1].Process; p != nil && !c.cut[[2]logstream.NodeID{from, to}] {
				p.after(0, func() {
					e := new(txncoord.Envelope)
					if c.fail(codec.Decode(slices.Clone(data), e)); c.err == nil {
						p.node.Receive(from, e)
					}
				})
			}
		})
	}
}

func (c *Cluster) chance(p float64) bool { return p > 0 && c.random.Float64() < p }

// timeLimit ends a run that has stopped making progress.
const timeLimit = 20 * time.Minute

// Run runs a script as a task until it returns or something goes wrong, and then stops the cluster.
func (c *Cluster) Run(script func() error) error {
	done := false
	c.spawn(func() {
		c.fail(script())
		done = true
	})
	for !done && c.err == nil {
		if c.step(); c.now > timeLimit {
			c.fail(errors.New("the run never ended"))
		}
	}
	for _, m := range c.Machines {
		m.Crash()
	}
	for slices.ContainsFunc(c.tasks, func(t *task) bool { return t.ready() }) {
		c.step()
	}
	return c.err
}
