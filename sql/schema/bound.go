package schema

import (
	"encoding/binary"
	"slices"

	"mangrove/sql/types"
)

// Bound says which rows a partition takes. Seal it before it goes into a Catalog.
type Bound struct {
	Default            bool
	Modulus, Remainder int32         // of a hash partition
	Values             []types.Value `json:"-"` // of a list partition; one may be NULL
	Lower, Upper       []RangeDatum  // of a range partition; Upper is excluded
	// Types are those of the parent's partition key.
	Types []*types.Type `json:"-"`

	lowerKey, upperKey string
	valueKeys          []string
}

// RangeDatum is one column of a range's end.
type RangeDatum struct {
	// Infinite is -1 for MINVALUE and 1 for MAXVALUE.
	Infinite int8
	Value    types.Value `json:"-"`
}

// Bounds and rows are compared as strings: each column is one of these marks, and after markValue
// comes the value's key encoding.
const (
	markMin byte = iota
	markValue
	markMax
	markNull
	markDefault
)

func appendMarked(key []byte, t *types.Type, v types.Value) []byte {
	if v.IsNull() {
		return append(key, markNull)
	}
	return t.AppendKey(append(key, markValue), v, types.KeyOrder{})
}

func (k *PartitionKey) appendValues(key []byte, values []types.Value) []byte {
	for i, v := range values {
		key = appendMarked(key, k.Keys[i].Type, v)
	}
	return key
}

// limitKey returns the key just before, or just after, all rows with these values.
func (k *PartitionKey) limitKey(equal []types.Value, limit Limit, after bool, open byte) string {
	key := k.appendValues(nil, equal)
	if limit.Value.IsNull() {
		return string(append(key, open))
	}
	if key = appendMarked(key, k.Keys[len(equal)].Type, limit.Value); after {
		key = append(key, markDefault)
	}
	return string(key)
}

func (k *PartitionKey) hash(values []types.Value) (hash uint64) {
	for i, v := range values {
		hash = k.Keys[i].Type.PartitionHash(hash, v)
	}
	return hash
}

// Seal computes the keys that b is compared by, and returns b.
func (b *Bound) Seal() *Bound {
	b.lowerKey, b.upperKey, b.valueKeys = b.rangeKey(b.Lower), b.rangeKey(b.Upper), nil
	for _, v := range b.Values {
		b.valueKeys = append(b.valueKeys, string(appendMarked(nil, b.Types[0], v)))
	}
	return b
}

func (b *Bound) rangeKey(datums []RangeDatum) string {
	var key []byte
	for i, d := range datums {
		switch {
		case d.Infinite < 0:
			return string(append(key, markMin))
		case d.Infinite > 0:
			return string(append(key, markMax))
		}
		key = appendMarked(key, b.Types[i], d.Value)
	}
	return string(key)
}

// Empty reports whether a range bound can hold no row.
func (b *Bound) Empty() bool { return b.Lower != nil && b.lowerKey >= b.upperKey }

// Contains reports whether a bound other than the default takes a row with these key values.
func (b *Bound) Contains(key *PartitionKey, values []types.Value) bool {
	switch key.Strategy {
	case ByHash:
		return key.hash(values)%uint64(b.Modulus) == uint64(b.Remainder)
	case ByList:
		return slices.Contains(b.valueKeys, string(key.appendValues(nil, values)))
	}
	row := string(key.appendValues(nil, values))
	return !slices.ContainsFunc(values, types.Value.IsNull) && b.lowerKey <= row && row < b.upperKey
}

// Identity returns a string that equal bounds share, in whatever table.
func (b *Bound) Identity() string {
	id := b.upperKey
	for _, key := range slices.Sorted(slices.Values(b.linkKeys())) {
		id += "\x00" + key
	}
	return id
}

func (b *Bound) linkKeys() []string {
	switch {
	case b.Default:
		return []string{string(markDefault)}
	case b.Modulus != 0:
		return []string{hashKey(b.Modulus, b.Remainder)}
	case b.Lower != nil:
		return []string{b.lowerKey}
	}
	return b.valueKeys
}

func hashKey(modulus, remainder int32) string {
	return string(binary.BigEndian.AppendUint64([]byte{markValue}, uint64(modulus)<<32|uint64(remainder)))
}

// partitionFrom returns the first partition whose key is at least key.
func (c *Catalog) partitionFrom(parent OID, key string) *Table {
	var target OID
	c.links.Ascend(link{kind: linkPartition, scope: parent, key: key}, func(l link) bool {
		if l.kind == linkPartition && l.scope == parent && l.key != string(markDefault) {
			target = l.target
		}
		return false
	})
	return c.Table(target)
}

// partitionBefore returns the last partition whose key is less than key.
func (c *Catalog) partitionBefore(parent OID, key string) *Table {
	var target OID
	c.links.Descend(link{kind: linkPartition, scope: parent, key: key}, func(l link) bool {
		if l.kind == linkPartition && l.scope == parent {
			target = l.target
		}
		return false
	})
	return c.Table(target)
}

// DefaultPartition returns a table's default partition, or nil, without listing the others.
func (c *Catalog) DefaultPartition(parent OID) *Table {
	return c.Table(c.lookup(linkPartition, parent, string(markDefault)))
}

// HasPartitions reports whether a table has any partition, without listing them.
func (c *Catalog) HasPartitions(parent OID) bool {
	return c.partitionFrom(parent, "") != nil || c.DefaultPartition(parent) != nil
}

// Moduli returns one hash partition of a table for each modulus in use, the least modulus first.
func (c *Catalog) Moduli(parent OID) (examples []*Table) {
	for t := c.partitionFrom(parent, ""); t != nil; {
		examples = append(examples, t)
		t = c.partitionFrom(parent, hashKey(t.Bound.Modulus, t.Bound.Modulus))
	}
	return examples
}

// Overlapping returns a partition of parent that shares rows with a new bound, or nil. A hash
// bound's modulus must divide, or be divided by, each of the Moduli.
func (c *Catalog) Overlapping(parent OID, b *Bound) *Table {
	switch {
	case b.Modulus != 0:
		return c.overlappingHash(parent, b)
	case b.Lower != nil:
		if t := c.partitionBefore(parent, b.lowerKey); t != nil && t.Bound.upperKey > b.lowerKey {
			return t
		}
		if t := c.partitionFrom(parent, b.lowerKey); t != nil && t.Bound.lowerKey < b.upperKey {
			return t
		}
		return nil
	}
	for _, key := range b.linkKeys() {
		if t := c.Table(c.lookup(linkPartition, parent, key)); t != nil {
			return t
		}
	}
	return nil
}

func (c *Catalog) overlappingHash(parent OID, b *Bound) *Table {
	for _, t := range c.Moduli(parent) {
		modulus := t.Bound.Modulus
		if modulus <= b.Modulus {
			if same := c.Table(c.lookup(linkPartition, parent, hashKey(modulus, b.Remainder%modulus))); same != nil {
				return same
			}
			continue
		}
		for ; t != nil && t.Bound.Modulus == modulus; t = c.partitionFrom(parent, hashKey(modulus, t.Bound.Remainder+1)) {
			if t.Bound.Remainder%b.Modulus == b.Remainder {
				return t
			}
		}
	}
	return nil
}
