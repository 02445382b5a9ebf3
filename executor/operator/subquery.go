package operator

import (
	"mangrove/executor/eval"
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func (q *Query) compileSubquery(e *plan.Subquery) eval.Expr {
	if e.Probe != nil {
		return q.hashedSubquery(e)
	}
	var value eval.Expr
	switch e.Kind {
	case plan.ScalarSubquery:
		value = q.scalarSubquery(e)
	case plan.ExistsSubquery:
		value = q.existsSubquery(e)
	case plan.ArraySubquery:
		value = q.arraySubquery(e)
	case plan.AnySubquery:
		return q.anySubquery(e)
	}
	if e.Plan.About().Correlated {
		return value
	}
	return q.frame.Remember(value)
}

func (q *Query) scalarSubquery(e *plan.Subquery) eval.Expr {
	var value types.Value
	found := false
	run := q.buildInput(e.Plan, false, func() error {
		if found {
			return pgerr.New(pgerr.CardinalityViolation, "more than one row returned by a subquery used as an expression")
		}
		value, found = q.slots[e.Columns[0]], true
		return nil
	})
	return eval.Func(func() (types.Value, error) {
		value, found = types.Null, false
		err := run()
		return value, err
	})
}

func (q *Query) existsSubquery(e *plan.Subquery) eval.Expr {
	found := new(stop)
	run := q.buildInput(e.Plan, true, func() error { return found })
	return eval.Func(func() (types.Value, error) {
		err := run()
		return types.NewBool(err != nil), found.absorb(err)
	})
}

func (q *Query) arraySubquery(e *plan.Subquery) eval.Expr {
	var area spill.Area
	var elements []types.Value
	run := q.buildInput(e.Plan, false, func() error {
		v := q.slots[e.Columns[0]].Clone()
		elements = append(elements, v)
		return area.Require(v.Size())
	})
	nested := q.statement.Slots[e.Columns[0]].Type.Base().Is(e.T)
	return eval.Func(func() (types.Value, error) {
		defer area.Close()
		area.Budget = q.c.Budget
		err := run()
		collected := elements
		if elements = nil; err != nil || !nested {
			return types.NewList(collected), err
		}
		return stackRows(collected)
	})
}

// stackRows is ARRAY(query) over a column of arrays.
func stackRows(arrays []types.Value) (types.Value, error) {
	for _, v := range arrays {
		if v.IsNull() {
			return types.Null, pgerr.New(pgerr.NullValueNotAllowed, "cannot accumulate null arrays")
		}
		if len(v.Array().Elems) == 0 {
			return types.Null, pgerr.New(pgerr.ArraySubscriptError, "cannot accumulate empty arrays")
		}
	}
	return types.StackArrays(arrays)
}

func (q *Query) anySubquery(e *plan.Subquery) eval.Expr {
	var result types.Value
	test, found := q.frame.Compile(e.Test), new(stop)
	try := func() error {
		v, err := test.Eval()
		if err != nil || !v.IsNull() && !v.Bool() {
			return err
		}
		if result = v; v.Bool() {
			return found
		}
		return nil
	}
	var run runner
	if e.Plan.About().Correlated {
		run = q.buildInput(e.Plan, false, try)
	} else {
		rows := q.newRowStore()
		fill := q.once(q.buildInput(e.Plan, false, func() error { return rows.add(e.Columns) }))
		run = func() error {
			if err := fill(); err != nil {
				return err
			}
			return rows.each(e.Columns, try)
		}
	}
	return eval.Func(func() (types.Value, error) {
		result = types.False
		err := found.absorb(run())
		return result, err
	})
}

// once returns a runner that does its work only the first time in each execution.
func (q *Query) once(run runner) runner {
	var done uint64
	return func() error {
		if done == q.frame.Execution() {
			return nil
		}
		done = q.frame.Execution()
		return run()
	}
}
