package txncoord

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// This file answers questions about the cluster, for the admin views and the balancer.

const inspectService = "txncoord.inspect"

type inspection struct {
	Contexts, Locks, Partitions bool
	Running                     kv.XID
}

type inspected struct {
	Contexts   []ContextStatus
	Locks      []LockStatus
	Partitions []PartitionStatus
	Epochs     []kv.Epoch
	Running    bool
}

func (g *Gateway) serveInspection(request []byte) ([]byte, error) {
	var ask inspection
	if err := json.Unmarshal(request, &ask); err != nil {
		return nil, err
	}
	var out inspected
	n := g.lock()
	out.Running = ask.Running != 0 && len(g.notRunning([]kv.XID{ask.Running})) == 0
	for _, l := range n.leaders() {
		for _, c := range l.all {
			if ask.Contexts {
				out.Contexts = append(out.Contexts, l.status(c))
			}
			if ask.Locks {
				out.Locks = append(out.Locks, c.locks()...)
			}
		}
		if ask.Partitions {
			l.describePartitions(&out)
		}
	}
	if ask.Locks {
		out.Locks = append(out.Locks, n.advisoryLocks()...)
	}
	g.unlock()
	return json.Marshal(out)
}

func (l *leader) status(c *txnContext) ContextStatus {
	status := ContextStatus{XID: c.XID, Session: c.Session, Stream: l.id, State: c.phase.String(), Parent: c.parent.Stream, StartedAt: time.UnixMicro(c.StartedAt)}
	for _, e := range c.children {
		status.Children = append(status.Children, e.Stream)
	}
	return status
}

func (c *txnContext) locks() (list []LockStatus) {
	c.owner.Each(func(id kv.PartitionID, key []byte, mode kv.Mode, granted bool) {
		status := LockStatus{Partition: id, Key: key, Mode: mode, Granted: granted, XID: c.XID, Session: c.Session}
		for _, o := range c.owner.WaitsFor() {
			if !granted {
				status.BlockedBy = append(status.BlockedBy, contextOf(o.Owner).Session)
			}
		}
		if id > AdvisoryPartition || !granted { // DDL waits for DDL on the catalog
			list = append(list, status)
		}
	})
	for _, r := range c.watchers {
		if m := r.body.(*rowRequest); !r.done && c.phase == running {
			id := m.Ops[min(r.next, len(m.Ops)-1)].Partition
			list = append(list, LockStatus{Partition: id, Mode: kv.AccessShare, XID: m.XID, Session: m.Session, BlockedBy: []SessionID{c.Session}})
		}
	}
	return list
}

func (n *Node) advisoryLocks() (list []LockStatus) {
	for key := range n.gateway.advisory {
		list = append(list, LockStatus{Partition: AdvisoryPartition, Key: []byte(key.name), Mode: key.mode, Granted: true, Session: key.session})
	}
	for v, waits := range n.waits {
		if i := slices.IndexFunc(waits, func(w *wait) bool { return w.request == nil }); i >= 0 {
			w := waits[i]
			status := LockStatus{Partition: AdvisoryPartition, Key: w.name, Mode: w.mode, Session: SessionID(v)}
			for _, holder := range w.holders {
				status.BlockedBy = append(status.BlockedBy, SessionID(holder))
			}
			list = append(list, status)
		}
	}
	return list
}

func (l *leader) describePartitions(out *inspected) {
	for _, id := range slices.Sorted(maps.Keys(l.owners)) {
		if p := l.partition(id); p != nil && id > AdvisoryPartition {
			out.Partitions = append(out.Partitions, PartitionStatus{ID: id, Stream: l.id, Bytes: l.store.Size(p), Operations: p.Operations})
			out.Epochs = append(out.Epochs, p.Epoch)
		}
	}
}

// inspect asks some nodes, and returns the answers that came and the errors of the rest.
func (g *Gateway) inspect(ctx context.Context, nodes []logstream.NodeID, ask inspection) (answers []inspected, err error) {
	calls := make([]*call, len(nodes))
	for i, id := range nodes {
		calls[i] = g.serviceCall(id, inspectService, Encode(ask))
		if ask.Running != 0 {
			calls[i].deadline = g.driver.Now() + repeatInterval
		}
	}
	g.ask(ctx, calls...)
	for _, c := range calls {
		var answer inspected
		data, callErr := serviceReply(c)
		if callErr == nil {
			callErr = json.Unmarshal(data, &answer)
		}
		answers, err = append(answers, answer), errors.Join(err, callErr)
	}
	return answers, err
}

// inspectLive asks the nodes that are live, and makes do with those that answer.
func (g *Gateway) inspectLive(ctx context.Context, ask inspection) ([]inspected, error) {
	n := g.lock()
	nodes := slices.DeleteFunc(n.directory.memberIDs(), func(id logstream.NodeID) bool { return !n.live(id) })
	g.unlock()
	answers, _ := g.inspect(ctx, nodes, ask)
	return answers, context.Cause(ctx)
}

