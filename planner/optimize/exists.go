package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// minHashedProbes is how often an EXISTS has to run for one pass over all its rows to be the cheaper way.
const minHashedProbes = 10

// hashExists serves an EXISTS that would read a whole table for each outer row, and whose only tie to that
// row is an equality. It takes the equality out of the subquery's plan, and returns it as the test of a
// hashed subquery. Otherwise it returns nil.
func hashExists(planned, user plan.Node) *plan.Subquery {
	body, conds := peel(planned)
	scan, ok := body.(*plan.Scan)
	if !ok || len(conds) > 0 || scan.Bounds.Prefix > 0 || scan.Bounds.Low != nil || scan.Bounds.High != nil ||
		scan.Partitions != nil && len(scan.Partitions.Exprs) > 0 || inspect.HasEffects(scan) {
		return nil
	}
	many := func(n plan.Node) bool { return n.About().Rows >= minHashedProbes }
	if !many(user) && !slices.ContainsFunc(plan.Inputs(user), many) {
		return nil
	}
	inner := own(scan)
	local, tied := partition(inspect.Conjuncts(scan.Filter), func(cond plan.Expr) bool { return inspect.Reads(cond).Within(inner) })
	if len(tied) != 1 || equality(tied[0]) == nil || inspect.HasSubquery(tied[0]) {
		return nil
	}
	sides := equality(tied[0]).Args
	for i, side := range sides {
		if slot, probe := slotOf(side), sides[1-i]; slot != plan.NoSlot && inner.Has(slot) && !inspect.Reads(probe).Meets(inner) {
			scan.Filter, scan.Want = inspect.And(local), nil
			return &plan.Subquery{Columns: []plan.Slot{slot}, Test: tied[0], Probe: probe}
		}
	}
	return nil
}
