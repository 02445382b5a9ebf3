package plan

// Exprs calls visit with the address of each expression of n itself that is not nil. Only the planner
// may store through it.
func Exprs(n Node, visit func(*Expr)) {
	v := visitor(visit)
	switch n := n.(type) {
	case *Values:
		for _, row := range n.List {
			v.list(row)
		}
	case *Scan:
		v.scan(n)
	case *VirtualScan:
		v.one(&n.Key)
	case *Filter:
		v.one(&n.Cond)
	case *Project:
		v.assignments(n.Columns)
	case *ProjectSet:
		for _, call := range n.Calls {
			v.list(call.Args)
		}
	case *NestedLoop:
		v.one(&n.On)
	case *LookupJoin:
		v.one(&n.On)
	case *HashJoin:
		v.list(n.LeftKeys)
		v.list(n.RightKeys)
		v.one(&n.On)
	case *Limit:
		v.one(&n.Count, &n.Offset)
	case *Aggregate:
		v.aggregate(n)
	case *Window:
		for i := range n.Calls {
			call := &n.Calls[i]
			start, end := &call.Frame.Start, &call.Frame.End
			v.list(call.Args)
			v.one(&call.Filter, &start.Offset, &start.Edge, &start.Key, &end.Offset, &end.Edge, &end.Key)
		}
	default:
		v.modification(n)
	}
}

type visitor func(*Expr)

func (v visitor) one(exprs ...*Expr) {
	for _, e := range exprs {
		if *e != nil {
			v(e)
		}
	}
}

func (v visitor) list(exprs []Expr) {
	for i := range exprs {
		v.one(&exprs[i])
	}
}

func (v visitor) assignments(list []Assignment) {
	for i := range list {
		v.one(&list[i].Expr)
	}
}

func (v visitor) set(list []SetColumn) {
	for i := range list {
		v.one(&list[i].Expr)
	}
}

func (v visitor) written(w *Written) {
	for i := range w.ViewChecks {
		v.one(&w.ViewChecks[i].Expr)
	}
}

func (v visitor) scan(n *Scan) {
	for i := range n.Bounds.Equal {
		set := &n.Bounds.Equal[i]
		for _, tuple := range set.Tuples {
			v.list(tuple)
		}
		v.one(&set.Array)
	}
	for _, end := range [...]*Endpoint{n.Bounds.Low, n.Bounds.High} {
		if end != nil {
			v.one(&end.Value)
		}
	}
	if n.Partitions != nil {
		v.list(n.Partitions.Exprs)
	}
	v.one(&n.Filter)
}

func (v visitor) aggregate(n *Aggregate) {
	v.assignments(n.Keys)
	for i := range n.Calls {
		call := &n.Calls[i]
		v.list(call.Args)
		v.one(&call.Filter)
		for j := range call.Order {
			v.one(&call.Order[j].Expr)
		}
	}
}

func (v visitor) modification(n Node) {
	switch n := n.(type) {
	case *LockRows:
		v.one(&n.Recheck)
	case *Insert:
		v.list(n.Values)
		if n.OnConflict != nil {
			v.set(n.OnConflict.Set)
			v.one(&n.OnConflict.Where)
		}
		v.written(&n.Written)
	case *Update:
		v.one(&n.Recheck)
		v.set(n.Set)
		v.written(&n.Written)
	case *Delete:
		v.one(&n.Recheck)
	case *Merge:
		v.one(&n.Recheck)
		for i := range n.Actions {
			action := &n.Actions[i]
			v.one(&action.When)
			v.list(action.Values)
			v.set(action.Set)
		}
	}
}
