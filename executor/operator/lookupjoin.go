package operator

import "mangrove/planner/plan"

// lookupJoin gathers left rows, and reads the right rows of them all in one call.
type lookupJoin struct {
	joiner
	left      rowBatch
	right     *scan
	batchSize int
	// current is the left row in the slots, and matched says that it has had a match.
	current int
	matched bool
}

func (q *Query) buildLookupJoin(node *plan.LookupJoin, out consumer) runner {
	j := &lookupJoin{
		joiner: q.newJoiner(node.Kind, node.On, node.Right, out),
		left:   rowBatch{frame: q.slots, slots: node.Left.About().Output},
		right:  q.newScan(node.Right),
	}
	j.right.mayStop = j.firstOnly()
	firstBatch := maxLookups
	if q.mayStop {
		firstBatch = fewRows
	}
	left := q.build(node.Left, j.add)
	return func() error {
		defer j.reset()
		j.batchSize = firstBatch
		if err := left(); err != nil {
			return err
		}
		return j.flush()
	}
}

func (j *lookupJoin) reset() {
	j.left.reset()
	j.right.reader.reset()
}

func (j *lookupJoin) add() error {
	if err := j.right.queue(j.left.count); err != nil {
		return err
	}
	if j.left.add(); j.left.count < j.batchSize && len(j.right.reader.reads) < maxReadsPerCall {
		return nil
	}
	j.batchSize = min(j.batchSize*pageGrowth, maxLookups)
	return j.flush()
}

// flush joins the batch. It ends on the last row, which is the one that the left input expects to find.
func (j *lookupJoin) flush() error {
	if j.left.count == 0 {
		return nil
	}
	j.current, j.matched = 0, false
	j.left.restore(0)
	j.right.reader.order, j.right.reader.batchSize = inTurn, 0
	if stats := j.right.stats; stats != nil {
		stats.loops += int64(j.left.count)
	}
	if err := j.right.reader.read(j.q.c, j.q.c.View, j.visit); err != nil {
		return err
	}
	err := j.advance(j.left.count)
	j.left.reset()
	return err
}

// advance finishes the left rows before next, and puts that one in the slots.
func (j *lookupJoin) advance(next int) error {
	for j.current < next {
		if !j.matched {
			if err := j.unmatched(); err != nil {
				return err
			}
		}
		if j.current, j.matched = j.current+1, false; j.current < j.left.count {
			j.left.restore(j.current)
		}
	}
	return nil
}

func (j *lookupJoin) visit(from *readOrigin, key, value []byte) error {
	if err := j.advance(from.owner); err != nil {
		return err
	}
	if j.matched && j.firstOnly() {
		return errSkipRead
	}
	if ok, err := j.right.load(from.leaf, key, value); !ok {
		return err
	}
	if stats := j.right.stats; stats != nil {
		stats.rows++
	}
	ok, err := j.pair()
	if j.matched = j.matched || ok; ok && err == nil && j.firstOnly() {
		return errSkipRead
	}
	return err
}
