// Package executor runs clients' statements. An Engine is a node's share of the work, and a Session
// is one connection: its transaction, settings, prepared statements and portals.
//
// A statement takes this path:
//
//  1. statement.go finds it in the node's cache, by its text or by its shape, and parses only on a miss.
//  2. run.go starts a transaction if none is open, runs the statement, commits if it stands alone, and
//     runs it again if its plan was stale or a failure undid it before the client saw any of it.
//  3. query.go takes the plan that fits the session's catalog, role and search path, and hands it to
//     package operator. define.go hands DDL to package ddl, and utility.go dispatches the rest.
//
// BEGIN, COMMIT and their relatives go from run.go straight to control.go, and never run again.
//
// One goroutine drives a Session. Others may only cancel it, terminate it or read its activity.
// A method that returns an error leaves the transaction as it is: the caller passes the error to Fail.
package executor
