package operator

import (
	"mangrove/executor/eval"
	"mangrove/kv"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
)

// merge locks rows in batches, each as the action that applies to it asks. A row that turns out to have
// changed since it was read is taken again by itself, since another action may now apply.
type merge struct {
	*modifier
	target  *target
	recheck eval.Expr
	actions []mergeAction

	batch rowBatch
	// chosen has the action for each row of the batch, or nil if it matched nothing.
	chosen []*mergeAction
	ahead  *target
	done   keyIndex
}

type mergeAction struct {
	*plan.MergeAction
	when   eval.Expr
	values []eval.Expr
	set    []assignment
}

func (q *Query) buildMerge(node *plan.Merge, out consumer) runner {
	m := &merge{
		modifier: q.newModifier(&node.Written, out), recheck: q.frame.Condition(node.Recheck),
		target: q.newTarget(&node.Target, nil, locker{write: true}),
		ahead:  q.newTarget(&node.Target, nil, locker{write: true}),
		batch:  rowBatch{frame: q.slots, slots: node.Input.About().Output},
	}
	for i := range node.Actions {
		a := &node.Actions[i]
		m.actions = append(m.actions, mergeAction{a, q.frame.Condition(a.When), q.frame.CompileAll(a.Values), compileAssignments(q.frame, a.Set)})
	}
	input := q.buildInput(node.Input, false, m.take)
	return func() error {
		defer m.release()
		if err := input(); err != nil {
			return err
		}
		return m.flush()
	}
}

func (m *merge) release() {
	m.target.release()
	m.ahead.release()
	m.batch.reset()
	m.done.reset()
	m.chosen = emptied(m.chosen)
}

func (m *merge) take() (err error) {
	var action *mergeAction
	if !m.q.slots[m.target.node.RowID].IsNull() {
		if action, err = m.choose(true); action == nil {
			return err
		}
		m.ahead.mode = action.lockMode()
		m.ahead.addCurrent()
	} else if m.batch.count == 0 {
		return m.notMatched()
	}
	m.chosen = append(m.chosen, action)
	if m.batch.add(); !m.batch.dueForLocking(m.q.c, lockBatchRows) {
		return nil
	}
	return m.flush()
}

func (m *merge) flush() error {
	if m.batch.count == 0 {
		return nil
	}
	err := m.ahead.send(m.q.c, m.ahead.locks)
	for row, lock := 0, 0; err == nil && row < m.batch.count; row++ {
		m.batch.restore(row)
		if m.chosen[row] == nil {
			err = m.notMatched()
			continue
		}
		err = m.matchedAhead(m.chosen[row], lock)
		lock++
	}
	m.batch.restore(m.batch.count - 1)
	m.release()
	return err
}

func (m *merge) matchedAhead(a *mergeAction, i int) error {
	lock := &m.ahead.locks[i]
	if !lock.Found || lock.Changed || lock.Own || !m.done.insert(m.q.slots[m.target.node.RowID].Bytes()) {
		return m.matchedAlone(a)
	}
	if err := m.ahead.load(i); err != nil {
		return err
	}
	return m.apply(a, m.ahead, i)
}

// choose returns the first action that applies, or nil if there is nothing to do.
func (m *merge) choose(matched bool) (*mergeAction, error) {
	for i := range m.actions {
		a := &m.actions[i]
		if a.Matched != matched {
			continue
		}
		if ok, err := a.when.Holds(); err != nil || ok && a.Command == plan.NoCommand {
			return nil, err
		} else if ok {
			return a, nil
		}
	}
	return nil, nil
}

func (m *merge) notMatched() error {
	a, err := m.choose(false)
	if a == nil {
		return err
	}
	leaf, err := m.propose(a.values)
	if err != nil {
		return err
	}
	return m.insert(leaf)
}

func (a *mergeAction) lockMode() kv.Mode {
	if a.Command == plan.DeleteCommand {
		return kv.ForUpdate
	}
	return max(a.Mode, kv.ForNoKeyUpdate)
}

func (m *merge) matchedAlone(a *mergeAction) (err error) {
	t := m.target
	// A newer version may call for another action, and that for a stronger lock.
	for t.mode = 0; a != nil && a.lockMode() > t.mode; {
		t.mode = a.lockMode()
		if found, err := m.lock(); err != nil {
			return err
		} else if !found {
			return m.notMatched()
		}
		if t.locks[0].Changed {
			a, err = m.choose(true)
		}
	}
	if a == nil {
		return err
	}
	return m.apply(a, t, 0)
}

// apply changes the row that t has loaded from its lock i.
func (m *merge) apply(a *mergeAction, t *target, i int) error {
	if a.Command == plan.DeleteCommand {
		return m.delete(t.tables[i], t.locks[i].Key, t.row)
	}
	return m.update(t.tables[i], t.locks[i].Key, t.row, a.set)
}

// lock loads the newest version of the target's row, and reports whether it still matches.
func (m *merge) lock() (bool, error) {
	t := m.target
	t.reset()
	t.addCurrent()
	if err := t.acquire(m.q.c); err != nil {
		return false, err
	}
	lock := &t.locks[0]
	if lock.Own {
		return false, pgerr.New(pgerr.CardinalityViolation, "MERGE command cannot affect row a second time").
			WithHint("Ensure that not more than one source row matches any one target row.")
	}
	if !lock.Found {
		return false, nil
	}
	if err := t.load(0); err != nil || !lock.Changed {
		return err == nil, err
	}
	return m.recheck.Holds()
}
