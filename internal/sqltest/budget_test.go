package sqltest

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
)

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("got:\n%.1000s\nwant:\n%s", got, want)
	}
}

// A statement that the node has seen, on any connection, costs no parse, no plan and one socket write.
func TestPointStatementsStayWithinTheBudget(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	first, second := Connect(t, node.URL()), Connect(t, node.URL())
	first.Exec("CREATE TABLE t (k int PRIMARY KEY, v text)")
	const exchanges = 8
	round := func(c *Conn, k int) {
		c.Exec("BEGIN")
		c.Exec(fmt.Sprintf("INSERT INTO t VALUES (%d, 'it''s %[1]d')", k))
		c.Exec(fmt.Sprintf("UPDATE t SET v = v || '%d' WHERE k = %[1]d;", k))
		c.Exec("END;")
		expect(t, c.Query(fmt.Sprintf("SELECT v FROM t WHERE k = %d", k)), fmt.Sprintf("v\nit's %d%[1]d\n", k))
		for _, name := range []string{"", fmt.Sprint("named", k)} {
			c.Send(&pgproto3.Parse{Name: name, Query: "SELECT k FROM t WHERE k = $1"},
				&pgproto3.Bind{PreparedStatement: name, Parameters: [][]byte{fmt.Append(nil, k)}},
				&pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}, &pgproto3.Sync{})
			expect(t, c.Answer(Show{}, ""), fmt.Sprintf("k\n%d\n", k))
		}
		c.Exec(fmt.Sprintf("DELETE FROM t WHERE k = %d", k))
	}
	round(first, 1)
	engine, server := node.Engine.Counters(), node.Server.Counters()
	round(second, 22)
	round(first, 333)
	after := node.Engine.Counters()
	if parses, plans := after.Parses-engine.Parses, after.Plans-engine.Plans; parses != 0 || plans != 0 {
		t.Errorf("%d parses and %d plans, want none", parses, plans)
	}
	if writes := node.Server.Counters().SocketWrites - server.SocketWrites; writes != 2*exchanges {
		t.Errorf("%d socket writes for %d statements", writes, 2*exchanges)
	}
}

func TestStatisticsHoldNoLiteralAndNoPassword(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	c := Connect(t, node.URL())
	c.Exec("SELECT 1, 'private'")
	c.Exec("SELECT 2, 'private too'")
	c.Exec("CREATE ROLE r PASSWORD 'private'")
	expect(t, Connect(t, node.URL()).Query(fmt.Sprint("SELECT query FROM pg_stat_activity WHERE pid = ", c.PID)),
		"query\nCREATE ROLE <a statement with a password>\n")
	calls := map[string]int64{}
	for _, stats := range node.Engine.StatementStats() {
		calls[stats.Query] = stats.Calls
	}
	expect(t, fmt.Sprint(calls), "map[CREATE ROLE <a statement with a password>:1 SELECT $1, $2:2 SELECT query FROM pg_stat_activity WHERE pid = $1:1]")
}
