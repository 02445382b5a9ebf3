// Package rpc carries messages between nodes.
//
// Each pair of nodes shares one connection for ordinary messages and one for bulk data, so that a
// snapshot never delays a heartbeat. The node with the greater id dials: it joined later, so it knows
// the other's address. The other speaks first only when it is not being dialled.
//
// Delivery is in order but not guaranteed. A message is dropped when there is no
// connection or its queue is full, and the protocols above repeat what matters.
package rpc
