// Package txncoord runs transactions over log streams.
//
// It has two halves. A Txn is the gateway's: it blocks, on the client's goroutine, and turns
// statements into requests. Everything else is the step function Node, which takes messages, ticks
// and committed records, and gives out messages and proposals. A Driver serialises the two.
//
// To read the commit protocol, start with context.go (the state of one transaction on one stream)
// and commit.go (tree two-phase commit). handoff.go moves partitions under it, handover.go moves
// leadership, and state.go is what the records do on every replica. Rule numbers are those of the
// manual's protocol page.
//
// Invariants:
//
//   - Locks and uncommitted writes exist only at a stream's leader, until a record carries them.
//   - A context's id is never reused, so "no such context" is an answer that cannot change.
//   - A context that has not logged its vote may be aborted at any time. One that has is aborted only
//     on the word of its tree.
//   - Every request may be repeated, delayed or lost. Doing it twice is the same as doing it once.
package txncoord
