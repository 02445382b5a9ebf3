package rowcodec

import (
	"encoding/binary"
	"slices"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// IndexLayout is the stored form of a secondary index's entries. It holds no index id, so the
// partitions of a table share it. It is immutable.
type IndexLayout struct {
	Key []KeyColumn
	// Unique says that equal columns make equal keys. A deferrable index is not laid out that way.
	Unique bool

	rows             *Layout
	nullsNotDistinct bool
	stored           []int
}

// Index returns the layout of one of the table's secondary indexes.
func (l *Layout) Index(table *schema.Table, index *schema.Index) *IndexLayout {
	x := &IndexLayout{
		Key: keyColumns(table, index), Unique: index.Unique && !index.Deferrable,
		rows: l, nullsNotDistinct: index.NullsNotDistinct,
	}
	for ordinal, column := range table.Columns {
		inKey := slices.ContainsFunc(x.Key, func(c KeyColumn) bool { return c.Ordinal == ordinal })
		if (inKey || slices.Contains(index.Include, column.ID)) && !recoverable(x.Key, ordinal) && !recoverable(l.Key, ordinal) {
			x.stored = append(x.stored, ordinal)
		}
	}
	return x
}

// Collides reports whether two entries with these key values are duplicates, if the index is unique.
func (x *IndexLayout) Collides(values []types.Value) bool {
	return x.nullsNotDistinct || !slices.ContainsFunc(values, types.Value.IsNull)
}

// AppendColumns appends the part of a key that comes from the first values of the index's keys.
func (x *IndexLayout) AppendColumns(dst []byte, id schema.IndexID, values []types.Value) []byte {
	dst = AppendPrefix(dst, id)
	for i, v := range values {
		dst = x.Key[i].Type.AppendKey(dst, v, x.Key[i].Order)
	}
	return dst
}

// AppendKey appends an entry's key. exclusive says that another row could have the same one.
func (x *IndexLayout) AppendKey(dst []byte, id schema.IndexID, values []types.Value, rowKey []byte) (key []byte, exclusive bool) {
	dst = x.AppendColumns(dst, id, values)
	if x.Unique && x.Collides(values) {
		return dst, true
	}
	return append(dst, rowKey[1:]...), false
}

// AppendValue appends an entry's value.
func (x *IndexLayout) AppendValue(dst []byte, row []types.Value, rowKey []byte) []byte {
	if x.Unique {
		dst = append(binary.AppendUvarint(dst, uint64(len(rowKey)-1)), rowKey[1:]...)
	}
	return x.rows.appendTagged(dst, row, x.stored)
}

// AppendRowKey appends the key of the row that an entry stands for.
func (x *IndexLayout) AppendRowKey(dst, key, value []byte) ([]byte, error) {
	suffix, _, err := x.split(key, value)
	return append(append(dst, rowsPrefix), suffix...), err
}

// split returns an entry's row key, without its index id, and its tagged columns.
func (x *IndexLayout) split(key, value []byte) (suffix, tagged []byte, err error) {
	if x.Unique {
		size, n := binary.Uvarint(value)
		if n <= 0 || size > uint64(len(value)-n) {
			return nil, nil, errCorrupt()
		}
		return value[n : n+int(size)], value[n+int(size):], nil
	}
	suffix = withoutPrefix(key)
	for _, c := range x.Key {
		if suffix, err = c.Type.SkipKey(suffix, c.Order); err != nil {
			return nil, nil, err
		}
	}
	return suffix, value, nil
}

func withoutPrefix(key []byte) []byte {
	_, n := binary.Uvarint(key)
	return key[max(n, 0):]
}

// Covers reports whether the entries hold a column.
func (x *IndexLayout) Covers(ordinal int) bool {
	return recoverable(x.Key, ordinal) || recoverable(x.rows.Key, ordinal) || slices.Contains(x.stored, ordinal)
}
