// Package console serves a node's web console from the binary. The page keeps the SQL user's name
// and password and sends them with each request, so the console has no sessions and no privileges of
// its own. Everything it shows comes from SQL run as that user, but for the nodes' Totals, which
// /metrics gives to anyone.
package console
