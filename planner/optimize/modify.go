package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
)

func (o *optimizer) modification(n plan.Node) {
	switch n := n.(type) {
	case *plan.Insert:
		n.Input = o.unordered(n.Input)
	case *plan.Update:
		n.Input = o.unordered(n.Input)
		lockDirectly(n.Input, &n.Target, &n.Recheck)
	case *plan.Delete:
		n.Input = o.unordered(n.Input)
		lockDirectly(n.Input, &n.Target, &n.Recheck)
	case *plan.Merge:
		n.Input = o.unordered(n.Input)
	}
	over(n, plan.Inputs(n)[0], 1, fetchCost)
}

func (o *optimizer) lockRows(n *plan.LockRows, quota *plan.Quota) {
	n.Input, _ = o.plan(n.Input, demand{quota: quota})
	over(n, n.Input, 1, fetchCost)
	if scan, ok := n.Input.(*plan.Scan); ok && (scan.Bounds.Single() || quota == nil && !scan.Ordered) {
		lockDirectly(scan, &n.Locks[0].Target, &n.Recheck)
	}
}

// lockDirectly skips the read where the condition is exactly a list of keys, which no update can falsify.
func lockDirectly(input plan.Node, target *plan.Target, recheck *plan.Expr) {
	if scan, ok := input.(*plan.Scan); ok && scan.Index == nil && scan.Unique && scan.Filter == nil {
		target.Direct, *recheck = true, nil
	}
}

// readsOneKey reports whether a statement reads at most one key, so that it needs no snapshot.
func (o *optimizer) readsOneKey(root plan.Node) bool {
	one := true
	inspect.EachNode(root, func(n plan.Node) {
		switch n := n.(type) {
		case *plan.Scan:
			one = one && n.Index == nil && n.Unique && n.Bounds.Single() && (n.Partitions == nil || n.Partitions.ByKey)
		case *plan.VirtualScan:
			one = false
		}
		one = one && len(plan.Inputs(n)) <= 1
		for _, written := range inspect.Loaded(n) {
			one = one && !o.readsToCheck(written.Table)
		}
		plan.Exprs(n, func(e *plan.Expr) { one = one && !inspect.HasSubquery(*e) })
	})
	return one
}

// readsToCheck reports whether writing to a table can make its constraints read other rows.
func (o *optimizer) readsToCheck(root *schema.Table) bool {
	return slices.ContainsFunc(o.Catalog().Tree(root), func(t *schema.Table) bool {
		return len(o.Catalog().Referencing(t)) > 0 ||
			slices.ContainsFunc(t.Constraints, func(c *schema.Constraint) bool { return c.Kind == schema.ForeignKey || c.Deferrable })
	})
}
