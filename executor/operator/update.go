package operator

import (
	"mangrove/executor/eval"
	"mangrove/kv"
	"mangrove/planner/plan"
)

func (q *Query) buildUpdate(node *plan.Update, out consumer) runner {
	m, set := q.newModifier(&node.Written, out), compileAssignments(q.frame, node.Set)
	t := q.newTarget(&node.Target, node.Input, locker{mode: node.Mode, write: true})
	return q.buildChange(t, node.Input, node.Recheck, func(leaf *table, key []byte) error {
		return m.update(leaf, key, t.row, set)
	})
}

func (q *Query) buildDelete(node *plan.Delete, out consumer) runner {
	m := q.newModifier(&node.Written, out)
	t := q.newTarget(&node.Target, node.Input, locker{mode: kv.ForUpdate, write: true})
	return q.buildChange(t, node.Input, node.Recheck, func(leaf *table, key []byte) error {
		return m.delete(leaf, key, t.row)
	})
}

// change locks the rows of an UPDATE or a DELETE in batches, and applies it to each that still qualifies.
type change struct {
	*target
	recheck eval.Expr
	apply   func(leaf *table, key []byte) error
	batch   rowBatch
	// repeats says that the input can name a row twice. A lock's Own tells of earlier batches, and done
	// of this one.
	repeats bool
	done    keyIndex
	id      []byte
}

func (q *Query) buildChange(t *target, input plan.Node, recheck plan.Expr, apply func(leaf *table, key []byte) error) runner {
	_, isScan := input.(*plan.Scan)
	c := &change{target: t, recheck: q.frame.Condition(recheck), apply: apply, repeats: !isScan}
	run, slots := t.buildInput(input, false, c.add)
	c.batch = rowBatch{frame: q.slots, slots: slots}
	return func() error {
		defer c.release()
		if err := run(); err != nil {
			return err
		}
		return c.flush()
	}
}

func (c *change) release() {
	c.target.release()
	c.batch.reset()
	if c.done.len() > 0 {
		c.done.reset()
	}
}

func (c *change) add() error {
	c.addCurrent()
	if c.batch.add(); !c.batch.dueForLocking(c.q.c, lockBatchRows) {
		return nil
	}
	return c.flush()
}

func (c *change) flush() error {
	if c.batch.count == 0 {
		return nil
	}
	if err := c.acquire(c.q.c); err != nil {
		return err
	}
	for i := range c.locks {
		if err := c.changeRow(i); err != nil {
			return err
		}
	}
	c.batch.restore(c.batch.count - 1)
	c.release()
	return nil
}

func (c *change) changeRow(i int) error {
	leaf, lock := c.tables[i], &c.locks[i]
	if !lock.Found || lock.Own {
		return nil
	}
	c.batch.restore(i)
	if err := c.load(i); err != nil {
		return err
	}
	if c.needsRecheck(lock) {
		if ok, err := c.recheck.Holds(); !ok {
			return err
		}
	}
	if c.repeats || c.moved {
		if c.id = appendRowID(c.id[:0], leaf.Table, lock.Key); !c.done.insert(c.id) {
			return nil
		}
	}
	return c.apply(leaf, lock.Key)
}
