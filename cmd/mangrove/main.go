package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/urfave/cli/v2"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop. A second one ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args, os.Stdout, os.Stderr))
}

// run returns the exit code: 0 for success, 1 for a failure, 2 for a wrong command line.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	app := &cli.App{
		Name:                      "mangrove",
		Usage:                     "a distributed SQL database that speaks PostgreSQL",
		Description:               "Try `mangrove demo`, or `mangrove start` and then psql.",
		Version:                   buildVersion(),
		Writer:                    stdout,
		ErrWriter:                 stderr,
		DisableSliceFlagSeparator: true, // A multi-host URL has commas.
		ExitErrHandler:            func(*cli.Context, error) {},
		Action:                    chooseSubcommand,
		OnUsageError:              flagError,
		Commands: []*cli.Command{
			startCommand(), demoCommand(), adminCommand(), benchCommand(), certCommand(),
			versionCommand(), completionCommand(), completeCommand(),
		},
	}
	checkUsage(app.Commands)
	err := app.RunContext(ctx, flagsFirst(app.Commands, args))
	if err == nil {
		return 0
	}
	fmt.Fprintln(stderr, "mangrove:", err)
	if reported, ok := errors.AsType[*pgconn.PgError](err); ok {
		if reported.Detail != "" {
			fmt.Fprintln(stderr, "DETAIL:", reported.Detail)
		}
		if reported.Hint != "" {
			fmt.Fprintln(stderr, "HINT:", reported.Hint)
		}
	}
	if _, ok := errors.AsType[usageError](err); ok {
		return 2
	}
	return 1
}
