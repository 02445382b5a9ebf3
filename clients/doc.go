// Package clients runs real PostgreSQL clients against a three-node cluster: "make test-clients".
//
// It is a module of its own so that the drivers and ORMs are no dependency of the server. The tests
// also start a PostgreSQL server, to compare psql's output with and to exchange dumps with. With
// -reference the drivers run against that server instead, which tells a fault of a test from a fault
// of Mangrove.
package clients
