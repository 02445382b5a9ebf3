package operator

import (
	"fmt"
	"slices"
	"strings"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
)

// maxListed is how many partitions, or values of a key, EXPLAIN names unless it is verbose.
const maxListed = 8

func (d *describer) describeScan(e *explained, n *plan.Scan) {
	index, bounds, kind := n.Index, &n.Bounds, "Seq Scan"
	if index == nil && (n.Ordered || bounds.Prefix > 0 || bounds.Low != nil || bounds.High != nil) {
		index = n.Table.RowKey()
	}
	if index != nil {
		if kind = "Index Scan"; n.Index != nil && n.Covering {
			kind = "Index Only Scan"
		}
		direction := "Forward"
		if n.Reverse {
			e.title, direction = " Backward", "Backward"
		}
		e.title += " using " + builtin.QuoteIdent(index.Name)
		e.identity = []property{{"Scan Direction", direction}, {"Index Name", index.Name}}
		if conds := d.indexConditions(n, index); len(conds) > 0 {
			e.add("Index Cond", conjunction(conds))
		}
	}
	d.name(e, kind, &n.Relation)
	d.addCondition(e, "Filter", n.Filter)
	if s := e.stats; s != nil && s.removed > 0 {
		e.add("Rows Removed by Filter", s.removed/max(s.loops, 1))
	}
	if s := e.stats; s != nil && s.partials > 0 {
		e.add("Partial Aggregates from Streams", s.partials)
	}
	d.addPlacement(e, n.Table, d.leavesOf(n, e.stats))
}

func (d *describer) indexConditions(n *plan.Scan, index *schema.Index) (conds []string) {
	key := func(i int) string {
		if k := index.Keys[i]; k.Column == 0 {
			return k.Expr.SQL
		}
		return builtin.QuoteIdent(n.Table.Column(index.Keys[i].Column).Name)
	}
	tuple := func(parts []string) string {
		if len(parts) == 1 {
			return parts[0]
		}
		return "(" + strings.Join(parts, ", ") + ")"
	}
	for _, set := range n.Bounds.Equal {
		values := mapTo(set.Tuples, func(t []plan.Expr) string { return tuple(mapTo(t, d.expr)) })
		var test string
		switch {
		case set.Null:
			test = "IS NULL"
		case set.Array != nil:
			test = "= ANY (" + d.expr(set.Array) + ")"
		case len(values) == 1:
			test = "= " + values[0]
		default:
			test = "IN (" + strings.Join(d.abridge(values), ", ") + ")"
		}
		conds = append(conds, "("+tuple(mapTo(set.Keys, key))+" "+test+")")
	}
	for i, limit := range []*plan.Endpoint{n.Bounds.Low, n.Bounds.High} {
		if limit == nil {
			continue
		}
		symbol := [...]string{">", "<"}[i]
		if limit.Inclusive {
			symbol += "="
		}
		conds = append(conds, "("+key(n.Bounds.Prefix)+" "+symbol+" "+d.expr(limit.Value)+")")
	}
	if n.Bounds.NotNull && n.Bounds.Low == nil && n.Bounds.High == nil {
		conds = append(conds, "("+key(n.Bounds.Prefix)+" IS NOT NULL)")
	}
	return conds
}

func (d *describer) abridge(list []string) []string {
	if len(list) <= maxListed || d.options.Verbose {
		return list
	}
	return append(list[:maxListed:maxListed], fmt.Sprintf("and %d more", len(list)-maxListed))
}

// leavesOf returns the partitions that a scan has read or, if it has not run, those that it may read.
func (d *describer) leavesOf(n *plan.Scan, stats *nodeStats) []*schema.Table {
	if n.Partitions == nil {
		return []*schema.Table{n.Table}
	}
	if stats == nil {
		if !prunableNow(n) {
			return n.Partitions.Leaves
		}
		s := d.q.newScan(n)
		s.stats = &nodeStats{}
		if s.queue(0) != nil {
			return n.Partitions.Leaves
		}
		stats = s.stats
	}
	return slices.DeleteFunc(slices.Clone(n.Partitions.Leaves), func(t *schema.Table) bool { return !stats.leaves[t] })
}

// prunableNow reports whether a scan's bounds can be evaluated with no row and with no effect.
func prunableNow(n *plan.Scan) bool {
	bounds := *n
	bounds.Filter = nil
	prunable := true
	plan.Exprs(&bounds, func(expr *plan.Expr) {
		plan.Walk(*expr, func(e plan.Expr) bool {
			switch e := e.(type) {
			case *plan.Column, *plan.Subquery, *plan.NextValue:
				prunable = false
			case *plan.Call:
				prunable = prunable && e.Fn.Volatility != builtin.Volatile
			}
			return prunable
		})
	})
	return prunable
}

func (d *describer) addPlacement(e *explained, table *schema.Table, leaves []*schema.Table) {
	names := d.abridge(mapTo(leaves, func(t *schema.Table) string { return builtin.QuoteIdent(t.Name) }))
	if len(names) == 0 {
		names = []string{"none"}
	}
	e.add("Partitions", names)
	if pruned := len(d.q.catalog.Leaves(table)) - len(leaves); pruned > 0 {
		e.add("Partitions Pruned", pruned)
	}
	var streams []int
	for _, leaf := range leaves {
		streams = append(streams, int(d.q.c.Gateway.StreamOf(targetOf(leaf).Partition)))
	}
	slices.Sort(streams)
	e.addList("Streams", mapTo(slices.Compact(streams), func(id int) string { return fmt.Sprint(id) }))
}
