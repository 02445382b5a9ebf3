package operator

import (
	"hash/maphash"
	"slices"

	"mangrove/executor/spill"
	"mangrove/planner/plan"
)

// hashJoin keeps the right rows in memory if they fit. If not, it divides both sides into buckets on
// disk and joins them pair by pair. A right bucket that still does not fit is taken in blocks, with a
// pass over the left bucket for each, so no skew can exhaust memory.
type hashJoin struct {
	joiner
	left                []plan.Slot
	leftKeys, rightKeys []keyExpr
	runLeft, runRight   runner
	stats               *nodeStats

	area    spill.Area
	table   joinTable
	key     []byte
	payload []byte

	leftBuckets, rightBuckets *buckets
	// built is the execution in which the table was last built, and kept says that it is still there.
	built uint64
	kept  bool
}

// joinTable chains the rows that have equal keys, in the order in which they came.
type joinTable struct {
	chains map[string]joinChain
	rows   []joinRow
	arena  arena
}

type joinChain struct{ first, last int32 }

type joinRow struct {
	payload []byte
	next    int32 // zero at the end, since the first row follows no other
	matched bool
}

// nullKey stands for a key that holds a NULL. No other starts with its byte.
var nullKey = []byte{0}

func (t *joinTable) add(key, payload []byte) {
	row := int32(len(t.rows))
	t.rows = append(t.rows, joinRow{payload: t.arena.join(payload, nil)})
	if t.chains == nil {
		t.chains = map[string]joinChain{}
	}
	chain, ok := t.chains[string(key)]
	if ok {
		t.rows[chain.last].next = row
	} else {
		chain.first = row
	}
	chain.last = row
	t.chains[string(key)] = chain
}

func (q *Query) buildHashJoin(node *plan.HashJoin, out consumer) runner {
	j := &hashJoin{
		joiner: q.newJoiner(node.Kind, node.On, node.Right, out), left: node.Left.About().Output,
		leftKeys: compileKeys(q.frame, node.LeftKeys), rightKeys: compileKeys(q.frame, node.RightKeys), stats: q.statsOf(node),
	}
	j.runRight = q.buildInput(node.Right, false, j.takeRight)
	j.runLeft = q.build(node.Left, j.takeLeft)
	q.releases = append(q.releases, j.release)
	constant := !node.Right.About().Correlated && readsOnly(node.RightKeys, j.right)
	return func() error {
		// A join that runs again in one execution keeps its table, if that cannot change.
		again := constant && j.built == q.frame.Execution()
		err := j.run()
		if j.kept = again && j.kept; !j.kept {
			j.release()
		}
		return err
	}
}

// readsOnly reports whether the expressions depend on no slots but these.
func readsOnly(exprs []plan.Expr, slots []plan.Slot) bool {
	only := true
	for _, expr := range exprs {
		plan.Walk(expr, func(e plan.Expr) bool {
			switch e := e.(type) {
			case *plan.Column:
				only = only && slices.Contains(slots, e.Slot)
			case *plan.Subquery:
				only = false
			}
			return only
		})
	}
	return only
}

func (j *hashJoin) release() {
	j.stats.noteUsage(&j.area)
	j.area.Close()
	j.table, j.leftBuckets, j.rightBuckets, j.kept = joinTable{}, nil, nil, false
}

func (j *hashJoin) keepsRight() bool { return j.kind == plan.RightJoin || j.kind == plan.FullJoin }

func (j *hashJoin) run() error {
	if !j.kept {
		j.area.Budget, j.built = j.q.c.Budget, j.q.frame.Execution()
		if err := j.runRight(); err != nil {
			return err
		}
		j.kept = j.rightBuckets == nil && !j.keepsRight()
	}
	if j.rightBuckets == nil && len(j.table.rows) == 0 && !j.keepsUnmatched() {
		return nil
	}
	if err := j.runLeft(); err != nil {
		return err
	}
	if j.rightBuckets == nil {
		return j.finishRight()
	}
	if err := j.rightBuckets.seal(); err != nil {
		return err
	}
	if err := j.leftBuckets.seal(); err != nil {
		return err
	}
	for i, right := range j.rightBuckets.tapes {
		if err := j.joinBucket(j.leftBuckets.tapes[i], right); err != nil {
			return err
		}
	}
	return nil
}

