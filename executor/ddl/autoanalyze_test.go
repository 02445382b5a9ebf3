package ddl

import (
	"testing"
	"time"

	"mangrove/sql/schema"
)

func TestHeldBack(t *testing.T) {
	const table, large = 1, 10 * sampleRows
	for _, c := range []struct {
		name          string
		earlier, rows float64
		changed       int64
		age           time.Duration
		// Whether the table waits during a pause, and once that is over.
		paused, after bool
	}{
		{"small and growing", 100, 1000, 1000, 0, false, false},
		{"small and steady", 1000, 1000, 1000, 0, true, true},
		{"small, steady and rested", 1000, 1000, 1000, analyzeRest, false, false},
		{"large and being loaded", 100, large, 2 * large, 0, true, false},
		{"large with few changes", 100, large, large / 2, 0, true, true},
		{"large, steady and rested", large, large, 2 * large, analyzeRest, true, false},
	} {
		s := &Service{earlierRows: map[schema.OID]float64{table: c.earlier}, pausedUntil: time.Now().Add(time.Hour)}
		last := &schema.Statistics{Table: table, Rows: c.rows, AnalyzedAt: time.Now().Add(-c.age).UnixMicro()}
		if got := s.heldBack(last, c.changed); got != c.paused {
			t.Errorf("%s, during a pause: held back is %v", c.name, got)
		}
		s.pausedUntil = time.Time{}
		if got := s.heldBack(last, c.changed); got != c.after {
			t.Errorf("%s, after a pause: held back is %v", c.name, got)
		}
	}
}
