package plan

import (
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Slot is an index into an execution's frame.
type Slot int32

// NoSlot marks an optional output that nobody reads.
const NoSlot Slot = -1

// Expr is a typed scalar expression. Where a condition is optional, nil means true.
type Expr interface {
	Type() *types.Type
	Typmod() int32
}

// Typed is the result type of an expression.
type Typed struct {
	T   *types.Type
	Mod int32
}

// Of returns a type with no modifier.
func Of(t *types.Type) Typed { return Typed{t, -1} }

// Type returns the result's type.
func (t Typed) Type() *types.Type { return t.T }

// Typmod returns the result's type modifier, or -1.
func (t Typed) Typmod() int32 { return t.Mod }

// Predicate is embedded in the expressions whose result is always boolean.
type Predicate struct{}

// Type returns boolean.
func (Predicate) Type() *types.Type { return types.Bool }

// Typmod returns -1.
func (Predicate) Typmod() int32 { return -1 }

// Const is a value known when the plan is made.
type Const struct {
	Typed
	Value types.Value
}

// Param reads an element of the execution's parameters: $1 has Index 0.
type Param struct {
	Typed
	Index int
}

// Column reads a slot.
type Column struct {
	Typed
	Slot Slot
}

// Call applies a scalar function or an operator to arguments that already have its types.
type Call struct {
	Typed
	Fn   *builtin.Call
	Args []Expr
}

// GatewayFunction returns a function of one argument, which may be NULL, for the planner's own
// use. Other nodes do not know it, so it never runs at a stream.
func GatewayFunction(name string, arg, result *types.Type, volatility builtin.Volatility, apply builtin.Fn1) *builtin.Call {
	args := []*types.Type{arg}
	return &builtin.Call{
		Func:       &builtin.Func{Name: name, Args: args, Result: result, AcceptsNull: true, NeedsSession: true, Volatility: volatility},
		Volatility: volatility,
		Request:    builtin.Request{Name: name, Args: args},
		Result:     result,
		Impl: builtin.Impl{
			Fn1: apply,
			Fn:  func(c *builtin.Context, v []types.Value) (types.Value, error) { return apply(c, v[0]) },
		},
	}
}

// Cast converts Arg to type T by the cast table, and then applies Mod unless that is -1. Arg may
// already have type T, or be an unknown literal whose reading depends on the session's settings.
// T is never a domain: see DomainCheck.
type Cast struct {
	Typed
	Arg Expr
	// Explicit selects the rules of CAST over those of assignment: a long string is cut, not refused.
	Explicit bool
}

// Relabel gives Arg's value another type and changes nothing.
type Relabel struct {
	Typed
	Arg      Expr
	Explicit bool
}

// DomainCheck yields Arg as a value of the domain T. It fails with 23502 if NotNull is set and the
// value is NULL. Otherwise it stores the value in Slot and fails with 23514 at the first check that is
// false. With Elements, T is an array of the domain and each element is tested in that way.
type DomainCheck struct {
	Typed
	Arg      Expr
	Slot     Slot
	NotNull  bool
	Checks   []Check
	Elements bool
	Explicit bool
}

// Check is a named condition. NULL passes.
type Check struct {
	Name string
	Expr Expr
}

// And is three-valued, and stops at the first false argument.
type And struct {
	Predicate
	Args []Expr
}

// Or is three-valued, and stops at the first true argument.
type Or struct {
	Predicate
	Args []Expr
}

// Not is three-valued.
type Not struct {
	Predicate
	Arg Expr
}

// IsNull is IS NULL, or IS NOT NULL when Negated. With Fields, Arg is a record, and the test holds
// when it holds for every field.
type IsNull struct {
	Predicate
	Arg     Expr
	Negated bool
	Fields  bool
}

// IsBool is IS [NOT] TRUE or IS [NOT] FALSE. It is never NULL.
type IsBool struct {
	Predicate
	Arg     Expr
	Value   bool
	Negated bool
}

// IsDistinct is IS DISTINCT FROM. Equal is the = operator on its two Args.
type IsDistinct struct {
	Predicate
	Equal *Call
}

// NullIf is NULL if Equal is true, and otherwise Equal's first argument, which it evaluates once.
type NullIf struct {
	Typed
	Equal *Call
}

// Case yields the Then of the first true When, or Else, which is never nil. If Arg is set it is first
// stored in Slot, where the conditions read it.
type Case struct {
	Typed
	Arg   Expr
	Slot  Slot
	Whens []When
	Else  Expr
}

// When is an arm of a Case.
type When struct{ Cond, Then Expr }

// Coalesce yields the first argument that is not NULL, and evaluates no more.
type Coalesce struct {
	Typed
	Args []Expr
}

// Extreme is GREATEST or LEAST. It ignores NULLs.
type Extreme struct {
	Typed
	Greatest bool
	Args     []Expr
}

// Let stores Value in Slot and yields Body.
type Let struct {
	Typed
	Slot        Slot
	Value, Body Expr
}

// Once yields Arg, which has one value for a whole execution. Evaluate it at first use and remember it.
type Once struct {
	Typed
	Arg Expr
}

// Array is ARRAY[...]. With Nested the elements are arrays of type T, stacked along a new dimension.
type Array struct {
	Typed
	Elements []Expr
	Nested   bool
}

// Subscript reads from an array, from jsonb (each Upper is text) or from a name (one Upper, counted
// from zero). Array subscripts are int4. Lower is nil unless it is a slice; then Lower is as long as
// Upper, and a nil element of either stands for the array's own bound.
type Subscript struct {
	Typed
	Arg          Expr
	Lower, Upper []Expr
	// Assign, if set, makes the result a copy of Arg with that element or slice replaced.
	Assign Expr
}

// Row builds a record of type T.
type Row struct {
	Typed
	Fields []Expr
	Names  []string
}

// Field reads a field of a record, counted from zero. It is NULL if the record is.
type Field struct {
	Typed
	Arg   Expr
	Index int
	Name  string
}

// Quantified is "Left Op ANY (...)", or ALL, over the elements of Array or, if that is nil, of List.
// IN is = ANY and NOT IN is <> ALL. Op takes Left and one element as they are.
type Quantified struct {
	Predicate
	Op    *builtin.Call
	All   bool
	Left  Expr
	Array Expr
	List  []Expr
	// Hashable says that the elements are the same for a whole execution, that this is = ANY or <> ALL,
	// and that Left and the elements hash alike. A long list is then worth a hash set.
	Hashable bool
}

// SubqueryKind says what a Subquery makes of its rows.
type SubqueryKind uint8

// The kinds of subquery.
const (
	// ScalarSubquery yields Columns[0] of the only row, NULL if there is none, and 21000 if there are more.
	ScalarSubquery SubqueryKind = iota
	// ExistsSubquery yields whether there is a row.
	ExistsSubquery
	// AnySubquery yields the three-valued OR of Test over the rows. ALL is written with two Nots.
	AnySubquery
	// ArraySubquery collects Columns[0] into an array of type T, stacking them if they are arrays.
	ArraySubquery
)

// Subquery runs Plan for a value. Unless Plan is Correlated its rows are the same for a whole
// execution, and it must run at most once: remember the result, or for AnySubquery the rows.
type Subquery struct {
	Typed
	Kind    SubqueryKind
	Plan    Node
	Columns []Slot
	// Test reads Columns and the outer row.
	Test Expr
	// Probe, if set, says that Plan is not Correlated and that Test is "Probe = Columns[0]" on types
	// that hash alike, so the rows can be kept in a hash set. For several Columns it is a Row. An
	// ExistsSubquery with a Probe yields whether Test is true for some row.
	Probe Expr
}

// NextValue draws from an identity column's sequence, with no privilege check. It is an int8.
type NextValue struct {
	Typed
	Sequence schema.OID
}
