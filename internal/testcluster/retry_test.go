package testcluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/errgroup"
)

// The example of docs/retries.md starts here.

// runOnce commits work exactly once, or returns an error. ctx bounds how long it tries.
func runOnce(ctx context.Context, pool *pgxpool.Pool, options pgx.TxOptions, work func(pgx.Tx) error) error {
	for attempt := 0; ; attempt++ {
		var xid string
		err := pgx.BeginTxFunc(ctx, pool, options, func(tx pgx.Tx) error {
			if err := work(tx); err != nil {
				return err
			}
			// With the id in hand, even a connection that breaks during COMMIT can be resolved.
			return tx.QueryRow(ctx, "SELECT pg_current_xact_id()::text").Scan(&xid)
		})
		reported, answered := errors.AsType[*pgconn.PgError](err)
		switch {
		case err == nil:
			return nil
		case answered && (reported.Code == "40001" || reported.Code == "40P01" || reported.Code == "57P03"):
			// Certainly rolled back.
		case xid != "" && (!answered || reported.Code == "08007" || reported.Severity == "FATAL"):
			if committed, err := resolve(ctx, pool, xid); committed || err != nil {
				return err
			}
		default:
			return err
		}
		time.Sleep(rand.N(time.Millisecond << min(attempt, 9)))
	}
}

// resolve asks until the cluster knows whether a transaction committed.
func resolve(ctx context.Context, pool *pgxpool.Pool, xid string) (committed bool, err error) {
	for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
		var status *string
		if pool.QueryRow(ctx, "SELECT pg_xact_status($1::xid8)", xid).Scan(&status) != nil {
			continue // A stream that could know is out of reach.
		}
		if status == nil {
			return false, fmt.Errorf("the outcome of transaction %s has expired", xid)
		}
		if *status != "in progress" {
			return *status == "committed", nil
		}
	}
	return false, fmt.Errorf("the outcome of transaction %s is unknown: %w", xid, ctx.Err())
}

// The example ends here.

func TestManualShowsTheTestedExample(t *testing.T) {
	source, err := os.ReadFile("retry_test.go")
	Must(t, err)
	page, err := os.ReadFile("../../docs/retries.md")
	Must(t, err)
	_, example, _ := strings.Cut(string(source), "starts here.\n\n")
	example, _, _ = strings.Cut(example, "\n// The example ends")
	if !strings.Contains(string(page), "```go\n"+example+"```") {
		t.Error("docs/retries.md does not show runOnce and resolve as they are here")
	}
}

// codeCounter counts the errors of one code that a pool's connections get.
type codeCounter struct {
	code string
	seen atomic.Int64
}

func (c *codeCounter) pool(t *testing.T, node *Node) *pgxpool.Pool {
	config, err := pgxpool.ParseConfig("")
	Must(t, err)
	config.ConnConfig = node.Config()
	config.ConnConfig.RuntimeParams["mangrove.commit_timeout"] = "1s"
	config.ConnConfig.OnPgError = func(_ *pgconn.PgConn, err *pgconn.PgError) bool {
		if err.Code == c.code {
			c.seen.Add(1)
		}
		return err.Severity != "FATAL"
	}
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	Must(t, err)
	t.Cleanup(pool.Close)
	return pool
}

func TestExampleCommitsExactlyOnce(t *testing.T) {
	c := Start(t, 3)
	leader := c.Nodes[0]
	s := c.Connect(leader)
	s.Run(counterTable)
	ctx, cancel := context.WithTimeout(t.Context(), 2*Patience)
	defer cancel()
	increments := 0
	increment := func(tx pgx.Tx) error {
		var n int
		if err := tx.QueryRow(ctx, "SELECT n FROM counter WHERE id = 1").Scan(&n); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, "UPDATE counter SET n = $1 WHERE id = 1", n+1)
		return err
	}
	serializable := pgx.TxOptions{IsoLevel: pgx.Serializable}

	conflicts := &codeCounter{code: "40001"}
	for pool := conflicts.pool(t, leader); conflicts.seen.Load() == 0; increments += 20 {
		var group errgroup.Group
		for range 20 {
			group.Go(func() error { return runOnce(ctx, pool, serializable, increment) })
		}
		Must(t, group.Wait())
	}
	s.Expect(fmt.Sprint(increments), "SELECT n FROM counter")

	unknowns := &codeCounter{code: "08007"}
	for pool := unknowns.pool(t, leader); unknowns.seen.Load() == 0; increments++ {
		s.LeadAll(leader)
		attempts, paused, done := atomic.Int64{}, make(chan struct{}), make(chan error, 1)
		written := make(chan struct{})
		go func() {
			done <- runOnce(ctx, pool, serializable, func(tx pgx.Tx) error {
				err := increment(tx)
				if attempts.Add(1) == 1 {
					close(written)
					<-paused
				}
				return err
			})
		}()
		select {
		case <-written:
		case err := <-done:
			t.Fatal(err)
		}
		withPaused(t, c.Others(leader), func() {
			close(paused)
			Eventually(t, "the first attempt to end", func(context.Context) error {
				if unknowns.seen.Load() == 0 && attempts.Load() == 1 && len(done) == 0 {
					return errors.New("it is still committing")
				}
				return nil
			})
		})
		Must(t, <-done)
	}
	s.Await(fmt.Sprint(increments), "SELECT n FROM counter")
}
