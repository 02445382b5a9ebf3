// Package socket makes a TCP connection's reads and writes cheaper for the Go scheduler.
//
// The standard ones announce each system call as one that may block. That wakes the runtime's monitor
// thread, which then hands the processor to another thread if the call is slow, and a write to a
// local peer often is. These sockets never block, so the calls can be made unannounced.
package socket
