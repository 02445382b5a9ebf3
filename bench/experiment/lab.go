package experiment

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
	"mangrove/internal/localcluster"
)

// lab is a throwaway cluster with the balancer off, so that only the experiment moves anything.
type lab struct {
	*localcluster.Cluster
	admin *pgx.Conn
	// streams are the data streams. Their leaders go round the nodes where the replicas allow it.
	streams []int
	// copiedItems says that TPC-C has a copy of its item table for each warehouse.
	copiedItems bool
}

type layout struct {
	nodes, streams int
	delay          time.Duration
}

func (r *run) inLab(ctx context.Context, shape layout, work func(*lab) error) error {
	dir, err := os.MkdirTemp("", "mangrove-experiment-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	cluster, err := localcluster.Start(ctx, localcluster.Options{
		Binary: r.Binary, Dir: dir, Nodes: shape.nodes, Delay: shape.delay,
		Flags: []string{"--streams", strconv.Itoa(shape.streams)},
	})
	if err != nil {
		return err
	}
	defer cluster.Close()
	l := &lab{Cluster: cluster}
	if l.admin, err = cluster.Nodes[0].Connect(ctx); err != nil {
		return err
	}
	defer l.admin.Close(ctx)
	if _, err := l.admin.Exec(ctx, "ALTER SYSTEM SET mangrove.balancer = off"); err != nil {
		return err
	}
	if err := l.spreadLeaders(ctx, shape.nodes); err != nil {
		return err
	}
	return work(l)
}

func (l *lab) spreadLeaders(ctx context.Context, nodes int) error {
	rows, _ := l.admin.Query(ctx, "SELECT stream_id, replica_nodes FROM mangrove.streams WHERE kind = 'data' ORDER BY stream_id")
	streams, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct {
		ID       int
		Replicas []int
	}])
	if err != nil {
		return err
	}
	for i, stream := range streams {
		l.streams = append(l.streams, stream.ID)
		if node := i%nodes + 1; slices.Contains(stream.Replicas, node) {
			if _, err := l.admin.Exec(ctx, "SELECT mangrove.move_leader($1, $2)", stream.ID, node); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *lab) transfer(ctx context.Context, partition string, stream int) (id int64, err error) {
	if err := l.admin.QueryRow(ctx, "SELECT mangrove.transfer($1::text::regclass, $2)", partition, stream).Scan(&id); err != nil {
		return 0, fmt.Errorf("transferring %s to stream %d: %w", partition, stream, err)
	}
	return id, nil
}

// transferOnwards moves a partition to the stream after its own.
func (l *lab) transferOnwards(ctx context.Context, partition string) (id int64, err error) {
	from, err := localcluster.StreamOf(ctx, l.admin, partition)
	if err != nil {
		return 0, err
	}
	return l.transfer(ctx, partition, l.streams[(slices.Index(l.streams, from)+1)%len(l.streams)])
}

// cost returns how much the nodes' metrics grew during work.
func (l *lab) cost(ctx context.Context, work func() error) (localcluster.Metrics, error) {
	before, err := l.Metrics(ctx)
	if err != nil {
		return nil, err
	}
	if err := work(); err != nil {
		return nil, err
	}
	after, err := l.Metrics(ctx)
	for name := range after {
		after[name] -= before[name]
	}
	return after, err
}

// repeat calls step at least once, and again until d has passed.
func repeat(d time.Duration, step func() error) error {
	for start := time.Now(); ; {
		if err := step(); err != nil || time.Since(start) >= d {
			return err
		}
	}
}

// whileRunning calls step after every pause for as long as load runs. It never interrupts a step.
func whileRunning(ctx context.Context, pause time.Duration, step, load func() error) error {
	running, stop := context.WithCancel(ctx)
	stepped := make(chan error, 1)
	go func() {
		var err error
		for err == nil && driver.Pause(running, pause) {
			err = step()
		}
		stepped <- err
	}()
	err := load()
	stop()
	if stepErr := <-stepped; err == nil {
		err = stepErr
	}
	return err
}

func timedCommit(ctx context.Context, conn *pgx.Conn) (time.Duration, error) {
	start := time.Now()
	_, err := conn.Exec(ctx, "COMMIT")
	return time.Since(start), err
}

// commitValues describes the commits in latencies, and the tree of the last one on conn.
func commitValues(ctx context.Context, conn *pgx.Conn, latencies *driver.Histogram) (values, error) {
	var streams, height int
	err := conn.QueryRow(ctx, "SELECT streams, height FROM mangrove.last_commit()").Scan(&streams, &height)
	summary := latencies.Summary()
	return values{
		commitMean: summary.Mean, commitP90: summary.P90, commitP99: summary.P99,
		treeSize: float64(streams), treeHeight: float64(height),
	}, err
}
