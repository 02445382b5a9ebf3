package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
)

// joiner is what all joins do with a pair of rows, and with a left row once its pairs are known.
type joiner struct {
	q     *Query
	kind  plan.JoinKind
	on    eval.Expr
	right []plan.Slot
	out   consumer
}

func (q *Query) newJoiner(kind plan.JoinKind, on plan.Expr, right plan.Node, out consumer) joiner {
	return joiner{q, kind, q.frame.Condition(on), right.About().Output, out}
}

// firstOnly reports whether one match settles a left row.
func (j *joiner) firstOnly() bool { return j.kind == plan.SemiJoin || j.kind == plan.AntiJoin }

// pair reports whether the rows in the slots match, and produces them if that is due.
func (j *joiner) pair() (bool, error) {
	if ok, err := j.on.Holds(); !ok || j.kind == plan.AntiJoin {
		return ok, err
	}
	return true, j.out()
}

// unmatched takes a left row that matched nothing.
func (j *joiner) unmatched() error {
	if !j.keepsUnmatched() {
		return nil
	}
	j.q.clearSlots(j.right)
	return j.out()
}

func (j *joiner) keepsUnmatched() bool {
	return j.kind == plan.LeftJoin || j.kind == plan.FullJoin || j.kind == plan.AntiJoin
}

func (q *Query) buildNestedLoop(node *plan.NestedLoop, out consumer) runner {
	j := q.newJoiner(node.Kind, node.On, node.Right, out)
	matched, settled := false, new(stop)
	pair := func() error {
		ok, err := j.pair()
		if matched = matched || ok; ok && err == nil && j.firstOnly() {
			return settled
		}
		return err
	}
	var right runner
	var cache *rowStore
	cached := false
	if node.Cache {
		cache = q.newRowStore()
		fill := q.buildInput(node.Right, false, func() error { return cache.add(j.right) })
		right = func() error {
			if !cached {
				cache.reset()
				if err := fill(); err != nil {
					return err
				}
				cached = true
			}
			return cache.each(j.right, pair)
		}
	} else {
		right = q.buildInput(node.Right, q.mayStop || j.firstOnly(), pair)
	}
	left := q.build(node.Left, func() error {
		matched = false
		if err := settled.absorb(right()); err != nil || matched {
			return err
		}
		return j.unmatched()
	})
	return func() error {
		cached = false
		return left()
	}
}
