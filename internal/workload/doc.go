// Package workload has the transactions that the simulator and the fault runs make, and the checkers
// that judge their histories: a bank, linearizable registers, and lists that are only appended to.
//
// The database is a map from integer keys to text, spread over partitions by the key.
package workload
