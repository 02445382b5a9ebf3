// Package sim runs a whole cluster in one goroutine at a time, on a clock, a network and disks of its
// own. Raft, the log, Pebble, txncoord and transfer are the ones that ship. A seed decides everything,
// so it replays the same history.
package sim