// Contexts lists the contexts on the leaders in reach.
func (g *Gateway) Contexts(ctx context.Context) (list []ContextStatus, err error) {
	answers, err := g.inspectLive(ctx, inspection{Contexts: true})
	for _, a := range answers {
		list = append(list, a.Contexts...)
	}
	slices.SortFunc(list, func(a, b ContextStatus) int {
		return cmp.Or(cmp.Compare(a.XID, b.XID), cmp.Compare(a.Stream, b.Stream))
	})
	return list, err
}

// Locks lists table locks, advisory locks, and the row locks that somebody waits for.
func (g *Gateway) Locks(ctx context.Context) (list []LockStatus, err error) {
	answers, err := g.inspectLive(ctx, inspection{Locks: true})
	for _, a := range answers {
		list = append(list, a.Locks...)
	}
	return list, err
}

// Partitions lists every partition of the data streams, with sizes from the leaders in reach.
func (g *Gateway) Partitions(ctx context.Context) ([]PartitionStatus, error) {
	held, err := g.Holdings(ctx)
	reported := map[kv.PartitionID]PartitionStatus{}
	for _, status := range held {
		reported[status.ID] = status
	}
	n := g.lock()
	defer g.unlock()
	var list []PartitionStatus
	for _, id := range slices.Sorted(maps.Keys(n.directory.partitions)) {
		status := reported[id]
		status.ID, status.Stream, status.Pinned = id, logstream.StreamID(n.directory.routes[id].Stream), n.directory.partitions[id].Pinned
		list = append(list, status)
	}
	return list, err
}

// Holdings lists what the leaders in reach own, including partitions that are not yet or no longer
// in the directory, and brings this node's routes up to date.
func (g *Gateway) Holdings(ctx context.Context) (list []PartitionStatus, err error) {
	answers, err := g.inspectLive(ctx, inspection{Partitions: true})
	d := &g.lock().directory
	defer g.unlock()
	for _, a := range answers {
		for i, status := range a.Partitions {
			if d.learn(status.ID, kv.Ownership{Stream: uint32(status.Stream), Epoch: a.Epochs[i]}) && d.partitions[status.ID] == nil {
				d.expiring[status.ID] = 0
			}
		}
		list = append(list, a.Partitions...)
	}
	slices.SortFunc(list, func(a, b PartitionStatus) int { return cmp.Compare(a.ID, b.ID) })
	return list, err
}

// Nodes lists the members as this node knows them.
func (g *Gateway) Nodes() (list []NodeStatus) {
	n := g.lock()
	defer g.unlock()
	for _, id := range n.directory.memberIDs() {
		r := n.directory.nodes[id]
		list = append(list, NodeStatus{id, r.SQLAddress, r.RPCAddress, r.HTTPAddress, r.Zone, n.live(id)})
	}
	return list
}

func (n *Node) streamStatus(id logstream.StreamID) StreamStatus {
	status := StreamStatus{ID: id}
	var applied uint64
	if i := slices.IndexFunc(n.view.Streams, func(s streamReport) bool { return s.ID == id }); i >= 0 {
		report := n.view.Streams[i]
		if status.Members, status.Lag, applied = report.Members, report.Lag, report.Applied; n.live(report.Leader) {
			status.Leader = report.Leader
		}
	}
	if r := n.host.Replica(id); r != nil && r.Members().Has(n.id) && (r.Silence() < staleReplica || r.Applied() >= applied) {
		if status.Leader = r.Leader(); r.Applied() >= applied {
			status.Members = r.Members()
		}
	}
	if status.Replicas = status.Members.Voters; len(status.Replicas) == 0 && n.directory.streams[id] != nil {
		status.Replicas = n.directory.streams[id].Founders
	}
	return status
}

// Stream describes one stream, hidden or not, as this node knows it.
func (g *Gateway) Stream(id logstream.StreamID) StreamStatus {
	defer g.unlock()
	return g.lock().streamStatus(id)
}

// Streams lists the streams as this node knows them.
func (g *Gateway) Streams() (list []StreamStatus) {
	n := g.lock()
	defer g.unlock()
	for _, id := range slices.Sorted(maps.Keys(n.directory.streams)) {
		if !n.directory.streams[id].Hidden {
			list = append(list, n.streamStatus(id))
		}
	}
	return list
}

// Activity returns a number that changes whenever any stream logs something.
func (g *Gateway) Activity() (entries uint64) {
	defer g.unlock()
	for _, report := range g.lock().view.Streams {
		entries += report.Applied
	}
	return entries
}

// Counters returns this node's totals.
func (g *Gateway) Counters() Counters {
	n := g.lock()
	totals, host := n.totals, n.host.Counters
	g.unlock()
	totals.Syncs, totals.LogBytes, totals.Elections, totals.Snapshots = host.Syncs, host.LogBytes, host.Elections, host.Snapshots
	totals.StoreBytes = n.store.DiskUsage()
	return totals
}
