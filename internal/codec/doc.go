// Package codec is the binary form of log records, stored state and messages between nodes.
//
// A type describes its fields once, in a Code method that both writes and reads, so the two
// directions cannot drift apart. Integers are varints; byte strings and lists carry their length.
// Decoding never copies bytes, never panics, and allocates in proportion to its input.
package codec
