// Package testcluster runs real mangrove processes on loopback for tests, and holds the tests that
// need them: crashes, pauses, restarts and membership. They wait on conditions and never on time,
// so a slow machine makes them slow, not wrong. A failed test keeps its nodes' logs and data.
package testcluster
