package plan

import (
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Command is what a statement does.
type Command uint8

// The commands.
const (
	NoCommand Command = iota
	SelectCommand
	InsertCommand
	UpdateCommand
	DeleteCommand
	MergeCommand
)

// String returns the command's keyword.
func (c Command) String() string {
	return [...]string{"", "SELECT", "INSERT", "UPDATE", "DELETE", "MERGE"}[c]
}

// Statement is a planned statement. It stays right for as long as the catalog, the role and the search
// path that it was planned with.
type Statement struct {
	Command Command
	// Root produces as many rows as the command tag counts, with or without RETURNING.
	Root Node
	// ReturnsRows says that the client gets those rows, as Columns, of which there may be none.
	ReturnsRows bool
	Columns     []ResultColumn
	// Slots describes each element of the frame.
	Slots []SlotInfo

	// Params has the type of each parameter. A domain's parameter is checked by the plan.
	Params []*types.Type
	// Literals is set when the statement was planned for its shape: see BindLiterals.
	Literals    []LiteralUse
	Conversions []Conversion

	// Constants are evaluated before Root runs, for their errors alone.
	Constants []Expr

	// Writes names what a read-only transaction has to refuse, such as "UPDATE" or "SELECT FOR SHARE". It
	// is empty if nothing but temporary tables is written or locked.
	Writes string
	// Modifies says that some node of the plan writes or locks rows.
	Modifies bool
	// OneRow promises that the statement reads at most one key.
	OneRow bool
	// Tables lists the tables and views that the statement names, directly or through views.
	Tables []*schema.Table
	// Denied, if set, is the missing privilege to report instead of running the statement. Preparing and
	// describing it is still allowed.
	Denied *pgerr.Error
}

// SlotInfo describes a slot. Table and Name are for EXPLAIN, and may be empty.
type SlotInfo struct {
	Type        *types.Type
	Table, Name string
}

// ResultColumn is a column of a statement's result.
type ResultColumn struct {
	Name   string
	Type   *types.Type
	Typmod int32
	Slot   Slot
	// Table and Column are set if it is a plain column of a table or a view.
	Table  schema.OID
	Column schema.ColumnID
}

// Scalar is an expression outside any statement. In its frame, slot i holds column i of the table
// that it was bound against, if there is one.
type Scalar struct {
	Expr  Expr
	Slots []SlotInfo
}
