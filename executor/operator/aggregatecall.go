package operator

import (
	"bytes"
	"encoding/binary"
	"slices"

	"mangrove/executor/eval"
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// aggregateCall feeds one aggregate. If it has DISTINCT or ORDER BY, the rows of all groups go through
// one sorter, under the group's number, and reach the states only when the input has ended.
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
	if call.order != nil {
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
	if a.sorter == nil {
		return a.addTo(c, state, area)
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
	return area.Require(growth)
}

func (a *aggregateCall) addSorted(c *Context, stateOf func(group int) builtin.State, area *spill.Area) error {
	var last []byte
	return a.sorter.Each(func(key, payload []byte) error {
		if err := c.tick(); err != nil || a.Distinct && bytes.Equal(key, last) {
			return err
		}
		last = key
		if _, err := decodeValues(payload, a.values); err != nil {
			return err
		}
		return a.addTo(c, stateOf(int(binary.BigEndian.Uint32(key))), area)
	})
}

func (a *aggregateCall) reset() {
	if a.sorter != nil {
		a.sorter.Reset()
	}
}
