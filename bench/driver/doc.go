// Package driver runs a workload from many connections and measures it. It is an ordinary
// PostgreSQL client: it retries what the server says is safe to retry, and counts everything else.
package driver
