package plan

import "slices"

// Walk calls visit for e and then, if that returns true, walks e's operands. It does not enter a
// subquery's plan. e may be nil.
func Walk(e Expr, visit func(Expr) bool) {
	if e == nil || !visit(e) {
		return
	}
	Map(e, func(operand Expr) Expr {
		Walk(operand, visit)
		return operand
	})
}

// Operands returns e's direct operands that are not nil.
func Operands(e Expr) (list []Expr) {
	Map(e, func(operand Expr) Expr {
		list = append(list, operand)
		return operand
	})
	return list
}

// Map returns e with f applied to each of its direct operands that is not nil. It changes nothing in
// place, and returns e itself if f changes no operand.
func Map(e Expr, f func(Expr) Expr) Expr {
	m := mapper{f: f}
	switch e := e.(type) {
	case *Call:
		return m.call(e)
	case *Cast:
		return remake(&m, e, Cast{e.Typed, m.one(e.Arg), e.Explicit})
	case *Relabel:
		return remake(&m, e, Relabel{e.Typed, m.one(e.Arg), e.Explicit})
	case *DomainCheck:
		return remake(&m, e, DomainCheck{e.Typed, m.one(e.Arg), e.Slot, e.NotNull, m.checks(e.Checks), e.Elements, e.Explicit})
	case *And:
		return remake(&m, e, And{Args: m.list(e.Args)})
	case *Or:
		return remake(&m, e, Or{Args: m.list(e.Args)})
	case *Not:
		return remake(&m, e, Not{Arg: m.one(e.Arg)})
	case *IsNull:
		return remake(&m, e, IsNull{e.Predicate, m.one(e.Arg), e.Negated, e.Fields})
	case *IsBool:
		return remake(&m, e, IsBool{e.Predicate, m.one(e.Arg), e.Value, e.Negated})
	case *IsDistinct:
		return remake(&m, e, IsDistinct{Equal: m.call(e.Equal)})
	case *NullIf:
		return remake(&m, e, NullIf{e.Typed, m.call(e.Equal)})
	case *Case:
		return remake(&m, e, Case{e.Typed, m.one(e.Arg), e.Slot, m.whens(e.Whens), m.one(e.Else)})
	case *Coalesce:
		return remake(&m, e, Coalesce{e.Typed, m.list(e.Args)})
	case *Extreme:
		return remake(&m, e, Extreme{e.Typed, e.Greatest, m.list(e.Args)})
	case *Let:
		return remake(&m, e, Let{e.Typed, e.Slot, m.one(e.Value), m.one(e.Body)})
	case *Once:
		return remake(&m, e, Once{e.Typed, m.one(e.Arg)})
	case *Array:
		return remake(&m, e, Array{e.Typed, m.list(e.Elements), e.Nested})
	case *Subscript:
		return remake(&m, e, Subscript{e.Typed, m.one(e.Arg), m.list(e.Lower), m.list(e.Upper), m.one(e.Assign)})
	case *Row:
		return remake(&m, e, Row{e.Typed, m.list(e.Fields), e.Names})
	case *Field:
		return remake(&m, e, Field{e.Typed, m.one(e.Arg), e.Index, e.Name})
	case *Quantified:
		return remake(&m, e, Quantified{e.Predicate, e.Op, e.All, m.one(e.Left), m.one(e.Array), m.list(e.List), e.Hashable})
	case *Subquery:
		return remake(&m, e, Subquery{e.Typed, e.Kind, e.Plan, e.Columns, m.one(e.Test), m.one(e.Probe)})
	}
	return e
}

type mapper struct {
	f       func(Expr) Expr
	changed bool
}

func remake[T any](m *mapper, old *T, changed T) *T {
	if !m.changed {
		return old
	}
	return new(changed)
}

func (m *mapper) one(e Expr) Expr {
	if e == nil {
		return nil
	}
	result := m.f(e)
	m.changed = m.changed || result != e
	return result
}

func (m *mapper) call(c *Call) *Call { return remake(m, c, Call{c.Typed, c.Fn, m.list(c.Args)}) }

func (m *mapper) list(list []Expr) []Expr { return mapEach(list, m.one) }

func (m *mapper) checks(checks []Check) []Check {
	return mapEach(checks, func(c Check) Check { return Check{c.Name, m.one(c.Expr)} })
}

func (m *mapper) whens(whens []When) []When {
	return mapEach(whens, func(w When) When { return When{m.one(w.Cond), m.one(w.Then)} })
}

// mapEach copies list only if f changes an element.
func mapEach[T comparable](list []T, f func(T) T) []T {
	result, copied := list, false
	for i, old := range list {
		if changed := f(old); changed != old {
			if !copied {
				result, copied = slices.Clone(list), true
			}
			result[i] = changed
		}
	}
	return result
}

// Inputs returns the nodes that n runs, other than those of subqueries. A With's CTEs come first.
func Inputs(n Node) []Node {
	switch n := n.(type) {
	case *Filter:
		return []Node{n.Input}
	case *Project:
		return []Node{n.Input}
	case *ProjectSet:
		return []Node{n.Input}
	case *NestedLoop:
		return []Node{n.Left, n.Right}
	case *HashJoin:
		return []Node{n.Left, n.Right}
	case *LookupJoin:
		return []Node{n.Left, n.Right}
	case *Sort:
		return []Node{n.Input}
	case *Limit:
		return []Node{n.Input}
	case *Distinct:
		return []Node{n.Input}
	case *Aggregate:
		return []Node{n.Input}
	case *Window:
		return []Node{n.Input}
	case *Append:
		inputs := make([]Node, len(n.Branches))
		for i, branch := range n.Branches {
			inputs[i] = branch.Input
		}
		return inputs
	case *SetOp:
		return []Node{n.Left.Input, n.Right.Input}
	case *RecursiveUnion:
		return []Node{n.Seed.Input, n.Step.Input}
	case *With:
		var inputs []Node
		for _, cte := range n.CTEs {
			inputs = append(inputs, cte.Input)
		}
		return append(inputs, n.Input)
	case *LockRows:
		return []Node{n.Input}
	case *Insert:
		return []Node{n.Input}
	case *Update:
		return []Node{n.Input}
	case *Delete:
		return []Node{n.Input}
	case *Merge:
		return []Node{n.Input}
	}
	return nil
}
