package operator

import (
	"slices"

	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

type setCall struct {
	*plan.SetCall
	args      []eval.Expr
	argValues []types.Value
	row       []types.Value
	next      builtin.Iterator // nil once the set has ended
}

func (q *Query) buildProjectSet(node *plan.ProjectSet, out consumer) runner {
	calls := make([]setCall, len(node.Calls))
	for i := range calls {
		call := &node.Calls[i]
		calls[i] = setCall{
			SetCall: call, args: q.frame.CompileAll(call.Args),
			argValues: make([]types.Value, len(call.Args)), row: make([]types.Value, len(call.Columns)),
		}
	}
	return q.build(node.Input, func() error {
		for i := range calls {
			if err := calls[i].start(q.c.Call); err != nil {
				return err
			}
		}
		for ordinality := int64(1); ; ordinality++ {
			live := false
			for i := range calls {
				if err := calls[i].step(q.slots); err != nil {
					return err
				}
				live = live || calls[i].next != nil
			}
			if !live {
				return nil
			}
			if node.Ordinality != plan.NoSlot {
				q.slots[node.Ordinality] = types.NewInt(ordinality)
			}
			if err := q.pass(out); err != nil {
				return err
			}
		}
	})
}

func (s *setCall) start(c *builtin.Context) (err error) {
	s.next = nil
	if err := eval.All(s.args, s.argValues); err != nil || s.Fn.Strict && slices.ContainsFunc(s.argValues, types.Value.IsNull) {
		return err
	}
	s.next, err = s.Fn.Rows(c, s.argValues)
	return err
}

// step stores the set's next row in the slots, or NULLs once it has ended.
func (s *setCall) step(slots []types.Value) error {
	if s.next != nil {
		if ok, err := s.next(s.row); err != nil {
			return err
		} else if !ok {
			s.next = nil
		}
	}
	if s.next == nil {
		clear(s.row)
	}
	if s.Live != plan.NoSlot {
		slots[s.Live] = types.NewBool(s.next != nil)
	}
	for i, slot := range s.Columns {
		if slot != plan.NoSlot {
			slots[slot] = s.row[i]
		}
	}
	return nil
}
