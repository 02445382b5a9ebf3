package experiment

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"mangrove/bench/driver"
	"mangrove/bench/tpcc"
	"mangrove/internal/localcluster"
)

const (
	clientsPerWarehouse = 4
	// transferEvery comes before each move, so that a turn has two.
	transferEvery = 2 * time.Second
	// The runs with and without transfers take turns, so that a machine whose speed drifts favours neither.
	turnLength = 5 * time.Second
)

// loadTPCC loads the tables and warms the caches.
func (l *lab) loadTPCC(ctx context.Context, warehouses int, warmup time.Duration) error {
	if err := tpcc.Load(ctx, tpcc.LoadOptions{Servers: l.Servers(), Warehouses: warehouses, Workers: 4}); err != nil {
		return err
	}
	_, err := l.runTPCC(ctx, warehouses, warmup)
	return err
}

// runTPCC connects each client to the node that leads its warehouse.
func (l *lab) runTPCC(ctx context.Context, warehouses int, duration time.Duration) (tpcc.Report, error) {
	options := driver.Options{Clients: warehouses * clientsPerWarehouse, Duration: duration}
	conn, err := l.Nodes[0].Connect(ctx)
	if err != nil {
		return tpcc.Report{}, err
	}
	defer conn.Close(ctx)
	for w := 1; w <= warehouses; w++ {
		stream, err := localcluster.StreamOf(ctx, conn, tpcc.Partitions(w)[0])
		if err != nil {
			return tpcc.Report{}, err
		}
		leader, err := l.Leader(ctx, conn, stream)
		if err != nil {
			return tpcc.Report{}, err
		}
		options.Servers = append(options.Servers, leader.Config())
	}
	return tpcc.Run(ctx, tpcc.RunOptions{Options: options, CopiedItems: l.copiedItems})
}

func (l *lab) checkTPCC(ctx context.Context) error {
	results, err := tpcc.Check(ctx, l.admin)
	return errors.Join(err, tpcc.Broken(results))
}

// transferImpact moves a random partition to the next stream and straight back. So the
// run pays for transfers without drifting into a layout where no warehouse is whole.
func transferImpact(ctx context.Context, r *run) error {
	if len(r.Sizes) > 1 {
		return errors.New("transfer-impact takes one size")
	}
	warehouses, turns := r.Sizes[0], max(int(r.Duration/turnLength), 1)
	r.Setup = fmt.Sprintf("3 nodes, %d warehouses, %d clients, %d turns each", warehouses, warehouses*clientsPerWarehouse, turns)
	return r.inLab(ctx, layout{nodes: 3, streams: 3}, func(l *lab) error {
		if err := l.loadTPCC(ctx, warehouses, r.Duration/3); err != nil {
			return err
		}
		var quiet, moving tpcc.Report
		transfers := 0.0
		move := func() error {
			transfers += 2
			partitions := tpcc.Partitions(rand.IntN(warehouses) + 1)
			return l.transferAndBack(ctx, partitions[rand.IntN(len(partitions))])
		}
		measure := func(total *tpcc.Report) error {
			part, err := l.runTPCC(ctx, warehouses, r.Duration/time.Duration(turns))
			total.TpmC += part.TpmC / float64(turns)
			total.Retries, total.Failures = total.Retries+part.Retries, total.Failures+part.Failures
			total.Timeline = append(total.Timeline, part.Timeline...)
			return err
		}
		for range turns {
			if err := measure(&quiet); err != nil {
				return err
			}
			if err := whileRunning(ctx, transferEvery, move, func() error { return measure(&moving) }); err != nil {
				return err
			}
		}
		r.recordTimeline("no transfers", quiet.Timeline)
		r.recordTimeline("a partition moved away and back twice a turn", moving.Timeline)
		r.Summary = map[string]float64{
			"tpmC_without_transfers": quiet.TpmC, "tpmC_with_transfers": moving.TpmC, "ratio": moving.TpmC / max(quiet.TpmC, 1),
			"transfers": transfers, "retries": float64(moving.Retries), failures.key: float64(quiet.Failures + moving.Failures),
		}
		fmt.Fprintf(r.Log, "%.0f tpmC without transfers and %.0f with them; %d transactions failed\n",
			quiet.TpmC, moving.TpmC, quiet.Failures+moving.Failures)
		return l.checkTPCC(ctx)
	})
}

func (l *lab) transferAndBack(ctx context.Context, partition string) error {
	home, err := localcluster.StreamOf(ctx, l.admin, partition)
	if err != nil {
		return err
	}
	if _, err := l.transferOnwards(ctx, partition); err != nil {
		return err
	}
	_, err = l.transfer(ctx, partition, home)
	return err
}

func (r *run) recordTimeline(series string, timeline []int64) {
	for second, finished := range timeline {
		r.record(series, second+1, values{throughput: float64(finished)})
	}
}

// scaleOut gives each node a stream and a warehouse. The nodes share one machine, so it shows what
// a transaction costs, not how throughput scales.
func scaleOut(ctx context.Context, r *run) error {
	r.Setup = "a warehouse a node; not a measure of throughput scaling"
	for _, nodes := range r.Sizes {
		err := r.inLab(ctx, layout{nodes: nodes, streams: nodes}, func(l *lab) error {
			if err := l.loadTPCC(ctx, nodes, r.Duration/3); err != nil {
				return err
			}
			if err := r.recordCost(ctx, l, "TPC-C", nodes); err != nil {
				return err
			}
			if err := tpcc.CopyItems(ctx, l.admin, nodes); err != nil {
				return err
			}
			l.copiedItems = true
			if _, err := l.runTPCC(ctx, nodes, r.Duration/3); err != nil {
				return err
			}
			if err := r.recordCost(ctx, l, "with a copy of item for each warehouse", nodes); err != nil {
				return err
			}
			return l.checkTPCC(ctx)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) recordCost(ctx context.Context, l *lab, series string, nodes int) error {
	var report tpcc.Report
	cost, err := l.cost(ctx, func() (err error) {
		report, err = l.runTPCC(ctx, nodes, r.Duration)
		return err
	})
	if err != nil {
		return err
	}
	count := float64(max(report.All.Count, 1))
	r.record(series, nodes, values{
		throughput: report.PerSecond, failures: float64(report.Failures),
		messagesEach: cost["mangrove_commit_messages_total"] / count,
		requestsEach: cost["mangrove_remote_requests_total"] / count,
		syncsEach:    cost["mangrove_log_syncs_total"] / count,
		cpuEach:      cost["process_cpu_seconds_total"] * 1000 / count,
	})
	return nil
}
