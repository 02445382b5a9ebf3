package operator

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	"mangrove/executor/eval"
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// aggregateCall feeds one aggregate. If it has DISTINCT or ORDER BY, the rows of all groups go through
// one sorter, under the group's number, and reach the states only when the input has ended, a group at a
// time. So do the remaining rows of an aggregate whose states have outgrown memory.
type aggregateCall struct {
	*plan.AggregateCall
	filter eval.Expr
	args   []eval.Expr
	values []types.Value
	// grows says that the state can get large, so that its size has to be accounted for.
	grows bool

	order        []keyExpr
	area         spill.Area
	sorter       *spill.Sorter
	key, payload []byte
	// sorting says that rows go to the sorter.
	sorting bool
	// counts has, by group, the rows in the sorter whose last argument is not NULL.
	counts []int
}

func (q *Query) newAggregateCall(node *plan.AggregateCall) *aggregateCall {
	call := newPlainCall(q.frame, node)
	for _, by := range node.Order {
		key := keyExpr{q.frame.Compile(by.Expr), by.Expr.Type(), types.KeyOrder{Descending: by.Descending, NullsFirst: by.NullsFirst}}
		if i := slices.Index(node.Args, by.Expr); i >= 0 {
			key.Expr = call.argument(i)
		}
		call.order = append(call.order, key)
	}
	if node.Distinct && len(node.Order) == 0 {
		for i, arg := range node.Args {
			call.order = append(call.order, keyExpr{Expr: call.argument(i), t: arg.Type()})
		}
	}
	if call.sorting = call.order != nil; call.sorting || call.grows {
		call.sorter = q.newSorter(&call.area)
	}
	return call
}

func newPlainCall(frame *eval.Frame, node *plan.AggregateCall) *aggregateCall {
	return &aggregateCall{
		AggregateCall: node, filter: frame.Condition(node.Filter), args: frame.CompileAll(node.Args),
		values: make([]types.Value, len(node.Args)), grows: stateGrows(node.Fn),
	}
}

func stateGrows(fn *builtin.Call) bool {
	return fn.Func.Kind == builtin.OrderedSet || fn.Result.Len < 0 && fn.Result.Base() != types.Numeric
}

// argument yields an argument that has been evaluated already.
func (a *aggregateCall) argument(i int) eval.Expr {
	return eval.Func(func() (types.Value, error) { return a.values[i], nil })
}

// evaluate computes the arguments for the row in the slots, and reports whether the row counts.
func (a *aggregateCall) evaluate() (bool, error) {
	if ok, err := a.filter.Holds(); !ok {
		return false, err
	}
	if err := eval.All(a.args, a.values); err != nil {
		return false, err
	}
	return !a.Fn.Strict || !slices.ContainsFunc(a.values, types.Value.IsNull), nil
}

func (a *aggregateCall) take(c *Context, group int, state builtin.State, area *spill.Area) (err error) {
	if ok, err := a.evaluate(); !ok {
		return err
	}
	if !a.sorting {
		return a.addTo(c, state, area)
	}
	if _, counted := state.(builtin.CountedState); counted && !a.values[len(a.values)-1].IsNull() {
		a.counts = append(a.counts, make([]int, max(group+1-len(a.counts), 0))...)
		a.counts[group]++
	}
	if a.key, _, err = appendKeys(binary.BigEndian.AppendUint32(a.key[:0], uint32(group)), a.order); err != nil {
		return err
	}
	a.area.Budget, a.payload = c.Budget, appendValues(a.payload[:0], a.values)
	return a.sorter.Add(a.key, a.payload)
}

func (a *aggregateCall) addTo(c *Context, state builtin.State, area *spill.Area) error {
	if !a.grows {
		return state.Add(c.Call, a.values)
	}
	before := state.Size()
	if err := state.Add(c.Call, a.values); err != nil {
		return err
	}
	growth := state.Size() - before
	if growth <= 0 {
		area.Shrink(-growth)
		return nil
	}
	if area.Grow(growth) {
		return nil
	}
	a.sorting = a.sorter != nil
	return area.Require(growth)
}

// feeder adds a group's rows from the sorter to its state. It has to be called for each group in turn.
type feeder func(group int, state builtin.State) error

// newFeeder returns a feeder for so many groups, and the function that ends its use.
func (a *aggregateCall) newFeeder(c *Context, groups int, area *spill.Area) (feeder, func()) {
	var last []byte
	add := func(state builtin.State, key, payload []byte) error {
		if err := c.tick(); err != nil || a.Distinct && bytes.Equal(key, last) {
			return err
		}
		last = key
		if _, err := decodeValues(payload, a.values); err != nil {
			return err
		}
		return a.addTo(c, state, area)
	}
	if groups == 1 {
		return func(group int, state builtin.State) error {
			a.announce(group, state)
			return a.sorter.Each(func(key, payload []byte) error { return add(state, key, payload) })
		}, func() {}
	}
	// The sorter runs as a coroutine, which pauses at the first row of a later group.
	var (
		wanted int
		target builtin.State
		err    error
	)
	resume, end := iter.Pull(func(pause func(struct{}) bool) {
		err = a.sorter.Each(func(key, payload []byte) error {
			for int(binary.BigEndian.Uint32(key)) > wanted {
				if !pause(struct{}{}) {
					return new(stop)
				}
			}
			return add(target, key, payload)
		})
	})
	return func(group int, state builtin.State) error {
		a.announce(group, state)
		wanted, target = group, state
		resume()
		return err
	}, end
}

func (a *aggregateCall) announce(group int, state builtin.State) {
	if group < len(a.counts) {
		state.(builtin.CountedState).Expect(a.counts[group])
	}
}

func (a *aggregateCall) reset() {
	if a.sorter != nil {
		a.sorter.Reset()
		a.sorting, a.counts = a.order != nil, emptied(a.counts)
	}
}
