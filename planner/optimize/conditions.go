package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// joinSubqueries turns the conditions that are EXISTS, NOT EXISTS or IN into semi and anti joins.
func (r *region) joinSubqueries() {
	r.pending = slices.DeleteFunc(r.pending, func(cond plan.Expr) bool {
		kind, test := plan.SemiJoin, r.current(cond)
		if not, ok := test.(*plan.Not); ok {
			kind, test = plan.AntiJoin, not.Arg
		}
		s, ok := test.(*plan.Subquery)
		if !ok || s.Kind != plan.ExistsSubquery && (s.Kind != plan.AnySubquery || kind == plan.AntiJoin) {
			return false
		}
		body, conds := peel(s.Plan)
		if inspect.Volatile(s) || r.itemsOf(inspect.Reads(s)).Empty() || !r.itemsOf(inspect.Free(body)).Empty() {
			return false
		}
		r.add(body, kind, append(conds, conjuncts(s.Test)...))
		return true
	})
}

// classify hands each condition to the place where it can first be applied.
func (r *region) classify() {
	for _, it := range r.items {
		if len(r.items) > 1 {
			it.after = r.itemsOf(inspect.Free(it.node))
			it.lateral = !it.after.Empty()
		}
		self := members{}.With(it.index)
		for _, cond := range it.on {
			cond = r.current(cond)
			if reads := r.itemsOf(inspect.Reads(cond)); reads.Within(self) && !isVolatile(cond) {
				it.local = append(it.local, cond)
			} else {
				r.addLink(cond, reads.With(it.index), it)
				it.after.AddAll(reads.Without(self))
			}
		}
	}
	for _, cond := range r.pending {
		cond = r.current(cond)
		reads := r.itemsOf(inspect.Reads(cond))
		switch only := r.single(reads); {
		case isVolatile(cond):
			r.volatile = append(r.volatile, cond)
		case reads.Empty():
			r.gates = append(r.gates, cond)
		case only != nil && only.kind == plan.InnerJoin:
			only.local = append(only.local, cond)
		default:
			r.addLink(cond, reads, nil)
		}
	}
	r.spreadConstants()
}

func (r *region) single(set members) *item {
	if set.Len() == 1 {
		for i := range set.All() {
			return r.items[i]
		}
	}
	return nil
}

func (r *region) addLink(cond plan.Expr, reads members, owner *item) {
	l := &link{cond: cond, reads: reads, owner: owner}
	if call := equality(cond); call != nil && !isVolatile(cond) {
		for i, side := range call.Args {
			l.sides[i], l.sideReads[i] = side, r.itemsOf(inspect.Reads(side))
		}
	}
	r.links = append(r.links, l)
	for i := range reads.All() {
		r.items[i].links = append(r.items[i].links, l)
	}
}

// correlate moves the equalities between an item and single rows of tables into the item, where they can
// reach its indexes. It then runs after those tables, which is still only once.
func (r *region) correlate(it *item) {
	for _, l := range slices.Clone(it.links) {
		source := r.single(l.reads.Without(members{}.With(it.index)))
		if outer, _ := l.split(it); outer == nil || source == nil || !source.isOneRow() || inspect.HasSubquery(l.cond) ||
			l.owner != it && (l.owner != nil || it.kind != plan.InnerJoin) || inspect.HasEffects(it.node) {
			continue
		}
		it.local, it.lateral, it.after = append(it.local, l.cond), true, it.after.With(source.index)
		for _, end := range []*item{it, source} {
			end.links = slices.DeleteFunc(end.links, func(other *link) bool { return other == l })
		}
	}
}

func (it *item) isOneRow() bool {
	return it.kind == plan.InnerJoin && it.path != nil && it.path.unique && it.path.bounds.Single()
}

// spreadConstants concludes b.x = 1 from a.x = b.x and a.x = 1, for indexes and pruning on b to use.
func (r *region) spreadConstants() {
	for changed := true; changed; {
		changed = false
		for _, l := range r.links {
			for from := range 2 {
				if !l.implied && r.spread(l, from) {
					l.implied, changed = true, true
				}
			}
		}
	}
}

func (r *region) spread(l *link, from int) bool {
	source, target := r.single(l.sideReads[from]), r.single(l.sideReads[1-from])
	if source == nil || target == nil || source.kind != plan.InnerJoin || inspect.HasSubquery(l.cond) ||
		l.owner != target && (l.owner != nil || target.kind != plan.InnerJoin) {
		return false
	}
	value := r.fixedValue(source, l.sides[from])
	if value == nil {
		return false
	}
	if known := r.fixedValue(target, l.sides[1-from]); known == nil || !inspect.Equal(known, value) {
		derived := *l.cond.(*plan.Call)
		derived.Args = slices.Clone(derived.Args)
		derived.Args[from] = value
		target.local = append(target.local, &derived)
	}
	return true
}

// fixedValue returns what an item's local conditions set a column equal to, or nil.
func (r *region) fixedValue(it *item, column plan.Expr) plan.Expr {
	slot := slotOf(column)
	for _, cond := range it.local {
		call := equality(cond)
		for i := 0; call != nil && slot != plan.NoSlot && i < 2; i++ {
			if value := call.Args[1-i]; slotOf(call.Args[i]) == slot && inspect.Small(value) && r.itemsOf(inspect.Reads(value)).Empty() {
				return value
			}
		}
	}
	return nil
}
