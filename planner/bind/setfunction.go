package bind

import (
	"cmp"
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// setCall is a set-returning function in a select list. One that takes another's rows is deeper.
type setCall struct {
	plan.SetCall
	depth    int
	result   plan.Expr
	location int32
}

// setColumns makes the slots that a set-returning function fills.
func (b *binder) setColumns(call *plan.Call, s stage) (result plan.SetCall, columns []column) {
	result = plan.SetCall{Fn: call.Fn, Args: call.Args, Live: plan.NoSlot}
	described := call.Fn.Columns
	if len(described) == 0 {
		described = []builtin.Column{{Type: call.T}}
	}
	for _, c := range described {
		slot := b.newColumn(plan.Of(c.Type), "", cmp.Or(c.Name, call.Fn.Name), s)
		var value plan.Expr = slot
		if call.Fn.Unchecked {
			value = b.checkDomain(slot, c.Type, false)
		}
		result.Columns, columns = append(result.Columns, slot.Slot), append(columns, column{name: c.Name, expr: value})
	}
	return result, columns
}

func (b *binder) setFunction(call *plan.Call, location int32) plan.Expr {
	l := b.level
	if !l.clause.sets {
		failf(pgerr.FeatureNotSupported, location, "set-returning functions are not allowed in %s", l.clause.name)
	}
	depth, reads := 0, inspect.Reads(call.Args...)
	for _, other := range l.sets {
		if inspect.SameCall(other.Fn, call.Fn) && b.equalLists(other.Args, call.Args) && !inspect.Volatile(call) {
			return other.result
		}
		if slices.ContainsFunc(other.Columns, reads.Has) {
			depth = max(depth, other.depth+1)
		}
	}
	set, columns := b.setColumns(call, setStage)
	result := columns[0].expr
	if len(columns) > 1 {
		// Once the set has ended its value is NULL, and not a row of NULLs.
		live, row := b.newColumn(plan.Of(types.Bool), "", "", setStage), rowOf(columns)
		set.Live = live.Slot
		result = onlyIf(live, row)
	}
	l.sets = append(l.sets, setCall{set, depth, result, location})
	return b.located(result, location)
}

const lateralHint = "You might be able to move the set-returning function into a LATERAL FROM item."

func (b *binder) refuseSets(construct string, exprs []plan.Expr) {
	if len(b.level.sets) == 0 {
		return
	}
	if set := b.firstAt(b.level, setStage, exprs...); set != nil {
		fail(pgerr.New(pgerr.FeatureNotSupported, "set-returning functions are not allowed in %s", construct).WithHint(lateralHint), b.locationOf(set))
	}
}

// expandSets runs set-returning functions over input, those of one depth in step.
func expandSets(input plan.Node, sets []setCall) plan.Node {
	deepest := -1
	for _, set := range sets {
		deepest = max(deepest, set.depth)
	}
	for depth := range deepest + 1 {
		node := &plan.ProjectSet{Input: input, Ordinality: plan.NoSlot}
		for _, set := range sets {
			if set.depth == depth {
				node.Calls = append(node.Calls, set.SetCall)
			}
		}
		if len(node.Calls) > 0 {
			input = node
		}
	}
	return input
}
