package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mangrove/logstream"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

const (
	lastNodeKey = "last/node"
	// leaderTimeout is how long a request waits for an election.
	leaderTimeout = 30 * time.Second
)

// takeTurn waits for the other changes of membership and brings the mirror up to date, so that each
// is judged on the last one's result.
func (c *Controller) takeTurn(ctx context.Context, t *txncoord.Txn) error {
	if err := edit(ctx, t, []byte(lastNodeKey), func(_ *uint64, exists bool) (bool, error) { return exists, nil }); err != nil {
		return err
	}
	return c.Gateway.SyncDirectory(ctx)
}

// admit refuses new replicas on a node that has begun to leave since they were chosen. Such a node is
// removed as soon as no stream's record names it.
func (c *Controller) admit(ctx context.Context, t *txncoord.Txn, nodes []logstream.NodeID) error {
	if len(nodes) == 0 {
		return nil
	}
	if err := c.takeTurn(ctx, t); err != nil {
		return err
	}
	for _, n := range c.Gateway.Directory(false).Nodes {
		if n.Leaving && slices.Contains(nodes, n.ID) {
			return fmt.Errorf("%w: node %d is being decommissioned", errNotYet, n.ID)
		}
	}
	return nil
}

func (c *Controller) amendStream(ctx context.Context, id logstream.StreamID, change func(*txncoord.StreamRecord) error) error {
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		return edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, id), func(s *txncoord.StreamRecord, exists bool) (bool, error) {
			if !exists {
				return false, nil
			}
			before := s.Replicas
			if err := change(s); err != nil {
				return false, err
			}
			added := slices.DeleteFunc(slices.Clone(s.Replicas), func(n logstream.NodeID) bool { return slices.Contains(before, n) })
			return true, c.admit(ctx, t, added)
		})
	})
}

func (c *Controller) addStream(ctx context.Context, t *txncoord.Txn, s txncoord.StreamRecord) (logstream.StreamID, error) {
	if len(s.Replicas) == 0 { // only a founder can start it
		return 0, pgerr.New(pgerr.CannotConnectNow, "no live node can take a new stream")
	}
	id, err := next(ctx, t, txncoord.LastStreamKey, 0)
	if err != nil {
		return 0, err
	}
	if err := c.admit(ctx, t, s.Replicas); err != nil {
		return 0, err
	}
	s.ID, s.Replicas = logstream.StreamID(id), slices.Sorted(slices.Values(s.Replicas))
	s.Founders = s.Replicas
	return s.ID, edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, s.ID), func(stored *txncoord.StreamRecord, _ bool) (bool, error) {
		*stored = s
		return true, nil
	})
}

// CreateStream adds a data stream.
func (c *Controller) CreateStream(ctx context.Context) (id logstream.StreamID, err error) {
	// Until it has a lease, a node does not know which others are live.
	if _, err := c.Gateway.CatalogVersion(ctx); err != nil {
		return 0, err
	}
	for err = errNotYet; errors.Is(err, errNotYet); {
		move := newPlanner(c.layout()).newStream("")
		err = c.Gateway.Transact(ctx, func(t *txncoord.Txn) (err error) {
			id, err = c.addStream(ctx, t, txncoord.StreamRecord{Replicas: move.Replicas, Leader: move.Leader})
			return err
		})
	}
	if err != nil {
		return 0, err
	}
	return id, c.await(ctx, leaderTimeout, fmt.Sprintf("stream %d to elect a leader", id), func() bool { return c.Gateway.Stream(id).Leader != 0 })
}

// DropStream empties a data stream and removes it. It lives on, hidden, while its outcomes are kept.
func (c *Controller) DropStream(ctx context.Context, id logstream.StreamID) error {
	if _, err := c.dataStream(id); err != nil {
		return err
	}
	err := c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		// Locking every open stream keeps two drops from each leaving the other as the last.
		others := 0
		for _, each := range c.Gateway.Directory(false).Streams[1:] {
			err := edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, each.ID), func(s *txncoord.StreamRecord, exists bool) (bool, error) {
				if s.Closed = s.Closed || s.ID == id; exists && !s.Closed {
					others++
				}
				return exists, nil
			})
			if err != nil {
				return err
			}
		}
		if others == 0 {
			return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "stream %d is the last data stream", id).WithHint("Call mangrove.create_stream() first.")
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.await(ctx, 0, "", func() bool {
		s, exists := c.Gateway.StreamRecord(id)
		return !exists || s.Hidden
	})
}

