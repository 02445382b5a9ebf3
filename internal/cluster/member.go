package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/rpc"
	"mangrove/kv"
	"mangrove/transfer"
	"mangrove/txncoord"
)

// Config says how to run a member.
type Config struct {
	Dir string
	// RPCListen may have port zero. Advertise is the address that other nodes dial, if it differs.
	RPCListen, Advertise    string
	SQLAddress, HTTPAddress string
	// Peers are the RPC addresses of all founders, and Join that of any member. Both count only while
	// the folder belongs to no cluster. With neither, the node founds a cluster of one.
	Peers []string
	Join  string
	Zone  string
	// Streams is the number of data streams at founding.
	Streams int
	// Memory is the whole process's budget, of which a member takes about half.
	Memory int64
	TLS    *tls.Config
	Logger *slog.Logger
}

// Member is a running node, up to but not including SQL.
type Member struct {
	config     Config
	self       txncoord.NodeRecord
	folder     *folder
	store      *kv.Store
	driver     *driver
	gateway    *txncoord.Gateway
	controller *transfer.Controller

	introduced chan struct{} // closed once self is set
	founding   atomic.Pointer[founding]
	running    atomic.Bool
	close      func() error
}

// ErrRemoved is what Failed delivers once the node has been decommissioned.
var ErrRemoved = errors.New("this node has been removed from its cluster; to use the machine again, empty its data folder and start it with --join")

// Open starts a member. With an empty folder it waits until it has found its cluster, or the context ends.
func Open(ctx context.Context, config Config) (*Member, error) {
	config.Streams, config.Memory = cmp.Or(config.Streams, 3), cmp.Or(config.Memory, 1<<30)
	config.Logger, config.RPCListen = cmp.Or(config.Logger, slog.Default()), cmp.Or(config.RPCListen, "127.0.0.1:0")
	m := &Member{config: config, driver: newDriver(), introduced: make(chan struct{})}
	m.close = sync.OnceValue(m.shutDown)
	if err := m.open(ctx); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *Member) open(ctx context.Context) (err error) {
	if m.folder, err = openFolder(m.config.Dir); err != nil {
		return err
	}
	id, err := m.folder.identity()
	if err != nil {
		return err
	}
	m.founding.Store(id.Founding)
	if err := m.listen(id); err != nil {
		return err
	}
	if id.Node == 0 {
		if err := errors.Join(m.findCluster(ctx, &id), m.folder.save(id)); err != nil {
			return err
		}
		m.founding.Store(id.Founding)
	}
	for _, member := range id.Members {
		m.driver.Introduce(member)
	}
	m.store, err = kv.Open(kv.Options{FS: vfs.Default, Dir: m.folder.join(rowsFolder), Memory: m.config.Memory, Logger: m.config.Logger, Fail: m.driver.Fail})
	if err == nil && !id.Seeded {
		err = m.seed(&id)
	}
	if err != nil {
		return err
	}
	return m.run(id)
}

func (m *Member) listen(id identity) (err error) {
	config := &m.config
	m.driver.transport, err = rpc.Listen(rpc.Config{Listen: config.RPCListen, TLS: config.TLS, Logger: config.Logger, Answer: m.answer})
	if err != nil {
		return fmt.Errorf("cannot listen for other nodes: %w; free the port, or choose another with --rpc-listen", err)
	}
	address := cmp.Or(config.Advertise, config.RPCListen)
	if _, port, _ := net.SplitHostPort(address); port == "0" {
		address = m.driver.transport.Address()
	}
	if config.Peers = slices.Compact(slices.Sorted(slices.Values(config.Peers))); len(config.Peers) == 0 {
		config.Peers = []string{address}
	}
	m.self = txncoord.NodeRecord{SQLAddress: config.SQLAddress, RPCAddress: address, HTTPAddress: config.HTTPAddress, Zone: config.Zone, Instance: id.Instance}
	close(m.introduced)
	if id.Node == 0 && config.Join == "" && !slices.Contains(config.Peers, address) {
		return fmt.Errorf("--peers (%s) does not list this node's own RPC address, %s; add it, or set --advertise", strings.Join(config.Peers, ","), address)
	}
	return nil
}

