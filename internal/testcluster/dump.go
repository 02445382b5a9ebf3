package testcluster

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
)

var dumpQueries = []string{
	"SELECT * FROM mangrove.streams",
	"SELECT * FROM mangrove.transactions",
	"SELECT * FROM mangrove.transfers WHERE state = 'running'",
	"SELECT * FROM pg_locks",
	"SELECT pid, state, query_start, pg_blocking_pids(pid), query FROM pg_stat_activity",
}

// Dump writes what each node knows of locks and transactions, and its goroutines, beside its log.
// It explains a hang, so errors go into the file too. Any goroutine may call it.
func (c *Cluster) Dump(ctx context.Context) {
	for _, node := range c.Nodes {
		file, err := os.Create(node.DataDir + ".dump")
		if err != nil {
			c.t.Log(err)
			return
		}
		bounded, cancel := context.WithTimeout(ctx, 10*time.Second)
		for _, dump := range []func(context.Context, *Node, io.Writer) error{dumpGoroutines, dumpViews} {
			if err := dump(bounded, node, file); err != nil {
				fmt.Fprintln(file, err)
			}
		}
		cancel()
		file.Close()
	}
}

func dumpGoroutines(ctx context.Context, node *Node, w io.Writer) error {
	page, err := node.Get(ctx, "/debug/pprof/goroutine?debug=1")
	if err == nil {
		_, err = w.Write(page)
	}
	return err
}

func dumpViews(ctx context.Context, node *Node, w io.Writer) error {
	conn, err := node.Connect(ctx)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	for _, sql := range dumpQueries {
		result := conn.PgConn().ExecParams(ctx, sql, nil, nil, nil, nil).Read()
		if result.Err != nil {
			return result.Err
		}
		fmt.Fprintf(w, "\n%s\n", sql)
		for _, row := range result.Rows {
			fmt.Fprintf(w, "%q\n", row)
		}
	}
	return nil
}
