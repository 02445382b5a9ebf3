package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mangrove/internal/rpc"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// A node with an empty folder has to find its cluster. Founders ask each other until all have
// answered, and each works out the same founding from the answers. All are needed, not a majority:
// a founder that has lost its folder must never start a second cluster with one that has yet to start.
// A node that finds a cluster founded without its folder joins as a new member.

// founding is how a cluster began.
type founding struct {
	Cluster string
	Nodes   []txncoord.NodeRecord
	Streams int
}

type question struct {
	// Join, if set, asks for this node to be made a member.
	Join *txncoord.NodeRecord
}

type answer struct {
	Self     txncoord.NodeRecord
	Peers    []string
	Streams  int
	Founding *founding
	// For a node that has joined.
	Node    logstream.NodeID
	Members []txncoord.NodeRecord
}

func (m *Member) answer(ctx context.Context, data []byte) ([]byte, error) {
	var q question
	if err := json.Unmarshal(data, &q); err != nil {
		return nil, err
	}
	select {
	case <-m.introduced:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	a := answer{Self: m.self, Peers: m.config.Peers, Streams: m.config.Streams, Founding: m.founding.Load()}
	if q.Join != nil {
		if !m.running.Load() {
			return nil, errors.New("it has not joined a cluster yet")
		}
		var err error
		if a.Node, err = m.controller.Join(ctx, *q.Join); err != nil {
			return nil, err
		}
		a.Members = m.gateway.Directory(false).Nodes
	}
	return json.Marshal(a)
}

func (m *Member) ask(ctx context.Context, address string, q question) (a answer, err error) {
	data, err := m.driver.transport.Ask(ctx, address, txncoord.Encode(q))
	if err == nil {
		err = json.Unmarshal(data, &a)
	}
	return a, err
}

const (
	askInterval   = 25 * time.Millisecond
	complainEvery = 5 * time.Second
)

// errWaiting wraps a reason that time may cure.
var errWaiting = errors.New("waiting for the cluster")

// findCluster fills in the identity of a node that has none.
func (m *Member) findCluster(ctx context.Context, id *identity) error {
	complained := time.Now()
	for {
		var err error
		if m.config.Join != "" {
			err = m.join(ctx, m.config.Join, id)
		} else {
			err = m.found(ctx, id)
		}
		if !errors.Is(err, errWaiting) {
			return err
		}
		if time.Since(complained) > complainEvery {
			complained = time.Now()
			m.config.Logger.Warn(err.Error())
		}
		if !m.driver.Sleep(ctx, askInterval) {
			return fmt.Errorf("gave up %w", err)
		}
	}
}

func (m *Member) join(ctx context.Context, address string, id *identity) error {
	a, err := m.ask(ctx, address, question{Join: &m.self})
	if _, refused := errors.AsType[*rpc.Refusal](err); refused {
		return fmt.Errorf("cannot join through %s: %w", address, err)
	}
	if err != nil {
		return fmt.Errorf("%w: cannot join through %s: %w", errWaiting, address, err)
	}
	id.Node, id.Founding, id.Members = a.Node, a.Founding, a.Members
	return nil
}

func (m *Member) found(ctx context.Context, id *identity) error {
	f := &founding{Streams: m.config.Streams}
	var waiting error
	digest := sha256.New()
	for i, address := range m.config.Peers {
		a := answer{Self: m.self, Peers: m.config.Peers, Streams: m.config.Streams}
		var err error
		if address != m.self.RPCAddress {
			a, err = m.ask(ctx, address, question{})
		}
		_, refused := errors.AsType[*rpc.Refusal](err)
		switch {
		case refused:
			return fmt.Errorf("the peer %s turned this node away: %w", address, err)
		case err != nil:
			waiting = fmt.Errorf("%w: every node in --peers has to be running at the first start, and %s is not: %w", errWaiting, address, err)
			continue
		case a.Founding != nil && a.Founding.adopt(id):
			return nil
		case a.Founding != nil && a.Founding.lists(m.self.RPCAddress):
			if waiting = m.join(ctx, address, id); waiting == nil {
				return nil
			}
		case a.Founding != nil:
			return fmt.Errorf("the peer %s belongs to a cluster that was founded without %s; use --join to add this node to it", address, m.self.RPCAddress)
		case !slices.Equal(a.Peers, m.config.Peers):
			return fmt.Errorf("the peers disagree: %s has --peers %s and this node has %s; give every founder the same list",
				address, strings.Join(a.Peers, ","), strings.Join(m.config.Peers, ","))
		case i == 0:
			f.Streams = a.Streams
		}
		if slices.ContainsFunc(f.Nodes, func(n txncoord.NodeRecord) bool { return n.Instance == a.Self.Instance }) {
			return fmt.Errorf("--peers lists the node at %s under two names; list each node once", address)
		}
		a.Self.ID, a.Self.Founder = logstream.NodeID(i+1), true
		f.Nodes = append(f.Nodes, a.Self)
		digest.Write([]byte(a.Self.Instance))
	}
	if waiting != nil {
		return waiting
	}
	f.Cluster = fmt.Sprintf("%x", digest.Sum(nil)[:8])
	f.adopt(id)
	return nil
}

// adopt makes the identity a founder's, if its folder is among the founders.
func (f *founding) adopt(id *identity) bool {
	i := slices.IndexFunc(f.Nodes, func(node txncoord.NodeRecord) bool { return node.Instance == id.Instance })
	if i >= 0 {
		id.Node, id.Founding, id.Members = f.Nodes[i].ID, f, f.Nodes
	}
	return i >= 0
}

func (f *founding) lists(address string) bool {
	return slices.ContainsFunc(f.Nodes, func(node txncoord.NodeRecord) bool { return node.RPCAddress == address })
}
