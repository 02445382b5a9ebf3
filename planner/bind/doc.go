// Package bind gives a parse tree its meaning: it resolves names, infers types, checks privileges and
// produces a plan that is right but naive. Every table is scanned whole, every join is a NestedLoop
// (of any kind but RightJoin), and no node's Info is filled in. Package optimize does the rest.
//
// Invariants:
//
//   - Every slot belongs to the query level that sets it. A column of a subquery is a slot of that
//     subquery, never an outer one, so that an outer join can pad it.
//   - A literal of the statement's shape either becomes a parameter or is pinned. Pinning is what
//     happens when nothing else does, so code that reads a constant from the tree needs no care.
//
// The first error ends binding, from wherever the recursion has got to: fail unwinds to the exported
// function, which returns the error. Nothing unwinds out of the package.
package bind
