package operator

import (
	"bytes"
	"hash/maphash"

	"mangrove/executor/spill"
	"mangrove/planner/plan"
)

func (q *Query) buildDistinct(node *plan.Distinct, out consumer) runner {
	if node.Sorted {
		return q.buildSortedDistinct(node, out)
	}
	d := &hashDistinct{q: q, slots: node.Input.About().Output, out: out, stats: q.statsOf(node)}
	var key []byte
	input := q.build(node.Input, func() error {
		key = q.appendSlotKey(key[:0], node.Keys)
		return d.take(key)
	})
	return func() error {
		defer d.release()
		d.area.Budget = q.c.Budget
		if err := input(); err != nil {
			return err
		}
		return d.drain()
	}
}

func (q *Query) buildSortedDistinct(node *plan.Distinct, out consumer) runner {
	var key, last []byte
	started := false
	input := q.build(node.Input, func() error {
		if key = q.appendSlotKey(key[:0], node.Keys); started && bytes.Equal(key, last) {
			return nil
		}
		key, last, started = last, key, true
		return out()
	})
	return func() error {
		started = false
		return input()
	}
}

// hashDistinct passes new rows on at once while their keys fit in memory, and the rest at the end.
type hashDistinct struct {
	q     *Query
	slots []plan.Slot
	out   consumer
	stats *nodeStats

	area     spill.Area
	seen     keyIndex
	overflow *buckets
	payload  []byte
}

func (d *hashDistinct) take(key []byte) error {
	if _, ok := d.seen.find(key); ok {
		return nil
	}
	if d.overflow == nil {
		if d.area.Grow(len(key)+hashEntrySize) || d.seen.len() == 0 {
			d.seen.add(key)
			return d.out()
		}
		d.overflow = newBuckets(&d.area, maphash.MakeSeed())
	}
	d.payload = d.q.appendSlots(d.payload[:0], d.slots)
	return d.overflow.add(key, d.payload)
}

func (d *hashDistinct) drain() error {
	overflow := d.overflow
	if overflow == nil {
		return nil
	}
	return overflow.each(func(bucket *spill.Tape) error {
		d.overflow = nil
		d.seen.reset()
		d.area.Shrink(d.area.Used())
		err := bucket.Each(func(key, payload []byte) error {
			return d.q.passEncoded(payload, d.slots, func() error { return d.take(key) })
		})
		if err != nil {
			return err
		}
		return d.drain()
	})
}

func (d *hashDistinct) release() {
	d.stats.noteUsage(&d.area)
	d.area.Close()
	d.seen.reset()
	d.overflow = nil
}
