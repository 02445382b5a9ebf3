package operator

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"

	"mangrove/executor/eval"
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// stateSize is what is claimed for each state of a new group. Those that grow claim more as they do.
const stateSize = 80

// The kinds of record that a group takes, after the values of its keys.
const (
	inputRecord   byte = iota // the input's slots
	partialRecord             // a partial state for each call, from a stream
)

// aggregate keeps its groups in a hash table. When that is full, the records of new groups go to
// buckets on disk, which are aggregated afterwards one by one. Sorted input has one group at a time.
type aggregate struct {
	q     *Query
	node  *plan.Aggregate
	input []plan.Slot
	keys  []eval.Expr
	sets  [][]int
	calls []*aggregateCall
	out   consumer
	stats *nodeStats

	values       []types.Value // of the keys, for the current record
	key, payload []byte

	area      spill.Area
	index     keyIndex
	lastKey   []byte // of the one group, when the input is sorted
	groupSets []int
	groupKeys []types.Value
	states    []builtin.State
	overflow  *buckets
	feeders   []feeder
}

func (q *Query) buildAggregate(node *plan.Aggregate, out consumer) runner {
	a := &aggregate{
		q: q, node: node, input: node.Input.About().Output, sets: node.Sets, out: out,
		values: make([]types.Value, len(node.Keys)), stats: q.statsOf(node),
	}
	all := make([]int, len(node.Keys))
	for i, key := range node.Keys {
		a.keys, all[i] = append(a.keys, q.frame.Compile(key.Expr)), i
	}
	if a.sets == nil {
		a.sets = [][]int{all}
	}
	for i := range node.Calls {
		a.calls = append(a.calls, q.newAggregateCall(&node.Calls[i]))
	}
	take := a.take
	if a.scalar() {
		take = func() error { return a.add(0) }
	}
	input := a.buildPushedInput(take)
	if input == nil {
		input = q.buildInput(node.Input, q.mayStop && node.Sorted && !a.scalar(), take)
	}
	return func() error {
		defer a.release()
		a.area.Budget = q.c.Budget
		if a.scalar() {
			a.newGroup(0)
		}
		if err := input(); err != nil {
			return err
		}
		if len(a.groupSets) == 0 {
			for i, set := range node.Sets {
				if len(set) == 0 {
					a.newGroup(i)
				}
			}
		}
		return a.drain()
	}
}

func (a *aggregate) scalar() bool { return len(a.node.Keys) == 0 && a.node.Sets == nil }

func (a *aggregate) release() {
	a.stats.noteUsage(&a.area)
	a.forgetGroups()
	for _, call := range a.calls {
		a.stats.noteUsage(&call.area)
		call.area.Close()
	}
	a.area.Close()
	a.overflow = nil
}

func (a *aggregate) forgetGroups() {
	a.index.reset()
	a.groupSets, a.groupKeys, a.states = emptied(a.groupSets), emptied(a.groupKeys), emptied(a.states)
	for _, call := range a.calls {
		call.reset()
	}
	a.area.Shrink(a.area.Used())
}

// appendGroupKey encodes the current values of a set's keys.
func (a *aggregate) appendGroupKey(dst []byte, set int) []byte {
	dst = binary.AppendUvarint(dst, uint64(set))
	for _, i := range a.sets[set] {
		dst = a.node.Keys[i].Expr.Type().AppendKey(dst, a.values[i], types.KeyOrder{})
	}
	return dst
}

