package node

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
)

// metrics reads the counters that the layers keep anyway, so statements pay nothing for it. No
// sample needs another node, and none carries a name or a statement: /metrics has no login.
type metrics struct{ node *node }

// Describe sends nothing, which lets the set of samples grow as the node starts.
func (metrics) Describe(chan<- *prometheus.Desc) {}

func (m metrics) Collect(samples chan<- prometheus.Metric) {
	out := sampler(samples)
	out.gauge("build_info", "The version of the binary.", 1, "version", m.node.config.Version)
	out.gauge("ready", "Whether /readyz succeeds.", oneIf(m.node.unavailable() == ""))
	out.gauge("memory_budget_bytes", "The value of --memory.", uint64(m.node.config.Memory))
	if service := m.node.sql.Load(); service != nil {
		m.collectCluster(out)
		collectSQL(out, service)
	}
}

func (m metrics) collectCluster(out sampler) {
	gateway := m.node.member.Gateway()
	c := gateway.Counters()
	const commits = "Commits that wrote, by protocol and by the height of their tree."
	out.counter("commits", commits, c.OnePhaseCommits, "kind", "one_phase", "height", "0")
	for height, count := range c.TreeCommits {
		if height > 0 || count > 0 {
			out.counter("commits", commits, count, "kind", "tree", "height", strconv.Itoa(height))
		}
	}
	out.counter("aborts", "Transactions that were rolled back.", c.Aborts)
	out.counter("unknown_outcomes", "Commits that ended with 08007.", c.UnknownOutcomes)
	out.counter("commit_messages", "Messages of the commit protocol between contexts.", c.Messages)
	out.counter("local_requests", "Requests to a leader on this node.", c.LocalRequests)
	out.counter("remote_requests", "Requests to a leader on another node.", c.RemoteRequests)
	out.counter("timestamp_fetches", "Requests to the timestamp service.", c.TimestampFetches)
	out.counter("lock_waits", "Lock requests that had to wait.", c.LockWaits)
	out.counter("deadlocks", "Deadlocks that were broken.", c.Deadlocks)
	out.counter("log_records", "Records proposed for transactions and transfers.", c.Records)
	out.counter("log_syncs", "Syncs of the node's log.", c.Syncs)
	out.counter("log_bytes", "Bytes appended to the node's log.", c.LogBytes)
	out.counter("raft_elections", "Raft elections.", c.Elections)
	out.counter("raft_snapshots", "Raft snapshots.", c.Snapshots)
	out.counter("transfer_handoffs", "Hand-offs of partitions between streams.", c.Handoffs)
	out.gauge("store_bytes", "Disk space that the node's rows take.", c.StoreBytes)

	for _, member := range gateway.Nodes() {
		out.gauge("node_live", "Whether this node takes a member to be alive.", oneIf(member.Live), "node", strconv.Itoa(int(member.ID)))
	}
	for _, stream := range gateway.Streams() {
		id := strconv.Itoa(int(stream.ID))
		out.gauge("raft_has_leader", "Whether this node knows a leader of the stream.", oneIf(stream.Leader != 0), "stream", id)
		out.gauge("raft_is_leader", "Whether this node leads the stream.", oneIf(stream.Leader == gateway.NodeID()), "stream", id)
		out.gauge("raft_lag_entries", "How far the stream's slowest replica is behind.", stream.Lag, "stream", id)
	}
}

func collectSQL(out sampler, service *sqlService) {
	c := service.engine.Counters()
	for kind, count := range c.Statements {
		out.counter("statements", "Statements that were run, by kind.", count, "kind", kind)
	}
	out.counter("statement_errors", "Statements that failed.", c.Errors)
	out.counter("statement_retries", "Statements that the server ran again.", c.Retries)
	out.counter("parses", "Statements that went through the parser.", c.Parses)
	out.counter("plans", "Plans that were made.", c.Plans)
	buckets := map[float64]uint64{}
	for i, bound := range c.Latency.Bounds {
		buckets[bound] = c.Latency.Counts[i]
	}
	out <- prometheus.MustNewConstHistogram(describe("statement_seconds", "How long statements took."), c.Latency.Count, c.Latency.Sum, buckets)

	wire := service.server.Counters()
	out.gauge("connections", "Open SQL connections.", wire.Connections)
	out.counter("connections_accepted", "SQL connections that were accepted.", wire.Accepted)
	out.counter("connections_rejected", "SQL connections over the limit.", wire.Rejected)
	out.counter("failed_logins", "Logins that were refused.", wire.FailedLogins)
	out.counter("socket_writes", "Writes to clients' sockets.", wire.SocketWrites)
}

// sampler sends samples. Labels alternate names and values.
type sampler chan<- prometheus.Metric

func (out sampler) counter(name, help string, value uint64, labels ...string) {
	out <- prometheus.MustNewConstMetric(describe(name+"_total", help, labels...), prometheus.CounterValue, float64(value))
}

func (out sampler) gauge(name, help string, value uint64, labels ...string) {
	out <- prometheus.MustNewConstMetric(describe(name, help, labels...), prometheus.GaugeValue, float64(value))
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	constant := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		constant[labels[i]] = labels[i+1]
	}
	return prometheus.NewDesc("mangrove_"+name, help, nil, constant)
}

func oneIf(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}
