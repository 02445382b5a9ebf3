package operator

import (
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// rowBatch holds a few rows back in memory.
type rowBatch struct {
	frame  []types.Value
	slots  []plan.Slot
	values []types.Value
	count  int
}

func (b *rowBatch) add() {
	for _, slot := range b.slots {
		b.values = append(b.values, b.frame[slot])
	}
	b.count++
}

// dueForLocking reports whether the batch has so many rows, or as many bytes as one call may lock.
func (b *rowBatch) dueForLocking(c *Context, rows int) bool {
	return b.count >= rows || c.unlockedBytes >= lockBatchBytes
}

func (b *rowBatch) row(i int) []types.Value { return b.values[i*len(b.slots):][:len(b.slots)] }

// restore puts row i back in the slots.
func (b *rowBatch) restore(i int) {
	for j, v := range b.row(i) {
		b.frame[b.slots[j]] = v
	}
}

func (b *rowBatch) reset() { b.values, b.count = emptied(b.values), 0 }
