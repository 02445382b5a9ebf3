package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
)

// partitionLevel is a partitioned table at or below a scanned one, with its keys over the scan's slots.
type partitionLevel struct {
	table *schema.Table
	keys  []plan.Expr
}

func (t *table) findPartitions() {
	if t.scan.Table.PartitionKey == nil {
		return
	}
	for _, part := range t.Catalog().Tree(t.scan.Table) {
		if part.PartitionKey == nil {
			t.leaves = append(t.leaves, part)
			continue
		}
		// Keys that do not bind prune nothing.
		rules, _ := t.Index(&t.scan.Relation, &schema.Index{Keys: part.PartitionKey.Keys})
		for i, key := range rules.Keys {
			rules.Keys[i] = inspect.Bare(key)
		}
		t.levels = append(t.levels, partitionLevel{part, rules.Keys})
	}
}

// leavesTouched estimates the partitions in which one prefix is looked for.
func (t *table) leavesTouched(restrictions []restriction) float64 {
	if len(t.levels) == 0 || !slices.ContainsFunc(t.levels[0].keys, func(key plan.Expr) bool { return t.valuesFor(key, restrictions) == nil }) {
		return 1
	}
	return float64(max(len(t.leaves), 1))
}

// partitions says how a path finds its leaves at run time.
func (t *table) partitions(p *path) *plan.Partitions {
	if len(t.levels) == 0 {
		return nil
	}
	result := &plan.Partitions{Leaves: t.leaves, ByKey: true}
	children := make(map[*schema.Table]plan.Child, len(t.leaves)+len(t.levels))
	for i, leaf := range t.leaves {
		children[leaf] = plan.Child{Leaf: i}
	}
	for _, level := range t.levels {
		node := &plan.Level{Set: t.Catalog().Partitions(level.table), Children: children}
		for _, key := range level.keys {
			node.Prefix = append(node.Prefix, indexOf(p.index.Keys[:p.bounds.Prefix], key))
		}
		result.HasDefault = result.HasDefault || node.Set.Default != nil
		result.ByKey = result.ByKey && len(node.Prefix) > 0 && !slices.Contains(node.Prefix, -1)
		children[level.table] = plan.Child{Level: node}
	}
	result.Root = children[t.levels[0].table].Level
	if !result.ByKey {
		restrictions := t.restrictionsOf(p.all)
		for _, level := range t.levels {
			children[level.table].Level.Keys = t.restrictKeys(level.keys, restrictions, result)
		}
	}
	return result
}

// restrictKeys says what is known of a level's leading keys, and adds the values to into.Exprs.
func (t *table) restrictKeys(keys []plan.Expr, restrictions []restriction, into *plan.Partitions) (list []plan.Restriction) {
	add := func(e plan.Expr) int {
		into.Exprs = append(into.Exprs, e)
		return len(into.Exprs) - 1
	}
	for _, key := range keys {
		known := plan.Restriction{Low: -1, High: -1}
		r := t.valuesFor(key, restrictions)
		if r == nil {
			if low := t.rangeFor(key, atLeast, restrictions); low != nil {
				known.Low, known.LowInclusive = add(low.end.Value), low.end.Inclusive
			}
			if high := t.rangeFor(key, atMost, restrictions); high != nil {
				known.High, known.HighInclusive = add(high.end.Value), high.end.Inclusive
			}
			return append(list, known)
		}
		if known.Null, known.Array = r.kind == isNull, r.array != nil; known.Array {
			known.Values = []int{add(r.array)}
		}
		column := t.position(r, key)
		for _, tuple := range r.tuples {
			known.Values = append(known.Values, add(tuple[column]))
		}
		list = append(list, known)
	}
	return list
}
