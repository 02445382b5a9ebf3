// Package planner turns a parse tree into a plan. Package bind gives the tree its meaning, as a naive
// plan, and package optimize chooses how to run it. Neither does any I/O: all that they know is in a
// catalog, so a plan can be shared for as long as that catalog is current.
package planner
