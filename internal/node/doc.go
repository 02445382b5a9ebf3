// Package node builds a running server from its parts: a member of the cluster, the SQL engine, the
// wire protocol, and an HTTP server for health checks, metrics, profiles and the console.
//
// Ports are opened first, so that a taken one is reported before the data folder is touched, and
// HTTP answers at once. SQL is served from when the cluster first has a majority.
package node
