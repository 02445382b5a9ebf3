package plan

import "mangrove/sql/builtin"

// Node is an operator that produces rows.
type Node interface {
	About() *Info
}

// Info is what every node has.
type Info struct {
	// Output lists the slots of the node's rows that are read above it.
	Output []Slot
	// Correlated says that the rows depend on slots set outside the node, or on a work table, so that
	// they can differ between two runs in one execution.
	Correlated bool
	// Rows and Cost are estimates for one run.
	Rows, Cost float64
}

// About returns i.
func (i *Info) About() *Info { return i }

// Assignment computes a slot.
type Assignment struct {
	Slot Slot
	Expr Expr
}

// SortKey orders rows by a slot, whose type is in Statement.Slots.
type SortKey struct {
	Slot                   Slot
	Descending, NullsFirst bool
}

// Values produces a row for each of List, in Columns. A SELECT without FROM reads one row of no columns.
type Values struct {
	Info
	Columns []Slot
	List    [][]Expr
}

// Filter passes on the rows for which Cond is true.
type Filter struct {
	Info
	Input Node
	Cond  Expr
	// Gate says that Cond does not read the input. Evaluate it first, and run Input only if it is true.
	Gate bool
}

// Project evaluates Columns in order for each row. The input's slots stay as they are.
type Project struct {
	Info
	Input   Node
	Columns []Assignment
}

// ProjectSet runs set-returning functions in step for each input row, until all have ended. One that
// ends early yields NULLs. It serves both the select list and FROM, where Input is a one-row Values.
type ProjectSet struct {
	Info
	Input Node
	Calls []SetCall
	// Ordinality, unless it is NoSlot, counts the rows made from each input row, from 1, as an int8.
	Ordinality Slot
}

// SetCall is a call of a set-returning function.
type SetCall struct {
	Fn   *builtin.Call
	Args []Expr
	// Columns has a slot for each value that the function's iterator stores.
	Columns []Slot
	// Live, unless it is NoSlot, receives whether Columns hold a row of the set, and not the NULLs after its end.
	Live Slot
}

// JoinKind says which rows a join produces.
type JoinKind uint8

// The kinds of join. Semi and Anti produce a left row once, if it has a match or if it has none.
const (
	InnerJoin JoinKind = iota
	LeftJoin
	SemiJoin
	AntiJoin
	RightJoin // HashJoin only
	FullJoin  // HashJoin only
)

// NestedLoop runs Right for each row of Left, whose slots it may read. It keeps Left's order.
type NestedLoop struct {
	Info
	Kind        JoinKind
	Left, Right Node
	On          Expr
	// Cache says that Right does not read Left: run it at most once for each run of the join, and
	// replay its rows.
	Cache bool
}

// HashJoin builds a table of Right and probes it with Left. Rows match if their keys are equal and
// not NULL, and On is true. There may be no keys. The plan relies on no order.
type HashJoin struct {
	Info
	Kind                JoinKind
	Left, Right         Node
	LeftKeys, RightKeys []Expr
	On                  Expr
}

// LookupJoin is a NestedLoop whose inner side is a scan with Bounds that read Left. It should gather
// left rows and read for many at once. It keeps Left's order. Right.Filter does not read Left.
type LookupJoin struct {
	Info
	Kind  JoinKind
	Left  Node
	Right *Scan
	On    Expr
}

// Sort orders its input.
type Sort struct {
	Info
	Input Node
	Keys  []SortKey
	// Top, if set, is the Limit above. Only its Offset + Count first rows are needed.
	Top *Quota
}

// Quota holds the int8 expressions of LIMIT and OFFSET. Either may be nil or yield NULL, which
// means no limit or no offset. Only Limit reports negative values (2201W, 2201X).
type Quota struct{ Count, Offset Expr }

// Limit skips Offset rows, passes on Count, and stops its input.
type Limit struct {
	Info
	Input Node
	Quota
	// Ties, for WITH TIES, also lets through the following rows that equal the last in these slots.
	Ties []Slot
}

// Distinct passes on the first row for each value of Keys. NULLs are equal.
type Distinct struct {
	Info
	Input Node
	Keys  []Slot
	// Sorted says that equal rows are adjacent. Only then does the plan rely on the order being kept.
	Sorted bool
}

