package optimize

import (
	"cmp"
	"slices"
	"sort"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The guesses for conditions that statistics say nothing about.
const (
	unknownDistinct = 200
	// leadingDistinct is for a column that starts a composite key, which tends to name a tenant or a region.
	leadingDistinct  = 10
	openRangeShare   = 1.0 / 3
	closedRangeShare = 0.005
	patternShare     = 0.02
	nullShare        = 0.01
	unknownShare     = 0.5
	leastShare       = 1e-12
)

// columnFacts is what is known of the values in a slot. Any part may be missing.
type columnFacts struct {
	distinct   float64
	notNull    bool
	statistics *schema.ColumnStatistics
}

// learn records the facts about a table's columns and returns its number of rows.
func (o *optimizer) learn(r *plan.Relation, leaves []*schema.Table) (rows float64) {
	statistics := o.Catalog().Statistics(r.Table.OID)
	if statistics != nil {
		rows = statistics.Rows
	} else {
		for _, leaf := range leaves {
			if s := o.Catalog().Statistics(leaf.OID); s != nil {
				rows += s.Rows
			}
		}
	}
	if rows < 1 {
		rows, statistics = unknownTableRows, nil
	}
	for _, c := range r.Columns {
		column := r.Table.Columns[c.Ordinal]
		facts := columnFacts{notNull: column.NotNull, statistics: statistics.Column(column), distinct: guessDistinct(r.Table, column, rows)}
		if s := facts.statistics; s != nil && s.Distinct != 0 && facts.distinct < rows {
			facts.distinct = max(s.Distinct, -s.Distinct*rows, 1)
		}
		o.columns[c.Slot] = facts
	}
	return rows
}

func guessDistinct(t *schema.Table, column *schema.Column, rows float64) float64 {
	distinct := float64(unknownDistinct)
	if column.Type.Base() == types.Bool {
		distinct = 2
	}
	for _, index := range t.Indexes {
		at := slices.IndexFunc(index.Keys, func(key schema.IndexKey) bool { return key.Column == column.ID })
		switch {
		case at < 0 || !index.Unique || index.Predicate != nil:
		case len(index.Keys) == 1:
			return rows
		case index.Primary && at < len(index.Keys)-1 && at < 2:
			distinct = min(distinct, leadingDistinct)
		}
	}
	return min(distinct, max(rows-1, 1))
}

func (o *optimizer) distinctValues(slot plan.Slot) float64 {
	return cmp.Or(o.columns[slot].distinct, unknownDistinct)
}

// groups estimates how many different values some slots have among a number of rows.
func (o *optimizer) groups(slots []plan.Slot, rows float64) float64 {
	groups := 1.0
	for _, slot := range slots {
		groups = min(groups*o.distinctValues(slot), rows)
	}
	return clampRows(groups)
}

// inequality is a comparison of a column with a value.
type inequality struct {
	slot  plan.Slot
	below bool
	value plan.Expr
}

func (o *optimizer) inequality(cond plan.Expr) (q inequality, ok bool) {
	call, ok := cond.(*plan.Call)
	if !ok || call.Fn.Func.Comparison < builtin.Less {
		return q, false
	}
	q = inequality{slotOf(call.Args[0]), call.Fn.Func.Comparison <= builtin.LessOrEqual, call.Args[1]}
	if q.slot == plan.NoSlot {
		q = inequality{slotOf(call.Args[1]), !q.below, call.Args[0]}
	}
	return q, q.slot != plan.NoSlot
}

// selectivityOfAll takes conditions to be independent, except for the two ends of a range.
func (o *optimizer) selectivityOfAll(conds []plan.Expr) float64 {
	share := 1.0
	var open []inequality
	for _, cond := range conds {
		q, ok := o.inequality(cond)
		if !ok {
			share *= o.selectivity(cond)
			continue
		}
		other := slices.IndexFunc(open, func(other inequality) bool { return other.slot == q.slot })
		if other < 0 {
			open = append(open, q)
		} else if open[other].below != q.below {
			share *= o.rangeShare(q, open[other])
			open = slices.Delete(open, other, other+1)
		}
	}
	for _, q := range open {
		side, _ := o.sideShare(q)
		share *= side
	}
	return max(share, leastShare)
}

func (o *optimizer) rangeShare(a, b inequality) float64 {
	first, firstKnown := o.sideShare(a)
	second, secondKnown := o.sideShare(b)
	if !firstKnown || !secondKnown {
		return closedRangeShare
	}
	return max(first+second-1+o.columns[a.slot].statistics.NullFraction, 1/o.distinctValues(a.slot))
}

// sideShare reads the share of rows on one side of a value off the column's statistics.
func (o *optimizer) sideShare(q inequality) (share float64, known bool) {
	s := o.columns[q.slot].statistics
	value, ok := o.Peek(q.value)
	if s == nil || !ok || value.IsNull() || !inspect.SameRepresentation(s.Type, q.value.Type()) || !s.Type.HasOrder() {
		return openRangeShare, false
	}
	rest := 1 - s.NullFraction
	for i, common := range s.Common {
		if rest -= s.Frequencies[i]; s.Type.Compare(common, value) < 0 {
			share += s.Frequencies[i]
		}
	}
	if share += max(rest, 0) * histogramShare(s, value); !q.below {
		share = 1 - s.NullFraction - share
	}
	return min(max(share, 0.5/o.distinctValues(q.slot)), 1), true
}

// histogramShare returns the share of a histogram that lies below a value.
func histogramShare(s *schema.ColumnStatistics, value types.Value) float64 {
	bounds := s.Histogram
	if len(bounds) < 2 {
		return unknownShare
	}
	i := sort.Search(len(bounds), func(i int) bool { return s.Type.Compare(bounds[i], value) >= 0 })
	if i == 0 || i == len(bounds) {
		return float64(i) / float64(len(bounds))
	}
	within := 0.5
	if value.Kind() == types.KindInt {
		low := float64(bounds[i-1].Int())
		within = (float64(value.Int()) - low) / max(float64(bounds[i].Int())-low, 1)
	}
	return (float64(i-1) + within) / float64(len(bounds)-1)
}

// selectivity estimates the share of rows for which a condition is true.
func (o *optimizer) selectivity(cond plan.Expr) float64 {
	switch e := cond.(type) {
	case *plan.And:
		return o.selectivityOfAll(e.Args)
	case *plan.Or:
		fails := 1.0
		for _, arm := range e.Args {
			fails *= 1 - o.selectivity(arm)
		}
		return 1 - fails
	case *plan.Not:
		return negated(o.selectivity(e.Arg), true)
	case *plan.IsBool:
		return negated(o.selectivity(e.Arg), e.Value == e.Negated)
	case *plan.IsNull:
		if s := o.columns[slotOf(e.Arg)].statistics; s != nil {
			return negated(s.NullFraction, e.Negated)
		}
		return negated(nullShare, e.Negated)
	case *plan.Column:
		return o.equalShare(e, &plan.Const{Typed: e.Typed, Value: types.True})
	case *plan.Quantified:
		count := float64(cmp.Or(len(e.List), elementsPerArray))
		return negated(min(count/o.distinctValues(slotOf(e.Left)), 0.9), e.All)
	case *plan.Call:
		return o.callShare(e)
	}
	return unknownShare
}

// negated returns the rest of a share if negate is set. Nothing is taken to be impossible.
func negated(share float64, negate bool) float64 {
	if negate {
		share = 1 - share
	}
	return max(share, 1e-6)
}

func (o *optimizer) callShare(call *plan.Call) float64 {
	if q, ok := o.inequality(call); ok {
		share, _ := o.sideShare(q)
		return share
	}
	switch f := call.Fn.Func; {
	case f.Comparison == builtin.Equal:
		return o.equalShare(call.Args[0], call.Args[1])
	case f.Comparison == builtin.NotEqual:
		return negated(o.equalShare(call.Args[0], call.Args[1]), true)
	case f.Operator && f.Name[0] == '~':
		return patternShare
	}
	return openRangeShare
}

// equalShare uses the frequency of a value only if the plan is for that value alone.
func (o *optimizer) equalShare(x, y plan.Expr) float64 {
	first, second := o.columns[slotOf(x)], o.columns[slotOf(y)]
	if c, ok := inspect.Bare(y).(*plan.Const); ok && first.statistics != nil && inspect.SameRepresentation(c.T, first.statistics.Type) {
		s := first.statistics
		rest := 1 - s.NullFraction
		for i, common := range s.Common {
			if rest -= s.Frequencies[i]; s.Type.Equal(common, c.Value) {
				return s.Frequencies[i]
			}
		}
		return max(rest/max(first.distinct-float64(len(s.Common)), 1), leastShare)
	}
	return 1 / cmp.Or(max(first.distinct, second.distinct), unknownDistinct)
}
