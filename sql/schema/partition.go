package schema

import (
	"cmp"
	"slices"
	"sort"
	"sync"

	"mangrove/sql/types"
)

// Strategy is pg_partitioned_table.partstrat.
type Strategy byte

// The ways to partition a table.
const (
	ByHash  Strategy = 'h'
	ByRange Strategy = 'r'
	ByList  Strategy = 'l'
)

// PartitionKey says how a table's rows are divided.
type PartitionKey struct {
	Strategy Strategy
	Keys     []IndexKey
}

// PartitionSet holds the direct partitions of a table. It is immutable. The values given to its
// methods have the types of the partition key.
type PartitionSet struct {
	Key *PartitionKey
	// Tables is in the order in which PostgreSQL scans them: by bound, with Default last.
	Tables  []*Table
	Default *Table

	bounded []*Table // Tables without Default
	listed  []listed // by key
	moduli  []int32
	hashed  map[[2]int32]*Table
}

type listed struct {
	key   string
	table *Table
}

// lazyPartitions is shared by all the Catalogs in which a table has the same partitions.
type lazyPartitions struct {
	once sync.Once
	set  *PartitionSet
}

// Partitions returns the direct partitions of a partitioned table, or nil for any other.
func (c *Catalog) Partitions(t *Table) *PartitionSet {
	e := c.entry(t.OID)
	if e.partitions == nil {
		return nil
	}
	e.partitions.once.Do(func() { e.partitions.set = c.listPartitions(c.Table(t.OID)) })
	return e.partitions.set
}

func (c *Catalog) listPartitions(parent *Table) *PartitionSet {
	s := &PartitionSet{Key: parent.PartitionKey, hashed: map[[2]int32]*Table{}}
	seen := map[OID]bool{}
	for _, t := range getAll[*Table](c, c.targets(linkPartition, parent.OID)) {
		if seen[t.OID] {
			continue
		}
		seen[t.OID] = true
		s.Tables = append(s.Tables, t)
		if t.Bound.Default {
			s.Default = t
			continue
		}
		s.bounded = append(s.bounded, t)
		for _, key := range t.Bound.valueKeys {
			s.listed = append(s.listed, listed{key, t})
		}
		if m := t.Bound.Modulus; m != 0 {
			s.hashed[[2]int32{m, t.Bound.Remainder}] = t
			s.moduli = append(s.moduli, m)
		}
	}
	s.moduli = slices.Compact(s.moduli)
	slices.SortFunc(s.listed, func(a, b listed) int { return cmp.Compare(a.key, b.key) })
	return s
}

// Leaves returns the stored tables at or below t.
func (c *Catalog) Leaves(t *Table) []*Table {
	return slices.DeleteFunc(c.Tree(t), func(t *Table) bool { return !t.Stored() })
}

// Tree returns t and all the partitions below it, each after its parent.
func (c *Catalog) Tree(t *Table) []*Table {
	tree := []*Table{t}
	if set := c.Partitions(t); set != nil {
		for _, child := range set.Tables {
			if child.PartitionKey == nil {
				tree = append(tree, child)
			} else {
				tree = append(tree, c.Tree(child)...)
			}
		}
	}
	return tree
}

// Route returns the partition for the values of the partition key, or nil if none takes them.
func (s *PartitionSet) Route(values []types.Value) *Table {
	var buffer [64]byte
	switch s.Key.Strategy {
	case ByHash:
		hash := s.Key.hash(values)
		for _, m := range s.moduli {
			if t := s.hashed[[2]int32{m, int32(hash % uint64(m))}]; t != nil {
				return t
			}
		}
	case ByList:
		key := s.Key.appendValues(buffer[:0], values)
		i := sort.Search(len(s.listed), func(i int) bool { return s.listed[i].key >= string(key) })
		if i < len(s.listed) && s.listed[i].key == string(key) {
			return s.listed[i].table
		}
	case ByRange:
		if slices.ContainsFunc(values, types.Value.IsNull) {
			break
		}
		key := s.Key.appendValues(buffer[:0], values)
		i := sort.Search(len(s.bounded), func(i int) bool { return s.bounded[i].Bound.upperKey > string(key) })
		if i < len(s.bounded) && s.bounded[i].Bound.lowerKey <= string(key) {
			return s.bounded[i]
		}
	}
	return s.Default
}

// Limit is one end of a range of values. A NULL Value leaves that end open.
type Limit struct {
	Value     types.Value
	Inclusive bool
}

// Between returns the partitions that may hold rows whose first keys are equal to the given values,
// none of them NULL, and whose next key lies between low and high. The caller must not change the result.
func (s *PartitionSet) Between(equal []types.Value, low, high Limit) []*Table {
	if len(equal) == len(s.Key.Keys) {
		if t := s.Route(equal); t != nil {
			return []*Table{t}
		}
		return nil
	}
	if s.Key.Strategy == ByHash || len(equal) == 0 && low.Value.IsNull() && high.Value.IsNull() {
		return s.Tables
	}
	from, to := s.Key.limitKey(equal, low, !low.Inclusive, markMin), s.Key.limitKey(equal, high, high.Inclusive, markMax)
	var found []*Table
	if s.Key.Strategy == ByList {
		wanted := map[*Table]bool{s.Default: true}
		for _, l := range s.listed {
			wanted[l.table] = wanted[l.table] || from <= l.key && l.key < to
		}
		return slices.DeleteFunc(slices.Clone(s.Tables), func(t *Table) bool { return !wanted[t] })
	}
	covered := from // everything below it is in found
	i := sort.Search(len(s.bounded), func(i int) bool { return s.bounded[i].Bound.upperKey > from })
	for ; i < len(s.bounded) && s.bounded[i].Bound.lowerKey < to; i++ {
		found = append(found, s.bounded[i])
		if b := s.bounded[i].Bound; b.lowerKey <= covered {
			covered = b.upperKey
		}
	}
	// With several keys a row within the range can still have a NULL in a later one.
	if s.Default != nil && (covered < to || len(s.Key.Keys) > 1) {
		found = append(found, s.Default)
	}
	return found
}
