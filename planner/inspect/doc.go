// Package inspect answers the questions about expressions and nodes that both binding and
// optimising ask: what they read, whether two are the same, and whether they can be moved.
package inspect
