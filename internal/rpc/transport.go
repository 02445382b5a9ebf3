package rpc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"mangrove/internal/codec"
)

// Protocol is the version of everything that nodes say to each other.
const Protocol = 1

// Config is what a Transport is made from.
type Config struct {
	Listen string
	// TLS, if set, is used in both directions and must require the other side's certificate.
	TLS    *tls.Config
	Logger *slog.Logger
	// Answer serves one question from a node that need not be a member. See Ask.
	Answer func(ctx context.Context, question []byte) ([]byte, error)
}

// Membership is who this node is, once it has a cluster.
type Membership struct {
	Cluster string
	Node    uint32
	// Address is where the others reach this node.
	Address string
	// Receive takes the messages that one read brought. It may keep their bytes.
	Receive func(from uint32, messages [][]byte) error
	// Expelled is called when another node says that this one has been removed.
	Expelled func()
}

// Transport is a node's connections.
type Transport struct {
	config   Config
	listener net.Listener
	ctx      context.Context
	cancel   context.CancelFunc
	running  sync.WaitGroup

	mu    sync.RWMutex
	self  Membership
	peers map[uint32]*peer
}

type peer struct {
	id      uint32
	address string
	removed bool
	links   [2]*link // ordinary and bulk
}

// Listen starts a transport. Until Join it only answers questions.
func Listen(config Config) (*Transport, error) {
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return nil, err
	}
	t := &Transport{config: config, listener: listener, peers: map[uint32]*peer{}}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	t.running.Go(t.accept)
	return t, nil
}

// Address returns the address that the transport listens on.
func (t *Transport) Address() string { return t.listener.Addr().String() }

// Join gives the transport its identity, and dials the nodes that it has been introduced to.
func (t *Transport) Join(self Membership) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.self = self
	for _, p := range t.peers {
		t.startDialling(p)
	}
}

// Close ends every connection and waits for the transport's goroutines.
func (t *Transport) Close() error {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	err := t.listener.Close()
	t.running.Wait()
	return err
}

// peer returns a node's entry, making it if need be. The caller holds the lock.
func (t *Transport) peer(id uint32) *peer {
	p := t.peers[id]
	if p == nil {
		p = &peer{id: id, links: [2]*link{{}, {}}}
		t.peers[id] = p
		t.startDialling(p)
	}
	return p
}

func (t *Transport) startDialling(p *peer) {
	switch {
	case t.ctx.Err() != nil || t.self.Node == 0:
	case p.id < t.self.Node:
		t.running.Go(func() { t.dial(p, 0) })
		t.running.Go(func() { t.dial(p, 1) })
	case p.id > t.self.Node:
		t.running.Go(func() { t.remind(p) })
	}
}

// farewell is how long a removed node keeps its connections, so that it can learn of its removal.
const farewell = 3 * time.Second

// Introduce says where a node is, or that it has been removed.
func (t *Transport) Introduce(id uint32, address string, removed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.peer(id)
	if removed && !p.removed {
		for _, l := range p.links {
			time.AfterFunc(farewell, l.disconnect)
		}
	}
	p.address, p.removed = address, removed
}

// Send queues a message for the next Flush, encoding it before it returns.
func (t *Transport) Send(to uint32, bulk bool, message codec.Value) {
	t.mu.RLock()
	p := t.peers[to]
	t.mu.RUnlock()
	switch {
	case p == nil:
	case bulk:
		p.links[1].send(message)
	default:
		p.links[0].send(message)
	}
}

const (
	firstRedial = 20 * time.Millisecond
	lastRedial  = 250 * time.Millisecond
)

