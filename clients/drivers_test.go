package clients

import (
	"context"
	"database/sql"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/lib/pq"
)

// samples has a value of each type, in a Go type that both drivers send and scan.
var samples = map[string]any{
	"bool": true, "int2": int16(-32768), "int4": int32(2147483647), "int8": int64(-1 << 63),
	"float4": float32(1.5), "float8": 2.5e-300, "numeric(30,4)": "12345678901234567890.0100",
	"text": "naïve 'text' \\ ☃", "varchar(9)": "short", "char(4)": "ab  ", "bytea": []byte{0, 1, 255},
	"date":        time.Date(2024, 2, 29, 0, 0, 0, 0, time.UTC),
	"timestamp":   time.Date(1999, 12, 31, 23, 59, 59, 123456000, time.UTC),
	"timestamptz": time.Date(2038, 1, 19, 3, 14, 8, 0, time.UTC),
	"uuid":        "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
	"json":        `{"b": 1,  "a": [true]}`, "jsonb": `{"a": [1, null]}`, "mood": "calm",
}

// roundTrip stores each sample in a column of its type and reads it back.
func roundTrip(t *testing.T, exec func(string, ...any) error, scan func(string, any) error) {
	must(t, exec("CREATE TYPE mood AS ENUM ('calm', 'stormy')"))
	for typ, want := range samples {
		table := pgx.Identifier{"of " + typ}.Sanitize()
		must(t, exec("CREATE TABLE "+table+" (v "+typ+")"))
		must(t, exec("INSERT INTO "+table+" VALUES ($1)", want))
		target := reflect.New(reflect.TypeOf(want))
		must(t, scan("SELECT v FROM "+table, target.Interface()))
		got := target.Elem().Interface()
		if moment, ok := got.(time.Time); ok {
			got = moment.UTC()
		}
		equal(t, got, want)
	}
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, want %#v", got, want)
	}
}

func requireCode(t *testing.T, err error, code string) {
	t.Helper()
	var coded interface{ SQLState() string }
	if !errors.As(err, &coded) || coded.SQLState() != code {
		t.Fatalf("got %v, want SQLSTATE %s", err, code)
	}
}

func TestPgx(t *testing.T) {
	ctx := t.Context()
	config, err := pgx.ParseConfig(subject().createDatabase(t, "pgx").url())
	must(t, err)
	config.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: c, DeadlineDelay: 20 * time.Second}
	}
	conn, err := pgx.ConnectConfig(ctx, config)
	must(t, err)
	defer conn.Close(ctx)
	exec := func(query string, args ...any) error { _, err := conn.Exec(ctx, query, args...); return err }
	roundTrip(t, exec, func(query string, into any) error { return conn.QueryRow(ctx, query).Scan(into) })

	for _, name := range []string{"mood", "_mood"} {
		loaded, err := conn.LoadType(ctx, name)
		must(t, err)
		conn.TypeMap().RegisterType(loaded)
	}
	var moods []string
	must(t, conn.QueryRow(ctx, "SELECT $1::mood[]", []string{"stormy", "calm"}).Scan(&moods))
	equal(t, moods, []string{"stormy", "calm"})

	var span time.Duration
	must(t, conn.QueryRow(ctx, "SELECT $1::interval * 2", time.Minute).Scan(&span))
	equal(t, span, 2*time.Minute)

	must(t, exec("CREATE TABLE items (id int PRIMARY KEY, tags text[])"))
	batch := &pgx.Batch{}
	for id := range 100 {
		batch.Queue("INSERT INTO items VALUES ($1, $2)", id, []string{"a", "b c"})
	}
	must(t, conn.SendBatch(ctx, batch).Close())
	copied, err := conn.CopyFrom(ctx, pgx.Identifier{"items"}, []string{"id", "tags"},
		pgx.CopyFromRows([][]any{{100, []string{}}, {101, nil}}))
	must(t, err)
	equal(t, copied, int64(2))

	must(t, pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		requireCode(t, pgx.BeginFunc(ctx, tx, func(pgx.Tx) error {
			return exec("INSERT INTO items VALUES (200), (1)")
		}), "23505")
		return exec("INSERT INTO items VALUES (201)")
	}))

	brief, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	_, err = conn.Exec(brief, "SELECT pg_sleep(60)")
	requireCode(t, err, "57014")

	for _, mode := range []pgx.QueryExecMode{pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe,
		pgx.QueryExecModeDescribeExec, pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol} {
		var count int
		must(t, conn.QueryRow(ctx, "SELECT count(*) FROM items WHERE id >= $1", mode, 100).Scan(&count))
		equal(t, count, 3)
	}
}

func TestLibPq(t *testing.T) {
	db, err := sql.Open("postgres", subject().createDatabase(t, "libpq").url())
	must(t, err)
	defer db.Close()
	roundTrip(t, func(query string, args ...any) error { _, err := db.Exec(query, args...); return err },
		func(query string, into any) error { return db.QueryRow(query).Scan(into) })

	tx, err := db.Begin()
	must(t, err)
	exec := func(query string) error { _, err := tx.Exec(query); return err }
	must(t, exec("CREATE TABLE items (id int PRIMARY KEY, sizes int8[])"))
	load, err := tx.Prepare("COPY items (id, sizes) FROM STDIN")
	must(t, err)
	for id := range 100 {
		_, err = load.Exec(id, pq.Array([]int64{1, int64(id)}))
		must(t, err)
	}
	must(t, load.Close())
	must(t, exec("SAVEPOINT s"))
	requireCode(t, exec("INSERT INTO items VALUES (200), (1)"), "23505")
	must(t, exec("ROLLBACK TO s"))
	must(t, tx.Commit())

	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	_, err = db.ExecContext(brief, "SELECT pg_sleep(60)")
	requireCode(t, err, "57014")

	var sizes []int64
	must(t, db.QueryRow("SELECT sizes FROM items ORDER BY id DESC LIMIT 1").Scan(pq.Array(&sizes)))
	equal(t, sizes, []int64{1, 99})
}