func (j *hashJoin) takeRight() error {
	key, hasNull, err := appendKeys(j.key[:0], j.rightKeys)
	if j.key = key; err != nil || hasNull && !j.keepsRight() {
		return err
	}
	if hasNull {
		key = nullKey
	}
	j.payload = j.q.appendSlots(j.payload[:0], j.right)
	if j.rightBuckets == nil {
		if j.admit(key, j.payload) {
			return nil
		}
		if err := j.spillTable(); err != nil {
			return err
		}
	}
	return j.rightBuckets.add(key, j.payload)
}

// admit adds a row to the table if there is room. An empty table has room for any row.
func (j *hashJoin) admit(key, payload []byte) bool {
	if !j.area.Grow(len(key)+len(payload)+2*hashEntrySize) && len(j.table.rows) > 0 {
		return false
	}
	j.table.add(key, payload)
	return true
}

func (j *hashJoin) clearTable() {
	j.table = joinTable{}
	j.area.Shrink(j.area.Used())
}

func (j *hashJoin) spillTable() error {
	seed := maphash.MakeSeed()
	j.leftBuckets, j.rightBuckets = newBuckets(&j.area, seed), newBuckets(&j.area, seed)
	for key, chain := range j.table.chains {
		for i := chain.first; ; i = j.table.rows[i].next {
			if err := j.rightBuckets.add([]byte(key), j.table.rows[i].payload); err != nil {
				return err
			}
			if i == chain.last {
				break
			}
		}
	}
	j.clearTable()
	return nil
}

func (j *hashJoin) takeLeft() error {
	key, hasNull, err := appendKeys(j.key[:0], j.leftKeys)
	j.key = key
	switch {
	case err != nil:
		return err
	case hasNull:
		return j.unmatched()
	case j.leftBuckets != nil:
		j.payload = j.q.appendSlots(j.payload[:0], j.left)
		return j.leftBuckets.add(key, j.payload)
	}
	if matched, err := j.probe(key); matched || err != nil {
		return err
	}
	return j.unmatched()
}

// probe pairs the left row in the slots with the table's rows that have its key.
func (j *hashJoin) probe(key []byte) (matched bool, err error) {
	chain, more := j.table.chains[string(key)]
	for i := chain.first; more; i = j.table.rows[i].next {
		row := &j.table.rows[i]
		if err := j.q.c.tick(); err != nil {
			return false, err
		}
		if err := j.q.restoreSlots(row.payload, j.right); err != nil {
			return false, err
		}
		ok, err := j.pair()
		if err != nil || ok && j.firstOnly() {
			return ok, err
		}
		matched, row.matched, more = matched || ok, row.matched || ok, i != chain.last
	}
	return matched, nil
}

// finishRight produces the table's rows that matched nothing.
func (j *hashJoin) finishRight() error {
	if !j.keepsRight() {
		return nil
	}
	for _, row := range j.table.rows {
		if row.matched {
			continue
		}
		j.q.clearSlots(j.left)
		if err := j.q.passEncoded(row.payload, j.right, j.out); err != nil {
			return err
		}
	}
	return nil
}

func (j *hashJoin) joinBucket(left, right *spill.Tape) error {
	matched := make([]bool, left.Len())
	err := right.Each(func(key, payload []byte) error {
		if j.admit(key, payload) {
			return j.q.c.tick()
		}
		err := j.joinBlock(left, matched, false)
		j.admit(key, payload)
		return err
	})
	if err != nil {
		return err
	}
	return j.joinBlock(left, matched, true)
}

// joinBlock probes the table with a left bucket, and empties it.
func (j *hashJoin) joinBlock(left *spill.Tape, matched []bool, last bool) error {
	row := -1
	err := left.Each(func(key, payload []byte) error {
		if row++; matched[row] && j.firstOnly() {
			return nil
		}
		return j.q.passEncoded(payload, j.left, func() error {
			ok, err := j.probe(key)
			if matched[row] = matched[row] || ok; err != nil || matched[row] || !last {
				return err
			}
			return j.unmatched()
		})
	})
	if err == nil {
		err = j.finishRight()
	}
	j.clearTable()
	return err
}
