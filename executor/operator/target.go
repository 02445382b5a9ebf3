package operator

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// These bound the rows that are locked in one call, which returns them all.
const (
	lockBatchRows  = 512
	lockBatchBytes = 4 << 20
)

// target locks the rows of a plan.Target and loads their newest versions.
type target struct {
	locker
	q    *Query
	node *plan.Target
	// scan is the input, if that is never read because its keys are locked directly.
	scan *plan.Scan
	// row is the version that was loaded last, whole.
	row []types.Value
}

func (q *Query) newTarget(node *plan.Target, input plan.Node, l locker) *target {
	t := &target{locker: l, q: q, node: node, row: make([]types.Value, len(node.Table.Columns))}
	if node.Direct {
		t.scan, _ = input.(*plan.Scan)
	}
	// A key that was asked for by value does not lead to a row that now has another.
	t.root, t.follow = node.Table, t.scan == nil
	return t
}

// buildInput builds the node that the target's rows come from. It returns the slots that a batch
// of them has to hold.
func (t *target) buildInput(input plan.Node, mayStop bool, out consumer) (runner, []plan.Slot) {
	if t.scan != nil {
		return t.q.newScan(t.scan).keyRunner(t.node.RowID, out), []plan.Slot{t.node.RowID}
	}
	return t.q.buildInput(input, mayStop, out), withSlot(input.About().Output, t.node.RowID)
}

func withSlot(slots []plan.Slot, slot plan.Slot) []plan.Slot {
	if slot == plan.NoSlot || slices.Contains(slots, slot) {
		return slots
	}
	return append(slices.Clip(slots), slot)
}

// addCurrent asks for the lock on the row in the slots.
func (t *target) addCurrent() { t.addRowID(t.q.c, t.q.catalog, t.q.slots[t.node.RowID].Bytes()) }

// load puts the version that lock i found in the slots.
func (t *target) load(i int) error {
	leaf, lock := t.tables[i], &t.locks[i]
	if err := leaf.decoder.Decode(lock.Key, lock.Value, t.row); err != nil {
		return err
	}
	t.q.loadRelation(&t.node.Relation, leaf.OID, t.row)
	if t.scan != nil {
		t.q.loadRelation(&t.scan.Relation, leaf.OID, t.row)
	}
	return nil
}

// needsRecheck reports whether a locked row may no longer meet the conditions that chose it.
func (t *target) needsRecheck(lock *txncoord.Lock) bool { return lock.Changed && t.scan == nil }

func (t *target) release() {
	t.reset()
	clear(t.row)
}
