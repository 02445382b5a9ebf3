package testcluster

import (
	"strings"
	"testing"

	"mangrove/internal/localcluster"
)

// begin starts a statement that is going to wait, and returns where its error arrives.
func begin(watcher, s *Session, sql string) <-chan error {
	result, pid := make(chan error, 1), s.Conn.PgConn().PID()
	go func() {
		_, err := s.Try("%s", sql)
		result <- err
	}()
	watcher.Await("t", "SELECT count(*) > 0 FROM pg_locks WHERE pid = %d AND NOT granted", pid)
	return result
}

func TestLocksAcrossNodes(t *testing.T) {
	c := Start(t, 3)
	admin := c.Connect(c.Nodes[0])
	for i, stream := range admin.DataStreams() {
		admin.Run("CREATE TABLE t%d (id int PRIMARY KEY, v int); INSERT INTO t%[1]d VALUES (1, 0)", i)
		admin.Run("SELECT mangrove.transfer('t%d', %d)", i, stream)
	}
	s := []*Session{c.Connect(c.Nodes[0]), c.Connect(c.Nodes[1]), c.Connect(c.Nodes[2])}

	// A cycle through a row lock, a table lock and an advisory lock has exactly one victim.
	locks := []string{"UPDATE t0 SET v = 1", "LOCK TABLE t1", "SELECT pg_advisory_xact_lock(7)"}
	results := make(chan error, len(s))
	for i, each := range s {
		each.Run("BEGIN; %s", locks[i])
	}
	for i, each := range s {
		go func() {
			_, err := each.Try("%s", locks[(i+1)%len(s)])
			_, _ = each.Try("ROLLBACK")
			results <- err
		}()
	}
	victims := 0
	for range s {
		if err := <-results; hasCode(err, "40P01") {
			victims++
		} else {
			Must(t, err)
		}
	}
	if victims != 1 {
		t.Fatalf("%d victims", victims)
	}

	// A savepoint frees a lock that has since moved, and each kind of timeout or cancel ends a wait.
	s[1].Run("BEGIN; SAVEPOINT p; UPDATE t0 SET v = 2")
	admin.Run("SELECT mangrove.transfer('t0', %d)", admin.DataStreams()[1])
	for setting, code := range map[string]string{"lock_timeout": "55P03", "statement_timeout": "57014"} {
		if _, err := s[2].Try("SET LOCAL %s = 50; UPDATE t0 SET v = 3", setting); !hasCode(err, code) {
			t.Fatalf("%s: %v", setting, err)
		}
	}
	cancelled := begin(admin, s[2], "UPDATE t0 SET v = 3")
	admin.Run("SELECT pg_cancel_backend(%d)", s[2].Conn.PgConn().PID())
	if err := <-cancelled; !hasCode(err, "57014") {
		t.Fatalf("cancel: %v", err)
	}
	admin.Await("0", "SELECT count(*) FROM pg_locks WHERE NOT granted")
	waiting := begin(admin, s[2], "UPDATE t0 SET v = v + 10")
	s[1].Run("ROLLBACK TO p")
	Must(t, <-waiting)
	s[1].Expect("10", "COMMIT; SELECT v FROM t0")

	// The locks of a gateway that dies are freed, and an advisory lock outlives the death of its leader.
	for _, stream := range admin.DataStreams() {
		admin.Run("SELECT mangrove.move_leader(%d, %d)", stream, admin.NodeID(c.Nodes[0]))
	}
	admin.Run("SELECT mangrove.move_leader(1, %d)", admin.NodeID(c.Nodes[1]))
	xid := s[1].Run("SELECT pg_advisory_lock(1); BEGIN; UPDATE t2 SET v = 5; SELECT pg_current_xact_id()")
	s[2].Run("SELECT pg_advisory_lock(2)")
	c.Nodes[1].Kill()
	admin.Await("0", "UPDATE t2 SET v = v RETURNING v")
	admin.Await("t", "SELECT pg_try_advisory_lock(1)")
	admin.Await("aborted", "SELECT pg_xact_status('%s')", xid)
	taken := admin.Run("SELECT pg_try_advisory_lock(2)")
	if _, err := s[2].Try("SELECT 1"); taken == "t" && err == nil {
		t.Fatal("an advisory lock has two holders")
	}
}

func TestLargeTransactionFollowsATransferAndRollsBackToASavepoint(t *testing.T) {
	c := StartWith(t, localcluster.Options{Nodes: 1, Flags: []string{"--memory", "64MiB"}})
	admin, s := c.Connect(c.Nodes[0]), c.Connect(c.Nodes[0])
	admin.Run("CREATE TABLE big (id int PRIMARY KEY, v int, pad text); CREATE INDEX ON big (v)")
	s.Run("BEGIN; INSERT INTO big SELECT i, i, '%s' FROM generate_series(1, 30000) i", strings.Repeat("x", 200))
	s.Run("SAVEPOINT p; UPDATE big SET v = 0")
	admin.Run("INSERT INTO big VALUES (0, 0, 'another writer'); SELECT mangrove.transfer('big', %d)", admin.DataStreams()[1])
	duplicate := begin(admin, c.Connect(c.Nodes[0]), "INSERT INTO big VALUES (5, 5, 'locked on disk')")
	s.Expect("30001|450015000", "ROLLBACK TO p; SELECT count(*), sum(v) FROM big")
	admin.Expect("1", "SELECT count(*) FROM big")
	if s.Run("COMMIT"); !hasCode(<-duplicate, "23505") {
		t.Fatal("a second row 5 was inserted")
	}
	s.Run("BEGIN; DELETE FROM big")
	c.Nodes[0].Kill()
	c.Restart(c.Nodes[0])
	c.Connect(c.Nodes[0]).Expect("30001|450015000|0", "SELECT count(*), sum(v), (SELECT count(*) FROM mangrove.check()) FROM big")
}
