package experiment

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"mangrove/bench/driver"
	"mangrove/bench/oltp"
)

var busyTables = oltp.Data{Tables: 30, Rows: 10_000}

func transferCost(ctx context.Context, r *run) error {
	r.Setup = "3 nodes, the read-write mix"
	return r.inLab(ctx, layout{nodes: 3, streams: 3}, func(l *lab) error {
		if err := busyTables.Load(ctx, l.Servers(), 4, false, nil); err != nil {
			return err
		}
		for i := range busyTables.Tables {
			if _, err := l.transfer(ctx, oltp.TableName(i+1), l.streams[i%len(l.streams)]); err != nil {
				return err
			}
		}
		for _, clients := range r.Sizes {
			measured, err := l.transfersUnderLoad(ctx, clients, r.Duration)
			if err != nil {
				return err
			}
			if measured[transferCPU], err = l.cpuPerTransfer(ctx, clients, r.Duration/5); err != nil {
				return err
			}
			r.record("between streams on the same nodes", clients, measured)
		}
		return nil
	})
}

func randomTable() string { return oltp.TableName(rand.IntN(busyTables.Tables) + 1) }

func (l *lab) transfersUnderLoad(ctx context.Context, clients int, duration time.Duration) (values, error) {
	var times driver.Histogram
	var paused, moved float64
	var report driver.Report
	loaded := make(chan struct{})
	options := driver.Options{Servers: l.Servers(), Clients: clients, Duration: duration, Progress: func(second int, _ int64) {
		if second == 1 {
			close(loaded)
		}
	}}
	err := whileRunning(ctx, 100*time.Millisecond, func() error {
		select {
		case <-loaded:
		default:
			return nil // The clients are still connecting.
		}
		id, err := l.transferOnwards(ctx, randomTable())
		if err != nil {
			return err
		}
		var seconds, pause, transactions float64
		err = l.admin.QueryRow(ctx, `SELECT extract(epoch FROM finished_at - started_at)::float8, paused_ms::float8, transactions_moved::float8
			FROM mangrove.transfers WHERE transfer_id = $1`, id).Scan(&seconds, &pause, &transactions)
		times.Add(time.Duration(seconds * float64(time.Second)))
		paused, moved = paused+pause, moved+transactions
		return err
	}, func() (err error) {
		report, err = busyTables.Run(ctx, "read-write", options)
		return err
	})
	summary := times.Summary()
	if err == nil && summary.Count == 0 {
		err = fmt.Errorf("no transfer ran in %v; use a longer duration", duration)
	}
	return values{
		transferTime: summary.Mean, transferPause: paused / float64(summary.Count), transferMoved: moved / float64(summary.Count),
		throughput: report.PerSecond, failures: float64(report.Failures),
	}, err
}

// cpuPerTransfer measures with every client idle inside a transaction that has written a row. The
// workload's own CPU would drown a transfer's, while what a transfer has to carry is the same.
func (l *lab) cpuPerTransfer(ctx context.Context, clients int, duration time.Duration) (float64, error) {
	for i := range clients {
		conn, err := l.Nodes[i%len(l.Nodes)].Connect(ctx)
		if err != nil {
			return 0, err
		}
		defer conn.Close(ctx)
		table, id := oltp.TableName(i%busyTables.Tables+1), i/busyTables.Tables+1
		if _, err := conn.Exec(ctx, fmt.Sprintf("BEGIN; UPDATE %s SET k = k + 1 WHERE id = %d", table, id)); err != nil {
			return 0, err
		}
	}
	transfers := 0.0
	cost, err := l.cost(ctx, func() error {
		return repeat(duration, func() error {
			transfers++
			_, err := l.transferOnwards(ctx, randomTable())
			return err
		})
	})
	return cost["process_cpu_seconds_total"] * 1000 / transfers, err
}
