package tpcc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
)

// RunOptions say how to run the workload. It uses every warehouse that was loaded.
type RunOptions struct {
	driver.Options
	Isolation pgx.TxIsoLevel
	// Wait adds the keying and think times of clause 5.2.5.
	Wait bool
	// CopiedItems has New-Order read the copies that CopyItems made.
	CopiedItems bool
}

// Report adds the rate of New-Order transactions, which includes the 1% that roll back.
type Report struct {
	Warehouses int     `json:"warehouses"`
	TpmC       float64 `json:"tpmC"`
	driver.Report
}

type work = func(ctx context.Context, conn *pgx.Conn) error

type profile struct {
	kind string
	// cards is the transaction's share of a deck of a hundred.
	cards         int
	keying, think time.Duration
	choose        func(*terminal) work
}

const newOrderKind = "new-order"

var mix = []profile{
	{newOrderKind, 45, 18 * time.Second, 12 * time.Second, (*terminal).newOrder},
	{"payment", 43, 3 * time.Second, 12 * time.Second, (*terminal).payment},
	{"order-status", 4, 2 * time.Second, 10 * time.Second, (*terminal).orderStatus},
	{"delivery", 4, 2 * time.Second, 5 * time.Second, (*terminal).delivery},
	{"stock-level", 4, 2 * time.Second, 5 * time.Second, (*terminal).stockLevel},
}

// Run runs the standard mix. With no number of clients it uses ten for each warehouse.
func Run(ctx context.Context, options RunOptions) (Report, error) {
	conn, err := pgx.ConnectConfig(ctx, options.Servers[0])
	if err != nil {
		return Report{}, err
	}
	warehouses, err := countWarehouses(ctx, conn)
	conn.Close(ctx)
	if err != nil {
		return Report{}, err
	}
	if options.Clients == 0 {
		options.Clients = warehouses * districts
	}
	report, err := driver.Run(ctx, options.Options, func(client int) driver.Terminal {
		return newTerminal(client, warehouses, options).next
	})
	if err != nil {
		return Report{}, err
	}
	return Report{warehouses, float64(report.Kinds[newOrderKind].Count) * 60 / report.Seconds, report}, nil
}

func countWarehouses(ctx context.Context, conn *pgx.Conn) (warehouses int, err error) {
	if err := conn.QueryRow(ctx, "SELECT count(*) FROM warehouse").Scan(&warehouses); err != nil {
		return 0, fmt.Errorf("%w; run `mangrove bench tpcc load` first", err)
	}
	if warehouses == 0 {
		return 0, errors.New("the load did not finish; run `mangrove bench tpcc load --replace`")
	}
	return warehouses, nil
}

// terminal is one user, who belongs to a warehouse and, for Stock-Level, to a district.
type terminal struct {
	random
	warehouses, warehouse, district int
	begin                           string
	wait, copiedItems               bool
	deck                            []profile
}

func newTerminal(client, warehouses int, options RunOptions) *terminal {
	t := &terminal{
		random: newRandom(), warehouses: warehouses, begin: "BEGIN", wait: options.Wait, copiedItems: options.CopiedItems,
		warehouse: client%warehouses + 1, district: client/warehouses%districts + 1,
	}
	if options.Isolation != "" {
		t.begin += " ISOLATION LEVEL " + string(options.Isolation)
	}
	return t
}

// next deals from a shuffled deck, as clause 5.2.4.2 allows, so that even a short run has the mix.
func (t *terminal) next() driver.Transaction {
	if len(t.deck) == 0 {
		for _, p := range mix {
			t.deck = append(t.deck, slices.Repeat([]profile{p}, p.cards)...)
		}
		t.Shuffle(len(t.deck), func(i, j int) { t.deck[i], t.deck[j] = t.deck[j], t.deck[i] })
	}
	p := t.deck[0]
	t.deck = t.deck[1:]
	transaction := driver.Transaction{Kind: p.kind, Run: p.choose(t)}
	if t.wait {
		transaction.Before = p.keying
		transaction.After = time.Duration(min(t.ExpFloat64(), 10) * float64(p.think))
	}
	return transaction
}

// step gathers statements that do not depend on each other's results, to go in one round trip.
type step struct{ batch pgx.Batch }

func (s *step) exec(sql string, args ...any) { s.batch.Queue(sql, args...) }

// row queues a statement that must return a row. Columns with a nil target are received and dropped.
func (s *step) row(sql string, args []any, targets ...any) {
	s.batch.Queue(sql, args...).QueryRow(func(row pgx.Row) error { return row.Scan(targets...) })
}

// optionalRow is like row, but leaves the targets alone if there is none.
func (s *step) optionalRow(sql string, args []any, targets ...any) {
	s.batch.Queue(sql, args...).QueryRow(func(row pgx.Row) error {
		if err := row.Scan(targets...); !errors.Is(err, pgx.ErrNoRows) {
			return err
		}
		return nil
	})
}

// send runs the queued statements and leaves the step empty for the next ones.
func (s *step) send(ctx context.Context, conn *pgx.Conn) error {
	defer func() { s.batch = pgx.Batch{} }()
	return conn.SendBatch(ctx, &s.batch).Close()
}