func (m *Member) seed(id *identity) error {
	if err := os.MkdirAll(m.folder.join(logFolder), 0o700); err != nil {
		return err
	}
	if f := id.Founding; int(id.Node) <= len(f.Nodes) {
		if err := txncoord.Found(m.store, id.Node, f.Nodes, f.Streams); err != nil {
			return err
		}
	}
	id.Seeded = true
	return m.folder.save(*id)
}

func (m *Member) run(id identity) error {
	d := m.driver
	d.Lock()
	node, err := txncoord.Open(txncoord.Config{
		ID: id.Node, FS: vfs.Default, LogDir: m.folder.join(logFolder), Salt: id.salt(), Store: m.store,
		Memory: m.config.Memory, Driver: d, Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Logger: m.config.Logger,
	})
	if err == nil {
		d.node = node
	}
	if d.Unlock(); err != nil {
		return err
	}
	m.gateway = node.Gateway()
	self := m.self
	self.ID = id.Node
	m.controller = transfer.New(transfer.Config{Gateway: m.gateway, Self: self, Logger: m.config.Logger, FreeBytes: m.freeBytes, Removed: m.removed})
	d.transport.Join(rpc.Membership{Cluster: id.Founding.Cluster, Node: uint32(id.Node), Address: self.RPCAddress, Receive: d.receive, Expelled: m.removed})
	d.running.Go(func() { d.writeLog(d.ctx) })
	d.running.Go(func() { d.tick(d.ctx) })
	d.Spawn(m.controller.Run)
	m.running.Store(true)
	return nil
}

func (m *Member) removed() { m.driver.halt(ErrRemoved) }

func (m *Member) freeBytes() (uint64, error) {
	usage, err := vfs.Default.GetDiskUsage(m.config.Dir)
	return usage.AvailBytes, err
}

// Gateway returns the door for transactions.
func (m *Member) Gateway() *txncoord.Gateway { return m.gateway }

// Controller returns what moves partitions, replicas and leaders.
func (m *Member) Controller() *transfer.Controller { return m.controller }

// RPCAddress returns the address at which other nodes reach this one.
func (m *Member) RPCAddress() string { return m.self.RPCAddress }

// Ready reports whether the node is in touch with a majority and has the current catalog.
func (m *Member) Ready() bool { return m.gateway.Ready() && !m.driver.halted.Load() }

// WaitReady waits until the node is ready, for as long as that takes.
func (m *Member) WaitReady(ctx context.Context) error {
	for !m.Ready() {
		if m.driver.halted.Load() {
			select {
			case err := <-m.driver.failed:
				m.driver.halt(err)
				return err
			default:
				return errors.New("the node has stopped")
			}
		}
		if !m.driver.Sleep(ctx, 2*time.Millisecond) {
			return context.Cause(ctx)
		}
	}
	return nil
}

// Failed delivers the error that has stopped the node: a failed sync, a full disk, or its removal.
func (m *Member) Failed() <-chan error { return m.driver.failed }

// drainTimeout bounds Drain when no other node takes over.
const drainTimeout = 10 * time.Second

// Drain hands over the node's leaderships, with their running transactions.
func (m *Member) Drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	if !m.driver.halted.Load() {
		m.gateway.Drain(ctx)
	}
}

// Close stops the node. No transaction may be running on it.
func (m *Member) Close() error { return m.close() }

func (m *Member) shutDown() error {
	d := m.driver
	if d.broken.Load() {
		// After a disk error Pebble may wait for ever on a flush. The log has everything that was
		// acknowledged, so the files are left for the process's exit to close.
		return nil
	}
	d.stop()
	var errs []error
	if d.transport != nil {
		errs = append(errs, d.transport.Close())
	}
	if d.node != nil {
		d.Lock()
		errs = append(errs, d.node.Close())
		d.Unlock()
	}
	if m.store != nil {
		errs = append(errs, m.store.Flush(), m.store.Close()) // the flush only spares the next start its replay
	}
	if m.folder != nil {
		errs = append(errs, m.folder.lock.Close())
	}
	return errors.Join(errs...)
}
