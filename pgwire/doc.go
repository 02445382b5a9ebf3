// Package pgwire serves version 3 of PostgreSQL's wire protocol: TLS, login, the simple and extended
// query protocols, COPY and cancel requests. It knows no SQL; each connection drives one
// executor.Session on one goroutine.
//
// Messages on the path of a statement are decoded and encoded in place, with no allocation. Output
// collects in a buffer that is written when the client is owed an answer or when it is full, so a
// small statement costs one write, and output that has not been written can be taken back when the
// session retries a statement.
package pgwire
