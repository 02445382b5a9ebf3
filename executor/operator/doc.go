// Package operator runs plans, and is the only writer of tables' rows and index entries.
//
// Execution is push-based. Building a plan node with its consumer gives a function that runs it: the
// node stores each row in the frame's slots and calls the consumer. A consumer that has had enough
// returns an error of its own, which it recognises when that comes back. Package plan states the
// rules on slots that every operator keeps.
//
// A Query holds the built operators and their buffers, and is reused from one execution to the next.
// A Context holds what belongs to a session: the transaction, the writes that have not been sent, and
// the constraints that have yet to be checked.
//
// Invariants:
//
//   - Bytes given to the transaction, and bytes that values alias, are never overwritten.
//   - Pending writes are sent before any lock is taken, so a lock's result includes all own writes.
//   - A statement does not see its own writes. Constraints that need to are checked at its end.
//   - Every loop over rows calls Context.tick, so any statement can be cancelled.
//   - An operator's memory is in a spill.Area, which is closed when its run or the execution ends.
package operator
