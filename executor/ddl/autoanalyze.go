package ddl

import (
	"context"
	"maps"
	"strconv"
	"time"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

const (
	// analyzeRest is the least time between two automatic runs on a table of steady size. Each makes plans stale.
	analyzeRest = time.Minute
	// analyzePause is how many times as long as an automatic run the next, on a large table, waits.
	analyzePause = 30
)

// refreshStatistics analyzes the tables of which this node has changed enough rows, by PostgreSQL's rule.
func (s *Service) refreshStatistics(ctx context.Context) error {
	c, err := s.cache.Current(ctx)
	if err != nil {
		return nil //nolint:nilerr // the cluster is out of reach, which others report
	}
	s.mu.Lock()
	counters := maps.Clone(s.changes)
	s.mu.Unlock()
	for oid, counter := range counters {
		changed := counter.Load()
		t := c.Table(oid)
		old := c.Statistics(oid)
		if changed == 0 || t == nil || !needsAnalyze(t, old, changed) || s.heldBack(old, changed) {
			continue
		}
		started := time.Now()
		counter.Add(-changed)
		err := s.NewSession(0).analyzeAlone(ctx, s.ownRequest(nil), oid, true)
		s.pausedUntil = time.Now().Add(analyzePause * time.Since(started))
		if pgerr.Is(err, pgerr.LockNotAvailable) {
			counter.Add(changed)
		} else if err != nil {
			return err
		} else if old != nil {
			s.earlierRows[oid] = old.Rows
		}
	}
	return nil
}

// heldBack reports whether a table that needs analyzing has to wait. A large one waits out the pause,
// which keeps the scans to a share of the time. One that is busy but keeps its size rests after each
// run, and one that is being loaded does not.
func (s *Service) heldBack(last *schema.Statistics, changed int64) bool {
	if last == nil {
		return false
	}
	large := last.Rows >= sampleRows
	if large && time.Now().Before(s.pausedUntil) {
		return true
	}
	before, known := s.earlierRows[last.Table]
	steady := known && last.Rows <= 2*before && before <= 2*last.Rows || large && float64(changed) < last.Rows
	return steady && time.Since(time.UnixMicro(last.AnalyzedAt)) < analyzeRest
}

func needsAnalyze(t *schema.Table, old *schema.Statistics, changed int64) bool {
	option := func(name string, otherwise float64) float64 {
		text, _ := optionValue(t.Options, name)
		if n, err := strconv.ParseFloat(text, 64); err == nil {
			return n
		}
		return otherwise
	}
	enabled, _ := optionValue(t.Options, "autovacuum_enabled")
	if on, set := parseBool(enabled); set && !on || !t.IsTable() || t.Persistence == schema.Temporary {
		return false
	}
	threshold := option("autovacuum_analyze_threshold", 50)
	if old != nil {
		threshold += option("autovacuum_analyze_scale_factor", 0.1) * old.Rows
	}
	return float64(changed) > threshold
}
