// Package optimize rewrites the binder's naive plan into a cheap one.
//
// It works from the top down, once. Each node is handed a demand (conditions to apply, an order that
// would be useful, a limit that will stop it), passes on what it can to its input, and says whether it
// delivers the order. Filters and joins gather into a region, whose tables are joined in the order and by
// the methods that a search finds cheapest.
//
// A plan serves every value of its parameters. Estimates may look at the literals of the statement that
// happens to be planned, but no decision that affects results does, unless the binder has pinned them.
//
// Nodes are changed in place, so no node may be planned twice. That is why a condition which holds a
// subquery is never copied to a place where the subquery could become a join.
package optimize
