package plan

import (
	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// Target is a table whose rows arrive from a Scan below and get locked. Where locking finds a newer
// version, that version is loaded into Columns and the operator's Recheck decides whether it still counts.
type Target struct {
	Relation
	// RowID is the slot that the Scan fills. It is NULL where an outer join has padded the table.
	RowID Slot
	// Direct says that the operator's Input is that Scan itself, that it is Unique on the primary key and
	// that it has no Filter. The keys can then be locked without being read, and need no recheck.
	Direct bool
}

// LockRows is FOR UPDATE and its kin. It drops the rows that are gone, skipped or fail Recheck.
type LockRows struct {
	Info
	Input   Node
	Locks   []RowLock
	Recheck Expr
	// Want, if set, is the Limit above. No more rows than it still needs may be locked at once.
	Want *Quota
}

// RowLock locks the current row of one table.
type RowLock struct {
	Target
	Mode   kv.Mode
	Policy txncoord.WaitPolicy
}

// Written describes the output of a node that modifies a table: one row for each row that it inserts,
// updates or deletes. The input's slots are still set. What the table itself demands (generated columns,
// NOT NULL, checks, partition bounds, indexes, foreign keys) is not in the plan: see TableRules.
//
// Such a node always does all its work, even if its consumer stops early.
type Written struct {
	// Row receives the row as it was stored, or as it was before a delete.
	Row Relation
	// ViewChecks are the conditions of views WITH CHECK OPTION, over Row and named for the view. One that
	// is not true is 44000.
	ViewChecks []Check
}

// SetColumn gives a column a new value, which has the column's type and typmod. All of a row's values
// are evaluated before any is stored.
type SetColumn struct {
	Ordinal int
	Expr    Expr
}

// Insert adds a row to Row.Table for each input row.
type Insert struct {
	Info
	Written
	Input Node
	// Values has an expression for each column of the table, defaults included, of the column's type and
	// typmod. It is nil for a generated column.
	Values     []Expr
	OnConflict *OnConflict
}

// OnConflict says what an Insert does with a row that would break a unique index.
type OnConflict struct {
	// Arbiters are indexes of the table. If there are none, every unique index counts.
	Arbiters []*schema.Index
	// Set is nil for DO NOTHING. Otherwise the existing row is locked in Mode and loaded into Existing, the
	// proposed row into Excluded, and if Where is true the row is updated. Meeting a row that this
	// statement wrote is 21000.
	Set                []SetColumn
	Where              Expr
	Existing, Excluded Relation
	Mode               kv.Mode
	// Updated receives whether the row that is passed on was updated and not inserted.
	Updated Slot
}

// Update locks the target's row for each input row and changes it. A row that this statement has
// already changed is skipped.
type Update struct {
	Info
	Written
	Input   Node
	Target  Target
	Recheck Expr
	// Set is evaluated after the lock, on the newest version.
	Set []SetColumn
	// Mode is ForUpdate if Set names a column of a unique index, and otherwise ForNoKeyUpdate.
	Mode kv.Mode
}

// Delete locks the target's row for each input row and removes it. A row that this statement has
// already changed is skipped.
type Delete struct {
	Info
	Written
	Input   Node
	Target  Target
	Recheck Expr
}

// Merge reads source rows joined to the target, whose RowID is NULL where there is no match, and takes
// the first action that applies. If the matched row turns out to be gone or to fail Recheck, the source
// row counts as not matched; if it has changed otherwise, the action is chosen again. Changing a row
// twice is 21000.
type Merge struct {
	Info
	Written
	Input   Node
	Target  Target
	Recheck Expr
	Actions []MergeAction
}

// MergeAction is a WHEN clause.
type MergeAction struct {
	Matched bool
	When    Expr
	// Command is InsertCommand, UpdateCommand, DeleteCommand or NoCommand.
	Command Command
	Values  []Expr      // as in Insert
	Set     []SetColumn // as in Update
	Mode    kv.Mode
}

// TableRules are the bound forms of one table's stored expressions. They share a frame of their own,
// in which slot i holds column i of the row, and they hold no parameters and no subqueries.
type TableRules struct {
	Table *schema.Table
	Slots []SlotInfo
	// Defaults has an element for each column, of its type and typmod. It is nil for a generated column.
	Defaults []Expr
	// Generated computes the generated columns, in order.
	Generated []SetColumn
	// Domains has an element for each column: nil, or a DomainCheck of the column's slot, for values that
	// do not come from a plan.
	Domains []Expr
	// Checks are in order of name.
	Checks []Check
	// Indexes pairs up with Table.Indexes.
	Indexes []IndexRules
	// PartitionKey has an expression for each key of Table.PartitionKey.
	PartitionKey []Expr
}

// IndexRules has an expression for each key of an index, plain columns too, and its predicate or nil.
type IndexRules struct {
	Keys      []Expr
	Predicate Expr
}
