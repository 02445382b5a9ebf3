// Package deparse prints stored definitions as PostgreSQL's pg_get_*def functions do.
//
// Descriptors keep expressions and views as SQL text. PostgreSQL prints them after analysis, with
// literals typed, implicit casts shown, columns qualified and IN or BETWEEN expanded, and tools match
// on that form. A plan has lost too much of the syntax to give it back, so this package walks the
// parse tree and resolves types with the function table that the planner uses.
//
// Where the walk meets something that it has no form for, the stored text is printed instead. That
// text means the same, so a dump always restores.
package deparse
