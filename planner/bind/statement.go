package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Request is a statement to bind.
type Request struct {
	// Statement is a SELECT (whose INTO the caller has removed), INSERT, UPDATE, DELETE or MERGE. It is
	// not changed.
	Statement *pg.Node
	// Prepared allows $1 and its kin. Params then gives the types that the client declared, with nil
	// for those to infer, and may be short.
	Prepared bool
	Params   []*types.Type
	// Literals, from the Shape of the text that Statement was parsed from, asks for a plan that serves
	// other statements of that shape too: see plan.Statement.Fits and BindLiterals.
	Literals []parser.Literal
	// Interrupt, if set, is asked now and then, and planning ends with its error.
	Interrupt func() error
}

// Binding is a bound statement that is still open, so that the optimiser can ask about its literals and
// add to its frame.
type Binding struct {
	// Root is the naive plan, and Columns its result.
	Root    plan.Node
	Columns []plan.ResultColumn

	b       *binder
	command plan.Command
}

// Statement binds a statement.
func Statement(resolver schema.Resolver, env *types.Env, r Request) (*Binding, error) {
	b := newBinder(resolver, env)
	b.interrupt = r.Interrupt
	if b.prepared = r.Prepared; b.prepared {
		b.params = slices.Clone(r.Params)
		for i, t := range b.params {
			if t == types.Unknown {
				b.params[i] = nil
			}
		}
	} else {
		b.shape, b.uses, b.pending = r.Literals, make([]plan.LiteralUse, len(r.Literals)), map[*plan.Const]pendingString{}
	}
	result := &Binding{b: b, command: plan.SelectCommand}
	return result, b.attempt(func() {
		var q *query
		if s := r.Statement.GetSelectStmt(); s != nil {
			q = b.selectStmt(s, nil)
		} else {
			q, result.command = b.modification(r.Statement)
		}
		branch := b.finish(q)
		b.finishParams()
		result.Root, result.Columns = branch.Input, resultColumns(q.columns, branch.Columns)
	})
}

// Close returns the statement, with root as its plan.
func (x *Binding) Close(root plan.Node) *plan.Statement {
	b := x.b
	b.finishLiterals()
	return &plan.Statement{
		Command: x.command, Root: root, ReturnsRows: x.command == plan.SelectCommand || len(x.Columns) > 0, Columns: x.Columns,
		Slots: b.slots, Params: b.params, Literals: b.uses, Conversions: b.conversions,
		Writes: b.writes, Modifies: b.modifies, Tables: b.tables(), Denied: b.denied(),
	}
}

// Interruptibly runs f, which may call Poll.
func (x *Binding) Interruptibly(f func()) error { return x.b.attempt(f) }

// Poll unwinds to Interruptibly if the request has been interrupted.
func (x *Binding) Poll() { x.b.poll() }

// Catalog returns the catalog that the statement is bound against.
func (x *Binding) Catalog() *schema.Catalog { return x.b.resolver.Catalog }

// SlotCount returns the size of the frame so far.
func (x *Binding) SlotCount() int { return len(x.b.slots) }

// Read returns an expression that reads a slot.
func (x *Binding) Read(slot plan.Slot) *plan.Column {
	return &plan.Column{Typed: plan.Of(x.b.slots[slot].Type), Slot: slot}
}

// Peek returns the value of a constant, or the one that a literal has this time. It is for estimates:
// the plan has to be right for any other.
func (x *Binding) Peek(e plan.Expr) (value types.Value, ok bool) {
	switch e := e.(type) {
	case *plan.Relabel:
		return x.Peek(e.Arg)
	case *plan.Cast:
		cast, _ := types.FindCast(e.Arg.Type(), e.T, types.Explicit)
		if value, ok = x.Peek(e.Arg); !ok || cast.Fn == nil || value.IsNull() {
			return value, ok
		}
		value, err := cast.Fn(x.b.env, value)
		return value, err == nil
	}
	value, _, ok = x.b.known(e)
	return value, ok
}

// Matches reports whether an expression of the statement is the same as a stored one.
func (x *Binding) Matches(e, stored plan.Expr) bool { return x.b.matches(e, stored) }

// Index binds an index's keys and predicate over the slots of a relation.
func (x *Binding) Index(r *plan.Relation, index *schema.Index) (rules plan.IndexRules, err error) {
	err = x.b.attempt(func() { rules = x.b.indexRules(index, x.b.rowOfSlots(r)) })
	return rules, err
}
