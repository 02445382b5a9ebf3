package txncoord

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// Deadlocks are cycles in the graph of who waits for whom. A cycle within one node is found when its
// last wait begins. For the rest, nodes report their longer waits to the system stream's leader, which
// breaks a cycle only once it knows of a moment at which all of its edges existed together.

// vertex is a session, since its advisory locks outlive its transactions, or else a transaction.
type vertex uint64

func vertexOf(session SessionID, xid kv.XID) vertex {
	if session != 0 {
		return vertex(session)
	}
	return 1<<63 | vertex(xid)
}

func (v vertex) String() string {
	if v>>63 == 0 {
		return fmt.Sprintf("process %d", uint64(v))
	}
	return fmt.Sprintf("transaction %d", uint64(v&^(1<<63)))
}

// wait is a request that waits at a leader on this node, or a session that polls for an advisory lock.
type wait struct {
	serial  uint64
	since   time.Duration
	request *request

	name    []byte
	mode    kv.Mode
	holders []vertex
	verdict error
}

type waitEdge struct {
	Waiter, Blocker vertex
	Serial          uint64
}

type waitReport struct {
	waitEdge
	// Queued says that the blocker holds nothing, and is only ahead in the queue.
	Queued bool
}

func (m *waitReport) Code(c *codec.Coder) {
	codec.Uint(c, &m.Waiter)
	codec.Uint(c, &m.Blocker)
	codec.Uint(c, &m.Serial)
	c.Flags(&m.Queued)
}

// breakWait ends a wait with 40P01 or, if it is only Queued, lets it jump the queue.
type breakWait struct {
	waitReport
	Cycle string
}

func (m *breakWait) Code(c *codec.Coder) {
	m.waitReport.Code(c)
	codec.String(c, &m.Cycle)
}

func (w *wait) ended() bool { return w.request != nil && w.request.done }

// edges lists whom a wait of v's is for. A context that has voted waits for no lock.
func (w *wait) edges(v vertex) (list []waitReport) {
	for _, holder := range w.holders {
		list = append(list, waitReport{waitEdge: waitEdge{v, holder, w.serial}})
	}
	if w.request == nil {
		return list
	}
	for _, o := range w.request.obstacles() {
		// A session's next transaction may wait for its last, whose rollback is on the way.
		if c := contextOf(o.Owner); c.phase == running && !c.asked && !c.abort && vertexOf(c.Session, c.XID) != v {
			list = append(list, waitReport{waitEdge{v, vertexOf(c.Session, c.XID), w.serial}, o.Queued})
		}
	}
	return list
}

// addWait adds to a vertex's waits. It has several when a read waits at several streams.
func (n *Node) addWait(v vertex, w *wait) {
	n.lastWait++
	n.totals.LockWaits++
	n.dropWaits(v, func(old *wait) bool { return old.ended() || old.request == w.request })
	w.serial, n.waits[v] = n.lastWait, append(n.waits[v], w)
}

func (n *Node) dropWaits(v vertex, drop func(*wait) bool) {
	if n.waits[v] = slices.DeleteFunc(n.waits[v], drop); len(n.waits[v]) == 0 {
		delete(n.waits, v)
	}
}

func (n *Node) waiting(r *request) {
	m := r.body.(*rowRequest)
	v := vertexOf(m.Session, m.XID)
	r.listed = true // its gateway would otherwise use the memory again, outside the lock
	n.addWait(v, &wait{since: r.since, request: r})
	// Only transactions that are all here can be judged at once: one whose rollback is on its way
	// from another node would look as if it still held its locks.
	certain := func(v vertex) (list []waitReport) {
		for _, w := range n.waits[v] {
			if w.request != nil {
				list = append(list, slices.DeleteFunc(w.edges(v), func(e waitReport) bool { return e.Queued || !n.stillHolds(w.request, e.Blocker) })...)
			}
		}
		return list
	}
	if cycle := findCycle(v, certain); cycle != nil {
		n.breakWait(&breakWait{cycle[0], describe(cycle)})
	}
}

// stillHolds reports whether the transaction that blocks r is the very one in which blocker waits.
func (n *Node) stillHolds(r *request, blocker vertex) bool {
	return slices.ContainsFunc(n.waits[blocker], func(w *wait) bool {
		return w.request != nil && !w.request.done &&
			slices.ContainsFunc(r.obstacles(), func(o kv.Obstacle) bool { return o.Owner.XID == w.request.body.(*rowRequest).XID })
	})
}

