// Package rowcodec lays a table's rows and index entries out as keys and values of its partition.
//
//	row               key: index id 1, row key          value: tagged columns
//	index entry       key: index id, columns, row key   value: tagged columns
//	unique entry      key: index id, columns            value: length, row key, tagged columns
//
// The row key is the primary key's columns, or a unique id if the table has none. A unique entry
// with a NULL column also ends its key with the row key, so that it collides with no other.
//
// Tagged columns are pairs of a column id and a value, in ascending order of id, so adding or
// dropping a column rewrites nothing. A row leaves out NULLs, and the columns that its key gives
// back exactly. An entry holds its INCLUDE columns, and the key columns that its key does not.
//
// No encoded column starts with 0xFF, so a prefix followed by 0xFF ends the range of its keys.
package rowcodec
