package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
)

// lockRows locks its input in batches, never more rows at once than a Limit above still needs.
type lockRows struct {
	q       *Query
	targets []*target
	recheck eval.Expr
	out     consumer
	mayStop bool

	batch rowBatch
	// lockOf has, for each target and each row, the number of its lock, or -1.
	lockOf  [][]int
	dropped []bool
	wanted  int // zero if there is no Limit
	passed  int
}

func (q *Query) buildLockRows(node *plan.LockRows, out consumer) runner {
	l := &lockRows{q: q, recheck: q.frame.Condition(node.Recheck), out: out, mayStop: q.mayStop, lockOf: make([][]int, len(node.Locks))}
	for i := range node.Locks {
		lock := &node.Locks[i]
		l.targets = append(l.targets, q.newTarget(&lock.Target, node.Input, locker{mode: lock.Mode, policy: lock.Policy}))
	}
	if len(l.targets) == 0 {
		return q.build(node.Input, out)
	}
	input, slots := l.targets[0].buildInput(node.Input, q.mayStop, l.add)
	for _, t := range l.targets {
		slots = withSlot(slots, t.node.RowID)
	}
	l.batch = rowBatch{frame: q.slots, slots: slots}
	want := q.compileQuota(node.Want)
	return func() error {
		defer l.reset()
		l.wanted, l.passed = want(), 0
		if err := input(); err != nil {
			return err
		}
		return l.flush()
	}
}

func (l *lockRows) reset() {
	l.batch.reset()
	for _, t := range l.targets {
		t.release()
	}
}

func (l *lockRows) add() error {
	size := lockBatchRows
	if l.wanted > 0 || l.mayStop {
		size = min(size, l.wanted-l.passed)
	}
	if l.batch.add(); !l.batch.dueForLocking(l.q.c, size) {
		return nil
	}
	return l.flush()
}

func (l *lockRows) flush() error {
	if l.batch.count == 0 {
		return nil
	}
	l.dropped = append(l.dropped[:0], make([]bool, l.batch.count)...)
	for i := range l.targets {
		if err := l.lockTarget(i); err != nil {
			return err
		}
	}
	for row, dropped := range l.dropped {
		if dropped {
			continue
		}
		if err := l.emit(row); err != nil {
			return err
		}
	}
	l.batch.restore(l.batch.count - 1)
	l.reset()
	return nil
}

// lockTarget locks one table's part of each row that has not been dropped.
func (l *lockRows) lockTarget(i int) error {
	t, lockOf := l.targets[i], l.lockOf[i][:0]
	for row, dropped := range l.dropped {
		if l.batch.restore(row); dropped || l.q.slots[t.node.RowID].IsNull() {
			lockOf = append(lockOf, -1)
			continue
		}
		lockOf = append(lockOf, len(t.locks))
		t.addCurrent()
	}
	l.lockOf[i] = lockOf
	if err := t.acquire(l.q.c); err != nil {
		return err
	}
	for row, n := range lockOf {
		if n >= 0 && (!t.locks[n].Found || t.locks[n].Skipped || t.locks[n].Own) {
			l.dropped[row] = true
		}
	}
	return nil
}

func (l *lockRows) emit(row int) error {
	l.batch.restore(row)
	changed := false
	for i, t := range l.targets {
		n := l.lockOf[i][row]
		if n < 0 || t.scan == nil && !t.locks[n].Changed {
			continue
		}
		if err := t.load(n); err != nil {
			return err
		}
		changed = changed || t.needsRecheck(&t.locks[n])
	}
	if changed {
		if ok, err := l.recheck.Holds(); !ok {
			return err
		}
	}
	l.passed++
	return l.q.pass(l.out)
}
