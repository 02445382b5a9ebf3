package schema

import (
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"mangrove/sql/types"
)

const span = 12

func drawValue(t *rapid.T) types.Value {
	return types.NewInt(rapid.Int64Range(0, span).Draw(t, "value"))
}

func drawBound(t *rapid.T, strategy Strategy) *Bound {
	b := &Bound{Types: []*types.Type{types.Int4}}
	end := func(infinite int8) []RangeDatum {
		if rapid.IntRange(0, 5).Draw(t, "open") == 0 {
			return []RangeDatum{{Infinite: infinite}}
		}
		return []RangeDatum{{Value: drawValue(t)}}
	}
	switch {
	case strategy == ByHash:
		b.Modulus = 1 << rapid.IntRange(0, 3).Draw(t, "power")
		b.Remainder = rapid.Int32Range(0, b.Modulus-1).Draw(t, "remainder")
	case rapid.IntRange(0, 5).Draw(t, "default") == 0:
		b.Default = true
	case strategy == ByList:
		b.Values = []types.Value{drawValue(t), drawValue(t)}
	default:
		b.Lower, b.Upper = end(-1), end(1)
	}
	return b.Seal()
}

// TestPartitionsAgreeWithTheirBounds checks overlap, routing and pruning against Contains on every value.
func TestPartitionsAgreeWithTheirBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parent := testTable(firstTable, "parent")
		key := &PartitionKey{rapid.SampledFrom([]Strategy{ByHash, ByList, ByRange}).Draw(t, "strategy"), []IndexKey{{Column: 1, Type: types.Int4}}}
		parent.PartitionKey = key
		c := with(testCatalog(), parent)
		var values [][]types.Value
		for n := int64(-40); n < 80; n++ {
			values = append(values, []types.Value{types.NewInt(n)})
		}
		owner := func(row []types.Value) *Table {
			set := c.Partitions(parent)
			if found := find(set.Tables, func(p *Table) bool { return !p.Bound.Default && p.Bound.Contains(key, row) }); found != nil {
				return found
			}
			return set.Default
		}
		for i := range 6 {
			b := drawBound(t, key.Strategy)
			if b.Empty() {
				continue
			}
			overlaps := b.Default && c.DefaultPartition(parent.OID) != nil || !b.Default && slices.ContainsFunc(values, func(row []types.Value) bool {
				return b.Contains(key, row) && owner(row) != c.DefaultPartition(parent.OID)
			})
			if got := c.Overlapping(parent.OID, b); (got != nil) != overlaps {
				t.Fatalf("bound %+v overlaps %v, want %v", b, got, overlaps)
			}
			if part := testTable(firstTable+1+OID(i), "p"+strconv.Itoa(i)); !overlaps {
				part.Parent, part.Bound = parent.OID, b
				c = with(c, part)
			}
		}
		low, high := Limit{drawValue(t), rapid.Bool().Draw(t, "from")}, Limit{drawValue(t), rapid.Bool().Draw(t, "to")}
		kept := c.Partitions(parent).Between(nil, low, high)
		for _, row := range values {
			n, want := row[0].Int(), owner(row)
			if got := c.Partitions(parent).Route(row); got != want {
				t.Fatalf("%d goes to %v, want %v", n, got, want)
			}
			within := (n > low.Value.Int() || low.Inclusive && n == low.Value.Int()) && (n < high.Value.Int() || high.Inclusive && n == high.Value.Int())
			if within && want != nil && !slices.Contains(kept, want) {
				t.Fatalf("the partition of %d is pruned", n)
			}
		}
	})
}
