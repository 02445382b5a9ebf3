package operator

import (
	"bytes"

	"mangrove/executor/spill"
	"mangrove/planner/plan"
)

func (q *Query) buildAppend(node *plan.Append, out consumer) runner {
	branches := make([]runner, len(node.Branches))
	for i, branch := range node.Branches {
		branches[i] = q.build(branch.Input, func() error {
			q.copySlots(node.Columns, branch.Columns)
			return out()
		})
	}
	return func() error {
		for _, run := range branches {
			if err := run(); err != nil {
				return err
			}
		}
		return nil
	}
}

// buildSetOp sorts both inputs together. The sort is stable and the right input goes in first, so by
// the time that a left row comes out, its equals on the right have been counted.
func (q *Query) buildSetOp(node *plan.SetOp, out consumer) runner {
	var area spill.Area
	var key, payload []byte
	sorter, stats := q.newSorter(&area), q.statsOf(node)
	left := q.buildInput(node.Left.Input, false, func() error {
		key = q.appendSlotKey(key[:0], node.Left.Columns)
		// The first byte tells a left row of no columns from a right row.
		payload = q.appendSlots(append(payload[:0], 0), node.Left.Columns)
		return sorter.Add(key, payload)
	})
	right := q.buildInput(node.Right.Input, false, func() error {
		key = q.appendSlotKey(key[:0], node.Right.Columns)
		return sorter.Add(key, nil)
	})
	produce := func() error {
		q.copySlots(node.Columns, node.Left.Columns)
		return out()
	}
	release := func() {
		stats.noteUsage(&area)
		sorter.Reset()
		area.Close()
	}
	return func() error {
		defer release()
		area.Budget = q.c.Budget
		if err := right(); err != nil {
			return err
		}
		if err := left(); err != nil {
			return err
		}
		var group []byte
		var lefts, rights int64
		return sorter.Each(func(key, row []byte) error {
			if !bytes.Equal(key, group) {
				group, lefts, rights = key, 0, 0
			}
			if len(row) == 0 {
				rights++
			} else if lefts++; (node.All || lefts == 1) && lefts > rights == node.Except {
				return q.passEncoded(row[1:], node.Left.Columns, produce)
			}
			return q.c.tick()
		})
	}
}
