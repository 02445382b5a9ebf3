package transfer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

// A handoff copies no rows, so it needs both streams on the same nodes. Between other streams a
// carrier does the travelling: a hidden stream that takes the partitions beside the source, moves its
// replicas by ordinary membership changes while it serves them, and hands them to the destination.
//
// Each round looks at where the partitions are and takes one step, so it does not matter which steps
// an earlier node took before it crashed.

// progress is what a node knows of a transfer beyond its record.
type progress struct {
	results map[kv.PartitionID]item
	gone    map[kv.PartitionID]bool
	// confirmed says that each partition's stream has said that it owns it.
	confirmed bool
}

// errNotYet means that a step waits for replicas to move.
var errNotYet = errors.New("not yet")

// giveUpAfter is how long a transfer tries a stream that has no majority before it turns back.
const giveUpAfter = 20 * time.Second

// carry takes a transfer to its end, or until this node no longer manages the cluster.
func (c *Controller) carry(ctx context.Context, id int64) {
	p := &progress{results: map[kv.PartitionID]item{}, gone: map[kv.PartitionID]bool{}}
	for workedAt := c.driver.Now(); c.managing() && ctx.Err() == nil; {
		r, running := c.record(movingPrefix, id)
		if !running {
			return
		}
		err := c.step(ctx, &r, p)
		if err == nil || errors.Is(err, errNotYet) {
			workedAt = c.driver.Now()
		} else if c.driver.Now()-workedAt > giveUpAfter && r.Failure == "" && !r.Delivering {
			_ = c.fail(ctx, id, pgerr.From(err).Message) // the next round tries again
		}
		if err != nil {
			c.Logger.Debug("a transfer is held up", "transfer", r, "error", err)
			c.driver.Sleep(ctx, pollInterval)
		}
	}
}

func (r *record) target(it item) logstream.StreamID {
	if r.Failure != "" {
		return it.Source
	}
	return r.Destination
}

// nextGroup returns partitions that are on one stream and bound for another. Those on the carrier go first.
func (c *Controller) nextGroup(r *record, p *progress) (from, to logstream.StreamID, ids []kv.PartitionID) {
	for _, it := range r.Items {
		at, target := c.Gateway.StreamOf(it.Partition), r.target(it)
		switch {
		case p.gone[it.Partition] || at == 0 || at == target || r.Failure != "" && at != r.Carrier:
		case ids == nil || at == r.Carrier && from != at:
			from, to, ids = at, target, []kv.PartitionID{it.Partition}
		case at == from && target == to:
			ids = append(ids, it.Partition)
		}
	}
	return from, to, ids
}

func (c *Controller) step(ctx context.Context, r *record, p *progress) error {
	if !p.confirmed {
		if err := c.locate(ctx, r, p); err != nil {
			return err
		}
		p.confirmed = true
	}
	if r.Step == waitingToStart && slices.ContainsFunc(r.Items, c.movedMeanwhile) {
		return amend(ctx, c, txncoord.Key(movingPrefix, r.ID), func(stored *record) error {
			for i, it := range stored.Items {
				if stored.Step == waitingToStart && c.movedMeanwhile(it) {
					stored.Items[i].Source = c.Gateway.StreamOf(it.Partition)
				}
			}
			return nil
		})
	}
	from, to, ids := c.nextGroup(r, p)
	if ids == nil {
		return c.finish(ctx, r, p)
	}
	source, _ := c.Gateway.StreamRecord(from)
	destination, _ := c.Gateway.StreamRecord(to)
	if sameNodes(source.Replicas, destination.Replicas) {
		if err := c.ready(ctx, r, source, destination); err != nil {
			return err
		}
		if r.Failure == "" && !r.Delivering {
			return c.deliver(ctx, r, to)
		}
		return c.handOff(ctx, p, from, to, ids)
	}
	if r.Carrier == 0 {
		return c.claimCarrier(ctx, r, source)
	}
	carrier, _ := c.Gateway.StreamRecord(r.Carrier)
	beside := source
	if from == r.Carrier {
		beside = destination
	}
	if !sameNodes(carrier.Replicas, beside.Replicas) {
		return c.amendStream(ctx, carrier.ID, func(s *txncoord.StreamRecord) error {
			s.Replicas, s.Leader = beside.Replicas, beside.Leader
			return nil
		})
	}
	if err := c.ready(ctx, r, source, carrier); err != nil {
		return err
	}
	return c.handOff(ctx, p, from, carrier.ID, ids)
}

// movedMeanwhile reports that an earlier transfer has taken a partition from where this one saw it.
func (c *Controller) movedMeanwhile(it item) bool {
	at := c.Gateway.StreamOf(it.Partition)
	return at != 0 && at != it.Source
}

