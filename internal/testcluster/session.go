package testcluster

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Session is a connection whose methods take a format for their SQL and fail the test on an error.
type Session struct {
	Conn *pgx.Conn
	t    *testing.T
}

// Connect opens a session that ends with the test.
func (c *Cluster) Connect(node *Node) *Session {
	c.t.Helper()
	s := &Session{t: c.t}
	Eventually(c.t, "a connection to "+node.SQLAddress, func(ctx context.Context) (err error) {
		s.Conn, err = node.Connect(ctx)
		return err
	})
	c.t.Cleanup(func() { s.Conn.Close(context.Background()) })
	return s
}

// Try returns the last statement's rows as psql -At prints them, with spaces between the rows. Any
// goroutine may call it.
func (s *Session) Try(format string, args ...any) (string, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), Patience)
	defer cancel()
	results, err := s.Conn.PgConn().Exec(ctx, fmt.Sprintf(format, args...)).ReadAll()
	if err != nil {
		return "", err
	}
	var rows []string
	for _, row := range results[len(results)-1].Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = string(cell)
		}
		rows = append(rows, strings.Join(cells, "|"))
	}
	return strings.Join(rows, " "), nil
}

// Run is Try for SQL that must succeed.
func (s *Session) Run(format string, args ...any) string {
	s.t.Helper()
	rows, err := s.Try(format, args...)
	if err != nil {
		s.t.Fatalf("%.200s: %v", fmt.Sprintf(format, args...), err)
	}
	return rows
}

// Expect requires the rows.
func (s *Session) Expect(want, format string, args ...any) {
	s.t.Helper()
	if got := s.Run(format, args...); got != want {
		s.t.Fatalf("%s: got %q, want %q", fmt.Sprintf(format, args...), got, want)
	}
}

// Await repeats a query until it gives the rows.
func (s *Session) Await(want, format string, args ...any) {
	s.t.Helper()
	Eventually(s.t, fmt.Sprintf(format, args...), func(context.Context) error {
		got, err := s.Try(format, args...)
		if err == nil && got != want {
			return fmt.Errorf("got %q, want %q", got, want)
		}
		return err
	})
}

// Ints returns a column of integers.
func (s *Session) Ints(format string, args ...any) []int {
	s.t.Helper()
	var values []int
	for _, text := range strings.Fields(s.Run(format, args...)) {
		value, err := strconv.Atoi(text)
		Must(s.t, err)
		values = append(values, value)
	}
	return values
}

// DataStreams returns the ids of the data streams.
func (s *Session) DataStreams() []int {
	s.t.Helper()
	return s.Ints("SELECT stream_id FROM mangrove.streams WHERE kind = 'data' ORDER BY stream_id")
}

// NodeID returns the id that the cluster gave a node.
func (s *Session) NodeID(node *Node) int {
	s.t.Helper()
	return s.Ints("SELECT node_id FROM mangrove.nodes WHERE sql_address = '%s'", node.SQLAddress)[0]
}

// LeadAll makes a node the leader of every stream.
func (s *Session) LeadAll(node *Node) {
	s.t.Helper()
	for _, stream := range s.Ints("SELECT stream_id FROM mangrove.streams") {
		s.Run("SELECT mangrove.move_leader(%d, %d)", stream, s.NodeID(node))
	}
}
