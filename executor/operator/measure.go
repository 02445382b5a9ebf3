package operator

import (
	"time"

	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
)

// nodeStats is what EXPLAIN ANALYZE counts for a node, over all its runs. Time and round trips
// include the node's inputs and leave out its consumer.
type nodeStats struct {
	loops, rows, removed, partials int64
	roundTrips                     int64
	firstRow, total                time.Duration
	memory, disk                   int64
	leaves                         map[*schema.Table]bool

	// since and tripsSince are when the node last got control.
	since      time.Time
	tripsSince int64
	waiting    bool // for the first row of the run
}

// statsOf returns nil unless the query is being measured.
func (q *Query) statsOf(node plan.Node) *nodeStats {
	if q.stats != nil && q.stats[node] == nil {
		q.stats[node] = &nodeStats{}
	}
	return q.stats[node]
}

func (s *nodeStats) noteUsage(area *spill.Area) {
	if s != nil {
		memory, disk := area.Usage()
		s.memory, s.disk = max(s.memory, memory), max(s.disk, disk)
	}
}

func (s *nodeStats) touch(leaf *schema.Table) {
	if s.leaves == nil {
		s.leaves = map[*schema.Table]bool{}
	}
	s.leaves[leaf] = true
}

func (s *nodeStats) resume(c *Context) { s.since, s.tripsSince = time.Now(), c.roundTrips }

func (s *nodeStats) pause(c *Context) {
	elapsed := time.Since(s.since)
	s.total, s.roundTrips = s.total+elapsed, s.roundTrips+c.roundTrips-s.tripsSince
	if s.waiting {
		s.firstRow, s.waiting = s.firstRow+elapsed, false
	}
}

func (q *Query) buildMeasured(node plan.Node, out consumer) runner {
	s := q.statsOf(node)
	return q.measureRuns(node, q.buildNode(node, func() error {
		s.rows++
		s.pause(q.c)
		defer s.resume(q.c)
		return out()
	}))
}

// measureRuns returns run itself unless the query is being measured.
func (q *Query) measureRuns(node plan.Node, run runner) runner {
	s := q.statsOf(node)
	if s == nil {
		return run
	}
	return func() error {
		s.loops, s.waiting = s.loops+1, true
		s.resume(q.c)
		defer s.pause(q.c)
		return run()
	}
}