// locate follows each partition to the stream that owns it, by asking for handoffs to nowhere.
func (c *Controller) locate(ctx context.Context, r *record, p *progress) error {
	if slices.ContainsFunc(r.Items, func(it item) bool { return c.Gateway.StreamOf(it.Partition) == 0 }) {
		// A table that an open transaction has just made is not in the directory yet.
		if _, err := c.Gateway.Holdings(ctx); err != nil {
			return err
		}
	}
	left := slices.Clone(r.Items)
	for len(left) > 0 {
		at := c.Gateway.StreamOf(left[0].Partition)
		var ids []kv.PartitionID
		for _, it := range left {
			if c.Gateway.StreamOf(it.Partition) == at {
				ids = append(ids, it.Partition)
			}
		}
		settled := map[kv.PartitionID]bool{}
		var owners []kv.Ownership
		if at != 0 {
			result, err := c.Gateway.HandOff(ctx, at, at, ids)
			if err != nil {
				return err
			}
			owners = result.Owners
		}
		for i, id := range ids {
			p.gone[id] = at == 0 || owners[i].Stream == 0
			settled[id] = p.gone[id] || owners[i] == c.Gateway.Owner(id) && owners[i].Stream == uint32(at)
		}
		left = slices.DeleteFunc(left, func(it item) bool { return settled[it.Partition] })
	}
	return nil
}

// ready waits for two streams to have their replicas where their records say.
func (c *Controller) ready(ctx context.Context, r *record, streams ...txncoord.StreamRecord) error {
	for _, s := range streams {
		if c.settled(s) {
			continue
		}
		if err := c.describe(ctx, r, fmt.Sprintf("copying rows to nodes %v", s.Replicas)); err != nil {
			return err
		}
		for _, id := range s.Replicas {
			if node, err := c.node(id); err == nil && !node.Live {
				return fmt.Errorf("node %d is down", id)
			}
		}
		return errNotYet
	}
	return nil
}

func (c *Controller) describe(ctx context.Context, r *record, step string) error {
	if r.Step == step {
		return nil
	}
	return amend(ctx, c, txncoord.Key(movingPrefix, r.ID), func(stored *record) error {
		stored.Step = step
		return nil
	})
}

// deliver passes the point of no return, unless the transfer has been cancelled meanwhile.
func (c *Controller) deliver(ctx context.Context, r *record, to logstream.StreamID) error {
	if _, err := c.Gateway.HandOff(ctx, to, to, nil); err != nil {
		return err
	}
	return amend(ctx, c, txncoord.Key(movingPrefix, r.ID), func(stored *record) error {
		if stored.Failure == "" {
			stored.Delivering, stored.Step = true, "handing off"
		}
		return nil
	})
}

func (c *Controller) handOff(ctx context.Context, p *progress, from, to logstream.StreamID, ids []kv.PartitionID) error {
	result, err := c.Gateway.HandOff(ctx, from, to, ids)
	if err != nil {
		p.confirmed = false
		return err
	}
	for i, id := range ids {
		known := p.results[id]
		known.Paused, known.Transactions = max(known.Paused, result.Paused), max(known.Transactions, result.Transactions)
		p.results[id], p.gone[id] = known, result.Owners[i].Stream == 0
	}
	return nil
}

// claimCarrier gives the transfer an idle hidden stream, or a new one beside the source.
func (c *Controller) claimCarrier(ctx context.Context, r *record, source txncoord.StreamRecord) error {
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		return edit(ctx, t, txncoord.Key(movingPrefix, r.ID), func(stored *record, exists bool) (_ bool, err error) {
			if !exists || stored.Carrier != 0 {
				return exists, nil
			}
			stored.Step = "starting a carrier"
			for _, idle := range c.Gateway.Directory(false).Streams {
				if err != nil || stored.Carrier != 0 || !idle.Hidden || idle.Carrying != 0 || !c.settled(idle) {
					continue
				}
				err = edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, idle.ID), func(s *txncoord.StreamRecord, exists bool) (bool, error) {
					if exists && s.Carrying == 0 {
						s.Carrying, s.RetiredAbove, stored.Carrier = r.ID, 0, s.ID
					}
					return exists, nil
				})
			}
			if err == nil && stored.Carrier == 0 {
				stored.Carrier, err = c.addStream(ctx, t, txncoord.StreamRecord{Replicas: source.Replicas, Leader: source.Leader, Closed: true, Hidden: true, Carrying: r.ID})
			}
			return true, err
		})
	})
}

// finish records where the partitions have ended up, and files the transfer away.
func (c *Controller) finish(ctx context.Context, r *record, p *progress) error {
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		var final record
		err := edit(ctx, t, txncoord.Key(movingPrefix, r.ID), func(stored *record, exists bool) (bool, error) {
			if exists && stored.Failure != r.Failure {
				return true, errNotYet
			}
			final = *stored
			return false, nil
		})
		if err != nil || final.ID == 0 {
			return err
		}
		final.FinishedAt, final.Step = c.driver.WallClock(), final.Failure
		var pinned []kv.PartitionID
		for i := range final.Items {
			it := &final.Items[i]
			if it.Pin && final.Failure == "" {
				pinned = append(pinned, it.Partition)
			}
			it.Paused, it.Transactions = p.results[it.Partition].Paused, p.results[it.Partition].Transactions
		}
		return errors.Join(
			c.pin(ctx, t, pinned, true),
			c.place(ctx, t, final.partitions(), func(*txncoord.PartitionRecord) {}),
			edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, final.Carrier), func(s *txncoord.StreamRecord, exists bool) (bool, error) {
				s.Carrying = 0
				return exists, nil
			}),
			edit(ctx, t, txncoord.Key(movedPrefix, max(final.ID-keptTransfers, 0)), func(*record, bool) (bool, error) { return false, nil }),
			edit(ctx, t, txncoord.Key(movedPrefix, final.ID), func(stored *record, _ bool) (bool, error) {
				*stored = final
				return true, nil
			}))
	})
}
