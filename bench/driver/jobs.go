package driver

import (
	"context"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"
)

// Job is a piece of a load that runs on one connection.
type Job func(ctx context.Context, conn *pgx.Conn) error

// RunJobs shares the jobs among workers, each with a connection of its own, and stops at the first
// error. finished, if set, is called from the workers after each job.
func RunJobs(ctx context.Context, servers []*pgx.ConnConfig, workers int, jobs []Job, finished func()) error {
	queue := make(chan Job, len(jobs))
	for _, job := range jobs {
		queue <- job
	}
	close(queue)
	group, ctx := errgroup.WithContext(ctx)
	for worker := range min(max(workers, 1), len(jobs)) {
		group.Go(func() error {
			conn, err := pgx.ConnectConfig(ctx, servers[worker%len(servers)])
			if err != nil {
				return err
			}
			defer conn.Close(context.Background())
			for job := range queue {
				if err := job(ctx, conn); err != nil {
					return err
				}
				if finished != nil {
					finished()
				}
			}
			return nil
		})
	}
	return group.Wait()
}
