package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/urfave/cli/v2"

	"mangrove/bench/driver"
	"mangrove/bench/oltp"
	"mangrove/bench/tpcc"
)

func benchCommand() *cli.Command {
	return &cli.Command{
		Name:        "bench",
		Usage:       "measure Mangrove, or PostgreSQL for comparison",
		Subcommands: []*cli.Command{tpccCommand(), oltpCommand(), experimentCommand()},
	}
}

func loadFlags(more ...cli.Flag) []cli.Flag {
	return append([]cli.Flag{
		urlFlag("`URL` of a server; repeat it to spread the work"),
		&cli.IntFlag{Name: "workers", Value: 4, Usage: "connections that load at once"},
		&cli.BoolFlag{Name: "replace", Usage: "drop tables of the same names first"},
	}, more...)
}

func runFlags(clients *cli.IntFlag, more ...cli.Flag) []cli.Flag {
	clients.Name, clients.Usage = "clients", "connections that run transactions"
	return append([]cli.Flag{
		urlFlag("`URL` of a server; repeat it to spread the clients"),
		clients,
		&cli.DurationFlag{Name: "duration", Value: time.Minute, Usage: "how long to measure"},
		&cli.DurationFlag{Name: "warmup", Usage: "how long to run before measuring"},
		jsonFlag(),
	}, more...)
}

func runOptions(c *cli.Context) (driver.Options, error) {
	const reportEvery = 10
	configs, err := servers(c)
	var recent int64
	return driver.Options{
		Servers: configs, Clients: c.Int("clients"), Warmup: c.Duration("warmup"), Duration: c.Duration("duration"),
		Progress: func(second int, finished int64) {
			if recent += finished; second%reportEvery == 0 {
				fmt.Fprintf(c.App.ErrWriter, "%5d s: %.0f transactions a second\n", second, float64(recent)/reportEvery)
				recent = 0
			}
		},
	}, err
}

// printReport prints whole as JSON, or else the headline over a table of latencies.
func printReport(c *cli.Context, whole any, headline string, report driver.Report) error {
	if c.Bool("json") {
		if err := printJSON(c.App.Writer, whole); err != nil {
			return err
		}
		return report.Err()
	}
	fmt.Fprintf(c.App.Writer, "%s%.0f transactions a second from %d clients over %.0f s; %d retried, %d failed\n\n",
		headline, report.PerSecond, report.Clients, report.Seconds, report.Retries, report.Failures)
	var rows [][]string
	for _, kind := range slices.Sorted(maps.Keys(report.Kinds)) {
		latency := report.Kinds[kind]
		row := []string{kind, strconv.FormatInt(latency.Count, 10)}
		for _, ms := range []float64{latency.Mean, latency.P50, latency.P90, latency.P99} {
			row = append(row, fmt.Sprintf("%.2f", ms))
		}
		rows = append(rows, row)
	}
	if err := printTable(c.App.Writer, []string{"transaction", "count", "mean ms", "p50 ms", "p90 ms", "p99 ms"}, rows); err != nil {
		return err
	}
	return report.Err()
}

func tpccCommand() *cli.Command {
	return &cli.Command{
		Name:  "tpcc",
		Usage: "the TPC-C workload; its results are not audited",
		Description: `Example:
  mangrove bench tpcc load --warehouses 4
  mangrove bench tpcc run --duration 1m
  mangrove bench tpcc check`,
		Subcommands: []*cli.Command{
			{
				Name: "load", Usage: "create and fill the nine tables", Action: loadTPCC,
				Flags: loadFlags(
					&cli.IntFlag{Name: "warehouses", Value: 4, Usage: "warehouses, of about 100 MB each"},
					&cli.BoolFlag{Name: "plain", Usage: "do not partition the tables by warehouse"}),
			},
			{
				Name: "run", Usage: "run the standard mix and report tpmC", Action: runTPCC,
				Flags: runFlags(&cli.IntFlag{DefaultText: "10 for each warehouse"},
					&cli.StringFlag{Name: "isolation", Value: "read-committed", Usage: "read-committed, repeatable-read or serializable"},
					&cli.BoolFlag{Name: "wait", Usage: "add keying and think times"}),
			},
			{
				Name: "check", Usage: "test the consistency conditions", Action: withConnection(checkTPCC),
				Flags: []cli.Flag{urlFlag("`URL` of a server"), jsonFlag()},
			},
		},
	}
}

