// Package eval compiles a plan's expressions to closures over a frame of slots.
//
// An expression is compiled once and evaluated for many rows and many executions. The closures hold
// pointers into the frame, so evaluating one takes no arguments and allocates only for its result.
// A Frame and everything compiled on it belong to one goroutine at a time.
package eval