func (t *Transport) dial(p *peer, lane int) {
	complaint := ""
	for pause := firstRedial; ; pause = min(2*pause, lastRedial) {
		t.mu.RLock()
		self, address, removed := t.self, p.address, p.removed
		t.mu.RUnlock()
		if removed {
			return
		}
		conn, answer, err := greet(t.ctx, address, t.config.TLS, hello{Cluster: self.Cluster, From: self.Node, To: p.id, Lane: lane})
		switch _, refused := errors.AsType[*Refusal](err); {
		case err == nil:
			pause, complaint = firstRedial, ""
			t.run(p, lane, conn)
		case answer.Expelled:
			self.Expelled()
		case refused && lane == 0 && err.Error() != complaint:
			complaint = err.Error()
			t.config.Logger.Warn("cannot connect to a node", "node", p.id, "address", address, "error", err)
		}
		select {
		case <-t.ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

const remindEvery = 2 * time.Second

// remind greets a node that ought to be dialling this one and is not. It may have an old address, or
// know that this node has been removed.
func (t *Transport) remind(p *peer) {
	for {
		select {
		case <-t.ctx.Done():
			return
		case <-time.After(remindEvery):
		}
		t.mu.RLock()
		self, address, removed := t.self, p.address, p.removed
		t.mu.RUnlock()
		if removed {
			return
		}
		if address == "" || p.links[0].connected() {
			continue
		}
		conn, answer, err := greet(t.ctx, address, t.config.TLS, hello{Cluster: self.Cluster, From: self.Node, To: p.id, Address: self.Address})
		if err == nil {
			_ = conn.Close()
		} else if answer.Expelled {
			self.Expelled()
		}
	}
}

func (t *Transport) run(p *peer, lane int, conn net.Conn) {
	defer context.AfterFunc(t.ctx, func() { _ = conn.Close() })()
	t.mu.RLock()
	receive := t.self.Receive
	t.mu.RUnlock()
	err := p.links[lane].run(conn, func(messages [][]byte) error { return receive(p.id, messages) })
	if errors.Is(err, codec.ErrMalformed) {
		t.config.Logger.Warn("a node sent a message that makes no sense", "node", p.id)
	}
}

// maxGreetings bounds the connections that have yet to say who they are.
const maxGreetings = 64

func (t *Transport) accept() {
	greetings := make(chan struct{}, maxGreetings)
	for t.ctx.Err() == nil {
		conn, err := t.listener.Accept()
		if err != nil {
			time.Sleep(firstRedial) // out of descriptors, or closing
			continue
		}
		select {
		case greetings <- struct{}{}:
			t.running.Go(func() { t.serve(conn, sync.OnceFunc(func() { <-greetings })) })
		default:
			_ = conn.Close()
		}
	}
}

func (t *Transport) serve(raw net.Conn, greeted func()) {
	defer greeted()
	defer context.AfterFunc(t.ctx, func() { _ = raw.Close() })()
	conn := raw
	if t.config.TLS != nil {
		conn = tls.Server(raw, t.config.TLS)
	}
	defer func() { _ = conn.Close() }()
	var h hello
	if conn.SetDeadline(time.Now().Add(greetTimeout)) != nil || readGreeting(conn, &h) != nil {
		return
	}
	p, answer := t.admit(&h)
	if answer.Refusal == "" && p == nil {
		ctx, cancel := context.WithTimeout(t.ctx, askTimeout)
		defer cancel()
		var err error
		if answer.Answer, err = t.config.Answer(ctx, h.Question); err != nil {
			answer.Refusal, answer.Busy = err.Error(), true
		}
	}
	if conn.SetDeadline(time.Now().Add(greetTimeout)) == nil && writeGreeting(conn, &answer) == nil && p != nil {
		greeted()
		t.run(p, h.Lane, conn)
	}
}

// admit returns the peer that a greeting comes from, or nil for a question or a refusal.
func (t *Transport) admit(h *hello) (*peer, welcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	refuse := func(format string, args ...any) (*peer, welcome) {
		return nil, welcome{Refusal: fmt.Sprintf(format, args...)}
	}
	switch known := t.peers[h.From]; {
	case h.Protocol != Protocol:
		return refuse("it speaks protocol %d and this node speaks %d; run the same release on both", Protocol, h.Protocol)
	case h.Question != nil:
		return nil, welcome{}
	case t.self.Node == 0:
		return nil, welcome{Refusal: "it has not joined a cluster yet", Busy: true}
	case h.Cluster != t.self.Cluster:
		return refuse("it belongs to cluster %s and this node to cluster %s; check --peers and --data", t.self.Cluster, h.Cluster)
	case known != nil && known.removed:
		return nil, welcome{Refusal: "this node has been removed from the cluster", Expelled: true}
	case h.To == t.self.Node && h.From < h.To && h.Address != "" && known != nil && !known.links[0].connected():
		known.address = h.Address
		return nil, welcome{Refusal: "it will dial this node", Busy: true}
	case h.To != t.self.Node || h.From <= h.To || h.Lane < 0 || h.Lane > 1:
		return refuse("that address is now node %d's", t.self.Node)
	}
	return t.peer(h.From), welcome{}
}

// Flush sends what is queued. It never waits for the network.
func (t *Transport) Flush() {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, p := range t.peers {
		p.links[0].flush()
		p.links[1].flush()
	}
}
