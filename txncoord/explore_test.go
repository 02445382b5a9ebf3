package txncoord

import (
	"flag"
	"testing"

	"mangrove/kv"
	"mangrove/logstream"
)

var exploreAll = flag.Bool("explore", false, "explore the large scenarios too")

// scenario is one transaction that has written to every partition, and what may happen to it, at any
// step and in any order. Its root is on A.
type scenario struct {
	name string
	// streams has the partitions of A, B and so on. A transfer "qBC" takes q from B to C.
	streams, transfers []string
	faults             faults
	large              bool
}

// faults counts what may go wrong on any of the streams. A rollback is the gateway giving up.
type faults struct{ crashes, handovers, rollbacks, expiries uint8 }

func (s *scenario) partitionsOf(id logstream.StreamID) (ids []kv.PartitionID) {
	for _, name := range []byte(s.streams[streamIndex(id)]) {
		ids = append(ids, partitionNamed(name))
	}
	return ids
}

var scenarios = []scenario{
	{"flat", []string{"p", "q", "r"}, nil, faults{crashes: 1, expiries: 1}, false},
	{"join", []string{"p", "q"}, []string{"qBA"}, faults{crashes: 1, expiries: 1}, false},
	{"handover", []string{"pq", ""}, []string{"qAB"}, faults{crashes: 1, handovers: 1, rollbacks: 1}, false},
	{"merge", []string{"p", "q", ""}, []string{"pAC", "qBC"}, faults{}, false},
	{"chain", []string{"p", "q", "", ""}, []string{"qBC", "qCD"}, faults{crashes: 2}, true},
	{"diamond", []string{"p", "q", "r", ""}, []string{"qBD", "rCD"}, faults{crashes: 1}, true},
	{"cycle", []string{"p", "q", ""}, []string{"qBC", "qCB"}, faults{crashes: 2}, true},
	{"expiry", []string{"p", "q", ""}, []string{"qBC", "qCB"}, faults{crashes: 1, expiries: 1}, true},
	{"swap", []string{"p", "q"}, []string{"pAB", "qBA"}, faults{crashes: 1}, true},
	{"planned", []string{"p", "q", ""}, []string{"qBC", "qCB"}, faults{handovers: 1, rollbacks: 1}, true},
	{"triangle", []string{"p", "q", "r"}, []string{"qBC"}, faults{crashes: 1, expiries: 1}, true},
	{"shared", []string{"p", "q", ""}, []string{"pAC", "qBC"}, faults{crashes: 1}, true},
}

func TestExplore(t *testing.T) {
	var reached milestones
	complete := true
	for _, s := range scenarios {
		if s.large && !*exploreAll {
			continue
		}
		ran := false
		t.Run(s.name, func(t *testing.T) {
			e, err := explore(&s)
			if err != nil {
				t.Fatal(err)
			}
			states, runs := 0, 0
			for _, x := range e.streams {
				states, runs = states+len(x.states), runs+x.runs
			}
			t.Logf("%d states, %d steps; %d states of single streams, %d steps of the real code", len(e.nodes), e.steps, states, runs)
			reached, ran = reached|e.reached, true
		})
		complete = complete && ran
	}
	if complete && reached != allMilestones {
		t.Errorf("the search never reached milestones %b", allMilestones&^reached)
	}
}