// MoveLeader hands a stream's leadership to a node, waits, and makes it the preferred leader.
func (c *Controller) MoveLeader(ctx context.Context, id logstream.StreamID, to logstream.NodeID) error {
	if s, exists := c.Gateway.StreamRecord(id); !exists || s.Hidden {
		return noStream(id)
	}
	node, err := c.node(to)
	if err != nil {
		return err
	}
	// A node that has only just started is live by the next heartbeat.
	if !node.Live && c.await(ctx, time.Second, "", func() bool { node, _ = c.node(to); return node.Live }) != nil {
		return cmp.Or[error](context.Cause(ctx), pgerr.New(pgerr.ObjectNotInPrerequisiteState, "node %d is down", to))
	}
	err = c.amendStream(ctx, id, func(s *txncoord.StreamRecord) error {
		if !slices.Contains(s.Replicas, to) {
			return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "node %d has no replica of stream %d", to, id).WithDetail("Its replicas are on nodes %v.", s.Replicas)
		}
		s.Leader, s.Chosen = to, true
		return nil
	})
	if err != nil {
		return err
	}
	return c.await(ctx, leaderTimeout, fmt.Sprintf("node %d to lead stream %d", to, id), func() bool {
		s, _ := c.Gateway.StreamRecord(id)
		return c.Gateway.Stream(id).Leader == to || s.Leader != to // or a later request has overtaken this one
	})
}

// Decommission moves everything off a node and removes it.
func (c *Controller) Decommission(ctx context.Context, id logstream.NodeID) error {
	if _, err := c.node(id); err != nil {
		return err
	}
	err := c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		if err := c.takeTurn(ctx, t); err != nil {
			return err
		}
		if err := canLeave(c.layout(), id); err != nil {
			return err
		}
		return edit(ctx, t, txncoord.Key(txncoord.NodePrefix, id), func(n *txncoord.NodeRecord, exists bool) (bool, error) {
			n.Leaving = true
			return exists, nil
		})
	})
	if err != nil {
		return err
	}
	return c.await(ctx, 0, "", func() bool { _, err := c.node(id); return err != nil })
}

// canLeave returns the reason, if any, why a node cannot be decommissioned.
func canLeave(cluster Cluster, id logstream.NodeID) error {
	live, staying := map[logstream.NodeID]bool{}, 0
	for i := range cluster.Nodes {
		n := &cluster.Nodes[i]
		if n.Leaving, live[n.ID] = n.Leaving || n.ID == id, n.Live; !n.Leaving && n.Live {
			staying++
		}
	}
	if staying == 0 {
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot decommission node %d: no other node is live", id)
	}
	p := newPlanner(cluster)
	p.repair()
	for i, after := range p.streams {
		for _, replicas := range [][]logstream.NodeID{cluster.Streams[i].Replicas, after.Replicas} {
			up := slices.DeleteFunc(slices.Clone(replicas), func(n logstream.NodeID) bool { return !live[n] })
			if slices.Contains(cluster.Streams[i].Replicas, id) && 2*len(up) <= len(replicas) {
				return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot decommission node %d: stream %d would have no majority", id, after.ID).
					WithDetail("Of nodes %v only %v are live.", replicas, up).WithHint("Bring the others back, or add a node first.")
			}
		}
	}
	return nil
}

// Join makes a node a member and returns its id. Asking twice for one folder gives the same id. A
// member at the same address must have lost its folder, and is decommissioned.
func (c *Controller) Join(ctx context.Context, joining txncoord.NodeRecord) (id logstream.NodeID, err error) {
	err = c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		return edit(ctx, t, []byte(lastNodeKey), func(last *uint64, _ bool) (bool, error) {
			if err := c.Gateway.SyncDirectory(ctx); err != nil {
				return false, err
			}
			members := c.Gateway.Directory(false).Nodes
			if i := slices.IndexFunc(members, func(n txncoord.NodeRecord) bool { return n.Instance == joining.Instance }); i >= 0 {
				id = members[i].ID
				return true, nil
			}
			id = members[len(members)-1].ID + 1
			*last = uint64(id)
			joining.ID, joining.Founder, joining.Leaving, joining.Removed = id, false, false, false
			for _, member := range append(members, joining) {
				if member.RPCAddress != joining.RPCAddress || member.Removed {
					continue
				}
				member.Leaving = member.ID != id
				if err := edit(ctx, t, txncoord.Key(txncoord.NodePrefix, member.ID), func(n *txncoord.NodeRecord, _ bool) (bool, error) {
					*n = member
					return true, nil
				}); err != nil {
					return false, err
				}
			}
			return true, nil
		})
	})
	return id, err
}
