// Package spill keeps a query's working set within a memory budget by moving it to temporary files.
//
// It deals in byte records and knows no SQL. A Budget is the node's share of memory for queries, an
// Area is one operator's claim on it together with that operator's file, a Tape is a list of records
// and a Sorter orders records by key. Bytes that a Tape or a Sorter hands out are never overwritten,
// so values may alias them.
package spill
