package rowcodec

import (
	"encoding/binary"
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// PrefixEnd, appended to whole key columns, sorts after every key that starts with them.
const PrefixEnd = 0xFF

// rowsPrefix is the encoded schema.RowsIndex.
const rowsPrefix = byte(schema.RowsIndex)

// KeyColumn is one column of a key.
type KeyColumn struct {
	// Ordinal is the position in the table's columns, or -1 for an expression.
	Ordinal int
	Type    *types.Type
	Order   types.KeyOrder
}

// Layout is the stored form of a table's rows. Rows are slices of values in the order of the
// table's columns. Partitions share their parent's layout. It is immutable.
type Layout struct {
	// Key is empty if rows are stored under a unique id.
	Key []KeyColumn

	columns []*schema.Column
	stored  []int // ordinals of the columns in a row's value
}

// NewLayout returns a table's layout.
func NewLayout(table *schema.Table) *Layout {
	l := &Layout{columns: table.Columns}
	if index := table.RowKey(); index != nil {
		l.Key = keyColumns(table, index)
	}
	for ordinal := range table.Columns {
		if !recoverable(l.Key, ordinal) {
			l.stored = append(l.stored, ordinal)
		}
	}
	return l
}

func keyColumns(table *schema.Table, index *schema.Index) []KeyColumn {
	columns := make([]KeyColumn, len(index.Keys))
	for i, key := range index.Keys {
		columns[i] = KeyColumn{-1, key.Type, types.KeyOrder{Descending: key.Descending, NullsFirst: key.NullsFirst}}
		if key.Column != 0 {
			columns[i].Ordinal = table.Ordinal(key.Column)
			columns[i].Type = table.Columns[columns[i].Ordinal].Type
		}
	}
	return columns
}

// recoverable reports whether decoding the key gives the column back exactly.
func recoverable(key []KeyColumn, ordinal int) bool {
	return slices.ContainsFunc(key, func(c KeyColumn) bool { return c.Ordinal == ordinal && c.Type.KeyIsExact() })
}

// AppendPrefix appends what all the keys of an index start with.
func AppendPrefix(dst []byte, id schema.IndexID) []byte { return binary.AppendUvarint(dst, uint64(id)) }

// AppendKey appends the key of a row that has a primary key.
func (l *Layout) AppendKey(dst []byte, row []types.Value) []byte {
	dst = append(dst, rowsPrefix)
	for _, c := range l.Key {
		dst = c.Type.AppendKey(dst, row[c.Ordinal], c.Order)
	}
	return dst
}

// AppendIDKey appends the key of a row that has no primary key.
func AppendIDKey(dst []byte, id uint64) []byte {
	return types.Int8.AppendKey(append(dst, rowsPrefix), types.NewInt(int64(id)), types.KeyOrder{})
}

// AppendValue appends the value of a row.
func (l *Layout) AppendValue(dst []byte, row []types.Value) []byte {
	return l.appendTagged(dst, row, l.stored)
}

func (l *Layout) appendTagged(dst []byte, row []types.Value, ordinals []int) []byte {
	for _, ordinal := range ordinals {
		if column, v := l.columns[ordinal], row[ordinal]; !v.IsNull() || !column.Missing.IsNull() {
			dst = types.AppendValue(binary.AppendUvarint(dst, uint64(column.ID)), v)
		}
	}
	return dst
}

func errCorrupt() error { return pgerr.New(pgerr.DataCorrupted, "a stored row is malformed") }
