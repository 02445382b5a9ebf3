package optimize

import (
	"cmp"
	"encoding/binary"
	"slices"

	"mangrove/planner/plan"
)

// searchEffort is roughly the number of joins that the search may estimate. It keeps the cheapest few
// partial plans of each size: all that matter for a small region, and a single one for a huge one.
const searchEffort = 12000

type method uint8

const (
	byScan method = iota
	byLoop
	byLookup
	byHash
	// byReversedHash builds the table from the rows so far, and probes it with the item.
	byReversedHash
)

// chain is a left-deep join of some of a region's items.
type chain struct {
	previous *chain
	item     *item
	method   method
	// path reads the item's table, for byScan and byLookup.
	path *path
	// on decides which rows match, and filters apply to the result of an outer join.
	on, filters []*link

	joined members
	// driver is set if the chain starts with the distinct rows of a semi join's inner side.
	driver     *item
	rows, cost float64
	// streaming says that the rows come in the demanded order, and that stopping early saves all
	// of the cost but setup.
	streaming bool
	setup     float64
}

// join plans the region's items, and reports whether the rows come in the demanded order.
func (r *region) join(d demand) (plan.Node, bool) {
	if only := r.items[0]; len(r.items) == 1 && !isTable(only.node) {
		return r.planItem(only.node, demand{only.local, d.order, d.quota})
	}
	tables, others := partition(r.items, func(it *item) bool { return isTable(it.node) })
	for _, it := range tables {
		r.prepare(it)
	}
	for _, it := range others {
		r.correlate(it)
		r.prepare(it)
	}
	var chains []*chain
	for _, it := range r.items {
		chains = append(chains, r.starts(it, d)...)
	}
	width := max(searchEffort/(len(r.items)*len(r.items)), 1)
	for range len(r.items) - 1 {
		chains = r.extendAll(cheapest(chains, width))
	}
	wanted := r.wanted(d.quota)
	total := func(c *chain) float64 {
		switch {
		case c.streaming:
			return c.setup + (c.cost-c.setup)*min(1, wanted/c.rows)
		case len(d.order) > 0:
			return c.cost + sortCost(c.rows, wanted)
		}
		return c.cost
	}
	best := slices.MinFunc(chains, func(a, b *chain) int { return cmp.Compare(total(a), total(b)) })
	if !best.streaming {
		d.quota = nil
	}
	return r.build(best, d.quota), best.streaming
}

func isTable(n plan.Node) bool {
	switch n.(type) {
	case *plan.Scan, *plan.VirtualScan:
		return true
	}
	return false
}

func (r *region) planItem(n plan.Node, d demand) (plan.Node, bool) {
	if join, ok := n.(*plan.NestedLoop); ok && join.Kind == plan.FullJoin {
		return r.filter(r.fullJoin(join), d.conds), false
	}
	return r.plan(n, d)
}

// prepare finds the best way to read an item by itself.
func (r *region) prepare(it *item) {
	r.Poll()
	switch n := it.node.(type) {
	case *plan.Scan:
		it.table = r.newTable(n)
		it.path = it.table.bestPath(it.local)
		it.rows, it.cost = it.path.rows, it.path.cost
		return
	case *plan.VirtualScan:
		it.virtual = n
		it.node = r.virtualScan(n, it.local)
	default:
		it.node, _ = r.planItem(n, demand{conds: it.local})
	}
	it.rows, it.cost = it.node.About().Rows, it.node.About().Cost
}

// starts returns the chains that begin with an item.
func (r *region) starts(it *item, d demand) []*chain {
	first := &chain{item: it, path: it.path, joined: members{}.With(it.index), rows: it.rows, cost: it.cost}
	if it.kind == plan.SemiJoin && !it.lateral && it.distinctKeys() != nil {
		first.driver, first.rows, first.cost = it, r.groups(it.distinctKeys(), it.rows), it.cost+it.rows*hashCost
		return []*chain{first}
	}
	if it.kind != plan.InnerJoin || it.lateral {
		return nil
	}
	streaming := *first
	streaming.streaming, streaming.setup = true, min(requestCost, it.cost)
	switch {
	case it.table == nil || len(d.order) == 0 && d.quota == nil:
		return []*chain{first}
	case len(d.order) > 0:
		wanted := r.wanted(d.quota)
		if streaming.path = it.table.orderedPath(it.local, d.order, wanted); streaming.path == nil {
			return []*chain{first}
		}
		streaming.cost = streaming.path.cost
	}
	return []*chain{first, &streaming}
}

// distinctKeys returns the slots by which a semi join's inner side can be made unique, so that it joins
// like any other item, or nil.
func (it *item) distinctKeys() (keys []plan.Slot) {
	for _, l := range it.links {
		_, inner := l.split(it)
		if l.owner != it || inner == nil || slotOf(inner) == plan.NoSlot {
			return nil
		}
		keys = append(keys, slotOf(inner))
	}
	return keys
}

// split returns the sides of an equality between an item and other items, or nils.
func (l *link) split(it *item) (outer, inner plan.Expr) {
	for i, reads := range l.sideReads {
		if other := l.sideReads[1-i]; reads.Len() == 1 && reads.Has(it.index) && !other.Empty() && !other.Has(it.index) {
			return l.sides[1-i], l.sides[i]
		}
	}
	return nil, nil
}

