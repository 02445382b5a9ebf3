package operator

import (
	"math"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
)

// A runner produces all of a node's rows. A consumer takes the row that is in the slots.
type (
	runner   = func() error
	consumer = func() error
)

// stop is the error with which a consumer ends its input early. Each has its own, and the field
// gives it a distinct address.
type stop struct{ _ byte }

func (*stop) Error() string { return "no more rows are wanted" }

// absorb returns err unless it is s.
func (s *stop) absorb(err error) error {
	if err == error(s) {
		return nil
	}
	return err
}

// builder is what building a node knows about the nodes above it.
type builder struct {
	// mayStop says that the consumer is likely to want only the first few rows.
	mayStop    bool
	ctes       map[*plan.CTE]*cte
	workTables map[int]*recursiveUnion
}

// build returns the function that runs a node into out.
func (q *Query) build(node plan.Node, out consumer) runner {
	if q.stats != nil {
		return q.buildMeasured(node, out)
	}
	return q.buildNode(node, out)
}

// buildInput builds a node whose consumer may stop early, or is known not to.
func (q *Query) buildInput(node plan.Node, mayStop bool, out consumer) runner {
	outer := q.mayStop
	q.mayStop = mayStop
	run := q.build(node, out)
	q.mayStop = outer
	return run
}

func (q *Query) buildNode(node plan.Node, out consumer) runner {
	switch n := node.(type) {
	case *plan.Scan:
		return q.newScan(n).runner(out)
	case *plan.VirtualScan:
		return q.buildVirtualScan(n, out)
	case *plan.Values:
		return q.buildValues(n, out)
	case *plan.Filter:
		return q.buildFilter(n, out)
	case *plan.Project:
		return q.buildProject(n, out)
	case *plan.ProjectSet:
		return q.buildProjectSet(n, out)
	case *plan.NestedLoop:
		return q.buildNestedLoop(n, out)
	case *plan.HashJoin:
		return q.buildHashJoin(n, out)
	case *plan.LookupJoin:
		return q.buildLookupJoin(n, out)
	case *plan.Sort:
		return q.buildSort(n, out)
	case *plan.Limit:
		return q.buildLimit(n, out)
	case *plan.Distinct:
		return q.buildDistinct(n, out)
	case *plan.Aggregate:
		return q.buildAggregate(n, out)
	case *plan.Window:
		return q.buildWindow(n, out)
	case *plan.Append:
		return q.buildAppend(n, out)
	case *plan.SetOp:
		return q.buildSetOp(n, out)
	case *plan.RecursiveUnion:
		return q.buildRecursiveUnion(n, out)
	case *plan.WorkTableScan:
		return q.buildWorkTableScan(n, out)
	case *plan.With:
		return q.buildWith(n, out)
	case *plan.CTEScan:
		return q.buildCTEScan(n, out)
	case *plan.LockRows:
		return q.buildLockRows(n, out)
	case *plan.Insert:
		return q.buildInsert(n, out)
	case *plan.Update:
		return q.buildUpdate(n, out)
	case *plan.Delete:
		return q.buildDelete(n, out)
	case *plan.Merge:
		return q.buildMerge(n, out)
	}
	return func() error { return pgerr.New(pgerr.InternalError, "no operator runs a %T", node) }
}

// compileQuota returns a function that gives how many rows a Limit above will read, or zero if that
// is not known. The Limit has already reported any error in its expressions.
func (q *Query) compileQuota(quota *plan.Quota) func() int {
	if quota == nil || quota.Count == nil {
		return func() int { return 0 }
	}
	countExpr, offsetExpr := q.frame.Compile(quota.Count), q.frame.Compile(quota.Offset)
	return func() int {
		count, countErr := countExpr.Eval()
		offset, offsetErr := offsetExpr.Eval()
		if countErr != nil || offsetErr != nil || count.IsNull() || max(count.Int(), offset.Int()) > math.MaxInt32 {
			return 0
		}
		return int(max(count.Int()+offset.Int(), 0))
	}
}
