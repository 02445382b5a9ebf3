package catalog

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// A block doubles when the last one was used up within hotInterval, and otherwise starts again at the
// sequence's CACHE. A quiet sequence thus counts in order across nodes, and a busy one rarely writes.
const (
	hotInterval  = time.Second
	maxBlockSize = 8192
)

// block is the run of a sequence's values that this node may hand out.
type block struct {
	// turn is a mutex that a cancelled statement can stop waiting for.
	turn chan struct{}
	// stale is set, without the turn, when the counter has been moved.
	stale atomic.Bool

	parameters schema.Sequence
	last       int64 // handed out
	left, size uint64
	writes     uint64 // of the counter, when the block was taken
	takenAt    time.Time
}

func (b *block) invalidate() { b.stale.Store(true) }

func (b *block) release() { <-b.turn }

func (c *Cache) invalidateBlock(id schema.OID) {
	if b, ok := c.blocks.Load(id); ok {
		b.(*block).invalidate()
	}
}

// acquire returns a sequence's block, to be released, and its newest descriptor: like nextval in
// PostgreSQL it does not go by the transaction's snapshot.
func (c *Cache) acquire(ctx context.Context, t *schema.Table) (*block, *schema.Table, error) {
	catalog, err := c.Current(ctx)
	if err != nil {
		return nil, nil, err
	}
	if newer := catalog.Table(t.OID); newer != nil && newer.Version > t.Version {
		t = newer
	}
	found, ok := c.blocks.Load(t.Sequence.Counter)
	if !ok {
		found, _ = c.blocks.LoadOrStore(t.Sequence.Counter, &block{turn: make(chan struct{}, 1)})
	}
	b := found.(*block)
	select {
	case b.turn <- struct{}{}:
	default:
		select {
		case b.turn <- struct{}{}:
		case <-ctx.Done():
			return nil, nil, context.Cause(ctx)
		}
	}
	return b, t, nil
}

// NextValue is nextval, without its privilege check.
func (c *Cache) NextValue(ctx context.Context, sequence *schema.Table) (int64, error) {
	b, sequence, err := c.acquire(ctx, sequence)
	if err != nil {
		return 0, err
	}
	defer b.release()
	if b.left == 0 || b.stale.Load() || b.parameters != *sequence.Sequence {
		if err := c.refill(ctx, b, sequence); err != nil {
			return 0, err
		}
		return b.last, nil
	}
	b.last, b.left = b.last+sequence.Sequence.Increment, b.left-1
	return b.last, nil
}

// refill takes a new block and hands out its first value.
func (c *Cache) refill(ctx context.Context, b *block, sequence *schema.Table) error {
	s := sequence.Sequence
	size := uint64(s.Cache)
	// Cleared first: a setval that commits from here on must leave the new block stale.
	if !b.stale.Swap(false) && time.Since(b.takenAt) < hotInterval {
		size = max(size, min(2*b.size, maxBlockSize))
	}
	b.left = 0
	var first int64
	var count uint64
	state, err := c.updateCounter(ctx, s.Counter, func(state *counter) (err error) {
		*state = b.exact(*state, s)
		if first, err = valueAfter(*state, sequence); err != nil {
			return err
		}
		count = min(size-1, stepsLeft(first, s)) + 1
		state.last, state.called = first+int64(count-1)*s.Increment, true
		return nil
	})
	if err != nil {
		return err
	}
	b.parameters, b.last, b.left, b.size, b.writes, b.takenAt = *s, first, count-1, size, state.writes, time.Now()
	return nil
}

// exact takes back from a stored counter what is left of b, if nobody has written it since.
func (b *block) exact(state counter, s *schema.Sequence) counter {
	switch state.writes {
	case 0:
		state.last = s.First
	case b.writes:
		state.last = b.last
	}
	return state
}

// stepsLeft counts the values after this one. The distance between two int64s always fits a uint64.
func stepsLeft(value int64, s *schema.Sequence) uint64 {
	switch {
	case s.Increment > 0 && value < s.Max:
		return uint64(s.Max-value) / uint64(s.Increment)
	case s.Increment < 0 && value > s.Min:
		return uint64(value-s.Min) / uint64(-s.Increment)
	}
	return 0
}

