package oltp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
)

// Data is the size of the data set.
type Data struct{ Tables, Rows int }

// TableName returns the name of a table. They are numbered from 1.
func TableName(n int) string { return fmt.Sprintf("oltp_%d", n) }

func (d Data) validate() error {
	if d.Tables < 1 || d.Rows < 1 {
		return errors.New("the workload needs at least one table and one row")
	}
	return nil
}

// Load creates and fills the tables. With replace it drops them first. loaded is called after each.
func (d Data) Load(ctx context.Context, servers []*pgx.ConnConfig, workers int, replace bool, loaded func()) error {
	if err := d.validate(); err != nil {
		return err
	}
	jobs := make([]driver.Job, d.Tables)
	for i := range jobs {
		name := TableName(i + 1)
		create := fmt.Sprintf(`CREATE TABLE %[1]s (id int PRIMARY KEY, k int NOT NULL, c char(120) NOT NULL, pad char(60) NOT NULL);
			CREATE INDEX %[1]s_k ON %[1]s (k)`, name)
		if replace {
			create = "DROP TABLE IF EXISTS " + name + ";" + create
		}
		jobs[i] = func(ctx context.Context, conn *pgx.Conn) error {
			if _, err := conn.Exec(ctx, create); err != nil {
				return err
			}
			rows := pgx.CopyFromSlice(d.Rows, func(row int) ([]any, error) { return d.row(row + 1), nil })
			if _, err := conn.CopyFrom(ctx, pgx.Identifier{name}, []string{"id", "k", "c", "pad"}, rows); err != nil {
				return err
			}
			_, err := conn.Exec(ctx, "VACUUM ANALYZE "+name)
			return err
		}
	}
	return driver.RunJobs(ctx, servers, workers, jobs, loaded)
}

func (d Data) key() int { return rand.IntN(d.Rows) + 1 }

func (d Data) row(id int) []any { return []any{id, d.key(), digits(119), digits(59)} }

func digits(length int) string {
	text := make([]byte, length)
	for i := range text {
		text[i] = '0' + rand.N[byte](10)
	}
	return string(text)
}

// script is a transaction's statements with their arguments chosen.
type script struct {
	Data
	statements []statement
}

type statement struct {
	sql  string
	args []any
}

func (s *script) table() string { return TableName(rand.IntN(s.Tables) + 1) }

func (s *script) add(sql string, args ...any) {
	s.statements = append(s.statements, statement{sql, args})
}

func (s *script) point() { s.add("SELECT c FROM "+s.table()+" WHERE id = $1", s.key()) }

func (s *script) reads() {
	for range 10 {
		s.point()
	}
	for _, shape := range [][2]string{{"c", ""}, {"sum(k)", ""}, {"c", " ORDER BY c"}, {"DISTINCT c", " ORDER BY c"}} {
		first := s.key()
		s.add("SELECT "+shape[0]+" FROM "+s.table()+" WHERE id BETWEEN $1 AND $2"+shape[1], first, first+99)
	}
}

func (s *script) updateIndexed() { s.add("UPDATE "+s.table()+" SET k = k + 1 WHERE id = $1", s.key()) }

func (s *script) updatePlain() {
	s.add("UPDATE "+s.table()+" SET c = $2 WHERE id = $1", s.key(), digits(119))
}

func (s *script) writes() {
	s.updateIndexed()
	s.updatePlain()
	table, id := s.table(), s.key()
	s.add("DELETE FROM "+table+" WHERE id = $1", id)
	// Under READ COMMITTED the delete misses a row that another client has just put back.
	s.add("INSERT INTO "+table+" VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING", s.row(id)...)
}

func (s *script) begin() { s.add("BEGIN") }

func (s *script) commit() { s.add("COMMIT") }

func (s *script) run(ctx context.Context, conn *pgx.Conn) error {
	for _, statement := range s.statements {
		if _, err := conn.Exec(ctx, statement.sql, statement.args...); err != nil {
			return err
		}
	}
	return nil
}

var mixes = map[string][]func(*script){
	"point-select":     {(*script).point},
	"update-index":     {(*script).updateIndexed},
	"update-non-index": {(*script).updatePlain},
	"read-only":        {(*script).begin, (*script).reads, (*script).commit},
	"write-only":       {(*script).begin, (*script).writes, (*script).commit},
	"read-write":       {(*script).begin, (*script).reads, (*script).writes, (*script).commit},
}

// Mixes lists the names that Run accepts.
func Mixes() []string { return slices.Sorted(maps.Keys(mixes)) }

// Run runs one of the mixes, a statement to a round trip, with keys drawn uniformly.
func (d Data) Run(ctx context.Context, mix string, options driver.Options) (driver.Report, error) {
	parts, ok := mixes[mix]
	if !ok {
		return driver.Report{}, fmt.Errorf("there is no mix %q; choose from %s", mix, strings.Join(Mixes(), ", "))
	}
	if err := d.validate(); err != nil {
		return driver.Report{}, err
	}
	if err := driver.RunJobs(ctx, options.Servers, 1, []driver.Job{d.verifyLoaded}, nil); err != nil {
		return driver.Report{}, err
	}
	return driver.Run(ctx, options, func(int) driver.Terminal {
		return func() driver.Transaction {
			s := &script{Data: d}
			for _, part := range parts {
				part(s)
			}
			return driver.Transaction{Kind: mix, Run: s.run}
		}
	})
}

// verifyLoaded keeps a run from measuring lookups of rows that are not there.
func (d Data) verifyLoaded(ctx context.Context, conn *pgx.Conn) error {
	var id int
	last := TableName(d.Tables)
	if err := conn.QueryRow(ctx, "SELECT id FROM "+last+" WHERE id = $1", d.Rows).Scan(&id); err != nil {
		return fmt.Errorf("looking for row %d of %s: %w; run `mangrove bench oltp load` with the same --tables and --rows", d.Rows, last, err)
	}
	return nil
}
