package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"mangrove/bench/driver"
)

const treeClients = 16

// A shape gives, for a size, the route of each table: the streams that it is transferred to in turn
// while transactions are open in it. Streams are counted from 0, where every table starts.
type shape func(size int) [][]int

func wide(size int) [][]int {
	routes := make([][]int, size)
	for i := range routes {
		routes[i] = []int{i + 1}
	}
	return routes
}

func deep(size int) [][]int { return [][]int{slices.Concat(wide(size)...)} }

func trees(routes shape) func(context.Context, *run) error {
	return func(ctx context.Context, r *run) error {
		r.Setup = fmt.Sprintf("3 nodes, %d clients that commit together", treeClients)
		eachSize := func(nodes, clients int, delay time.Duration, measure func(size int, f *forest) error) error {
			return r.inLab(ctx, layout{nodes: nodes, streams: slices.Max(r.Sizes) + 1, delay: delay}, func(l *lab) error {
				for _, size := range r.Sizes {
					f := &forest{lab: l, size: size, routes: routes(size)}
					if err := f.with(ctx, clients, func() error { return measure(size, f) }); err != nil {
						return err
					}
				}
				return nil
			})
		}
		for _, delay := range slices.Compact([]time.Duration{0, r.Delay}) {
			series := "loopback"
			if delay > 0 {
				series = fmt.Sprintf("%v of delay each way", delay)
			}
			err := eachSize(3, treeClients, delay, func(size int, f *forest) error {
				measured, err := f.measure(ctx, r.Duration)
				if err == nil {
					r.record(series, size, measured)
				}
				return err
			})
			if err != nil {
				return err
			}
		}
		return eachSize(1, 1, 0, func(size int, f *forest) error {
			syncs, err := f.syncsBeforeReply(ctx)
			if err == nil {
				r.record("1 node, 1 client", size, values{replySyncs: syncs})
			}
			return err
		})
	}
}

// forest gives each of its clients' transactions the same commit tree, round after round.
type forest struct {
	*lab
	size    int
	routes  [][]int
	clients []*pgx.Conn

	latencies  driver.Histogram
	committing time.Duration
}

func (f *forest) table(i int) string { return fmt.Sprintf("tree_%d_%d", f.size, i) }

// with makes the tables, and runs work with clients connected to the leader of the trees' root.
func (f *forest) with(ctx context.Context, clients int, work func() error) error {
	for i := range f.routes {
		_, err := f.admin.Exec(ctx, fmt.Sprintf(`CREATE TABLE %[1]s (id int PRIMARY KEY, v int);
			INSERT INTO %[1]s SELECT id, 0 FROM generate_series(0, %d) id`, f.table(i), clients-1))
		if err != nil {
			return err
		}
	}
	gateway, err := f.Leader(ctx, f.admin, f.streams[0])
	if err != nil {
		return err
	}
	for range clients {
		conn, err := gateway.Connect(ctx)
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		f.clients = append(f.clients, conn)
	}
	return work()
}

func (f *forest) measure(ctx context.Context, duration time.Duration) (values, error) {
	cost, err := f.cost(ctx, func() error {
		return repeat(duration, func() error {
			if err := f.grow(ctx); err != nil {
				return err
			}
			if err := f.commit(ctx); err != nil {
				return err
			}
			return f.awaitCleared(ctx)
		})
	})
	if err != nil {
		return nil, err
	}
	commits := float64(f.latencies.Summary().Count)
	measured, err := commitValues(ctx, f.clients[0], &f.latencies)
	measured[commitRate] = commits / f.committing.Seconds()
	measured[messagesEach] = cost["mangrove_commit_messages_total"] / commits
	return measured, err
}

// awaitCleared waits out the part of the commits that follows the reply.
func (f *forest) awaitCleared(ctx context.Context) error {
	for {
		var contexts int
		if err := f.admin.QueryRow(ctx, "SELECT count(*) FROM mangrove.transactions").Scan(&contexts); err != nil || contexts == 0 {
			return err
		}
		driver.Pause(ctx, 5*time.Millisecond)
	}
}

// syncsBeforeReply needs a single node, where syncs can only follow one another. The counter is read
// a little after the reply and may include later syncs, so the least of several commits is taken.
func (f *forest) syncsBeforeReply(ctx context.Context) (float64, error) {
	fewest := math.Inf(1)
	for range 20 {
		if err := f.grow(ctx); err != nil {
			return 0, err
		}
		cost, err := f.cost(ctx, func() error { return f.commit(ctx) })
		if err != nil {
			return 0, err
		}
		fewest = min(fewest, cost["mangrove_log_syncs_total"])
	}
	return fewest, nil
}

// grow opens a transaction on each client and sends the tables along their routes.
func (f *forest) grow(ctx context.Context) error {
	for i := range f.routes {
		if _, err := f.transfer(ctx, f.table(i), f.streams[0]); err != nil {
			return err
		}
	}
	for id, conn := range f.clients {
		sql := "BEGIN"
		for i := range f.routes {
			sql += fmt.Sprintf("; UPDATE %s SET v = v + 1 WHERE id = %d", f.table(i), id)
		}
		if _, err := conn.Exec(ctx, sql); err != nil {
			return err
		}
	}
	for i, route := range f.routes {
		for _, stop := range route {
			if _, err := f.transfer(ctx, f.table(i), f.streams[stop]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *forest) commit(ctx context.Context) error {
	var group errgroup.Group
	took, start := make([]time.Duration, len(f.clients)), time.Now()
	for i, conn := range f.clients {
		group.Go(func() (err error) {
			took[i], err = timedCommit(ctx, conn)
			return err
		})
	}
	err := group.Wait()
	f.committing += time.Since(start)
	for _, d := range took {
		f.latencies.Add(d)
	}
	return err
}