func valueAfter(state counter, sequence *schema.Table) (int64, error) {
	s := sequence.Sequence
	restart, limit, word := s.Min, s.Max, "maximum"
	if s.Increment < 0 {
		restart, limit, word = s.Max, s.Min, "minimum"
	}
	switch {
	case !state.called:
		return state.last, nil
	case stepsLeft(state.last, s) > 0:
		return state.last + s.Increment, nil
	case s.Cycle:
		return restart, nil
	}
	return 0, pgerr.New(pgerr.SequenceGeneratorLimitExceeded,
		"nextval: reached %s value of sequence \"%s\" (%d)", word, sequence.Name, limit)
}

// SetValue is setval, without its privilege check. It returns once every node has given up its block.
func (c *Cache) SetValue(ctx context.Context, sequence *schema.Table, value int64, called bool) error {
	b, sequence, err := c.acquire(ctx, sequence)
	if err != nil {
		return err
	}
	defer b.release()
	s := sequence.Sequence
	if value < s.Min || value > s.Max {
		return pgerr.New(pgerr.NumericValueOutOfRange,
			"setval: value %d is out of bounds for sequence \"%s\" (%d..%d)", value, sequence.Name, s.Min, s.Max)
	}
	b.invalidate()
	// The counter's lock keeps other writers away from the epoch.
	epoch := txncoord.Write{Target: descriptors, Key: oidKey(keyEpoch, s.Counter), Value: []byte{formatVersion}}
	_, err = c.updateCounter(ctx, s.Counter, func(state *counter) error {
		state.last, state.called = value, called
		return nil
	}, epoch)
	return err
}

// SequenceState returns a sequence's last_value and is_called. Where another node has taken a block
// it is that block's end, so that a restored dump repeats no value.
func (c *Cache) SequenceState(ctx context.Context, sequence *schema.Table) (last int64, called bool, err error) {
	b, sequence, err := c.acquire(ctx, sequence)
	if err != nil {
		return 0, false, err
	}
	defer b.release()
	state, err := c.readCounter(ctx, sequence.Sequence.Counter)
	state = b.exact(state, sequence.Sequence)
	return state.last, state.called, err
}

// forgetRetiredBlocks handles the sequences among changed rows. The block of an altered one goes
// stale, and that of a dropped or restarted one is forgotten.
func (c *Cache) forgetRetiredBlocks(before, after *schema.Catalog, rows []kv.Row) {
	for _, row := range rows {
		old := before.Table(keyOID(row.Key))
		if row.Key[0] != keyTable || old == nil || old.Sequence == nil {
			continue
		}
		c.invalidateBlock(old.Sequence.Counter)
		if now := after.Table(old.OID); now == nil || now.Sequence.Counter != old.Sequence.Counter {
			c.blocks.Delete(old.Sequence.Counter)
		}
	}
}

// DeleteCounters removes the counters of sequences whose DROP or RESTART has committed.
func (c *Cache) DeleteCounters(ctx context.Context, ids []schema.OID) error {
	return c.transact(ctx, func(txn *txncoord.Txn) error {
		var locks []txncoord.Lock
		var writes []txncoord.Write
		for _, id := range ids {
			c.blocks.Delete(id)
			locks = append(locks, txncoord.Lock{Target: counters, Key: counterKey(id), Mode: kv.ForUpdate, Absent: true})
		}
		if err := txn.Lock(ctx, locks); err != nil {
			return err
		}
		for i, l := range locks {
			if l.Found {
				writes = append(writes,
					txncoord.Write{Target: counters, Kind: txncoord.Delete, Key: l.Key},
					txncoord.Write{Target: descriptors, Kind: txncoord.Delete, Key: oidKey(keyEpoch, ids[i])})
			}
		}
		if len(writes) == 0 {
			return nil
		}
		return txn.Write(ctx, writes)
	})
}

var errOvertaken = errors.New("another node has taken a block")

// Close gives back the unused values of this node's blocks, so that a restart leaves no gap.
func (c *Cache) Close(ctx context.Context) {
	c.blocks.Range(func(id, found any) bool {
		b := found.(*block)
		select {
		case b.turn <- struct{}{}:
		case <-ctx.Done():
			return false
		}
		defer b.release()
		if b.left == 0 {
			return true
		}
		b.left = 0
		// A failure only leaves a gap.
		_, _ = c.updateCounter(ctx, id.(schema.OID), func(state *counter) error {
			if state.writes != b.writes {
				return errOvertaken
			}
			state.last = b.last
			return nil
		})
		return true
	})
}
