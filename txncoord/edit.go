package txncoord

import (
	"bytes"
	"context"

	"mangrove/kv"
	"mangrove/sql/pgerr"
)

// This file has the small transactions that the server runs for itself.

// Edit locks a row of a system partition and replaces it by what change returns. Both the old value
// and the new are nil for no row. Returning the old value itself writes nothing.
func (t *Txn) Edit(ctx context.Context, id kv.PartitionID, key []byte, change func(old []byte) ([]byte, error)) error {
	lock := []Lock{{Target: Target{Partition: id}, Key: key, Mode: kv.ForUpdate, Absent: true, Write: true}}
	if err := t.Lock(ctx, lock); err != nil {
		return err
	}
	var old []byte
	if lock[0].Found {
		old = lock[0].Value
	}
	value, err := change(old)
	if err != nil || bytes.Equal(old, value) {
		return err
	}
	write := Write{Target: lock[0].Target, Key: key, Value: value}
	if value == nil {
		write.Kind = Delete
	}
	return t.Write(ctx, []Write{write})
}

// transactAttempts bounds how often Transact starts again.
const transactAttempts = 10

// Transact runs a transaction of the server's own, again if it certainly rolled back.
func (g *Gateway) Transact(ctx context.Context, run func(t *Txn) error) error {
	for attempt := 1; ; attempt++ {
		t := g.Begin(0, ReadCommitted)
		err := run(t)
		if err == nil {
			_, err = t.Commit(ctx)
		}
		t.Rollback()
		if attempt == transactAttempts || !pgerr.Is(err, pgerr.SerializationFailure) && !pgerr.Is(err, pgerr.DeadlockDetected) {
			return err
		}
	}
}

// SetSetting stores a cluster-wide setting, or removes it if value is empty. The cluster itself obeys
// mangrove.outcome_retention and mangrove.dead_node_timeout, in milliseconds, and mangrove.balancer, on or off.
func (g *Gateway) SetSetting(ctx context.Context, name, value string) error {
	return g.Transact(ctx, func(t *Txn) error {
		return t.Edit(ctx, DirectoryPartition, []byte(SettingPrefix+name), func([]byte) ([]byte, error) {
			return append([]byte(nil), value...), nil
		})
	})
}
