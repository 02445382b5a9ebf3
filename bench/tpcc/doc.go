// Package tpcc loads, runs and checks the workload of the TPC-C specification, revision 5.11. Clause
// numbers in comments are the specification's. It uses only SQL that PostgreSQL runs too.
//
// The results are not audited TPC-C results: there are no terminal screens, Delivery runs in the
// foreground, and keying and think times are optional.
package tpcc
