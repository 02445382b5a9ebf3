package transfer

import (
	"context"
	"slices"
	"strconv"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// This file describes the cluster to the balancer.

// layout describes the nodes and the streams.
func (c *Controller) layout() Cluster {
	directory, statuses, now := c.Gateway.Directory(false), c.Gateway.Nodes(), c.driver.Now()
	enabled, _ := c.Gateway.Setting("mangrove.balancer")
	deadAfter := c.Gateway.DurationSetting("mangrove.dead_node_timeout", defaultDeadAfter)
	cluster := Cluster{Balance: enabled != "off"}
	cluster.Provisioned, _ = strconv.Atoi(string(c.Gateway.Record([]byte(provisionedKey))))               // absent until a stream is added
	cluster.LastTransfer, _ = strconv.ParseInt(string(c.Gateway.Record([]byte(lastTransferKey))), 10, 64) // absent until one begins
	founders := 0
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, n := range directory.Nodes {
		if n.Founder {
			founders++
		}
		i := slices.IndexFunc(statuses, func(s txncoord.NodeStatus) bool { return s.ID == n.ID })
		if i < 0 {
			continue
		}
		seen, live := c.seen[n.ID], statuses[i].Live
		if live || seen.at == 0 {
			seen = sighting{now, live}
			c.seen[n.ID] = seen
		}
		joining := !seen.live && !n.Founder && !n.Leaving && now-seen.at < joinTimeout
		cluster.Nodes = append(cluster.Nodes, Node{n.ID, n.Zone, live, now-seen.at > deadAfter, n.Leaving, joining})
	}
	cluster.Provisioned = max(cluster.Provisioned, founders)
	for _, s := range directory.Streams {
		cluster.Streams = append(cluster.Streams, Stream{s.ID, s.Replicas, s.Leader, s.Chosen, s.Closed, s.Hidden})
	}
	return cluster
}

// sighting is when a node was last live or, if it never was, when it was first known.
type sighting struct {
	at   time.Duration
	live bool
}

type usage struct {
	stream     logstream.StreamID
	operations uint64
	rate       float64
}

// measure adds the partitions, with their sizes and loads, and corrects the records that are out of date.
func (c *Controller) measure(ctx context.Context, cluster *Cluster) error {
	held, err := c.Gateway.Holdings(ctx)
	if err != nil {
		return err
	}
	c.mu.Lock()
	now, sizes, last := c.driver.Now(), map[kv.PartitionID]uint64{}, c.usage
	elapsed := max(now-c.usageAt, time.Second).Seconds()
	c.usage, c.usageAt, cluster.Occupied = map[kv.PartitionID]usage{}, now, map[logstream.StreamID]bool{}
	for _, p := range held {
		u := last[p.ID]
		if u.stream == p.Stream && p.Operations >= u.operations {
			u.rate += (float64(p.Operations-u.operations)/elapsed - u.rate) / 4 // smoothed, so that a burst moves nothing
		}
		c.usage[p.ID], sizes[p.ID], cluster.Occupied[p.Stream] = usage{p.Stream, p.Operations, u.rate}, p.Bytes, true
	}
	rates := c.usage
	c.mu.Unlock()
	var stale []kv.PartitionID
	pending := c.pendingPins()
	for _, p := range c.Gateway.Directory(true).Partitions {
		owner := c.Gateway.Owner(p.ID)
		if _, answered := sizes[p.ID]; !answered {
			cluster.Balance = false // a leader is out of reach, so the picture is not whole
		}
		if owner.Epoch > p.Epoch {
			stale = append(stale, p.ID)
		}
		cluster.Partitions = append(cluster.Partitions, Partition{p.ID, logstream.StreamID(owner.Stream), p.Group, p.Spread, p.Pinned || pending[p.ID], sizes[p.ID], rates[p.ID].rate})
	}
	if err := c.retryPins(ctx, sizes); err != nil || len(stale) == 0 {
		return err
	}
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error { return c.place(ctx, t, stale, func(*txncoord.PartitionRecord) {}) })
}