// cheapest keeps the best chains: at most width that stream and width that do not.
func cheapest(chains []*chain, width int) (kept []*chain) {
	// Every row so far will have to be joined to something.
	slices.SortStableFunc(chains, func(a, b *chain) int { return cmp.Compare(a.cost+a.rows*hashCost, b.cost+b.rows*hashCost) })
	seen := map[string]bool{}
	var counts [2]int
	var key []byte
	for _, c := range chains {
		class := 0
		if c.streaming {
			class = 1
		}
		if counts[class] == width {
			continue
		}
		key = append(key[:0], byte(class))
		for _, word := range c.joined {
			key = binary.AppendUvarint(key, word)
		}
		if !seen[string(key)] {
			seen[string(key)], kept = true, append(kept, c)
			counts[class]++
		}
	}
	return kept
}

// extendAll adds one more item to each chain, in every sensible way. A cross product is sensible only
// with a single row, or if nothing else is possible.
func (r *region) extendAll(chains []*chain) (longer []*chain) {
	for _, c := range chains {
		r.Poll()
		var unrelated []*item
		related := false
		for _, it := range r.items {
			if c.joined.Has(it.index) || !it.after.Within(c.joined) {
				continue
			}
			next := c.then(it)
			if len(next.on) > 0 || it.lateral || it.rows <= 1 {
				longer, related = append(longer, r.methods(next)...), related || len(next.on) > 0
			} else {
				unrelated = append(unrelated, it)
			}
		}
		for _, it := range unrelated {
			if !related {
				longer = append(longer, r.methods(c.then(it))...)
			}
		}
	}
	return longer
}

// then returns c followed by an item, with the conditions that become possible, and no method yet.
func (c *chain) then(it *item) chain {
	next := chain{previous: c, item: it, joined: c.joined.With(it.index), driver: c.driver}
	for _, l := range it.links {
		switch {
		case !l.reads.Within(next.joined):
		case l.owner == it || it.kind == plan.InnerJoin:
			next.on = append(next.on, l)
		default:
			next.filters = append(next.filters, l)
		}
	}
	return next
}

func condsOf(links []*link) []plan.Expr {
	conds := make([]plan.Expr, len(links))
	for i, l := range links {
		conds[i] = l.cond
	}
	return conds
}

// methods returns the cheapest way to make a join and, if that loses a useful order, the cheapest
// that keeps it.
func (r *region) methods(c chain) []*chain {
	left, it := c.previous, c.item
	pairs := left.rows * it.rows
	matches := it.rows * r.linkSelectivity(c.on)

	keeping := c
	keeping.method, keeping.cost, keeping.setup = byLoop, it.cost+pairs*exprCost, it.cost
	if it.lateral {
		keeping.cost, keeping.setup = left.rows*it.cost+pairs*exprCost, 0
	}
	if p := r.lookupPath(it, c.on); p != nil {
		if p.unique && p.prefixes == 1 {
			matches = min(matches, 1)
		}
		if cost := p.startup + left.rows*(p.cost-p.startup+lookupCost); cost < keeping.cost || p.unique && left.rows <= 1 {
			keeping.method, keeping.path, keeping.cost, keeping.setup = byLookup, p, cost, p.startup
		}
	}
	keeping.rows = clampRows(left.rows * rowsPerOuterRow(it.kind, matches) * r.linkSelectivity(c.filters))
	keeping.cost += left.cost + keeping.rows*exprCost
	keeping.streaming, keeping.setup = left.streaming, keeping.setup+left.setup

	if it.lateral || !slices.ContainsFunc(c.on, func(l *link) bool { outer, _ := l.split(it); return outer != nil }) {
		return []*chain{&keeping}
	}
	hashing := c
	built, probing := it.rows, left.rows
	if hashing.method = byHash; left.rows < it.rows && (it.kind == plan.InnerJoin || it.kind == plan.LeftJoin) {
		hashing.method, built, probing = byReversedHash, left.rows, it.rows
	}
	hashing.rows = keeping.rows
	hashing.cost = left.cost + it.cost + built*hashCost + probing*probeCost + hashing.rows*exprCost
	switch {
	case keeping.cost <= hashing.cost:
		return []*chain{&keeping}
	case keeping.streaming:
		return []*chain{&keeping, &hashing}
	}
	return []*chain{&hashing}
}

func rowsPerOuterRow(kind plan.JoinKind, matches float64) float64 {
	switch kind {
	case plan.LeftJoin:
		return max(matches, 1)
	case plan.SemiJoin:
		return min(matches, 1)
	case plan.AntiJoin:
		return max(1-matches, 0.1)
	default:
		return matches
	}
}

func (r *region) linkSelectivity(links []*link) float64 {
	_, telling := partition(links, func(l *link) bool { return l.implied })
	return r.selectivityOfAll(condsOf(telling))
}

// lookupPath returns the best way to find an item's rows for one outer row, if the join helps at all.
func (r *region) lookupPath(it *item, on []*link) *path {
	if len(on) == 0 || it.table == nil && it.virtual == nil {
		return nil
	}
	conds := condsOf(on)
	if it.virtual != nil {
		key := r.virtualKey(it.virtual, conds)
		if key == nil {
			return nil
		}
		return &path{rows: key.rows, cost: key.rows}
	}
	p := it.table.indexPath(slices.Concat(it.local, conds))
	if !slices.ContainsFunc(p.used, func(cond plan.Expr) bool { return slices.Contains(conds, cond) }) {
		return nil
	}
	return p
}
