// Package experiment measures the commit protocol and transfers on real processes, after section 7
// of the tree 2PC paper. Each experiment starts a cluster on loopback, drives it as a client, and
// reads costs from its /metrics.
package experiment
