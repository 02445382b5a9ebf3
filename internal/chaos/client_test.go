//go:build linux

package chaos

import (
	"context"
	"strconv"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
	"mangrove/internal/workload"
)

// client is a connection, and its one transaction at a time.
type client struct {
	ctx  context.Context
	conn *pgx.Conn
}

func (c client) exec(sql string, args ...any) error {
	_, err := c.conn.Exec(c.ctx, sql, args...)
	return err
}

func (c client) Begin(level workload.Level) (workload.Txn, error) {
	return c, c.exec("BEGIN ISOLATION LEVEL " + level.String())
}

func (c client) Get(key int) (value string, err error) {
	err = c.conn.QueryRow(c.ctx, "SELECT v FROM cells WHERE k = $1", key).Scan(&value)
	return value, err
}

func (c client) Range(from, to int) (map[int]string, error) {
	found, key, value := map[int]string{}, 0, ""
	rows, _ := c.conn.Query(c.ctx, "SELECT k, v FROM cells WHERE k >= $1 AND k < $2", from, to)
	_, err := pgx.ForEachRow(rows, []any{&key, &value}, func() error {
		found[key] = value
		return nil
	})
	return found, err
}

func (c client) Update(key int, change func(string) string) error {
	var old string
	if err := c.conn.QueryRow(c.ctx, "SELECT v FROM cells WHERE k = $1 FOR UPDATE", key).Scan(&old); err != nil {
		return err
	}
	return c.exec("UPDATE cells SET v = $2 WHERE k = $1", key, change(old))
}

func (c client) Insert(key int, value string) error {
	return c.exec("INSERT INTO cells VALUES ($1, $2)", key, value)
}

func (c client) Undone(run func() error) error {
	if err := c.exec("SAVEPOINT s"); err != nil {
		return err
	}
	_ = run() // the savepoint takes back a failed statement too
	return c.exec("ROLLBACK TO s")
}

func (c client) ID() (uint64, error) {
	var text string
	if err := c.conn.QueryRow(c.ctx, "SELECT pg_current_xact_id()::text").Scan(&text); err != nil {
		return 0, err
	}
	return strconv.ParseUint(text, 10, 64)
}

func (c client) Commit() (workload.Fate, error) {
	switch err := c.exec("COMMIT"); {
	case err == nil:
		return workload.Committed, nil
	case driver.SQLState(err) == "" || driver.SQLState(err) == "08007":
		return workload.Unknown, err
	default:
		return workload.Failed, err
	}
}

func (c client) Rollback() {
	if c.conn.PgConn().TxStatus() != 'I' {
		_ = c.exec("ROLLBACK") // if it fails the connection is gone, and the transaction with it
	}
}
