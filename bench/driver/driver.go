package driver

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Transaction is one unit of work with its inputs chosen. Run may be called again after a rollback.
type Transaction struct {
	Kind string
	Run  func(ctx context.Context, conn *pgx.Conn) error
	// Before and After are pauses that are not part of the latency.
	Before, After time.Duration
}

// Terminal chooses one client's next transaction.
type Terminal func() Transaction

// Options say how to run a workload.
type Options struct {
	// Servers are shared out among the clients in turn.
	Servers          []*pgx.ConnConfig
	Clients          int
	Warmup, Duration time.Duration
	// Progress, if set, is called once a second with the transactions finished in that second.
	Progress func(second int, finished int64)
}

// Report describes the measured part of a run. Failures in the warm-up count too.
type Report struct {
	Clients   int                `json:"clients"`
	Seconds   float64            `json:"seconds"`
	PerSecond float64            `json:"transactions_per_second"`
	All       Latency            `json:"all"`
	Kinds     map[string]Latency `json:"transactions"`
	// Retries counts 40001 and 40P01. A transaction's latency includes its retries.
	Retries      int64   `json:"retries"`
	Failures     int64   `json:"failures"`
	FirstFailure string  `json:"first_failure,omitempty"`
	Timeline     []int64 `json:"finished_each_second"`
}

// Err returns an error if any transaction failed for good.
func (r Report) Err() error {
	if r.Failures == 0 {
		return nil
	}
	return fmt.Errorf("%d transactions failed; the first: %s", r.Failures, r.FirstFailure)
}

const (
	// finishGrace is how long transactions that are open at the end of a run get to finish.
	finishGrace  = 30 * time.Second
	failurePause = 100 * time.Millisecond
)

// Run connects the clients, runs their terminals, and reports. Cancelling ctx ends the run early.
func Run(ctx context.Context, options Options, newTerminal func(client int) Terminal) (Report, error) {
	if options.Clients < 1 || options.Duration <= 0 || options.Warmup < 0 {
		return Report{}, errors.New("a run needs at least one client, a positive duration and a warm-up that is not negative")
	}
	clients := make([]*client, options.Clients)
	for i := range clients {
		c := &client{servers: options.Servers, server: i, next: newTerminal(i)}
		if err := c.connect(ctx); err != nil {
			return Report{}, err
		}
		defer c.close()
		clients[i] = c
	}

	results := newRecorder(time.Now().Add(options.Warmup), options.Duration)
	running, stop := context.WithDeadline(ctx, results.start.Add(options.Duration))
	defer stop()
	finishing, abandon := context.WithDeadline(ctx, results.start.Add(options.Duration+finishGrace))
	defer abandon()
	var group sync.WaitGroup
	for _, c := range clients {
		group.Go(func() { c.run(running, finishing, results) })
	}
	for second := 1; options.Progress != nil && time.Duration(second)*time.Second <= options.Duration; second++ {
		if !Pause(ctx, time.Until(results.start.Add(time.Duration(second)*time.Second))) {
			break
		}
		options.Progress(second, results.finishedIn(second-1))
	}
	group.Wait()
	return results.report(options.Clients), nil
}

// Pause waits for d and reports whether ctx is still live.
func Pause(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
	}
	return ctx.Err() == nil
}

type client struct {
	servers []*pgx.ConnConfig
	server  int
	conn    *pgx.Conn
	next    Terminal
}

// connect moves on to the next server for the following attempt, so that a client outlives its node.
func (c *client) connect(ctx context.Context) error {
	conn, err := pgx.ConnectConfig(ctx, c.servers[c.server%len(c.servers)])
	c.server++
	if err == nil {
		c.conn = conn
	}
	return err
}

func (c *client) close() { c.conn.Close(context.Background()) }

func (c *client) run(running, finishing context.Context, results *recorder) {
	for {
		transaction := c.next()
		if !Pause(running, transaction.Before) {
			return
		}
		started := time.Now()
		retries, err := c.attempt(finishing, transaction)
		if errors.Is(finishing.Err(), context.Canceled) {
			return
		}
		results.record(transaction.Kind, started, retries, err)
		if err != nil {
			transaction.After += failurePause
		}
		Pause(running, transaction.After)
	}
}

func (c *client) attempt(ctx context.Context, transaction Transaction) (retries int64, err error) {
	if c.conn.IsClosed() {
		if err := c.connect(ctx); err != nil {
			return 0, err
		}
	}
	for ; ; retries++ {
		if err = transaction.Run(ctx, c.conn); err == nil {
			return retries, nil
		}
		if c.conn.PgConn().TxStatus() != 'I' {
			if _, err := c.conn.Exec(ctx, "ROLLBACK"); err != nil {
				c.close()
			}
		}
		if code := SQLState(err); code != "40001" && code != "40P01" {
			return retries, err
		}
	}
}

// SQLState returns the code of an error that the server reported, and "" for any other.
func SQLState(err error) string {
	if reported, ok := errors.AsType[*pgconn.PgError](err); ok {
		return reported.Code
	}
	return ""
}