// findCycle returns a path from a vertex back to itself, or nil.
func findCycle(start vertex, edges func(vertex) []waitReport) []waitReport {
	var visited map[vertex]bool
	var search func(v vertex) []waitReport
	search = func(v vertex) []waitReport {
		for _, e := range edges(v) {
			if e.Blocker == start {
				return []waitReport{e}
			}
			if visited == nil {
				visited = map[vertex]bool{}
			}
			if !visited[e.Blocker] {
				visited[e.Blocker] = true
				if rest := search(e.Blocker); rest != nil {
					return slices.Insert(rest, 0, e)
				}
			}
		}
		return nil
	}
	return search(start)
}

func describe(cycle []waitReport) string {
	lines := make([]string, len(cycle))
	for i, e := range cycle {
		lines[i] = fmt.Sprintf("%v waits for a lock; blocked by %v.", e.Waiter, e.Blocker)
		lines[i] = strings.ToUpper(lines[i][:1]) + lines[i][1:]
	}
	return strings.Join(lines, "\n")
}

func (n *Node) breakWait(m *breakWait) {
	waits := n.waits[m.Waiter]
	i := slices.IndexFunc(waits, func(w *wait) bool { return w.serial == m.Serial })
	if i < 0 || len(waits[i].edges(m.Waiter)) == 0 {
		return
	}
	w := waits[i]
	deadlock := pgerr.New(pgerr.DeadlockDetected, "deadlock detected").WithDetail("%s", m.Cycle)
	r := w.request
	switch {
	case r == nil:
		w.verdict, w.holders = deadlock, nil
	case r.stream.leader == nil:
		return
	case m.Queued:
		r.stream.leader.locks.JumpQueue(&r.context.owner)
		r.stream.leader.drain()
		return
	default:
		r.stream.leader.failWait(r, &failure{deadlock})
		r.stream.leader.drain()
	}
	n.totals.Deadlocks++
}

// reportAfter keeps the ordinary short waits out of heartbeats.
const reportAfter = 100 * time.Millisecond

func (n *Node) reportWaits() (list []waitReport) {
	now := n.now()
	for _, v := range slices.Sorted(maps.Keys(n.waits)) {
		n.dropWaits(v, (*wait).ended)
		for _, w := range n.waits[v] {
			if now-w.since >= reportAfter {
				list = append(list, w.edges(v)...)
			}
		}
	}
	return list
}

// detectDeadlocks looks for cycles through the waits that a node has just reported.
func (n *Node) detectDeadlocks(s *services, from *member) {
	seen := map[waitEdge]time.Duration{}
	for _, e := range from.Waits {
		if seen[e.waitEdge] = from.waitSeenAt[e.waitEdge]; seen[e.waitEdge] == 0 {
			seen[e.waitEdge] = from.heardAt
		}
	}
	if from.waitSeenAt = seen; len(seen) == 0 {
		return
	}
	graph, home := map[vertex][]waitReport{}, map[waitEdge]logstream.NodeID{}
	for _, id := range slices.Sorted(maps.Keys(s.members)) {
		if m := s.members[id]; n.now()-m.heardAt < mirrorLease {
			for _, e := range m.Waits {
				graph[e.Waiter], home[e.waitEdge] = append(graph[e.Waiter], e), id
			}
		}
	}
	for _, reported := range from.Waits {
		cycle := findCycle(reported.Waiter, func(v vertex) []waitReport { return graph[v] })
		if cycle == nil {
			continue
		}
		// An edge existed from its first report until its node's latest, which was made after the
		// one before it had been answered.
		began, lasted := time.Duration(0), n.now()
		for _, e := range cycle {
			m := s.members[home[e.waitEdge]]
			began, lasted = max(began, m.waitSeenAt[e.waitEdge]), min(lasted, m.heardBeforeAt)
		}
		if began > lasted {
			continue
		}
		// The choice depends only on the cycle, so finding it again names the same victim.
		victim := slices.MaxFunc(cycle, func(a, b waitReport) int {
			return cmp.Or(compareFlags(a.Queued, b.Queued), cmp.Compare(a.Waiter, b.Waiter))
		})
		delete(graph, victim.Waiter)
		n.tell(home[victim.waitEdge], &breakWait{victim, describe(cycle)})
	}
}

func compareFlags(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
