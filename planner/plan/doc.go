// Package plan is what the planner hands to the executor: immutable trees of operators and typed
// expressions. A plan holds no run-time state, so any number of connections can run it at once.
//
// # Slots
//
// An execution has one frame: a []types.Value with an element for each Slot of the statement. Every
// column of every operator has a slot of its own. An operator produces a row by storing values in its
// slots and calling its consumer, and an expression reads whichever slots it names. So a filter, a
// limit or a join copies nothing, and a correlated subquery or the inner side of a nested loop finds
// the outer row where it already is.
//
// Invariants:
//
//   - Info.Output lists the slots of a node's rows that anything above it reads. An operator that holds
//     rows back saves the Output of its input, and stores it again when it passes a row on. An outer
//     join pads a side by storing NULL in its Output.
//   - An operator that overwrites its input's slots while the input is still running puts the
//     input's current row back before it returns to it: a join below writes its outer slots only once.
//   - A node can be run many times in one execution, and stopped early, but is never re-entered.
//   - Expressions form a graph, not always a tree. A *Subquery or a *Once that is reached twice is the
//     same object, and shares its remembered result.
//   - Values that are hashed or sorted against each other have one type, or types that share a
//     representation: the integers, or text, varchar and name.
package plan
