package testcluster

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"mangrove/bench/driver"
)

const counterTable = "CREATE TABLE counter (id int PRIMARY KEY, n int); INSERT INTO counter VALUES (1, 0)"

// withPaused runs during while the nodes are frozen.
func withPaused(t *testing.T, nodes []*Node, during func()) {
	t.Helper()
	for _, node := range nodes {
		Must(t, node.Pause())
	}
	during()
	for _, node := range nodes {
		Must(t, node.Resume())
	}
}

func TestCommitWithoutFollowersIsUnknownAndResolves(t *testing.T) {
	c := Start(t, 3)
	leader := c.Nodes[0]
	s, other := c.Connect(leader), c.Connect(c.Nodes[1])
	s.Run("SET mangrove.commit_timeout = '1s'; %s", counterTable)

	// On a slow machine the lease can run out before COMMIT is sent, which is a certain failure.
	var unknown *pgconn.PgError
	Eventually(t, "a commit that ends with 08007", func(context.Context) (err error) {
		other.Await("0", "SELECT n FROM counter")
		s.LeadAll(leader)
		s.Run("BEGIN; UPDATE counter SET n = n + 1 WHERE id = 1")
		withPaused(t, c.Others(leader), func() {
			if _, err = s.Try("COMMIT"); err == nil {
				t.Fatal("a commit was acknowledged without a majority")
			}
			s.Expect("1", "SELECT 1")
		})
		if errors.As(err, &unknown) && unknown.Code == "08007" {
			return nil
		}
		return err
	})
	named := xidInDetail.FindStringSubmatch(unknown.Detail)
	if named == nil || !strings.Contains(unknown.Hint, "pg_xact_status") {
		t.Fatalf("detail %q, hint %q", unknown.Detail, unknown.Hint)
	}

	s.Await("t", "SELECT pg_xact_status('%s') <> 'in progress'", named[1])
	status := s.Run("SELECT pg_xact_status('%s')", named[1])
	s.Expect(map[string]string{"committed": "1", "aborted": "0"}[status], "SELECT n FROM counter")
	leader.Kill()
	other.Await(status, "SELECT pg_xact_status('%s')", named[1])
}

func TestPausedLeaderServesNoStaleRead(t *testing.T) {
	c := Start(t, 3)
	leader := c.Nodes[0]
	writer := c.Connect(c.Nodes[1])
	writer.Run(counterTable)
	writer.LeadAll(leader)

	// A point read takes no timestamp and a scan takes one, so they trust different leases.
	queries := []string{"SELECT n FROM counter WHERE id = 1", "SELECT sum(n) FROM counter"}
	readers := make([]*Session, len(queries))
	for i, query := range queries {
		readers[i] = c.Connect(leader)
		readers[i].Expect("0", "%s", query)
	}
	answers := make([]*pgconn.MultiResultReader, len(queries))
	ctx, cancel := context.WithTimeout(t.Context(), 2*Patience)
	defer cancel()
	withPaused(t, []*Node{leader}, func() {
		writer.Await("1", "UPDATE counter SET n = 1 WHERE id = 1 RETURNING n")
		// The queries wait in the sockets, to be read before any news of the new leader.
		for i, query := range queries {
			answers[i] = readers[i].Conn.PgConn().Exec(ctx, query)
		}
	})
	for i, answer := range answers {
		results, err := answer.ReadAll()
		if code := driver.SQLState(err); code == "40001" || code == "57P03" {
			readers[i].Await("1", "%s", queries[i])
			continue
		}
		Must(t, err)
		if got := string(results[0].Rows[0][0]); got != "1" {
			t.Errorf("%s: the old leader answered %s after 1 was committed", queries[i], got)
		}
	}
}

func TestWithoutAMajorityStatementsEndAndTheNodeIsNotReady(t *testing.T) {
	c := Start(t, 3)
	survivor := c.Nodes[0]
	s := c.Connect(survivor)
	s.Run(counterTable)
	awaitStatus(t, survivor, "/readyz", http.StatusOK)
	for _, node := range c.Others(survivor) {
		node.Kill()
	}
	awaitStatus(t, survivor, "/readyz", http.StatusServiceUnavailable)
	awaitStatus(t, survivor, "/healthz", http.StatusOK)
	if _, err := s.Try("UPDATE counter SET n = 1"); driver.SQLState(err) != "57P03" || !strings.Contains(err.Error(), "stream") {
		t.Errorf("got %v, want 57P03 with the stream's name", err)
	}

	c.Restart(c.Nodes[1])
	s.Await("0", "SELECT n FROM counter")
	awaitStatus(t, survivor, "/readyz", http.StatusOK)
}
