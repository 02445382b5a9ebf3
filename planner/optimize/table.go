package optimize

import (
	"cmp"
	"math"
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
)

// maxUnionArms bounds the scans that one OR may become, since each repeats the arms before it.
const maxUnionArms = 32

// table is a use of a stored table, with what is needed to choose how to read it.
type table struct {
	restrictor
	scan    *plan.Scan
	rows    float64
	indexes []index
	// levels and leaves are set if it is partitioned.
	levels       []partitionLevel
	leaves       []*schema.Table
	restrictions map[plan.Expr][]restriction
}

// index is an index over the slots of a scan. The first of a table's holds the rows, and has no
// definition if there is no primary key.
type index struct {
	plan.IndexRules
	def *schema.Index
	// fetch says that reading it also means reading the rows.
	secondary, fetch bool
}

// path is one way to read a table.
type path struct {
	index  *index
	bounds plan.Bounds
	// all are the conditions, used those that gave bounds, and filter those still to be checked.
	all, used, filter []plan.Expr
	unique            bool
	ordered, reverse  bool
	// arms, if set, replace the rest: the rows are those of these paths together.
	arms []*path

	prefixes, rows float64
	// startup is the part of cost that neither batching nor stopping early saves.
	startup, cost float64
}

// costFor estimates the cost of the first rows.
func (p *path) costFor(rows float64) float64 {
	return p.startup + (p.cost-p.startup)*min(1, rows/p.rows)
}

func (o *optimizer) newTable(scan *plan.Scan) *table {
	t := &table{restrictor: restrictor{o, own(scan)}, scan: scan, indexes: make([]index, 1), restrictions: map[plan.Expr][]restriction{}}
	for _, def := range scan.Table.Indexes {
		rules, err := o.Index(&scan.Relation, def)
		if err != nil || def.Invalid {
			continue // The table can be read without it.
		}
		for i, key := range rules.Keys {
			rules.Keys[i] = inspect.Bare(key)
		}
		if def.ID == schema.RowsIndex {
			t.indexes[0] = index{IndexRules: rules, def: def}
		} else {
			t.indexes = append(t.indexes, index{rules, def, true, !covering(scan.Table, def, scan.Columns)})
		}
	}
	t.findPartitions()
	t.rows = o.learn(&scan.Relation, t.leaves)
	return t
}

func (t *table) restrictionsOf(conds []plan.Expr) (all []restriction) {
	for _, cond := range conds {
		found, done := t.restrictions[cond]
		if !done {
			found = t.of(cond)
			t.restrictions[cond] = found
		}
		all = append(all, found...)
	}
	return all
}

// paths returns a path through each index that has all the wanted rows.
func (t *table) paths(conds []plan.Expr) (list []*path) {
	restrictions := t.restrictionsOf(conds)
	selectivity := t.selectivityOfAll(conds)
	for i := range t.indexes {
		x := &t.indexes[i]
		if x.Predicate == nil || inspect.Implies(conds, x.Predicate, t.Matches) {
			p := t.bounded(x, conds, restrictions)
			t.estimate(p, selectivity, restrictions)
			list = append(list, p)
		}
	}
	// Whichever index is read, the same rows qualify.
	fewest := slices.MinFunc(list, func(a, b *path) int { return cmp.Compare(a.rows, b.rows) }).rows
	for _, p := range list {
		p.rows = fewest
	}
	return list
}

func (t *table) estimate(p *path, selectivity float64, restrictions []restriction) {
	// A table that was small when it was analysed may have grown, and scanning it would then be the
	// expensive mistake.
	read := max(t.rows, smallTableRows)
	if len(p.used) > 0 || p.index.Predicate != nil {
		read = t.rows * t.selectivityOfAll(p.used)
	}
	if p.index.Predicate != nil {
		read *= t.selectivity(p.index.Predicate)
	}
	read, p.rows = max(read, 2), max(t.rows*selectivity, 2)
	if p.unique {
		read, p.rows = p.prefixes, clampRows(p.prefixes*t.selectivityOfAll(p.filter))
	}
	perRow := 1 + exprCost*float64(len(p.filter))
	if p.startup = requestCost; p.index.fetch {
		perRow, p.startup = perRow+fetchCost, 2*requestCost
	}
	p.cost = p.startup + p.prefixes*t.leavesTouched(restrictions)*seekCost + read*perRow
}

// indexPath returns the cheapest path that is a single scan.
func (t *table) indexPath(conds []plan.Expr) *path {
	paths := t.paths(conds)
	if paths[0].unique && paths[0].prefixes == 1 {
		return paths[0]
	}
	return slices.MinFunc(paths, func(a, b *path) int { return cmp.Compare(a.cost, b.cost) })
}

// bestPath also considers a scan for each arm of an OR.
func (t *table) bestPath(conds []plan.Expr) *path {
	best := t.indexPath(conds)
	for i, cond := range conds {
		arms := inspect.Disjuncts(cond)
		if len(arms) < 2 || len(arms) > maxUnionArms || best.unique || inspect.HasSubquery(cond) {
			continue
		}
		union := &path{rows: best.rows}
		for j, arm := range arms {
			own := slices.Concat(conds[:i], conds[i+1:], conjuncts(arm))
			if j > 0 {
				own = append(own, &plan.IsBool{Arg: inspect.Or(arms[:j]), Value: true, Negated: true})
			}
			p := t.indexPath(own)
			union.arms, union.cost = append(union.arms, p), union.cost+p.cost
		}
		if union.cost < best.cost {
			best = union
		}
	}
	return best
}

// orderedPath returns the path that is cheapest for the first rows in an order, or nil.
func (t *table) orderedPath(conds []plan.Expr, order []plan.SortKey, wanted float64) (best *path) {
	if slices.ContainsFunc(order, func(key plan.SortKey) bool { return !t.slots.Has(key.Slot) }) {
		return nil
	}
	restrictions, least := t.restrictionsOf(conds), math.Inf(1)
	for _, p := range t.paths(conds) {
		if t.deliver(p, order, restrictions) && p.costFor(wanted) < least {
			best, least = p, p.costFor(wanted)
		}
	}
	return best
}

// build makes the nodes of a path.
func (t *table) build(p *path, quota *plan.Quota) plan.Node {
	info := plan.Info{Rows: p.rows, Cost: p.cost}
	if p.arms != nil {
		// The arms fill the same slots, so there is nothing to copy.
		union := &plan.Append{Info: info}
		for _, arm := range p.arms {
			union.Branches = append(union.Branches, plan.Branch{Input: t.build(arm, quota)})
		}
		return union
	}
	late, early := partition(p.filter, inspect.HasSubquery)
	scan := &plan.Scan{
		Info: info, Relation: t.scan.Relation, RowID: t.scan.RowID, Bounds: p.bounds, Unique: p.unique,
		Filter: inspect.And(early), Ordered: p.ordered, Reverse: p.reverse, Want: quota, Partitions: t.partitions(p),
	}
	if p.index.secondary {
		scan.Index = p.index.def
	}
	if len(late) > 0 {
		return &plan.Filter{Info: info, Input: scan, Cond: inspect.And(late)}
	}
	return scan
}
