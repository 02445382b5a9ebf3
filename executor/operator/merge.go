package operator

import (
	"mangrove/executor/eval"
	"mangrove/kv"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
)

// merge takes one row at a time, since only the action that applies says whether to lock it, and how.
type merge struct {
	*modifier
	target  *target
	recheck eval.Expr
	actions []mergeAction
	input   rowBatch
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
		input:  rowBatch{frame: q.slots, slots: node.Input.About().Output},
	}
	for i := range node.Actions {
		a := &node.Actions[i]
		m.actions = append(m.actions, mergeAction{a, q.frame.Condition(a.When), q.frame.CompileAll(a.Values), compileAssignments(q.frame, a.Set)})
	}
	q.releases = append(q.releases, m.target.release, m.input.reset)
	return q.buildInput(node.Input, false, func() error {
		if q.slots[node.Target.RowID].IsNull() {
			return m.notMatched()
		}
		m.input.reset()
		m.input.add()
		err := m.matched()
		m.input.restore(0)
		return err
	})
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

func (m *merge) matched() error {
	t := m.target
	a, err := m.choose(true)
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
	switch {
	case a == nil:
		return err
	case a.Command == plan.DeleteCommand:
		return m.delete(t.tables[0], t.locks[0].Key, t.row)
	}
	return m.update(t.tables[0], t.locks[0].Key, t.row, a.set)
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
