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
