package main

import (
	"context"
	_ "embed"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/urfave/cli/v2"

	"mangrove/bench/driver"
	"mangrove/internal/localcluster"
)

//go:embed demo.sql
var demoSQL string

// demoAccounts is the number of accounts that demo.sql makes.
const demoAccounts = 10_000

const demoGuide = `Three nodes are running, with the sample tables branches, accounts and payments.

  Connect:  %s
  Console:  http://%s/

Move a table while a transaction is open in it:

  BEGIN;
  UPDATE branches SET city = 'Porto' WHERE id = 1;
  \! %s admin transfer branches %d --url %s
  COMMIT;
  SELECT * FROM mangrove.last_commit();

See where things are, and that the payments never change the total:

  SELECT * FROM mangrove.partitions;
  SELECT sum(balance) FROM accounts;

Lose a node with "kill -9 %d" and carry on. Ctrl-C ends the demo and deletes its data.
`

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:   "demo",
		Usage:  "run a throwaway three-node cluster with sample data",
		Flags:  []cli.Flag{&cli.BoolFlag{Name: "no-load", Usage: "make no payments in the background"}},
		Action: demo,
	}
}

func demo(c *cli.Context) error {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "mangrove-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	cluster, err := localcluster.Start(c.Context, localcluster.Options{
		Binary: binary, Dir: dir, Nodes: 3, FirstSQLPort: 5433, FirstHTTPPort: 8433, Flags: []string{"--memory", "256MiB"},
	})
	if err != nil {
		return err
	}
	defer cluster.Close()
	first := cluster.Nodes[0]
	elsewhere, err := loadDemo(c.Context, first)
	if err != nil {
		return fmt.Errorf("loading the sample data: %w", err)
	}
	fmt.Fprintf(c.App.Writer, demoGuide, psqlLine(first.SQLAddress), first.HTTPAddress, binary, elsewhere, first.URL(), cluster.Nodes[2].PID())

	// The driver's timeline grows with the run, so the load goes an hour at a time.
	for !c.Bool("no-load") && c.Err() == nil {
		options := driver.Options{Servers: cluster.Servers(), Clients: 6, Duration: time.Hour}
		if _, err := driver.Run(c.Context, options, func(int) driver.Terminal { return demoPayment }); err != nil {
			driver.Pause(c.Context, time.Second)
		}
	}
	<-c.Done()
	return nil
}

// loadDemo returns a data stream that does not hold the table branches.
func loadDemo(ctx context.Context, node *localcluster.Node) (elsewhere int, err error) {
	conn, err := node.Connect(ctx)
	if err != nil {
		return 0, err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, demoSQL); err != nil {
		return 0, err
	}
	err = conn.QueryRow(ctx, `SELECT min(stream_id) FROM mangrove.streams WHERE kind = 'data'
		AND stream_id <> (SELECT stream_id FROM mangrove.partitions WHERE partition_name = 'branches')`).Scan(&elsewhere)
	return elsewhere, err
}

func demoPayment() driver.Transaction {
	payer, payee, amount := rand.IntN(demoAccounts)+1, rand.IntN(demoAccounts)+1, rand.IntN(20)+1
	return driver.Transaction{Kind: "payment", After: rand.N(100 * time.Millisecond), Run: func(ctx context.Context, conn *pgx.Conn) error {
		var batch pgx.Batch
		batch.Queue("UPDATE accounts SET balance = balance - $2 WHERE id = $1", payer, amount)
		batch.Queue("UPDATE accounts SET balance = balance + $2 WHERE id = $1", payee, amount)
		batch.Queue("INSERT INTO payments (payer, payee, amount) VALUES ($1, $2, $3)", payer, payee, amount)
		return conn.SendBatch(ctx, &batch).Close()
	}}
}

func psqlLine(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return fmt.Sprintf("psql -h %s -p %s -U postgres", host, port)
}
