package operator

import (
	"slices"

	"mangrove/executor/eval"
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// hashedSubquery answers IN, or EXISTS, from a set of the subquery's rows that hold no NULL.
type hashedSubquery struct {
	*plan.Subquery
	q      *Query
	probe  []eval.Expr
	types  []*types.Type
	test   eval.Expr
	values []types.Value
	key    []byte

	area             spill.Area
	set              *spill.Set
	hasRows, hasNull bool
	// With several columns, whether a NULL makes the answer unknown depends on the other columns. So the
	// rows are kept too: those that hold a NULL, and the rest.
	partial, whole *rowStore
}

func (q *Query) hashedSubquery(e *plan.Subquery) eval.Expr {
	h, probes := &hashedSubquery{Subquery: e, q: q, values: make([]types.Value, len(e.Columns))}, []plan.Expr{e.Probe}
	if len(e.Columns) > 1 {
		probes, h.test = e.Probe.(*plan.Row).Fields, q.frame.Compile(e.Test)
		h.partial, h.whole = q.newRowStore(), q.newRowStore()
	}
	for _, probe := range probes {
		h.probe, h.types = append(h.probe, q.frame.Compile(probe)), append(h.types, probe.Type())
	}
	run, stats := q.buildInput(e.Plan, false, h.take), q.statsOf(shownNode(e.Plan))
	fill := q.once(func() error {
		defer stats.noteUsage(&h.area)
		h.area.Budget, h.set, h.hasRows, h.hasNull = q.c.Budget, spill.NewSet(&h.area), false, false
		if err := run(); err != nil {
			return err
		}
		return h.set.Seal(q.c.Call.Err)
	})
	q.releases = append(q.releases, func() {
		h.area.Close()
		h.set = nil
		clear(h.values)
	})
	return eval.Func(func() (types.Value, error) {
		if err := fill(); err != nil || !h.hasRows {
			return types.False, err
		}
		return h.lookUp()
	})
}

// shownNode passes over the projections at the top of a plan, as EXPLAIN does.
func shownNode(node plan.Node) plan.Node {
	if project, ok := node.(*plan.Project); ok {
		return shownNode(project.Input)
	}
	return node
}

// encode makes the key of the values, unless one is NULL.
func (h *hashedSubquery) encode() bool {
	h.key = h.key[:0]
	for i, v := range h.values {
		h.key = h.types[i].AppendKey(h.key, v, types.KeyOrder{})
	}
	return !slices.ContainsFunc(h.values, types.Value.IsNull)
}

func (h *hashedSubquery) take() error {
	for i, slot := range h.Columns {
		h.values[i] = h.q.slots[slot]
	}
	h.hasRows = true
	store := h.whole
	if !h.encode() {
		h.hasNull, store = true, h.partial
	} else if err := h.set.Add(h.key); err != nil {
		return err
	}
	if store == nil {
		return nil
	}
	return store.add(h.Columns)
}

func (h *hashedSubquery) lookUp() (types.Value, error) {
	if err := eval.All(h.probe, h.values); err != nil {
		return types.Null, err
	}
	complete := h.encode()
	if complete {
		if found, err := h.set.Has(h.key); found || !h.hasNull || err != nil {
			return types.NewBool(found), err
		}
	}
	switch {
	case h.Kind == plan.ExistsSubquery:
		return types.False, nil
	case h.partial == nil:
		return types.Null, nil
	}
	unknown := new(stop)
	try := func() error {
		v, err := h.test.Eval()
		if err == nil && v.IsNull() {
			return unknown
		}
		return err
	}
	err := h.partial.each(h.Columns, try)
	if err == nil && !complete {
		err = h.whole.each(h.Columns, try)
	}
	if err == nil {
		return types.False, nil
	}
	return types.Null, unknown.absorb(err)
}
