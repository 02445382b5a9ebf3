package experiment

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"time"
)

// Experiment is one row of All.
type Experiment struct {
	Name, Measures string
	// Size says what Sizes, the default points, count.
	Size     string
	Sizes    []int
	Duration time.Duration
	// Delayed says that the experiment uses Options.Delay.
	Delayed bool

	measure func(ctx context.Context, r *run) error
	// xLabel is for an experiment whose horizontal axis is not Size.
	xLabel string
	log    bool
	panels []quantity
}

// quantity is something measured: its key in the JSON and its label in the chart.
type quantity struct{ key, label string }

var (
	commitMean = quantity{"commit_mean_ms", "Mean commit latency, ms"}
	commitP90  = quantity{"commit_p90_ms", "p90 commit latency, ms"}
	commitP99  = quantity{"commit_p99_ms", "p99 commit latency, ms"}
	commitRate = quantity{"commits_per_second", "Commits a second, while committing"}
	treeSize   = quantity{"streams", "Streams in the commit tree"}
	treeHeight = quantity{"height", "Height of the commit tree"}
	replySyncs = quantity{"syncs_before_reply", "Log syncs before the reply, least of 20 commits"}
	throughput = quantity{"transactions_per_second", "Transactions a second"}
	failures   = quantity{"failures", "Failed transactions"}

	transferTime  = quantity{"transfer_mean_ms", "Mean time of a transfer, ms"}
	transferPause = quantity{"pause_mean_ms", "Mean pause of the table, ms"}
	transferCPU   = quantity{"transfer_cpu_ms", "CPU for a transfer on all nodes, clients idle, ms"}
	transferMoved = quantity{"transactions_moved", "Open transactions moved by a transfer"}

	messagesEach = quantity{"messages_per_transaction", "Commit messages for a transaction"}
	requestsEach = quantity{"remote_requests_per_transaction", "Requests to other nodes for a transaction"}
	syncsEach    = quantity{"syncs_per_transaction", "Log syncs on all nodes for a transaction"}
	cpuEach      = quantity{"cpu_ms_per_transaction", "CPU on all nodes for a transaction, ms"}
)

var treePanels = []quantity{commitMean, commitP90, commitP99, commitRate, replySyncs, messagesEach}

// All lists the experiments.
var All = []Experiment{
	{
		Name: "granularity", Measures: "commit latency against the partitions written",
		Size: "partitions written", Sizes: []int{1, 10, 100, 1000, 10_000}, Duration: 3 * time.Second,
		measure: granularity, log: true, panels: []quantity{commitMean, treeSize},
	},
	{
		Name: "width", Measures: "commits of trees that transfers made wide",
		Size: "children of the root", Sizes: []int{1, 2, 4, 6, 8}, Duration: 5 * time.Second, Delayed: true,
		measure: trees(wide), panels: treePanels,
	},
	{
		Name: "depth", Measures: "commits of trees that transfers made deep",
		Size: "transfers in a chain", Sizes: []int{1, 2, 4, 6, 8}, Duration: 5 * time.Second, Delayed: true,
		measure: trees(deep), panels: treePanels,
	},
	{
		Name: "transfer-impact", Measures: "TPC-C over time, with and without transfers",
		// Every node compacts at the same moment, which costs a second. A short run would measure where those fall.
		Size: "warehouses", Sizes: []int{4}, Duration: 90 * time.Second,
		measure: transferImpact, xLabel: "seconds", panels: []quantity{throughput},
	},
	{
		Name: "transfer-cost", Measures: "the cost of a transfer among 30 busy tables",
		Size: "clients", Sizes: []int{64, 128, 256, 512, 1024}, Duration: 10 * time.Second,
		measure: transferCost, panels: []quantity{transferTime, transferPause, transferCPU, transferMoved},
	},
	{
		Name: "scale-out", Measures: "the cost of a TPC-C transaction as nodes are added",
		Size: "nodes", Sizes: []int{2, 3, 4, 6, 8}, Duration: 20 * time.Second,
		measure: scaleOut, panels: []quantity{messagesEach, requestsEach, syncsEach, cpuEach},
	},
}

// Options say how to run an experiment.
type Options struct {
	// Binary is the mangrove program.
	Binary   string
	Sizes    []int
	Duration time.Duration
	Delay    time.Duration
	// Log gets a line for each point.
	Log io.Writer
}

// run is an experiment under way.
type run struct {
	Options
	*Result
}

type values map[quantity]float64

// Run measures every point.
func (e Experiment) Run(ctx context.Context, options Options) (*Result, error) {
	if len(options.Sizes) == 0 || slices.Min(options.Sizes) < 1 || options.Duration <= 0 || options.Delay < 0 {
		return nil, errors.New("sizes and the duration must be positive, and the delay cannot be negative")
	}
	options.Sizes = slices.Compact(slices.Sorted(slices.Values(options.Sizes)))
	result := &Result{
		Experiment: e.Name, X: e.Size, SecondsPerPoint: options.Duration.Seconds(), of: e,
		Machine: fmt.Sprintf("%s/%s, %d cores for all nodes and clients", runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
	}
	if e.xLabel != "" {
		result.X = e.xLabel
	}
	if err := e.measure(ctx, &run{options, result}); err != nil {
		return nil, err
	}
	return result, ctx.Err()
}
