package builtin

import "mangrove/sql/types"

// Kind says how a function is called.
type Kind uint8

// The kinds of function.
const (
	Scalar       Kind = iota
	SetReturning      // yields rows
	Aggregate         // also usable with OVER
	OrderedSet        // an aggregate that needs WITHIN GROUP
	WindowOnly        // needs OVER
)

// Volatility says when two calls with equal arguments give equal results.
type Volatility uint8

// The volatilities, from the most predictable to the least.
const (
	Immutable Volatility = iota // always
	Stable                      // within one statement
	Volatile                    // never
)

// Comparison marks the operators that agree with the sort order and the hash of their operands'
// type, and so can drive an index scan, a hash join or pruning.
type Comparison uint8

// The comparisons.
const (
	NotComparison Comparison = iota
	Equal
	NotEqual
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
)

// Column is a column of a function's result.
type Column struct {
	Name string
	Type *types.Type
}

// Func is a function or an operator.
type Func struct {
	OID    types.OID // Register assigns one if it is zero; it holds for one build only
	Schema string    // Register turns empty into pg_catalog
	Name   string    // for an operator, its symbol
	Kind   Kind

	Args     []*types.Type
	ArgNames []string // empty, or one for each of Args
	Defaults []string // for the last arguments, as input text for their types
	Variadic bool     // the last of Args is the type of one or more arguments
	// DirectArgs counts the arguments of an ordered-set aggregate that come before WITHIN GROUP. It
	// is -1 for a hypothetical-set aggregate, where they pair up with the ordered ones.
	DirectArgs int

	Result  *types.Type
	Columns []Column // OUT parameters; with several, Result is record

	Volatility Volatility
	// AcceptsNull is the opposite of STRICT. Without it a NULL argument makes the result NULL, the set
	// empty, or the aggregate skip the row.
	AcceptsNull bool
	// NeedsSession keeps the call on the gateway, where Context.Session is set.
	NeedsSession bool
	Operator     bool
	Comparison   Comparison

	// Impl is the code, unless it depends on the resolved types: then Bind makes it.
	Impl
	Bind func(call *Call) (Impl, error)
}

// The forms of a scalar function's code.
type (
	Fn1 = func(c *Context, a types.Value) (types.Value, error)
	Fn2 = func(c *Context, a, b types.Value) (types.Value, error)
	Fn  = func(c *Context, args []types.Value) (types.Value, error)
)

// Impl is a function's code. An entry sets the one field that suits its kind. In a scalar Call, Fn is
// always set, Fn1 whenever there is one argument and Fn2 whenever there are two.
type Impl struct {
	Fn1 Fn1
	Fn2 Fn2
	Fn  Fn
	// Rows starts a set-returning function. The iterator stays valid while the argument values do.
	Rows func(c *Context, args []types.Value) (Iterator, error)
	// NewState starts a group of an aggregate.
	NewState func() State
	// Window computes a window function for the current row, whether or not its arguments are NULL.
	Window func(c *Context, w Window) (types.Value, error)
}

// Iterator stores the next row of a set in row, or reports false at the end. The row has one value for
// each of Call.Columns, or a single value when there are none.
type Iterator func(row []types.Value) (bool, error)

// State is an aggregate's running state for one group.
type State interface {
	// Add takes one input row. An ordered-set aggregate gets its direct arguments and then its ordered
	// ones, with the rows in WITHIN GROUP order.
	Add(c *Context, args []types.Value) error
	// Result leaves the state as it is, so a growing window frame can go on adding.
	Result(c *Context) (types.Value, error)
	// Size estimates the bytes that the state holds.
	Size() int
}

// PartialState is a State that can be computed in pieces, at the streams or across spills.
type PartialState interface {
	State
	// AppendPartial encodes the state.
	AppendPartial(buf []byte) []byte
	// MergePartial adds in everything that one AppendPartial of the same Call wrote.
	MergePartial(c *Context, data []byte) error
}

// CountedState is the State of an ordered-set aggregate that keeps only the rows that it needs.
type CountedState interface {
	State
	// Expect comes before the first Add, with the number of rows whose ordered argument is not NULL.
	Expect(rows int)
}

// Window is the executor's view of one partition, at its current row. Rows count from zero.
type Window interface {
	RowCount() int
	CurrentRow() int
	// Peers gives the current row's peer group: its number and its rows, from start up to but not
	// including end.
	Peers() (group, start, end int)
	// FrameRow finds row n of the current frame, counted from its head or its tail, after EXCLUDE.
	FrameRow(n int, fromTail bool) (row int, ok bool)
	// Arg evaluates an argument at a row of the partition.
	Arg(arg, row int) (types.Value, error)
}

// SortOrder is the direction of one WITHIN GROUP key.
type SortOrder struct {
	Descending, NullsFirst bool
}

// Request is a function call as it was written.
type Request struct {
	Schema   string // empty means pg_catalog
	Name     string
	Args     []*types.Type // types.Unknown for a bare literal, NULL or an untyped parameter
	Names    []string      // of the last arguments, when they are given by name
	Variadic bool          // the last argument has the VARIADIC keyword
	// WithinGroup has one entry for each ordered argument; those are the last of Args.
	WithinGroup []SortOrder
	// Columns is the column definition list of a function that returns record.
	Columns []Column
}

// Call is a resolved call. It is immutable and may be shared between connections.
type Call struct {
	Func *Func
	// Request resolves to the same call on any node. Its Args are the types that the arguments must
	// be cast to, implicitly and in the order written; none is polymorphic.
	Request
	Result *types.Type
	// Columns describes the result when it has named columns. A scalar function with several
	// returns them as one record.
	Columns []Column
	// Strict is set when the caller must deal with NULL arguments: see Func.AcceptsNull.
	Strict bool
	// Volatility can be lower than Func's, when the argument types allow it.
	Volatility Volatility
	// Partial is set when NewState returns a PartialState.
	Partial bool
	// Unchecked is set when the caller must apply the constraints of the domains among Columns.
	Unchecked bool
	Impl
}
