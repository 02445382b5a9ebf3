package driver

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"
)

func TestPercentilesAreWithinOnePercent(t *testing.T) {
	var h Histogram
	for ms := 1; ms <= 1000; ms++ {
		h.Add(time.Duration(ms) * time.Millisecond)
	}
	got := h.Summary()
	for name, pair := range map[string][2]float64{
		"mean": {got.Mean, 500.5}, "p50": {got.P50, 500}, "p90": {got.P90, 900}, "p99": {got.P99, 990},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 0.01 {
			t.Errorf("%s = %v, want %v", name, pair[0], pair[1])
		}
	}
}

func TestExtremesLandInTheOuterBuckets(t *testing.T) {
	var h Histogram
	h.Add(0)
	h.Add(1000 * time.Hour)
	if got := h.Summary(); got.P50 != 0.001 || got.P99 < 1e6 {
		t.Errorf("got %+v", got)
	}
}

func TestWarmupCountsOnlyFailures(t *testing.T) {
	r := newRecorder(time.Now().Add(time.Hour), time.Second)
	r.record("pay", time.Now(), 3, nil)
	r.record("pay", time.Now(), 0, errors.New("lost"))
	got := r.report(1)
	if got.All.Count != 0 || got.Retries != 0 || got.Failures != 1 || got.FirstFailure != "pay: lost" || !slices.Equal(got.Timeline, []int64{0}) {
		t.Errorf("got %+v", got)
	}
}
