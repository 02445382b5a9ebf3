// Package localcluster runs a cluster of real `mangrove start` processes on loopback, for the demo,
// the experiments and the tests. It sees a node only as a client or an operator would.
package localcluster
