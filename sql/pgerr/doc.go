// Package pgerr is the error that reaches a client: a SQLSTATE, a short message, a factual detail
// and a hint, worded as PostgreSQL words them.
package pgerr
