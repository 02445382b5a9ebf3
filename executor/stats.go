package executor

import (
	"cmp"
	"hash/fnv"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mangrove/executor/backend"
	"mangrove/sql/schema"
)

// maxStatsEntries bounds pg_stat_statements. When it is full, the tenth with the fewest calls goes.
const maxStatsEntries = 5000

type statsKey struct {
	user, database schema.OID
	label          string
}

type statsEntry struct {
	key statsKey
	// dropped tells a statement that holds the entry to look for a new one.
	dropped atomic.Bool

	mu              sync.Mutex
	calls, rows     int64
	total, min, max time.Duration
	squares         float64
}

type statsTable struct {
	mu      sync.Mutex
	entries map[statsKey]*statsEntry
}

// record counts a statement that has succeeded.
func (s *Session) record(x *execution, tag Tag) {
	st := x.statement
	elapsed := time.Since(s.startedAt)
	x.endedAt = s.startedAt.Add(elapsed)
	if st.kind == emptyKind {
		return
	}
	s.engine.counters.observe(st.kind, tag.Command, elapsed)
	entry, user := st.stats.Load(), s.CurrentUser()
	if entry == nil || entry.key.user != user || entry.key.database != s.database || entry.dropped.Load() {
		entry = s.engine.stats.entry(statsKey{user, s.database, st.label})
		st.stats.Store(entry)
	}
	entry.add(elapsed, tag.Rows)
	if limit := s.settings.SlowStatement; limit >= 0 && elapsed >= limit {
		s.engine.config.Logger.Warn("slow statement", "duration", elapsed, "statement", st.label, "rows", tag.Rows,
			"pid", s.pid, "user", s.activity.User, "database", s.activity.Database, "application", s.settings.ApplicationName)
	}
}

func (e *statsEntry) add(elapsed time.Duration, rows int64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.calls == 0 || elapsed < e.min {
		e.min = elapsed
	}
	e.calls, e.rows, e.total, e.max = e.calls+1, e.rows+rows, e.total+elapsed, max(e.max, elapsed)
	e.squares += float64(elapsed) * float64(elapsed)
}

func (e *statsEntry) read() backend.StatementStats {
	hash := fnv.New64a()
	hash.Write([]byte(e.key.label))
	e.mu.Lock()
	defer e.mu.Unlock()
	calls := float64(max(e.calls, 1))
	mean := float64(e.total) / calls
	return backend.StatementStats{
		UserOID: e.key.user, DatabaseOID: e.key.database, QueryID: int64(hash.Sum64()), Query: e.key.label,
		Calls: e.calls, Rows: e.rows, Total: e.total, Min: e.min, Max: e.max,
		StdDev: time.Duration(math.Sqrt(max(0, e.squares/calls-mean*mean))),
	}
}

func (t *statsTable) entry(key statsKey) *statsEntry {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.entries[key]; e != nil {
		return e
	}
	if t.entries == nil {
		t.entries = map[statsKey]*statsEntry{}
	}
	if len(t.entries) >= maxStatsEntries {
		t.evict()
	}
	e := &statsEntry{key: key}
	t.entries[key] = e
	return e
}

func (t *statsTable) evict() {
	type ranked struct {
		entry *statsEntry
		calls int64
	}
	all := make([]ranked, 0, len(t.entries))
	for _, e := range t.entries {
		e.mu.Lock()
		all = append(all, ranked{e, e.calls})
		e.mu.Unlock()
	}
	slices.SortFunc(all, func(a, b ranked) int { return cmp.Compare(a.calls, b.calls) })
	for _, r := range all[:len(all)/10] {
		r.entry.dropped.Store(true)
		delete(t.entries, r.entry.key)
	}
}

func (t *statsTable) reset() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range t.entries {
		e.dropped.Store(true)
	}
	t.entries = nil
}

// StatementStats returns the statements that this node has run, the costliest first.
func (e *Engine) StatementStats() []backend.StatementStats {
	e.stats.mu.Lock()
	entries := slices.Collect(maps.Values(e.stats.entries))
	e.stats.mu.Unlock()
	list := make([]backend.StatementStats, 0, len(entries))
	for _, entry := range entries {
		if stats := entry.read(); stats.Calls > 0 {
			list = append(list, stats)
		}
	}
	slices.SortFunc(list, func(a, b backend.StatementStats) int { return cmp.Compare(b.Total, a.Total) })
	return list
}
