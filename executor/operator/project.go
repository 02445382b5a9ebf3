package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
)

func (q *Query) buildValues(node *plan.Values, out consumer) runner {
	rows := make([][]eval.Expr, len(node.List))
	for i, row := range node.List {
		rows[i] = q.frame.CompileAll(row)
	}
	return func() (err error) {
		for _, row := range rows {
			for i, slot := range node.Columns {
				if q.slots[slot], err = row[i].Eval(); err != nil {
					return err
				}
			}
			if err := q.pass(out); err != nil {
				return err
			}
		}
		return nil
	}
}

func (q *Query) buildFilter(node *plan.Filter, out consumer) runner {
	cond := q.frame.Condition(node.Cond)
	when := func(next func() error) func() error {
		return func() error {
			if ok, err := cond.Holds(); !ok {
				return err
			}
			return next()
		}
	}
	if node.Gate {
		return when(q.build(node.Input, out))
	}
	return q.build(node.Input, when(out))
}

func (q *Query) buildProject(node *plan.Project, out consumer) runner {
	exprs := make([]eval.Expr, len(node.Columns))
	for i, column := range node.Columns {
		exprs[i] = q.frame.Compile(column.Expr)
	}
	return q.build(node.Input, func() (err error) {
		for i, e := range exprs {
			if q.slots[node.Columns[i].Slot], err = e.Eval(); err != nil {
				return err
			}
		}
		return out()
	})
}
