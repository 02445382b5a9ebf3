// Package kv keeps versioned rows in Pebble, and the locks and uncommitted writes above them.
//
// A key starts with its partition, never its stream, so that a transfer between streams on the same
// node copies nothing. A version carries its commit timestamp, so writing it twice is harmless.
//
// Pebble runs without a log of its own. Whatever a Batch writes is lost in a crash unless it has been
// flushed, but batches survive in order and whole, so a stream's applied index always matches its rows.
//
// A transaction too large for memory stages its writes among the committed versions, under a
// provisional timestamp and marked with its id. It holds the rows' locks, so nothing can come between
// that timestamp and its commit, and the versions of a row stay in order. Committing then rewrites
// nothing: one entry in the partition says when the staged versions became visible.
//
// Callers serialise everything except a Reader, a Collection and an Export, which run on their own.
package kv
