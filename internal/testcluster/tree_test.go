package testcluster

import (
	"fmt"
	"strings"
	"testing"
)

const lastTree = "SELECT streams, height FROM mangrove.last_commit()"

func hashPartitions(table string, count int) string {
	var sql strings.Builder
	for i := range count {
		fmt.Fprintf(&sql, "CREATE TABLE %s_%d PARTITION OF %[1]s FOR VALUES WITH (MODULUS %[3]d, REMAINDER %[2]d);", table, i, count)
	}
	return sql.String()
}

func TestManyPartitionsOfOneStreamCommitInOnePhase(t *testing.T) {
	c := Start(t, 1)
	s := c.Connect(c.Nodes[0])
	s.Run("CREATE TABLE t (id int PRIMARY KEY, v int) PARTITION BY HASH (id); %s", hashPartitions("t", 100))
	s.Run("INSERT INTO t SELECT id, 0 FROM generate_series(1, 2000) id")
	s.Expect("3|1", lastTree)

	s.Run("SELECT mangrove.transfer('t', %d)", s.DataStreams()[0])
	s.Run("UPDATE t SET v = 1")
	s.Expect("1|0", lastTree)
	s.Expect("100|2000", "SELECT count(DISTINCT tableoid), sum(v) FROM t")
}

func TestOpenTransactionFollowsItsTable(t *testing.T) {
	for _, nodes := range []int{1, 3} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			c := Start(t, nodes)
			admin, first, second := c.Connect(c.Nodes[0]), c.Connect(c.Nodes[1%nodes]), c.Connect(c.Nodes[2%nodes])
			streams := admin.DataStreams()
			a, b := streams[0], streams[1]
			for i, test := range []struct {
				route           []int
				end, tree, want string
			}{
				{[]int{b, streams[2]}, "COMMIT", "3|2", "first,second"},
				{[]int{b, a}, "COMMIT", "2|1", "first,second"},
				{[]int{b, streams[2]}, "ROLLBACK", "", "none,second"},
				{[]int{b, a}, "ROLLBACK", "", "none,second"},
			} {
				admin.Run("CREATE TABLE t%d (id int PRIMARY KEY, v text); INSERT INTO t%[1]d VALUES (1, 'none')", i)
				admin.Run("SELECT mangrove.transfer('t%d', %d)", i, a)
				first.Run("BEGIN; UPDATE t%d SET v = 'first' WHERE id = 1", i)
				waiter := make(chan error, 1)
				go func() {
					_, err := second.Try("UPDATE t%d SET v = v || ',second' WHERE id = 1", i)
					waiter <- err
				}()
				awaitWaiter := func() { admin.Await("1", "SELECT count(*) FROM pg_locks WHERE NOT granted") }
				awaitWaiter()
				for _, stream := range test.route {
					id := admin.Run("SELECT mangrove.transfer('t%d', %d)", i, stream)
					admin.Expect("done|t", "SELECT state, transactions_moved >= 1 FROM mangrove.transfers WHERE transfer_id = %s", id)
					awaitWaiter()
					admin.Expect("none", "SELECT v FROM t%d", i)
					first.Expect("first", "SELECT v FROM t%d", i)
				}
				if len(waiter) > 0 {
					t.Fatalf("route %v: the second writer did not stay blocked: %v", test.route, <-waiter)
				}
				first.Run("%s", test.end)
				if test.tree != "" {
					first.Expect(test.tree, lastTree)
				}
				Must(t, <-waiter)
				admin.Expect(test.want, "SELECT v FROM t%d", i)
				admin.Await("", "SELECT xid, stream_id, state FROM mangrove.transactions")
			}
		})
	}
}
