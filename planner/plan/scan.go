package plan

import "mangrove/sql/schema"

// TableColumn loads a column into a slot. Ordinal is its position in Table.Columns, which is the same
// in a table and in its partitions.
type TableColumn struct {
	Ordinal int
	Slot    Slot
}

// Relation is a use of a table, and the slots that its rows are loaded into.
type Relation struct {
	Table   *schema.Table
	Alias   string
	Columns []TableColumn // in order of Ordinal
	// TableOID, unless it is NoSlot, receives the OID of the leaf table that holds the row.
	TableOID Slot
}

// Scan reads a stored or a partitioned table.
type Scan struct {
	Info
	Relation
	// RowID, unless it is NoSlot, receives a bytea of the executor's own making that names the row's leaf
	// table and key.
	RowID Slot

	// Index is Table's index to read, or nil for the rows themselves, in which case Bounds are on the
	// primary key. A partition's part of it is IndexUnder, level by level.
	Index *schema.Index
	// Covering says that each of Columns is a plain key or an included column of Index, or a column of
	// the primary key.
	Covering bool
	Bounds   Bounds
	// Unique says that Bounds fix the whole of a unique key, so that each prefix finds at most one row.
	Unique bool
	// Filter is what Bounds leave to be checked.
	Filter Expr

	// Ordered asks for the rows in the order of the index, or against it if Reverse is set, merged across
	// prefixes and partitions.
	Ordered, Reverse bool
	// Want, if set, is a Limit that will probably stop the scan. It only sizes the first page.
	Want *Quota

	// Partitions is set if Table is partitioned.
	Partitions *Partitions
}

// Bounds limit a scan to parts of an index. Their expressions are evaluated once for each run. Each has
// its key's type or one with the same representation, so an int8 that is out of range for an int4 key
// can occur. The zero value is the whole index.
//
// Each combination of one tuple from every set of Equal is a prefix, with values for the first Prefix
// keys. Repeated prefixes count once. Low and High then limit the next key.
type Bounds struct {
	Prefix int
	Equal  []KeySet
	// Low and High are in terms of values, whichever way the key is sorted. If either is set, or NotNull,
	// rows where that key is NULL are left out. A limit that yields NULL matches nothing.
	Low, High *Endpoint
	NotNull   bool
}

// KeySet lists the values allowed for some keys of an index.
type KeySet struct {
	// Keys are positions among the index's keys.
	Keys []int
	// Tuples each have a value for every one of Keys. A tuple that holds a NULL matches nothing.
	Tuples [][]Expr
	// Array, if set, replaces Tuples for a single key: its elements are the values.
	Array Expr
	// Null, if set, replaces Tuples for a single key, which must be NULL.
	Null bool
}

// Endpoint is one end of a range.
type Endpoint struct {
	Value     Expr
	Inclusive bool
}

// Single reports whether the bounds have exactly one prefix.
func (b *Bounds) Single() bool {
	for i := range b.Equal {
		if set := &b.Equal[i]; !set.Null && len(set.Tuples) != 1 {
			return false
		}
	}
	return true
}

// VirtualScan reads a table whose rows are computed.
type VirtualScan struct {
	Info
	Relation
	// Key, if set, keeps only the rows where the column at KeyOrdinal equals it. It is evaluated once for
	// each run and has that column's representation. NULL matches nothing.
	Key        Expr
	KeyOrdinal int
}
