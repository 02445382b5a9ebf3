package operator

import (
	"bytes"
	"slices"

	"mangrove/executor/eval"
	"mangrove/executor/rowcodec"
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// spanSize estimates the memory that a span and its read take.
const spanSize = 256

// span is a part of an index, without the index's id.
type span struct {
	start, end []byte // end is nil for a single key
	leaf       int    // the partition that the prefix belongs in, if the scan is ByKey
}

// bounds turns a scan's Bounds into spans.
type bounds struct {
	q    *Query
	node *plan.Scan
	keys []rowcodec.KeyColumn
	// exact says that a prefix is a whole key.
	exact     bool
	sets      []keySet
	low, high eval.Expr

	prefix              []types.Value
	lowValue, highValue types.Value
	buffer              []byte
	spans               []span
	area                spill.Area
	// unrouted says that some prefix of the last evaluation belongs in no partition.
	unrouted bool
}

// keySet is a plan.KeySet with its tuples laid end to end.
type keySet struct {
	*plan.KeySet
	exprs  []eval.Expr
	array  eval.Expr
	values []types.Value
}

func (q *Query) newBounds(node *plan.Scan) *bounds {
	b := &bounds{q: q, node: node, prefix: make([]types.Value, node.Bounds.Prefix)}
	layout := rowcodec.NewLayout(node.Table)
	b.keys, b.exact = layout.Key, true
	if node.Index != nil {
		entries := layout.Index(node.Table, node.Index)
		b.keys, b.exact = entries.Key, entries.Unique
	}
	b.exact = b.exact && len(b.keys) > 0 && node.Bounds.Prefix == len(b.keys)
	for i := range node.Bounds.Equal {
		set := keySet{KeySet: &node.Bounds.Equal[i]}
		for _, tuple := range set.Tuples {
			set.exprs = append(set.exprs, q.frame.CompileAll(tuple)...)
		}
		set.array, set.values = q.frame.Compile(set.Array), make([]types.Value, len(set.exprs))
		b.sets, b.exact = append(b.sets, set), b.exact && !set.Null
	}
	if low := node.Bounds.Low; low != nil {
		b.low = q.frame.Compile(low.Value)
	}
	if high := node.Bounds.High; high != nil {
		b.high = q.frame.Compile(high.Value)
	}
	return b
}

// evaluate returns the spans in the order of the scan, each once. They are valid until the next call.
func (b *bounds) evaluate() (spans []span, err error) {
	b.buffer, b.spans, b.unrouted = emptied(b.buffer), emptied(b.spans), false
	if b.node.Bounds.Low != nil {
		if b.lowValue, err = b.low.Eval(); err != nil || b.lowValue.IsNull() {
			return nil, err
		}
	}
	if b.node.Bounds.High != nil {
		if b.highValue, err = b.high.Eval(); err != nil || b.highValue.IsNull() {
			return nil, err
		}
	}
	combinations := 1.0
	for i := range b.sets {
		if err := b.sets[i].evaluate(); err != nil {
			return nil, err
		}
		combinations *= float64(max(len(b.sets[i].values)/len(b.sets[i].Keys), 1))
	}
	if combinations > maxLookups {
		b.area.Budget = b.q.c.Budget
		defer b.area.Close()
		if err := b.area.Require(int(min(combinations, 1<<40)) * spanSize); err != nil {
			return nil, err
		}
	}
	b.combine(b.sets)
	if len(b.spans) > 1 {
		slices.SortFunc(b.spans, func(x, y span) int { return bytes.Compare(x.start, y.start) })
		b.spans = slices.CompactFunc(b.spans, func(x, y span) bool { return bytes.Equal(x.start, y.start) })
		if b.node.Reverse {
			slices.Reverse(b.spans)
		}
	}
	return b.spans, nil
}

func (s *keySet) evaluate() error {
	if s.Array == nil {
		return eval.All(s.exprs, s.values)
	}
	array, err := s.array.Eval()
	s.values = array.Array().Elems
	return err
}

// combine adds a span for each way of completing the prefix from sets.
func (b *bounds) combine(sets []keySet) {
	if len(sets) == 0 {
		b.addSpan()
		return
	}
	set := &sets[0]
	if set.Null {
		b.prefix[set.Keys[0]] = types.Null
		b.combine(sets[1:])
		return
	}
	for rest := set.values; len(rest) > 0; rest = rest[len(set.Keys):] {
		matches := true
		for i, key := range set.Keys {
			b.prefix[key], matches = rest[i], matches && !rest[i].IsNull()
		}
		if matches {
			b.combine(sets[1:])
		}
	}
}

func (b *bounds) addSpan() {
	var s span
	if partitions := b.node.Partitions; partitions != nil && partitions.ByKey {
		if s.leaf = partitions.ForKey(b.prefix); s.leaf < 0 {
			b.unrouted = true
			return
		}
	}
	mark := len(b.buffer)
	for i, v := range b.prefix {
		b.buffer = b.keys[i].Type.AppendKey(b.buffer, v, b.keys[i].Order)
	}
	prefix := b.buffer[mark:]
	switch limits := &b.node.Bounds; {
	case b.exact:
		s.start = prefix
	case limits.Low == nil && limits.High == nil && !limits.NotNull:
		b.buffer = append(b.buffer, rowcodec.PrefixEnd)
		s.start, s.end = prefix, b.buffer[mark:]
	default:
		first, firstValue, last, lastValue := limits.Low, b.lowValue, limits.High, b.highValue
		if b.keys[len(b.prefix)].Order.Descending {
			first, firstValue, last, lastValue = last, lastValue, first, firstValue
		}
		s.start, s.end = b.edge(prefix, first, firstValue, false), b.edge(prefix, last, lastValue, true)
		if bytes.Compare(s.start, s.end) >= 0 {
			return
		}
	}
	b.spans = append(b.spans, s)
}

// edge returns the start or the end of a range. An open end stops short of the NULLs.
func (b *bounds) edge(prefix []byte, limit *plan.Endpoint, v types.Value, isEnd bool) []byte {
	key, mark := b.keys[len(b.prefix)], len(b.buffer)
	b.buffer = append(b.buffer, prefix...)
	past := isEnd
	switch {
	case limit != nil:
		b.buffer, past = key.Type.AppendKey(b.buffer, v, key.Order), limit.Inclusive == isEnd
	case key.Order.NullsFirst != isEnd:
		b.buffer, past = key.Type.AppendKey(b.buffer, types.Null, key.Order), !isEnd
	}
	if past {
		b.buffer = append(b.buffer, rowcodec.PrefixEnd)
	}
	return b.buffer[mark:]
}