func loadTPCC(c *cli.Context) error {
	configs, err := servers(c)
	if err != nil {
		return err
	}
	started := time.Now()
	step, finish := progress(c.App.ErrWriter, "loading")
	err = tpcc.Load(c.Context, tpcc.LoadOptions{
		Servers: configs, Warehouses: c.Int("warehouses"), Workers: c.Int("workers"),
		Plain: c.Bool("plain"), Replace: c.Bool("replace"), Progress: step,
	})
	finish()
	return reportLoad(c, started, err)
}

func reportLoad(c *cli.Context, started time.Time, err error) error {
	if driver.SQLState(err) == "42P07" {
		return fmt.Errorf("%w\nAdd --replace to drop the old tables first.", err)
	}
	if err == nil {
		fmt.Fprintf(c.App.Writer, "Loaded in %.1f s.\n", time.Since(started).Seconds())
	}
	return err
}

func runTPCC(c *cli.Context) error {
	level := pgx.TxIsoLevel(strings.NewReplacer("-", " ", "_", " ").Replace(strings.ToLower(c.String("isolation"))))
	if level != pgx.ReadCommitted && level != pgx.RepeatableRead && level != pgx.Serializable {
		return misuse(c, "--isolation must be read-committed, repeatable-read or serializable")
	}
	options, err := runOptions(c)
	if err != nil {
		return err
	}
	report, err := tpcc.Run(c.Context, tpcc.RunOptions{Options: options, Isolation: level, Wait: c.Bool("wait")})
	if err != nil {
		return err
	}
	return printReport(c, report, fmt.Sprintf("%.0f tpmC (not audited); warehouses: %d\n", report.TpmC, report.Warehouses), report.Report)
}

func checkTPCC(c *cli.Context, conn *pgx.Conn) error {
	results, err := tpcc.Check(c.Context, conn)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = printJSON(c.App.Writer, results)
	} else {
		var rows [][]string
		for _, condition := range results {
			verdict := "holds"
			if condition.Violations > 0 {
				verdict = fmt.Sprintf("BROKEN by %d rows", condition.Violations)
			}
			rows = append(rows, []string{strconv.Itoa(condition.Number), condition.Statement, verdict})
		}
		err = printTable(c.App.Writer, []string{"condition", "statement", "result"}, rows)
	}
	if err != nil {
		return err
	}
	return tpcc.Broken(results)
}

func oltpCommand() *cli.Command {
	sizeFlags := func(more ...cli.Flag) []cli.Flag {
		return append(more,
			&cli.IntFlag{Name: "tables", Value: 4, Usage: "number of tables"},
			&cli.IntFlag{Name: "rows", Value: 100_000, Usage: "rows in each table"})
	}
	mix := &cli.StringFlag{Name: "mix", Value: "read-write", Usage: strings.Join(oltp.Mixes(), ", ")}
	return &cli.Command{
		Name:  "oltp",
		Usage: "mixes of reads and writes in the style of sysbench",
		Description: `Example:
  mangrove bench oltp load
  mangrove bench oltp run --mix point-select --clients 32`,
		Subcommands: []*cli.Command{
			{Name: "load", Usage: "create and fill the tables", Action: loadOLTP, Flags: loadFlags(sizeFlags()...)},
			{Name: "run", Usage: "run a mix", Action: runOLTP, Flags: runFlags(&cli.IntFlag{Value: 16}, sizeFlags(mix)...)},
		},
	}
}

func loadOLTP(c *cli.Context) error {
	configs, err := servers(c)
	if err != nil {
		return err
	}
	data, started := oltp.Data{Tables: c.Int("tables"), Rows: c.Int("rows")}, time.Now()
	step, finish := progress(c.App.ErrWriter, "loading")
	err = data.Load(c.Context, configs, c.Int("workers"), c.Bool("replace"), func() { step(data.Tables) })
	finish()
	return reportLoad(c, started, err)
}

func runOLTP(c *cli.Context) error {
	options, err := runOptions(c)
	if err != nil {
		return err
	}
	report, err := oltp.Data{Tables: c.Int("tables"), Rows: c.Int("rows")}.Run(c.Context, c.String("mix"), options)
	if err != nil {
		return err
	}
	return printReport(c, report, "", report)
}
