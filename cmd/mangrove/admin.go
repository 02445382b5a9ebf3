package main

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/urfave/cli/v2"

	"mangrove/bench/driver"
)

const (
	nodesSQL   = "SELECT * FROM mangrove.nodes ORDER BY node_id"
	streamsSQL = "SELECT * FROM mangrove.streams ORDER BY stream_id"
)

func adminCommand() *cli.Command {
	return &cli.Command{
		Name:  "admin",
		Usage: "inspect and change a running cluster",
		Description: `Each command runs SQL from the schema mangrove on any node.

Examples:
  mangrove admin status --url postgres://postgres@db1.example.com:5433
  mangrove admin transfer orders_p3 4
  mangrove admin partitions --json`,
		Subcommands: []*cli.Command{
			adminSubcommand("status", "", "list nodes and streams; fails if a stream has no leader", status),
			adminSubcommand("streams", "", "list streams with their leaders and replicas", show(streamsSQL)),
			adminSubcommand("partitions", "", "list the database's partitions and their streams",
				show("SELECT * FROM mangrove.partitions ORDER BY stream_id, partition_name")),
			adminSubcommand("transfer", "PARTITION STREAM", "move a partition or a whole table to a stream, and pin it there", transferPartition),
			adminSubcommand("transfers", "", "list running and recent transfers",
				show("SELECT * FROM mangrove.transfers ORDER BY transfer_id, partition_name")),
			adminSubcommand("cancel-transfer", "TRANSFER", "cancel a transfer that has not reached its hand-off",
				change("SELECT mangrove.cancel_transfer($1)", "Transfer %s is cancelled.")),
			adminSubcommand("unpin", "PARTITION", "let the balancer move a partition or a table again",
				change("SELECT mangrove.unpin($1)", "%s is unpinned.")),
			adminSubcommand("transactions", "", "list open transactions, a row for each stream that they are on",
				show("SELECT * FROM mangrove.transactions ORDER BY xid, stream_id")),
			adminSubcommand("outcome", "XID", "say whether a transaction committed", outcome),
			adminSubcommand("create-stream", "", "add a data stream", show("SELECT mangrove.create_stream() AS stream_id")),
			adminSubcommand("drop-stream", "STREAM", "empty a data stream and remove it",
				change("SELECT mangrove.drop_stream($1)", "Stream %s is dropped.")),
			adminSubcommand("move-leader", "STREAM NODE", "make a node the leader of a stream",
				change("SELECT mangrove.move_leader($1, $2)", "Stream %s is led by node %s.")),
			adminSubcommand("decommission", "NODE", "move everything off a node and remove it",
				change("SELECT mangrove.decommission($1)", "Node %s is out of the cluster.")),
			balanceCommand(),
			adminSubcommand("check", "", "look for damage in the database; fails if there is any", check),
		},
	}
}

func balanceCommand() *cli.Command {
	balance := adminSubcommand("balance", "", "with --dry-run, list the moves that the balancer wants, and why",
		show("SELECT * FROM mangrove.balance_plan()"))
	balance.Flags = append(balance.Flags, &cli.BoolFlag{Name: "dry-run", Usage: "only print the moves (required)"})
	balance.Description = adminExample("balance --dry-run")
	printPlan := balance.Action
	balance.Action = func(c *cli.Context) error {
		if !c.Bool("dry-run") {
			return misuse(c, "the balancer runs by itself while mangrove.balancer is on; add --dry-run to see what it wants")
		}
		return printPlan(c)
	}
	return balance
}

type adminAction = func(c *cli.Context, conn *pgx.Conn) error

var sampleArguments = strings.NewReplacer("PARTITION", "orders_p3", "STREAM", "4", "NODE", "2", "TRANSFER", "17", "XID", "70412")

func adminSubcommand(name, arguments, usage string, action adminAction) *cli.Command {
	return &cli.Command{
		Description: adminExample(strings.TrimSpace(name + " " + sampleArguments.Replace(arguments))),
		Name:        name, ArgsUsage: arguments, Usage: usage, Action: withConnection(action),
		Flags: []cli.Flag{urlFlag("`URL` of any node"), jsonFlag()},
	}
}

func adminExample(words string) string {
	return "Example:\n  mangrove admin " + words + " --url postgres://postgres@db1.example.com:5433/shop"
}

// show prints the rows of a query, whose parameters are the command's arguments.
func show(sql string) adminAction {
	return func(c *cli.Context, conn *pgx.Conn) error {
		rows, err := query(c.Context, conn, sql, c.Args().Slice()...)
		if err != nil {
			return err
		}
		return rows.print(c.App.Writer, c.Bool("json"))
	}
}

