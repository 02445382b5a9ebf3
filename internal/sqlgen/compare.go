package sqlgen

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/sync/errgroup"
)

// Target is a server, and the placement that tables get on it.
type Target struct {
	Name, URL   string
	Partitioned bool
}

// Tally counts statements by the first target's answer.
type Tally struct {
	Statements, WithRows int
	// Errors is keyed by SQLSTATE.
	Errors map[string]int
}

// Comparison sends the same statements to several targets, and expects the first one's answers.
type Comparison struct {
	Targets []Target
	// Differ is told of each difference.
	Differ func(report string)
	Tally
}

const timedOut = "57014"

// Run sends a seed's first n statements, in a database of its own on each target. It stops early once
// the targets' data may differ, and then leaves the databases for inspection.
func (c *Comparison) Run(ctx context.Context, seed uint64, n int) error {
	conns := make([]*pgconn.PgConn, len(c.Targets))
	database := func(i int) string { return fmt.Sprintf("sqlgen_%d_%d", seed, i) }
	for i, target := range c.Targets {
		conn, err := target.create(ctx, database(i))
		if err != nil {
			return fmt.Errorf("%s: %w", target.Name, err)
		}
		defer conn.Close(ctx)
		conns[i] = conn
	}
	g := New(seed)
	for number := range n {
		statement := g.Next()
		answers, err := c.askAll(ctx, conns, statement)
		if err != nil {
			return fmt.Errorf("seed %d, statement %d: %s: %w", seed, number, statement.SQL, err)
		}
		c.count(answers[0])
		if failure := answers[0].failure; failure != nil && failure.Code == timedOut {
			// There is nothing to compare with, and the others may have gone on.
			break
		}
		i := slices.IndexFunc(answers, func(a answer) bool { return !a.agrees(answers[0], statement) })
		if i < 0 {
			continue
		}
		c.Differ(fmt.Sprintf("seed %d, statement %d:\n%s\n%s: %s\n%s: %s", seed, number, statement.SQL,
			c.Targets[0].Name, answers[0].without(answers[i]), c.Targets[i].Name, answers[i].without(answers[0])))
		if statement.Writes || conns[i].TxStatus() != conns[0].TxStatus() {
			return nil
		}
	}
	for i, target := range c.Targets {
		if err := errors.Join(conns[i].Close(ctx), target.drop(ctx, database(i))); err != nil {
			return fmt.Errorf("%s: %w", target.Name, err)
		}
	}
	return nil
}

func (c *Comparison) askAll(ctx context.Context, conns []*pgconn.PgConn, statement Statement) ([]answer, error) {
	answers := make([]answer, len(conns))
	var group errgroup.Group
	for i, target := range c.Targets {
		sql := statement.SQL
		if target.Partitioned && statement.Partitioned != "" {
			sql = statement.Partitioned
		}
		group.Go(func() (err error) {
			if answers[i], err = ask(ctx, conns[i], sql, statement.Ordered); err != nil {
				return fmt.Errorf("%s: %w", target.Name, err)
			}
			return nil
		})
	}
	return answers, group.Wait()
}

func (t *Tally) count(a answer) {
	t.Statements++
	if a.failure != nil {
		if t.Errors == nil {
			t.Errors = map[string]int{}
		}
		t.Errors[a.failure.Code]++
	} else if len(a.rows) > 0 {
		t.WithRows++
	}
}

func (t Target) administer(ctx context.Context, sql string) error {
	conn, err := pgconn.Connect(ctx, t.URL)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.Exec(ctx, sql).Close()
}

func (t Target) drop(ctx context.Context, database string) error {
	return t.administer(ctx, "DROP DATABASE IF EXISTS "+database+" WITH (FORCE)")
}

func (t Target) create(ctx context.Context, database string) (*pgconn.PgConn, error) {
	if err := t.drop(ctx, database); err != nil {
		return nil, err
	}
	if err := t.administer(ctx, "CREATE DATABASE "+database+" TEMPLATE template0 ENCODING 'UTF8' LC_COLLATE 'C' LC_CTYPE 'C.UTF-8'"); err != nil {
		return nil, err
	}
	config, err := pgconn.ParseConfig(t.URL)
	if err != nil {
		return nil, err
	}
	config.Database = database
	config.RuntimeParams["statement_timeout"] = "20s"
	return pgconn.ConnectConfig(ctx, config)
}

type answer struct {
	// heading holds the columns' names and types, and the command tag.
	heading string
	rows    []string
	failure *pgconn.PgError
}

// firstUserOID is where the OIDs that differ between servers begin.
const firstUserOID = 16384

func ask(ctx context.Context, conn *pgconn.PgConn, sql string, ordered bool) (answer, error) {
	var a answer
	results := conn.Exec(ctx, sql)
	for results.NextResult() {
		a = answer{}
		result := results.ResultReader()
		for _, field := range result.FieldDescriptions() {
			a.heading += fmt.Sprintf("%s:%d ", field.Name, min(field.DataTypeOID, firstUserOID))
			// PostgreSQL may reduce these to one operand while it plans, and then reports that one's modifier.
			if !strings.Contains(sql, "CASE") && !strings.Contains(sql, "coalesce") {
				a.heading += fmt.Sprintf("(%d) ", field.TypeModifier)
			}
		}
		for result.NextRow() {
			values := result.Values()
			a.rows = append(a.rows, list(len(values), func(i int) string {
				if values[i] == nil {
					return "NULL"
				}
				return fmt.Sprintf("%q", values[i])
			}))
		}
		tag, _ := result.Close() // The error comes again from results.
		a.heading += tag.String()
	}
	err := results.Close()
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		return answer{failure: failure}, nil
	}
	if !ordered {
		slices.Sort(a.rows)
	}
	return a, err
}

func (a answer) agrees(b answer, statement Statement) bool {
	if a.failure == nil || b.failure == nil {
		return a.failure == b.failure && a.heading == b.heading && slices.Equal(a.rows, b.rows)
	}
	both := func(class string) bool { return a.failure.Code[:2] == class && b.failure.Code[:2] == class }
	const dataClass, integrityClass = "22", "23"
	return a.failure.Code == b.failure.Code || statement.Writes && both(integrityClass) || statement.Nested && both(dataClass)
}

// without describes an answer from the first row where it departs from another.
func (a answer) without(b answer) string {
	if a.failure != nil {
		return a.failure.Error()
	}
	same := 0
	for same < min(len(a.rows), len(b.rows)) && a.rows[same] == b.rows[same] {
		same++
	}
	return fmt.Sprintf("%s, from row %d: %.300s", a.heading, same+1, strings.Join(a.rows[same:], "; "))
}
