package sqltest

import (
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// test_lost_once fails as a statement does in a failover, the first time that it sees its argument.
func init() {
	builtin.Define("test_lost_once(int4) int4 volatile", func(_ *builtin.Context, args []types.Value) (types.Value, error) {
		if _, seen := lostOnce.LoadOrStore(args[0].Int(), true); !seen {
			return types.Null, pgerr.New(pgerr.SerializationFailure, "lost")
		}
		return args[0], nil
	})
}

var lostOnce sync.Map

func TestALostStatementRunsAgainOnlyIfNothingElseIsLost(t *testing.T) {
	t.Parallel()
	lostOnce.Clear()
	c := Connect(t, StartNode(t).URL())
	c.Exec("CREATE TABLE t (k int PRIMARY KEY)")
	const lost = "ERROR 40001: lost\n"

	expect(t, c.Query("SELECT test_lost_once(n) AS n FROM generate_series(1, 2) n"), "n\n1\n2\n")
	expect(t, c.Query("INSERT INTO t VALUES (3), (test_lost_once(4))"), "INSERT 0 2\n")
	expect(t, c.Wire("parse - SELECT test_lost_once(n) FROM generate_series(5, 9) n\nbind - -\nexecute - 2\nsync", Show{}),
		"ParseComplete\nBindComplete\n5\n6\nPortalSuspended\nReadyForQuery I\n")
	expect(t, c.Query("BEGIN; INSERT INTO t VALUES (test_lost_once(10)); COMMIT"), "BEGIN\nINSERT 0 1\nCOMMIT\n")

	expect(t, c.Query("INSERT INTO t VALUES (11); SELECT test_lost_once(12)"), "INSERT 0 1\n"+lost)
	expect(t, c.Query("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT test_lost_once(13)"), "BEGIN\n"+lost)
	c.Exec("ROLLBACK")
	expect(t, c.Query("SELECT pg_advisory_lock(1), test_lost_once(14)"), lost)
	c.Send(&pgproto3.Query{String: "SELECT repeat('x', 100000), test_lost_once(n) FROM (VALUES (1), (15)) v (n)"})
	expect(t, c.Answer(Show{}, ""), lost)
	expect(t, c.Query("SELECT k FROM t ORDER BY k"), "k\n3\n4\n10\n")
}