// change calls a function that returns nothing, and confirms it with the arguments put into done.
func change(sql, done string) adminAction {
	return func(c *cli.Context, conn *pgx.Conn) error {
		finish := spinner(c.App.ErrWriter, func() string { return "waiting for the cluster" })
		_, err := query(c.Context, conn, sql, c.Args().Slice()...)
		finish()
		if err != nil {
			return err
		}
		var arguments []any
		for _, argument := range c.Args().Slice() {
			arguments = append(arguments, printable(argument))
		}
		message := fmt.Sprintf(done, arguments...)
		if c.Bool("json") {
			return printJSON(c.App.Writer, map[string]any{"done": true, "message": message})
		}
		_, err = fmt.Fprintln(c.App.Writer, message)
		return err
	}
}

func status(c *cli.Context, conn *pgx.Conn) error {
	nodes, err := query(c.Context, conn, nodesSQL)
	if err != nil {
		return err
	}
	streams, err := query(c.Context, conn, streamsSQL)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = printJSON(c.App.Writer, map[string]*result{"nodes": nodes, "streams": streams})
	} else if err = nodes.print(c.App.Writer, false); err == nil {
		fmt.Fprintln(c.App.Writer)
		err = streams.print(c.App.Writer, false)
	}
	if err != nil {
		return err
	}
	var leaderless []string
	for row := range streams.text {
		if streams.cell(row, "leader_node") == "" {
			leaderless = append(leaderless, streams.cell(row, "stream_id"))
		}
	}
	if len(leaderless) > 0 {
		return fmt.Errorf("these streams have no leader: %s", strings.Join(leaderless, ", "))
	}
	return nil
}

func check(c *cli.Context, conn *pgx.Conn) error {
	finish := spinner(c.App.ErrWriter, func() string { return "checking" })
	problems, err := query(c.Context, conn, "SELECT * FROM mangrove.check()")
	finish()
	if err != nil {
		return err
	}
	if len(problems.text) == 0 && !c.Bool("json") {
		_, err := fmt.Fprintln(c.App.Writer, "No damage found.")
		return err
	}
	if err := problems.print(c.App.Writer, c.Bool("json")); err != nil || len(problems.text) == 0 {
		return err
	}
	return fmt.Errorf("the database is damaged; problems found: %d", len(problems.text))
}

func outcome(c *cli.Context, conn *pgx.Conn) error {
	rows, err := query(c.Context, conn, "SELECT $1::xid8 AS xid, pg_xact_status($1::xid8) AS status", c.Args().First())
	if err != nil {
		return err
	}
	if rows.cell(0, "status") == "" {
		rows.text[0][1] = "unknown: the outcome has expired"
	}
	return rows.print(c.App.Writer, c.Bool("json"))
}

func transferPartition(c *cli.Context, conn *pgx.Conn) error {
	watching, stop := context.WithCancel(c.Context)
	defer stop()
	var step atomic.Value
	step.Store("starting")
	if isTerminal(c.App.ErrWriter) {
		go watchTransfer(watching, conn.Config(), c.Args().Get(1), &step)
	}
	finish := spinner(c.App.ErrWriter, func() string { return step.Load().(string) })
	started, err := query(c.Context, conn, "SELECT mangrove.transfer($1, $2) AS id", c.Args().Slice()...)
	finish()
	if err != nil {
		return err
	}
	rows, err := query(c.Context, conn, "SELECT * FROM mangrove.transfers WHERE transfer_id = $1 ORDER BY partition_name", started.cell(0, "id"))
	if err != nil {
		return err
	}
	return rows.print(c.App.Writer, c.Bool("json"))
}

// watchTransfer keeps step up to date from a connection of its own. It only decorates the wait, so
// it gives up silently.
func watchTransfer(ctx context.Context, config *pgx.ConnConfig, stream string, step *atomic.Value) {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return
	}
	defer conn.Close(context.Background())
	for driver.Pause(ctx, 250*time.Millisecond) {
		rows, err := query(ctx, conn, `SELECT partition_name || ': ' || step AS step FROM mangrove.transfers
			WHERE state = 'running' AND destination_stream = $1 ORDER BY transfer_id DESC LIMIT 1`, stream)
		if err == nil && len(rows.text) > 0 {
			step.Store(rows.cell(0, "step"))
		}
	}
}
