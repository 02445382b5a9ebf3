// Package cluster makes a process a member of a cluster: it opens the data folder, finds the other
// nodes, and runs the step functions of the layers below on the real clock, disk and network.
package cluster
