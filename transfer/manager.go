package transfer

import (
	"context"
	"errors"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

const (
	manageInterval  = time.Second
	balanceInterval = 2 * time.Second
	// pausePerPartition keeps the cost of measuring many partitions a small share of the time.
	pausePerPartition = time.Millisecond
	// defaultDeadAfter is how long a node is down before its replicas are rebuilt elsewhere.
	defaultDeadAfter = 5 * time.Minute
	joinTimeout      = 20 * time.Second
	removalGrace     = time.Second
	// At most this many transfers run, and this many streams move their replicas for balance, at once.
	maxTransfers    = 8
	maxReplicaMoves = 4
	provisionedKey  = "last/provisioned"
)

// managing reports whether this node is the one that carries out the directory's wishes.
func (c *Controller) managing() bool {
	return c.Gateway.Ready() && c.Gateway.Stream(logstream.SystemStream).Leader == c.Self.ID
}

// Run does the controller's background work until the context ends.
func (c *Controller) Run(ctx context.Context) {
	c.driver.Spawn(c.manage)
	for seen := uint64(0); ctx.Err() == nil; {
		if seen = c.Gateway.AwaitChange(ctx, seen, manageInterval); c.managing() {
			c.startTransfers()
		}
	}
}

// Unfinished counts the transfers that run or wait their turn, as this node knows them.
func (c *Controller) Unfinished() int { return len(c.Gateway.Records(movingPrefix)) }

// startTransfers starts, in order, those that share no partition with an earlier one.
func (c *Controller) startTransfers() {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := map[kv.PartitionID]bool{}
	for _, r := range c.records(movingPrefix) {
		free := !c.active[r.ID] && len(c.active) < maxTransfers
		for _, it := range r.Items {
			free, taken[it.Partition] = free && !taken[it.Partition], true
		}
		if !free {
			continue
		}
		c.active[r.ID] = true
		c.driver.Spawn(func(ctx context.Context) {
			c.carry(ctx, r.ID)
			c.mu.Lock()
			delete(c.active, r.ID)
			c.mu.Unlock()
			if ctx.Err() == nil && c.managing() {
				c.startTransfers()
			}
		})
	}
}

func (c *Controller) manage(ctx context.Context) {
	balancedAt, busy := c.driver.Now(), false
	for seen := uint64(0); ctx.Err() == nil; {
		wait := manageInterval
		if busy {
			wait /= 5
		}
		if seen = c.Gateway.AwaitChange(ctx, seen, wait); !c.Gateway.Ready() {
			continue
		}
		err := c.keepOwnRecord(ctx)
		if cluster := c.layout(); c.managing() {
			busy = slices.ContainsFunc(cluster.Nodes, func(n Node) bool { return n.Leaving }) ||
				slices.ContainsFunc(cluster.Streams, func(s Stream) bool { return s.Closed && !s.Hidden })
			due := c.driver.Now()-balancedAt >= balanceInterval
			if cluster.Balance = cluster.Balance && due; due {
				balancedAt = c.driver.Now()
			}
			// Sizes cost work for each partition, so they are looked at only while something is going on.
			if c.Unfinished() == 0 && (busy || due && c.hasChanged(seen)) {
				err = errors.Join(err, c.measure(ctx, &cluster), c.retireStreams(ctx, cluster))
				balancedAt = c.driver.Now() + time.Duration(len(cluster.Partitions))*pausePerPartition
			}
			err = errors.Join(err, c.apply(ctx, cluster), c.removeNodes(ctx))
		}
		if err != nil && ctx.Err() == nil {
			c.Logger.Debug("managing the cluster", "error", err)
			c.driver.Sleep(ctx, wait)
		}
	}
}

// hasChanged reports whether the directory has changed, or transactions have run, since it last said so.
func (c *Controller) hasChanged(directory uint64) bool {
	hidden := slices.ContainsFunc(c.Gateway.Directory(false).Streams, func(s txncoord.StreamRecord) bool { return s.Hidden })
	now := [2]uint64{directory, c.Gateway.Activity()}
	changed := now != c.lastLook
	c.lastLook = now
	return changed || hidden || len(c.Gateway.Records(pinPrefix)) > 0
}

func (c *Controller) keepOwnRecord(ctx context.Context) error {
	for _, record := range c.Gateway.Directory(false).Nodes {
		want := c.Self
		switch want.Founder, want.Leaving = record.Founder, record.Leaving; {
		case record.ID != c.Self.ID || record == want:
		case record.Removed:
			c.driver.Sleep(ctx, removalGrace) // so that a client of this node hears that its request is done
			c.Removed()
		default:
			return amend(ctx, c, txncoord.Key(txncoord.NodePrefix, record.ID), func(n *txncoord.NodeRecord) error {
				n.SQLAddress, n.RPCAddress, n.HTTPAddress, n.Zone = want.SQLAddress, want.RPCAddress, want.HTTPAddress, want.Zone
				return nil
			})
		}
	}
	return nil
}

// Plan returns what the balancer would do now.
func (c *Controller) Plan(ctx context.Context) ([]Move, error) {
	cluster := c.layout()
	cluster.Balance = true
	if err := c.measure(ctx, &cluster); err != nil {
		return nil, err
	}
	return Balance(cluster), nil
}

// apply starts as many of the balancer's moves as may be under way together.
func (c *Controller) apply(ctx context.Context, cluster Cluster) error {
	moves := Balance(cluster)
	if len(moves) == 0 {
		return nil
	}
	unsettled, involved := map[logstream.StreamID]bool{}, map[logstream.StreamID]bool{}
	for _, s := range c.Gateway.Directory(false).Streams {
		if !c.settled(s) {
			unsettled[s.ID] = true
		}
	}
	transfers := c.records(movingPrefix)
	for _, r := range transfers {
		involved[r.Destination], involved[r.Carrier] = true, true
		for _, it := range r.Items {
			involved[it.Source] = true
		}
	}
	var refusals error
	refused := map[logstream.StreamID]bool{}
	for _, m := range moves {
		var err error
		switch optional := !m.Needed; {
		case m.Partitions != nil:
			if optional && (len(transfers) > 0 || len(unsettled) > 0) || len(transfers) >= maxTransfers || refused[m.Stream] {
				continue
			}
			onlyAs := int64(0)
			if optional {
				onlyAs = cluster.LastTransfer + 1 // an operator's may have pinned the partitions since
			}
			if _, err := c.begin(ctx, m.Partitions, m.Stream, false, onlyAs); err != nil {
				refusals, refused[m.Stream] = errors.Join(refusals, err), true // another destination may have room
				continue
			}
			transfers = append(transfers, record{})
		case m.Stream == 0:
			return c.provision(ctx, m, len(cluster.Nodes)) // the moves after it may name the new stream
		case optional && (unsettled[m.Stream] || involved[m.Stream] || len(unsettled) >= maxReplicaMoves):
			continue
		default:
			err = c.amendStream(ctx, m.Stream, func(s *txncoord.StreamRecord) error {
				if !sameNodes(s.Replicas, m.Before) || optional && s.Chosen && s.Leader != m.Leader {
					return nil // somebody else has changed it meanwhile
				}
				if !sameNodes(s.Replicas, m.Replicas) {
					unsettled[s.ID] = true
				}
				s.Replicas, s.Leader, s.Chosen = m.Replicas, m.Leader, s.Chosen && s.Leader == m.Leader
				return nil
			})
		}
		if err != nil {
			return err
		}
		c.Logger.Info("balancing", "action", m.Action, "reason", m.Reason)
	}
	return refusals
}

// provision adds a stream for a node that has arrived.
func (c *Controller) provision(ctx context.Context, m Move, nodes int) error {
	c.Logger.Info("balancing", "action", m.Action, "reason", m.Reason)
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		return edit(ctx, t, []byte(provisionedKey), func(provisioned *int, _ bool) (_ bool, err error) {
			if *provisioned < m.Provisions && m.Provisions <= nodes {
				*provisioned = m.Provisions
				_, err = c.addStream(ctx, t, txncoord.StreamRecord{Replicas: m.Replicas, Leader: m.Leader})
			}
			return true, err
		})
	})
}
