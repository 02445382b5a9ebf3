package inspect

import "mangrove/planner/plan"

// usage gathers the slots that are read and written. No slot is written in two unrelated places, so
// the difference is what comes from outside.
//
// A RecursiveUnion's ID is a slot that holds nothing: its WorkTableScan counts as reading it.
type usage struct {
	read, written Slots
	seen          Seen
}

// Seen holds the plans of subqueries and CTEs that a traversal has entered. They can be reached along
// several paths, and following each would take exponential time.
type Seen map[plan.Node]bool

// First adds n, and reports whether it is new.
func (s *Seen) First(n plan.Node) bool {
	if *s == nil {
		*s = Seen{}
	}
	first := !(*s)[n]
	(*s)[n] = true
	return first
}

func (u *usage) expr(e plan.Expr) {
	plan.Walk(e, func(e plan.Expr) bool {
		switch e := e.(type) {
		case *plan.Column:
			u.read.Add(e.Slot)
		case *plan.Subquery:
			if u.seen.First(e.Plan) {
				u.node(e.Plan)
			}
		default:
			u.written.Add(Local(e))
		}
		return true
	})
}

func (u *usage) node(n plan.Node) {
	switch n := n.(type) {
	case *plan.WorkTableScan:
		u.read.Add(plan.Slot(n.ID))
	case *plan.CTEScan:
		if u.seen.First(n.CTE.Input) {
			u.node(n.CTE.Input)
		}
	}
	Writes(n, u.written.Add)
	plan.Exprs(n, func(e *plan.Expr) { u.expr(*e) })
	for _, input := range plan.Inputs(n) {
		u.node(input)
	}
}

// Local returns the slot that an expression sets for its own operands, or NoSlot.
func Local(e plan.Expr) plan.Slot {
	switch e := e.(type) {
	case *plan.Let:
		return e.Slot
	case *plan.DomainCheck:
		return e.Slot
	case *plan.Case:
		if e.Arg != nil {
			return e.Slot
		}
	}
	return plan.NoSlot
}

// Reads returns the slots that expressions need to be set, for their subqueries too.
func Reads(exprs ...plan.Expr) Slots {
	var u usage
	for _, e := range exprs {
		u.expr(e)
	}
	return u.read.Without(u.written)
}

// Free returns the slots that a node needs to be set before it runs.
func Free(n plan.Node) Slots {
	var u usage
	u.node(n)
	return u.read.Without(u.written)
}

// Defined returns the slots that a node and its inputs set.
func Defined(n plan.Node) (slots Slots) {
	var visit func(plan.Node)
	visit = func(n plan.Node) {
		Writes(n, slots.Add)
		for _, input := range plan.Inputs(n) {
			visit(input)
		}
	}
	visit(n)
	return slots
}

// Writes calls add for each slot that n itself sets. It may pass NoSlot.
func Writes(n plan.Node, add func(plan.Slot)) {
	w := writer(add)
	switch n := n.(type) {
	case *plan.Values:
		w.list(n.Columns)
	case *plan.Scan:
		w.relation(&n.Relation)
		w(n.RowID)
	case *plan.VirtualScan:
		w.relation(&n.Relation)
	case *plan.Project:
		w.assignments(n.Columns)
	case *plan.ProjectSet:
		for _, call := range n.Calls {
			w.list(call.Columns)
			w(call.Live)
		}
		w(n.Ordinality)
	case *plan.Aggregate:
		w.assignments(n.Keys)
		for _, call := range n.Calls {
			w(call.Slot)
		}
		w(n.SetIndex)
	case *plan.Window:
		for i := range n.Calls {
			w(n.Calls[i].Slot)
		}
	case *plan.Append:
		w.list(n.Columns)
	case *plan.SetOp:
		w.list(n.Columns)
	case *plan.RecursiveUnion:
		w.list(n.Columns)
		w(plan.Slot(n.ID))
	case *plan.WorkTableScan:
		w.list(n.Columns)
	case *plan.CTEScan:
		w.list(n.Columns)
	case *plan.Insert:
		if n.OnConflict != nil {
			w(n.OnConflict.Updated)
		}
	}
	for _, r := range Loaded(n) {
		w.relation(r)
	}
}

// Loaded returns the relations that a node which modifies a table loads rows into, its target aside.
func Loaded(n plan.Node) []*plan.Relation {
	switch n := n.(type) {
	case *plan.Insert:
		if c := n.OnConflict; c != nil && c.Set != nil {
			return []*plan.Relation{&n.Row, &c.Existing, &c.Excluded}
		}
		return []*plan.Relation{&n.Row}
	case *plan.Update:
		return []*plan.Relation{&n.Row}
	case *plan.Delete:
		return []*plan.Relation{&n.Row}
	case *plan.Merge:
		return []*plan.Relation{&n.Row}
	}
	return nil
}

type writer func(plan.Slot)

func (w writer) list(slots []plan.Slot) {
	for _, slot := range slots {
		w(slot)
	}
}

func (w writer) assignments(list []plan.Assignment) {
	for _, a := range list {
		w(a.Slot)
	}
}

func (w writer) relation(r *plan.Relation) {
	for _, c := range r.Columns {
		w(c.Slot)
	}
	w(r.TableOID)
}

// Substitute returns e with the reads of some slots replaced. It leaves the plans of subqueries alone.
func Substitute(e plan.Expr, with map[plan.Slot]plan.Expr) plan.Expr {
	if c, ok := e.(*plan.Column); ok {
		if replacement := with[c.Slot]; replacement != nil {
			return replacement
		}
	}
	return plan.Map(e, func(e plan.Expr) plan.Expr { return Substitute(e, with) })
}

// EachNode visits n and the nodes below it, but not those of subqueries.
func EachNode(n plan.Node, visit func(plan.Node)) {
	visit(n)
	for _, input := range plan.Inputs(n) {
		EachNode(input, visit)
	}
}