// Aggregate produces a row for each group. With no Keys and no Sets there is one, even for no input.
// When Input is a Scan, the executor may compute partial states at the streams.
type Aggregate struct {
	Info
	Input Node
	// Keys are evaluated on the input, and their slots are set on output.
	Keys  []Assignment
	Calls []AggregateCall
	// Sorted says that the rows of a group are adjacent, and that the groups must keep that order.
	Sorted bool
	// Sets, if not nil, are grouping sets as indexes into Keys. Keys outside a group's set are NULL, an
	// empty set has a group even for no input, and SetIndex receives the set's position as an int4.
	Sets     [][]int
	SetIndex Slot
}

// AggregateCall is one aggregate. The Args of an ordered-set aggregate are its direct arguments and
// then its ordered ones, which Order repeats.
type AggregateCall struct {
	Slot     Slot
	Fn       *builtin.Call
	Args     []Expr
	Filter   Expr
	Distinct bool
	// Order is the order in which to add the rows. With Distinct it covers all of Args.
	Order []OrderBy
}

// OrderBy orders by an expression.
type OrderBy struct {
	Expr                   Expr
	Descending, NullsFirst bool
}

// Window adds window functions to rows that arrive sorted by Partition and then Order, and keeps
// their order.
type Window struct {
	Info
	Input     Node
	Partition []Slot
	Order     []SortKey
	Calls     []WindowCall
}

// WindowCall is a window function, or an aggregate over a frame.
type WindowCall struct {
	Slot   Slot
	Fn     *builtin.Call
	Args   []Expr
	Filter Expr
	Frame  Frame
}

// FrameUnit is what a frame's offsets count.
type FrameUnit uint8

// The units of a frame.
const (
	RangeFrame FrameUnit = iota
	RowsFrame
	GroupsFrame
)

// Exclusion is a frame's EXCLUDE clause.
type Exclusion uint8

// The exclusions.
const (
	ExcludeNothing Exclusion = iota
	ExcludeCurrentRow
	ExcludeGroup
	ExcludeTies
)

// Frame is a window frame.
type Frame struct {
	Unit       FrameUnit
	Start, End FrameBound
	Exclude    Exclusion
}

// FrameBoundKind is the form of one end of a frame.
type FrameBoundKind uint8

// The forms of a frame's end.
const (
	UnboundedPreceding FrameBoundKind = iota
	Preceding
	CurrentRow
	Following
	UnboundedFollowing
)

// FrameBound is one end of a frame.
type FrameBound struct {
	Kind FrameBoundKind
	// Offset, for Preceding and Following, reads no row. NULL is 22004 and a negative value 22013. It is
	// an int8, except in a RangeFrame, where it may be any number or an interval.
	Offset Expr
	// Edge and Key are set with Offset in a RangeFrame, and have one type. Edge, evaluated on the current
	// row, is its sort key moved by the offset in the right direction. The frame holds the rows whose Key
	// does not sort before Start.Edge nor after End.Edge. A row with a NULL key reaches just its peers.
	Edge, Key Expr
}

// Branch is an input of a set operation, with the slots that hold its columns.
type Branch struct {
	Input   Node
	Columns []Slot
}

// Append is UNION ALL. It runs each branch in turn, and copies the branch's Columns to its own.
type Append struct {
	Info
	Columns  []Slot
	Branches []Branch
}

// SetOp is INTERSECT or EXCEPT. It copies the Columns of the rows that qualify to its own.
type SetOp struct {
	Info
	Columns     []Slot
	Left, Right Branch
	Except, All bool
}

// RecursiveUnion produces Seed's rows, and then runs Step again and again on the rows of the round
// before, until a round has none. It passes each row on as it is made, so a Limit can end it.
type RecursiveUnion struct {
	Info
	Name       string
	Columns    []Slot
	Seed, Step Branch
	// Distinct drops rows that have been produced before.
	Distinct bool
	// ID is named by the WorkTableScan inside Step.
	ID int
}

// WorkTableScan reads the previous round of the enclosing RecursiveUnion with this ID into Columns.
type WorkTableScan struct {
	Info
	Name    string
	ID      int
	Columns []Slot
}

// With runs Input with common table expressions in scope. Each run forgets their rows. When Input has
// ended, even early, those that modify data and have not run yet are run.
type With struct {
	Info
	CTEs  []*CTE
	Input Node
}

// CTE is a query that runs to its end when it is first read, and whose rows are kept. It may read
// other CTEs.
type CTE struct {
	Name string
	Branch
	Modifies bool
}

// CTEScan reads a CTE's rows into Columns, which pair up with the CTE's.
type CTEScan struct {
	Info
	CTE     *CTE
	Columns []Slot
}
