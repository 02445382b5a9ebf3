package operator

import "mangrove/planner/plan"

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
