// Package oltp is a workload in the style of sysbench's OLTP scripts: point reads, range reads and
// single-row writes over a set of equal tables.
package oltp
