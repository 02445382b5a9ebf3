package sim

import (
	"flag"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"testing"

	"mangrove/internal/workload"
)

var (
	seeds     = flag.Uint64("seeds", 30, "how many seeds to run")
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	workers   = flag.Int("workers", 2, "how many seeds to run at once")
	trace     = flag.Bool("log", false, "print the nodes' logs and the faults")
)

func trialOf(t *testing.T, seed uint64) Report {
	var log io.Writer
	if *trace {
		log = t.Output()
	}
	defer func() {
		if cause := recover(); cause != nil {
			panic(fmt.Sprintf("seed %d: %v", seed, cause))
		}
	}()
	report, err := Trial(seed, log)
	if err != nil {
		t.Errorf("seed %d: %v\nreplay: go test ./internal/sim -run TestSeeds -seed %d -seeds 1 -log -v", seed, err, seed)
	}
	return report
}

func TestSeeds(t *testing.T) {
	var next atomic.Uint64
	var mu sync.Mutex
	var total Report
	var running sync.WaitGroup
	for range *workers {
		running.Go(func() {
			for i := next.Add(1) - 1; i < *seeds; i = next.Add(1) - 1 {
				report := trialOf(t, *firstSeed+i)
				mu.Lock()
				for fate, n := range report.Fates {
					total.Fates[fate] += n
				}
				total.Counters.Handoffs += report.Counters.Handoffs
				total.Counters.Snapshots += report.Counters.Snapshots
				total.Counters.Deadlocks += report.Counters.Deadlocks
				mu.Unlock()
			}
		})
	}
	running.Wait()
	c := total.Counters
	t.Logf("%d seeds: %d committed, %d failed, %d unknown; at least %d handoffs, %d snapshots, %d deadlocks",
		*seeds, total.Fates[workload.Committed], total.Fates[workload.Failed], total.Fates[workload.Unknown], c.Handoffs, c.Snapshots, c.Deadlocks)
	if *seeds >= 30 && min(uint64(total.Fates[workload.Unknown]), c.Handoffs, c.Snapshots, c.Deadlocks) == 0 {
		t.Error("the trials never reached some of what they are meant to exercise")
	}
}

func TestSeedReplaysTheSameHistory(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+6; seed++ {
		if first, second := trialOf(t, seed), trialOf(t, seed); first != second {
			t.Errorf("seed %d ran as %+v and then as %+v", seed, first, second)
		}
	}
}
