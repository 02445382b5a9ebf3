package transfer

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// A partition's record says where it is and whether it is pinned. DDL may have the record locked, or
// not yet committed, and cannot be waited for, since it may be the caller's own. A change of the pin
// then waits under pinPrefix until the record is free.
const pinPrefix = "pin/"

type pendingPin struct {
	Partition kv.PartitionID
	Pinned    bool
}

// Unpin lets the balancer move the partitions again.
func (c *Controller) Unpin(ctx context.Context, ids []kv.PartitionID) error {
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error { return c.pin(ctx, t, ids, false) })
}

func (c *Controller) pin(ctx context.Context, t *txncoord.Txn, ids []kv.PartitionID, pinned bool) error {
	for _, id := range ids {
		err := edit(ctx, t, txncoord.Key(pinPrefix, id), func(pending *pendingPin, _ bool) (bool, error) {
			*pending = pendingPin{id, pinned}
			return c.tryPin(ctx, t, *pending)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Controller) tryPin(ctx context.Context, t *txncoord.Txn, pin pendingPin) (pending bool, err error) {
	pending = true
	err = c.place(ctx, t, []kv.PartitionID{pin.Partition}, func(p *txncoord.PartitionRecord) { p.Pinned, pending = pin.Pinned, false })
	return pending, err
}

// pendingPins returns what the pins that wait are to become.
func (c *Controller) pendingPins() map[kv.PartitionID]bool {
	pins := map[kv.PartitionID]bool{}
	for _, row := range c.Gateway.Records(pinPrefix) {
		var pin pendingPin
		if json.Unmarshal(row.Value, &pin) == nil {
			pins[pin.Partition] = pin.Pinned
		}
	}
	return pins
}

// retryPins tries the pins that wait, and forgets those of partitions that no stream holds.
func (c *Controller) retryPins(ctx context.Context, held map[kv.PartitionID]uint64) error {
	for _, id := range slices.Sorted(maps.Keys(c.pendingPins())) {
		_, exists := held[id]
		err := c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
			return edit(ctx, t, txncoord.Key(pinPrefix, id), func(pin *pendingPin, waits bool) (bool, error) {
				if !waits || !exists && c.Gateway.StreamOf(id) == 0 {
					return false, nil
				}
				return c.tryPin(ctx, t, *pin)
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// place brings partitions' records up to date with their owners, and applies a change to them. It
// passes over a record that DDL has locked: that one is about to go, or is caught up with later.
func (c *Controller) place(ctx context.Context, t *txncoord.Txn, ids []kv.PartitionID, change func(*txncoord.PartitionRecord)) error {
	directory := txncoord.Target{Partition: txncoord.DirectoryPartition}
	locks := make([]txncoord.Lock, len(ids))
	for i, id := range ids {
		locks[i] = txncoord.Lock{Target: directory, Key: txncoord.Key(txncoord.PartitionPrefix, id), Mode: kv.ForUpdate, Policy: txncoord.SkipLocked, Write: true}
	}
	if err := t.Lock(ctx, locks); err != nil {
		return err
	}
	var writes []txncoord.Write
	for _, lock := range locks {
		var p txncoord.PartitionRecord
		if !lock.Found || json.Unmarshal(lock.Value, &p) != nil {
			continue
		}
		before := p
		if owner := c.Gateway.Owner(p.ID); owner.Epoch > p.Epoch {
			p.Stream, p.Epoch = logstream.StreamID(owner.Stream), owner.Epoch
		}
		if change(&p); p != before {
			writes = append(writes, txncoord.Write{Target: directory, Key: lock.Key, Value: txncoord.Encode(p)})
		}
	}
	return t.Write(ctx, writes)
}
