package catalog

import (
	"context"
	"encoding/binary"
	"math"
	"sync"
	"time"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

var counters = txncoord.Target{Partition: txncoord.CounterPartition}

// counter is the stored state of a sequence, or of the source of OIDs.
type counter struct {
	// last is the greatest value that any node may have handed out or, unless called, the next one.
	last   int64
	called bool
	// writes tells a node whether anyone has written the counter since it did. Zero means no row.
	writes uint64
}

const counterBytes = 17

// counterKey keeps clear of the keys that the gateway itself has in CounterPartition.
func counterKey(id schema.OID) []byte { return binary.BigEndian.AppendUint32([]byte("sequence/"), id) }

func decodeCounter(value []byte) (counter, error) {
	if len(value) != counterBytes {
		return counter{}, pgerr.New(pgerr.DataCorrupted, "a sequence's counter has %d bytes", len(value))
	}
	return counter{int64(binary.BigEndian.Uint64(value)), value[8] != 0, binary.BigEndian.Uint64(value[9:])}, nil
}

func (c counter) encode() []byte {
	value := append(binary.BigEndian.AppendUint64(nil, uint64(c.last)), 0)
	if c.called {
		value[8] = 1
	}
	return binary.BigEndian.AppendUint64(value, c.writes)
}

// transact runs work in a transaction of its own and commits. It tries again after a failover, also
// when the outcome is unknown, so doing the work twice has to be harmless.
func (c *Cache) transact(ctx context.Context, work func(*txncoord.Txn) error) (err error) {
	const attempts = 10
	for attempt := range attempts {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(time.Duration(attempt) * 20 * time.Millisecond):
		}
		if err = c.attempt(ctx, work); !pgerr.Is(err, pgerr.SerializationFailure) && !pgerr.Is(err, pgerr.TransactionResolutionUnknown) {
			return err
		}
	}
	// The caller's own transaction has certainly not committed.
	return pgerr.New(pgerr.SerializationFailure, "could not update a counter: %s", pgerr.From(err).Message)
}

func (c *Cache) attempt(ctx context.Context, work func(*txncoord.Txn) error) error {
	txn := c.gateway.Begin(0, txncoord.ReadCommitted)
	defer txn.Rollback()
	txn.Statement(true)
	if err := work(txn); err != nil {
		return err
	}
	_, err := txn.Commit(ctx)
	return err
}

// updateCounter lets change edit a counter, and stores the result together with the other writes.
func (c *Cache) updateCounter(ctx context.Context, id schema.OID, change func(*counter) error, also ...txncoord.Write) (state counter, err error) {
	err = c.transact(ctx, func(txn *txncoord.Txn) (err error) {
		locks := []txncoord.Lock{{Target: counters, Key: counterKey(id), Mode: kv.ForUpdate, Absent: true}}
		if err := txn.Lock(ctx, locks); err != nil {
			return err
		}
		if state = (counter{}); locks[0].Found {
			if state, err = decodeCounter(locks[0].Value); err != nil {
				return err
			}
		}
		if err := change(&state); err != nil {
			return err
		}
		state.writes++
		return txn.Write(ctx, append([]txncoord.Write{{Target: counters, Key: counterKey(id), Value: state.encode()}}, also...))
	})
	return state, err
}

func (c *Cache) readCounter(ctx context.Context, id schema.OID) (state counter, err error) {
	txn := c.gateway.Begin(0, txncoord.ReadCommitted)
	defer txn.Rollback()
	txn.Statement(true)
	reads := []txncoord.Read{{Target: counters, Key: counterKey(id)}}
	if err := txn.Read(ctx, nil, reads); err != nil || len(reads[0].Rows) == 0 {
		return counter{}, err
	}
	return decodeCounter(reads[0].Rows[0].Value)
}

// oidBlock holds the OIDs that this node may hand out.
type oidBlock struct {
	sync.Mutex
	next, end int64
}

// NewOID returns an OID that no node has returned before.
func (c *Cache) NewOID(ctx context.Context) (schema.OID, error) {
	const oidCounter, blockSize = 0, 1024
	b := &c.oids
	b.Lock()
	defer b.Unlock()
	if b.next == b.end {
		state, err := c.updateCounter(ctx, oidCounter, func(state *counter) error {
			if state.last = max(state.last, int64(schema.FirstUserOID)) + blockSize; state.last > math.MaxUint32 {
				return pgerr.New(pgerr.ProgramLimitExceeded, "the cluster has run out of OIDs")
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
		b.next, b.end = state.last-blockSize, state.last
	}
	b.next++
	return schema.OID(b.next - 1), nil
}