// take adds the input's row to its group in each set.
func (a *aggregate) take() error {
	if err := eval.All(a.keys, a.values); err != nil {
		return err
	}
	for set := range a.sets {
		a.key = a.appendGroupKey(a.key[:0], set)
		group, err := a.group(a.key)
		switch {
		case err != nil:
		case group >= 0:
			err = a.add(group)
		default:
			a.payload = a.q.appendSlots(append(appendValues(a.payload[:0], a.values), inputRecord), a.input)
			err = a.overflow.add(a.key, a.payload)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// takeRecord adds a record from a bucket or from a stream to its group.
func (a *aggregate) takeRecord(key, record []byte) error {
	rest, err := decodeValues(record, a.values)
	if err != nil {
		return err
	}
	group, err := a.group(key)
	switch {
	case err != nil:
		return err
	case group < 0:
		return a.overflow.add(key, record)
	case rest[0] == inputRecord:
		return a.q.passEncoded(rest[1:], a.input, func() error { return a.add(group) })
	}
	rest = rest[1:]
	for _, state := range a.statesOf(group) {
		size, n := binary.Uvarint(rest)
		if err := state.(builtin.PartialState).MergePartial(a.q.c.Call, rest[n:][:size]); err != nil {
			return err
		}
		rest = rest[n:][size:]
	}
	return a.q.c.tick()
}

// group finds or makes the group with a key. It returns -1 if the record has to go to a.overflow.
func (a *aggregate) group(key []byte) (int, error) {
	if a.scalar() {
		return 0, nil
	}
	if a.node.Sorted && a.node.Sets == nil {
		if len(a.groupSets) > 0 && bytes.Equal(key, a.lastKey) {
			return 0, nil
		}
		a.lastKey = append(a.lastKey[:0], key...)
		err := a.emitGroups()
		return a.newGroup(0), err
	}
	if group, ok := a.index.find(key); ok {
		return group, nil
	}
	size := 2*len(key) + hashEntrySize + stateSize*len(a.calls) + types.Null.Size()*len(a.values)
	if a.overflow == nil && (a.area.Grow(size) || a.index.len() == 0) {
		a.index.add(key)
		set, _ := binary.Uvarint(key)
		return a.newGroup(int(set)), nil
	}
	if a.overflow == nil {
		a.overflow = newBuckets(&a.area, maphash.MakeSeed())
	}
	return -1, nil
}

func (a *aggregate) newGroup(set int) int {
	start := len(a.groupKeys)
	a.groupKeys = append(a.groupKeys, make([]types.Value, len(a.values))...)
	for _, i := range a.sets[set] {
		a.groupKeys[start+i] = a.values[i].Clone()
	}
	for _, call := range a.calls {
		a.states = append(a.states, call.Fn.NewState())
	}
	a.groupSets = append(a.groupSets, set)
	return len(a.groupSets) - 1
}

func (a *aggregate) statesOf(group int) []builtin.State {
	return a.states[group*len(a.calls):][:len(a.calls)]
}

func (a *aggregate) add(group int) error {
	for i, state := range a.statesOf(group) {
		if err := a.calls[i].take(a.q.c, group, state, &a.area); err != nil {
			return err
		}
	}
	return nil
}

// emitGroups produces the groups in memory, and forgets them.
func (a *aggregate) emitGroups() error {
	if err := a.emitEach(); err != nil {
		return err
	}
	a.forgetGroups()
	return nil
}

func (a *aggregate) emitEach() error {
	q := a.q
	a.feeders = append(a.feeders[:0], make([]feeder, len(a.calls))...)
	defer clear(a.feeders)
	for i, call := range a.calls {
		if call.sorting {
			var end func()
			a.feeders[i], end = call.newFeeder(q.c, len(a.groupSets), &a.area)
			defer end()
		}
	}
	for group, set := range a.groupSets {
		for i, key := range a.node.Keys {
			q.slots[key.Slot] = a.groupKeys[group*len(a.values)+i]
		}
		if err := a.finishStates(group); err != nil {
			return err
		}
		if a.node.Sets != nil && a.node.SetIndex != plan.NoSlot {
			q.slots[a.node.SetIndex] = types.NewInt(int64(set))
		}
		if err := q.pass(a.out); err != nil {
			return err
		}
	}
	return nil
}

// finishStates puts a group's results in the slots, and frees its states.
func (a *aggregate) finishStates(group int) (err error) {
	states, held := a.statesOf(group), a.area.Used()
	for i, state := range states {
		if feed := a.feeders[i]; feed != nil {
			if err := feed(group, state); err != nil {
				return err
			}
		}
		if a.q.slots[a.calls[i].Slot], err = state.Result(a.q.c.Call); err != nil {
			return err
		}
	}
	clear(states)
	a.area.Shrink(max(a.area.Used()-held, 0))
	return nil
}

func (a *aggregate) drain() error {
	overflow := a.overflow
	if err := a.emitGroups(); err != nil || overflow == nil {
		return err
	}
	return overflow.each(func(bucket *spill.Tape) error {
		a.overflow = nil
		if err := bucket.Each(a.takeRecord); err != nil {
			return err
		}
		return a.drain()
	})
}
