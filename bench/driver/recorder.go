package driver

import (
	"sync"
	"time"
)

// recorder gathers the results of all clients. Only what finishes within the window is measured.
type recorder struct {
	start  time.Time
	window time.Duration

	mu     sync.Mutex
	all    Histogram
	kinds  map[string]*Histogram
	totals Report
}

func newRecorder(start time.Time, window time.Duration) *recorder {
	r := &recorder{start: start, window: window, kinds: map[string]*Histogram{}}
	r.totals.Timeline = make([]int64, (window+time.Second-1)/time.Second)
	return r
}

func (r *recorder) record(kind string, started time.Time, retries int64, err error) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		if r.totals.Failures++; r.totals.Failures == 1 {
			r.totals.FirstFailure = kind + ": " + err.Error()
		}
		return
	}
	at := now.Sub(r.start)
	if at < 0 || at >= r.window {
		return
	}
	if r.kinds[kind] == nil {
		r.kinds[kind] = new(Histogram)
	}
	r.kinds[kind].Add(now.Sub(started))
	r.all.Add(now.Sub(started))
	r.totals.Retries += retries
	r.totals.Timeline[at/time.Second]++
}

func (r *recorder) finishedIn(second int) int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.totals.Timeline[second]
}

// report is called once the clients have stopped.
func (r *recorder) report(clients int) Report {
	report := r.totals
	elapsed := min(max(time.Since(r.start), time.Nanosecond), r.window)
	report.Clients, report.Seconds, report.All = clients, elapsed.Seconds(), r.all.Summary()
	report.Timeline = report.Timeline[:(elapsed+time.Second-1)/time.Second]
	report.PerSecond = float64(report.All.Count) / report.Seconds
	report.Kinds = map[string]Latency{}
	for kind, histogram := range r.kinds {
		report.Kinds[kind] = histogram.Summary()
	}
	return report
}
