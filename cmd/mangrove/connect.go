package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/urfave/cli/v2"
)

func urlFlag(usage string) cli.Flag {
	return &cli.StringSliceFlag{
		Name: "url", Usage: usage, EnvVars: []string{"MANGROVE_URL"},
		DefaultText: "the PG* variables, then postgres@127.0.0.1:5433",
	}
}

// defaultServer points at a node with default flags wherever the PG* variables are silent.
func defaultServer() string {
	if os.Getenv("PGSERVICE") != "" {
		return ""
	}
	var settings []string
	for variable, setting := range map[string]string{"PGHOST": "host=127.0.0.1", "PGPORT": "port=5433", "PGUSER": "user=postgres"} {
		if os.Getenv(variable) == "" {
			settings = append(settings, setting)
		}
	}
	return strings.Join(settings, " ")
}

// servers returns the settings for each --url, and at least one.
func servers(c *cli.Context) ([]*pgx.ConnConfig, error) {
	urls := c.StringSlice("url")
	if len(urls) == 0 {
		urls = []string{defaultServer()}
	}
	configs := make([]*pgx.ConnConfig, len(urls))
	for i, url := range urls {
		config, err := pgx.ParseConfig(url)
		if err != nil {
			return nil, misuse(c, "%v", err)
		}
		if config.ConnectTimeout == 0 {
			config.ConnectTimeout = 15 * time.Second
		}
		if config.RuntimeParams["application_name"] == "" {
			config.RuntimeParams["application_name"] = c.Command.HelpName
		}
		configs[i] = config
	}
	return configs, nil
}

// connect opens the first server that answers. Ctrl-C then cancels the running statement, and the
// server says what became of it.
func connect(c *cli.Context) (*pgx.Conn, error) {
	configs, err := servers(c)
	if err != nil {
		return nil, err
	}
	for _, config := range configs {
		config.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
			return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: 5 * time.Second}
		}
		config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) {
			fmt.Fprintf(c.App.ErrWriter, "%s: %s\n", notice.Severity, printable(notice.Message))
		}
		var conn *pgx.Conn
		if conn, err = pgx.ConnectConfig(c.Context, config); err == nil {
			return conn, nil
		}
	}
	if _, refused := errors.AsType[*pgconn.PgError](err); refused {
		return nil, err
	}
	return nil, fmt.Errorf("%w\nStart a node with `mangrove start`, or name one with --url.", err)
}

// withConnection makes an action that needs one connection.
func withConnection(action func(c *cli.Context, conn *pgx.Conn) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		conn, err := connect(c)
		if err != nil {
			return err
		}
		defer conn.Close(context.Background())
		return action(c, conn)
	}
}
