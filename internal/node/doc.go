// Package node builds a running server from its parts: a member of the cluster, the SQL engine, the
// wire protocol, and an HTTP server for health checks, metrics, profiles and the console.
//
// The SQL and HTTP ports are opened first, so that health checks are answered while the node looks
// for its cluster. SQL is served from when the cluster first has a majority.
package node
