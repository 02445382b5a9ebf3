package plan

import (
	"slices"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// maxRoutes bounds the combinations of key values that pruning tries at one level. Past it, only the
// keys before the one that would exceed it are used.
const maxRoutes = 1 << 18

// Partitions chooses, at run time, the leaves of a partitioned table that a scan has to read.
type Partitions struct {
	// Leaves lists the stored tables in scan order.
	Leaves []*schema.Table
	// ByKey says that the scan's prefixes fix every partition key. Ask ForKey about each prefix, and
	// ignore Exprs and Select.
	ByKey bool
	// Exprs are evaluated once for each run, and their values given to Select.
	Exprs []Expr
	Root  *Level
	// HasDefault says that some level has a default partition.
	HasDefault bool
}

// Level is a partitioned table within a scanned one, and what the query says about its keys.
type Level struct {
	Set *schema.PartitionSet
	// Keys restricts the leading keys. Only the last may be a range.
	Keys []Restriction
	// Prefix gives the place of each key in the scan's prefix, if the scan is ByKey.
	Prefix   []int
	Children map[*schema.Table]Child
}

// Child is a partition: a Level, or if that is nil an index into Leaves.
type Child struct {
	Level *Level
	Leaf  int
}

// Restriction limits one partition key. Its numbers are indexes into Partitions.Exprs.
type Restriction struct {
	// Values are the values that the key may have or, with Array, arrays of them.
	Values []int
	Array  bool
	// Null says that the key is NULL.
	Null bool
	// Low and High apply if there are no Values. Either may be -1.
	Low, High                   int
	LowInclusive, HighInclusive bool
}

// ForKey returns the index of the leaf that would hold rows with a prefix, or -1.
func (p *Partitions) ForKey(prefix []types.Value) int {
	var buffer [4]types.Value
	for level := p.Root; ; {
		key := buffer[:0]
		for _, i := range level.Prefix {
			key = append(key, prefix[i])
		}
		table := level.Set.Route(key)
		if table == nil {
			return -1
		}
		child := level.Children[table]
		if level = child.Level; level == nil {
			return child.Leaf
		}
	}
}

// Select stores in leaves, and returns, the indexes of the leaves to read, in increasing order.
func (p *Partitions) Select(values []types.Value, leaves []int) []int {
	leaves = p.Root.collect(values, nil, leaves[:0])
	slices.Sort(leaves)
	return slices.Compact(leaves)
}

// collect adds the leaves below l. Equal holds a choice of values for the first keys.
func (l *Level) collect(values, equal []types.Value, leaves []int) []int {
	var tables []*schema.Table
	switch {
	case len(equal) == len(l.Set.Key.Keys):
		if table := l.Set.Route(equal); table != nil {
			tables = []*schema.Table{table}
		}
	case slices.ContainsFunc(equal, types.Value.IsNull) && l.Set.Key.Strategy == schema.ByRange:
		if l.Set.Default != nil {
			tables = []*schema.Table{l.Set.Default}
		}
	case len(equal) == len(l.Keys) || l.routes(values, len(equal)+1) > maxRoutes:
		tables = l.Set.Between(equal, schema.Limit{}, schema.Limit{})
	case l.Keys[len(equal)].isRange():
		tables = l.between(values, equal)
	default:
		return l.collectEach(values, equal, leaves)
	}
	for _, table := range tables {
		if child := l.Children[table]; child.Level != nil {
			leaves = child.Level.collect(values, nil, leaves)
		} else {
			leaves = append(leaves, child.Leaf)
		}
	}
	return leaves
}

func (l *Level) collectEach(values, equal []types.Value, leaves []int) []int {
	r := &l.Keys[len(equal)]
	if r.Null {
		return l.collect(values, append(equal, types.Null), leaves)
	}
	for _, i := range r.Values {
		choices := values[i : i+1]
		if r.Array {
			choices = values[i].Array().Elems
		}
		for _, v := range choices {
			if !v.IsNull() {
				leaves = l.collect(values, append(equal, v), leaves)
			}
			if len(leaves) == cap(leaves) {
				slices.Sort(leaves)
				leaves = slices.Compact(leaves)
				leaves = slices.Grow(leaves, len(leaves))
			}
		}
	}
	return leaves
}

func (l *Level) between(values, equal []types.Value) []*schema.Table {
	r := &l.Keys[len(equal)]
	var low, high schema.Limit
	if r.Low >= 0 {
		low = schema.Limit{Value: values[r.Low], Inclusive: r.LowInclusive}
	}
	if r.High >= 0 {
		high = schema.Limit{Value: values[r.High], Inclusive: r.HighInclusive}
	}
	if r.Low >= 0 && low.Value.IsNull() || r.High >= 0 && high.Value.IsNull() {
		return nil
	}
	return l.Set.Between(equal, low, high)
}

// routes counts the combinations of values for the first n keys.
func (l *Level) routes(values []types.Value, n int) float64 {
	product := 1.0
	for _, r := range l.Keys[:n] {
		if r.Array {
			product *= float64(len(values[r.Values[0]].Array().Elems))
		} else if len(r.Values) > 0 {
			product *= float64(len(r.Values))
		}
	}
	return product
}

func (r *Restriction) isRange() bool { return len(r.Values) == 0 && !r.Null }
