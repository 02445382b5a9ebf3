package executor

import (
	"sync/atomic"
	"time"
)

// Counters are a node's totals since it started.
type Counters struct {
	// Statements counts those that succeeded, by kind.
	Statements map[string]uint64
	Errors     uint64
	Parses     uint64
	Plans      uint64
	Retries    uint64
	Sessions   uint64 // open now
	Latency    Histogram
}

// Histogram has, for each bound in seconds, how many statements took no longer.
type Histogram struct {
	Bounds []float64
	Counts []uint64
	Count  uint64
	Sum    float64
}

const (
	selectCounter = iota
	insertCounter
	updateCounter
	deleteCounter
	mergeCounter
	copyCounter
	transactionCounter
	ddlCounter
	otherCounter
)

var counterNames = [...]string{"select", "insert", "update", "delete", "merge", "copy", "transaction", "ddl", "other"}

// The first bucket ends at leastLatency, and each of the others at twice the one before.
const (
	leastLatency   = 25 * time.Microsecond
	latencyBuckets = 21
)

type counters struct {
	statements                     [len(counterNames)]atomic.Uint64
	errors, parses, plans, retries atomic.Uint64
	latency                        [latencyBuckets + 1]atomic.Uint64
	totalLatency                   atomic.Int64
}

func (c *counters) observe(k kind, command string, elapsed time.Duration) {
	c.statements[counterFor(k, command)].Add(1)
	bucket := 0
	for bucket < latencyBuckets && elapsed > leastLatency<<bucket {
		bucket++
	}
	c.latency[bucket].Add(1)
	c.totalLatency.Add(int64(elapsed))
}

func counterFor(k kind, command string) int {
	switch {
	case k == controlKind:
		return transactionCounter
	case k == definitionKind:
		return ddlCounter
	}
	switch command {
	case "SELECT":
		return selectCounter
	case "INSERT":
		return insertCounter
	case "UPDATE":
		return updateCounter
	case "DELETE":
		return deleteCounter
	case "MERGE":
		return mergeCounter
	case "COPY":
		return copyCounter
	}
	return otherCounter
}

// Counters returns the node's totals.
func (e *Engine) Counters() Counters {
	c := &e.counters
	e.mu.Lock()
	sessions := len(e.sessions)
	e.mu.Unlock()
	totals := Counters{
		Statements: map[string]uint64{}, Sessions: uint64(sessions),
		Errors: c.errors.Load(), Parses: c.parses.Load(), Plans: c.plans.Load(), Retries: c.retries.Load(),
	}
	for i, name := range counterNames {
		totals.Statements[name] = c.statements[i].Load()
	}
	h := &totals.Latency
	for i := range c.latency {
		if h.Count += c.latency[i].Load(); i < latencyBuckets {
			h.Bounds, h.Counts = append(h.Bounds, (leastLatency<<i).Seconds()), append(h.Counts, h.Count)
		}
	}
	h.Sum = time.Duration(c.totalLatency.Load()).Seconds()
	return totals
}
