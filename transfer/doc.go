// Package transfer moves partitions, replicas and leaders, and decides when to.
//
// Everything that it wants is a record in the directory, written by an ordinary transaction. A request
// from an operator writes one and waits. The node that leads the system stream reads them and takes
// the steps, each of which is safe to repeat, so another node can carry on after any crash and two
// that overlap do no harm. The atomic step, the handoff between two streams, is txncoord's.
//
// Balance is a pure function from a description of the cluster to a list of moves.
package transfer
