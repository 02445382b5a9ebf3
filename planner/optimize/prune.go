package optimize

import (
	"slices"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
)

// pruner drops the columns that nobody reads and fills in each node's Output. It meets every reader of
// a slot before its writer, and notes when: a node's Output is what was read before the node was reached.
type pruner struct {
	clock  int32
	readAt []int32
	seen   inspect.Seen
}

func (o *optimizer) prune(root plan.Node) {
	p := pruner{clock: 1, readAt: make([]int32, o.SlotCount())}
	for _, c := range o.Columns {
		p.mark(c.Slot)
	}
	p.node(root)
}

func (p *pruner) mark(slots ...plan.Slot) {
	for _, slot := range slots {
		if slot != plan.NoSlot && p.readAt[slot] == 0 {
			p.readAt[slot] = p.clock
		}
	}
}

func (p *pruner) unread(slot plan.Slot) bool { return slot == plan.NoSlot || p.readAt[slot] == 0 }

func (p *pruner) optional(slot *plan.Slot) {
	if p.unread(*slot) {
		*slot = plan.NoSlot
	}
}

func (p *pruner) expr(e plan.Expr) {
	plan.Walk(e, func(e plan.Expr) bool {
		switch e := e.(type) {
		case *plan.Column:
			p.mark(e.Slot)
		case *plan.Subquery:
			if p.seen.First(e.Plan) {
				p.mark(e.Columns...)
				p.node(e.Plan)
			}
		}
		return true
	})
}

func (p *pruner) node(n plan.Node) {
	p.clock++
	reached := p.clock
	p.dropResults(n)
	p.markKeys(n)
	plan.Exprs(n, func(e *plan.Expr) { p.expr(*e) })
	p.dropColumns(n)

	var output []plan.Slot
	offer := func(slot plan.Slot) {
		if !p.unread(slot) && p.readAt[slot] < reached {
			output = append(output, slot)
		}
	}
	inputs := plan.Inputs(n)
	for _, input := range slices.Backward(inputs) {
		p.node(input)
	}
	if with, ok := n.(*plan.With); ok {
		inputs = []plan.Node{with.Input}
	}
	for _, input := range inputs {
		for _, slot := range input.About().Output {
			offer(slot)
		}
	}
	inspect.Writes(n, offer)
	slices.Sort(output)
	n.About().Output = slices.Compact(output)
}

// dropResults removes what a node would compute for nobody.
func (p *pruner) dropResults(n plan.Node) {
	switch n := n.(type) {
	case *plan.Project:
		for i, a := range slices.Backward(n.Columns) {
			if p.unread(a.Slot) && !isVolatile(a.Expr) {
				n.Columns = slices.Delete(n.Columns, i, i+1)
			} else {
				p.expr(a.Expr)
			}
		}
	case *plan.ProjectSet:
		p.optional(&n.Ordinality)
	case *plan.Aggregate:
		n.Calls = slices.DeleteFunc(n.Calls, func(c plan.AggregateCall) bool {
			return p.unread(c.Slot) && !slices.ContainsFunc(c.Args, isVolatile)
		})
	case *plan.Window:
		n.Calls = slices.DeleteFunc(n.Calls, func(c plan.WindowCall) bool { return p.unread(c.Slot) })
	case *plan.Append:
		unread := func(i int) bool { return p.unread(n.Columns[i]) }
		for i := range n.Branches {
			n.Branches[i].Columns = without(n.Branches[i].Columns, unread)
		}
		n.Columns = without(n.Columns, unread)
	}
}

// without returns a new list that lacks the elements at some positions.
func without[T any](list []T, drop func(int) bool) (kept []T) {
	for i, element := range list {
		if !drop(i) {
			kept = append(kept, element)
		}
	}
	return kept
}

// markKeys marks the slots that a node reads other than through expressions.
func (p *pruner) markKeys(n plan.Node) {
	sortKeys := func(keys []plan.SortKey) {
		for _, key := range keys {
			p.mark(key.Slot)
		}
	}
	branches := func(list ...plan.Branch) {
		for _, branch := range list {
			p.mark(branch.Columns...)
		}
	}
	switch n := n.(type) {
	case *plan.Sort:
		sortKeys(n.Keys)
	case *plan.Limit:
		p.mark(n.Ties...)
	case *plan.Distinct:
		p.mark(n.Keys...)
	case *plan.Window:
		p.mark(n.Partition...)
		sortKeys(n.Order)
	case *plan.Append:
		branches(n.Branches...)
	case *plan.SetOp:
		branches(n.Left, n.Right)
	case *plan.RecursiveUnion:
		branches(n.Seed, n.Step)
	case *plan.With:
		for _, cte := range n.CTEs {
			branches(cte.Branch)
		}
	}
}

// dropColumns narrows what a node loads from tables, once its own expressions have been marked.
func (p *pruner) dropColumns(n plan.Node) {
	switch n := n.(type) {
	case *plan.Scan:
		p.relation(&n.Relation)
		p.optional(&n.RowID)
		n.Covering = n.Index != nil && covering(n.Table, n.Index, n.Columns)
	case *plan.VirtualScan:
		p.relation(&n.Relation)
	case *plan.LockRows:
		for i := range n.Locks {
			p.target(&n.Locks[i].Target)
		}
	case *plan.Update:
		p.target(&n.Target)
	case *plan.Delete:
		p.target(&n.Target)
	case *plan.Merge:
		p.target(&n.Target)
	}
	for _, r := range inspect.Loaded(n) {
		p.relation(r)
	}
}

func (p *pruner) target(t *plan.Target) {
	p.mark(t.RowID)
	p.relation(&t.Relation)
}

func (p *pruner) relation(r *plan.Relation) {
	columns := r.Columns
	r.Columns = without(columns, func(i int) bool { return p.unread(columns[i].Slot) })
	p.optional(&r.TableOID)
}

func covering(t *schema.Table, index *schema.Index, columns []plan.TableColumn) bool {
	keys := index.Keys
	if primary := t.RowKey(); primary != nil {
		keys = slices.Concat(keys, primary.Keys)
	}
	return !slices.ContainsFunc(columns, func(c plan.TableColumn) bool {
		id := t.Columns[c.Ordinal].ID
		return !slices.Contains(index.Include, id) && !slices.ContainsFunc(keys, func(key schema.IndexKey) bool { return key.Column == id })
	})
}
