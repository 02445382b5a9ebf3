// Package console serves a node's web console from the binary. The page keeps the SQL user's name
// and password and sends them with each request, and everything it shows comes from SQL run as that
// user, so the console has no sessions and no privileges of its own.
package console
