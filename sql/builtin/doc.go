// Package builtin is the table of functions, operators, aggregates, window functions and
// set-returning functions, and PostgreSQL's rules for choosing among them.
//
// A Func is one row of the table, and of pg_proc. Resolve and ResolveOperator turn a name and
// argument types into a Call: an immutable, shareable binding whose polymorphic types are settled and
// whose code is specialised for them. A Call takes its arguments exactly as they were written; names,
// defaults and VARIADIC are dealt with inside it.
//
// Invariants:
//   - The table is filled during package initialisation and never changes afterwards.
//   - Code never keeps an argument slice, and copies any value that it keeps past the call.
//   - Unless Func.AcceptsNull is set, the caller handles NULL arguments and the code never sees one.
//   - No result grows past MaxResultBytes, and long loops poll Context.Err.
package builtin
