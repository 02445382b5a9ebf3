package optimize

import (
	"slices"

	"mangrove/planner/plan"
)

// maxPrefixes bounds the combinations that several lists of values may multiply to.
const maxPrefixes = 1 << 16

// position returns the place of a key among those of a restriction, or -1.
func (t *table) position(r *restriction, key plan.Expr) int {
	return slices.IndexFunc(r.keys, func(e plan.Expr) bool { return t.Matches(e, key) })
}

// valuesFor returns the restriction that allows a key the fewest values, or nil.
func (t *table) valuesFor(key plan.Expr, restrictions []restriction) (best *restriction) {
	for i := range restrictions {
		r := &restrictions[i]
		if (r.kind == oneOf || r.kind == isNull) && t.position(r, key) >= 0 && (best == nil || r.count() < best.count()) {
			best = r
		}
	}
	return best
}

// rangeFor returns a restriction of some kind on a key, or nil.
func (t *table) rangeFor(key plan.Expr, kind restrictionKind, restrictions []restriction) *restriction {
	for i := range restrictions {
		if r := &restrictions[i]; r.kind == kind && t.position(r, key) >= 0 {
			return r
		}
	}
	return nil
}

// bounded returns the path through an index that makes the most of the restrictions.
func (t *table) bounded(x *index, conds []plan.Expr, restrictions []restriction) *path {
	p := &path{index: x, all: conds, prefixes: 1}
	var consumed []plan.Expr
	use := func(r *restriction, whole bool) {
		if !slices.Contains(p.used, r.cond) {
			p.used = append(p.used, r.cond)
		}
		if r.exact && whole {
			consumed = append(consumed, r.cond)
		}
	}
	chosen := t.choosePrefix(x, restrictions)
	p.bounds.Prefix, p.unique = len(chosen), x.def != nil && x.def.Unique && !x.def.Deferrable && len(chosen) == len(x.Keys)
	for i, r := range chosen {
		if slices.Index(chosen, r) == i {
			set := t.keySet(x, r, chosen)
			p.bounds.Equal, p.prefixes, p.unique = append(p.bounds.Equal, set), p.prefixes*r.count(), p.unique && !set.Null
			use(r, len(set.Keys) == len(r.keys))
		}
	}
	if len(chosen) < len(x.Keys) {
		next := x.Keys[len(chosen)]
		if r := t.rangeFor(next, atLeast, restrictions); r != nil {
			p.bounds.Low = new(r.end)
			use(r, true)
		}
		if r := t.rangeFor(next, atMost, restrictions); r != nil {
			p.bounds.High = new(r.end)
			use(r, true)
		}
		if r := t.rangeFor(next, notNull, restrictions); r != nil {
			p.bounds.NotNull = true
			use(r, true)
		}
	}
	_, p.filter = partition(conds, func(cond plan.Expr) bool { return slices.Contains(consumed, cond) })
	return p
}

// choosePrefix returns, for as many leading keys as possible, the restriction that supplies their values.
func (t *table) choosePrefix(x *index, restrictions []restriction) (chosen []*restriction) {
	combinations, open := 1.0, false
	for i, key := range x.Keys {
		// A list of tuples that is in use already supplies its other keys at no cost.
		r := t.valuesFor(key, restrictions)
		if earlier := slices.IndexFunc(chosen, func(r *restriction) bool { return t.position(r, key) >= 0 }); earlier >= 0 {
			r = chosen[earlier]
		} else if r != nil && r.count() > 1 {
			// An array's length is not known, so it is never multiplied by another list.
			if combinations > 1 && (open || r.array != nil || combinations*r.count() > maxPrefixes) {
				return chosen
			}
			combinations, open = combinations*r.count(), r.array != nil
		}
		if r == nil || indexOf(x.Keys[:i], key) >= 0 {
			return chosen
		}
		chosen = append(chosen, r)
	}
	return chosen
}

// keySet lists a restriction's values for the keys that it was chosen for.
func (t *table) keySet(x *index, r *restriction, chosen []*restriction) plan.KeySet {
	set := plan.KeySet{Array: r.array, Null: r.kind == isNull}
	var columns []int
	for i := range chosen {
		if chosen[i] == r {
			set.Keys, columns = append(set.Keys, i), append(columns, t.position(r, x.Keys[i]))
		}
	}
	for _, tuple := range r.tuples {
		values := make([]plan.Expr, len(columns))
		for i, column := range columns {
			values[i] = tuple[column]
		}
		set.Tuples = append(set.Tuples, values)
	}
	return set
}

// deliver reports whether a path can produce its rows in an order, and if so makes it.
func (t *table) deliver(p *path, order []plan.SortKey, restrictions []restriction) bool {
	if p.unique && p.bounds.Single() {
		return true
	}
	fixed := func(key plan.Expr) bool {
		r := t.valuesFor(key, restrictions)
		return r != nil && r.fixes()
	}
	keys, next, matched := p.index.Keys, 0, false
	for i, wanted := range order {
		column := t.Read(wanted.Slot)
		if fixed(column) || slices.ContainsFunc(order[:i], func(key plan.SortKey) bool { return key.Slot == wanted.Slot }) {
			continue
		}
		for next < len(keys) && fixed(keys[next]) {
			next++
		}
		if next == len(keys) && !p.index.secondary && p.index.def != nil {
			break // No two rows agree so far.
		}
		if next == len(keys) || slotOf(keys[next]) != wanted.Slot {
			return false
		}
		key := p.index.def.Keys[next]
		reverse := key.Descending != wanted.Descending
		if matched && reverse != p.reverse || (key.NullsFirst != reverse) != wanted.NullsFirst && t.nullable(column, restrictions) {
			return false
		}
		p.ordered, p.reverse, matched = true, reverse, true
		next++
	}
	return true
}

func (t *table) nullable(column *plan.Column, restrictions []restriction) bool {
	return !t.columns[column.Slot].notNull && !slices.ContainsFunc(restrictions, func(r restriction) bool {
		return r.kind != isNull && t.position(&r, column) >= 0
	})
}
