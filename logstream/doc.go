// Package logstream runs a node's Raft groups over one log.
//
// A Host is a step function. Messages, ticks and finished disk work go in; messages, log writes and
// committed records come out. It starts no goroutine and reads no clock of its own, and its caller
// serialises every call. Records are opaque: a Machine applies them.
//
// Invariants:
//
//   - Appends of all streams share one write and one sync, and nothing that depends on an append is
//     sent before that sync.
//   - A stream's applied index reaches the store in the same batch as the entry's effects, and the log
//     is cut only behind an applied index that the store has flushed.
//   - A leader's lease runs from when an acknowledged heartbeat was sent. Whoever acknowledged it, or
//     has just restarted, votes for nobody until that lease must have ended.
//
// Raft never ticks on a follower. The Host times elections itself, from the monotonic clock and a
// seeded source, so that a pause cannot stretch a lease and a simulated run can be replayed.
package logstream
