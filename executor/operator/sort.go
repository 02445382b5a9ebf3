package operator

import (
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

func (q *Query) newSorter(area *spill.Area) *spill.Sorter {
	sorter := spill.NewSorter(area)
	sorter.Interrupt = func() error { return q.c.Call.Err() }
	return sorter
}

func (q *Query) buildSort(node *plan.Sort, out consumer) runner {
	var area spill.Area
	var key, payload []byte
	sorter, top, stats := q.newSorter(&area), q.compileQuota(node.Top), q.statsOf(node)
	sorter.Unstable = true
	slots := node.Input.About().Output
	input := q.buildInput(node.Input, false, func() error {
		key = key[:0]
		for _, k := range node.Keys {
			order := types.KeyOrder{Descending: k.Descending, NullsFirst: k.NullsFirst}
			key = q.statement.Slots[k.Slot].Type.AppendKey(key, q.slots[k.Slot], order)
		}
		if !sorter.Admits(key) {
			return nil
		}
		payload = q.appendSlots(payload[:0], slots)
		return sorter.Add(key, payload)
	})
	release := func() {
		stats.noteUsage(&area)
		sorter.Reset()
		area.Close()
	}
	return func() error {
		defer release()
		area.Budget, sorter.Limit = q.c.Budget, top()
		if err := input(); err != nil {
			return err
		}
		return sorter.Each(func(_, row []byte) error { return q.passEncoded(row, slots, out) })
	}
}
