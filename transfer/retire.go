package transfer

import (
	"context"
	"slices"

	"mangrove/kv"
	"mangrove/txncoord"
)

// This file removes the streams and nodes that have been emptied.

// retireStreams hides the dropped streams that are empty, and removes the hidden ones whose outcomes have expired.
func (c *Controller) retireStreams(ctx context.Context, cluster Cluster) error {
	directory := c.Gateway.Directory(false)
	for _, s := range directory.Streams {
		holdsTables := slices.ContainsFunc(cluster.Partitions, func(p Partition) bool { return p.Stream == s.ID })
		if !s.Closed || s.Carrying != 0 || holdsTables || cluster.Occupied == nil || !c.settled(s) {
			continue
		}
		expired := s.RetiredAbove != 0 && directory.Expired > s.RetiredAbove
		if s.Hidden && (cluster.Occupied[s.ID] || s.RetiredAbove != 0 && !expired) {
			continue
		}
		err := c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
			return edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, s.ID), func(stored *txncoord.StreamRecord, exists bool) (_ bool, err error) {
				switch {
				case !exists || stored.Carrying != 0 || stored.RetiredAbove != s.RetiredAbove:
				case !stored.Hidden:
					stored.Hidden = true
				case !expired:
					stored.RetiredAbove, err = c.Gateway.NextXID(ctx)
				default:
					return false, edit(ctx, t, []byte(txncoord.ForgottenKey), func(below *kv.XID, _ bool) (bool, error) {
						*below = max(*below, s.RetiredAbove)
						return true, nil
					})
				}
				return exists, err
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// removeNodes ends the decommissioning of the nodes that no stream needs any more.
func (c *Controller) removeNodes(ctx context.Context) error {
	directory := c.Gateway.Directory(false)
	for _, n := range directory.Nodes {
		needed := func(s txncoord.StreamRecord) bool { return slices.Contains(s.Replicas, n.ID) || !c.settled(s) }
		if !n.Leaving || n.Removed || slices.ContainsFunc(directory.Streams, needed) {
			continue
		}
		if err := amend(ctx, c, txncoord.Key(txncoord.NodePrefix, n.ID), func(n *txncoord.NodeRecord) error {
			n.Removed = true
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}
