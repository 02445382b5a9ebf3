package sqltest

import (
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
)

// pointStatements are the hot paths, with the most that each may allocate in the whole process.
var pointStatements = []struct {
	name, sql   string
	allocations float64
}{
	{"read", "SELECT v FROM t WHERE k = $1", 6},
	{"update", "UPDATE t SET v = v + 1 WHERE k = $1", 80},
}

// repeatable prepares a statement and returns a function that runs it and allocates nothing itself.
func repeatable(t testing.TB, sql string) func() {
	c := Connect(t, StartNode(t).URL())
	c.Exec("CREATE TABLE t (k int PRIMARY KEY, v int); INSERT INTO t SELECT generate_series(1, 1000), 0")
	c.Send(&pgproto3.Parse{Name: "s", Query: sql}, &pgproto3.Sync{})
	c.Answer(Show{}, "")
	messages := []pgproto3.FrontendMessage{&pgproto3.Bind{PreparedStatement: "s", Parameters: [][]byte{[]byte("7")}}, &pgproto3.Execute{}, &pgproto3.Sync{}}
	return func() {
		c.Send(messages...)
		for {
			message, err := c.Frontend.Receive()
			if _, failed := message.(*pgproto3.ErrorResponse); failed || err != nil {
				t.Fatal(message, err)
			}
			if _, ready := message.(*pgproto3.ReadyForQuery); ready {
				return
			}
		}
	}
}

func TestPointStatementsAllocateLittle(t *testing.T) {
	for _, s := range pointStatements {
		t.Run(s.name, func(t *testing.T) {
			// The node's timed work allocates too, by the clock, so the best of several short runs counts.
			run, least := repeatable(t, s.sql), 1e9
			for range 10 {
				least = min(least, testing.AllocsPerRun(50, run))
			}
			if least > s.allocations {
				t.Errorf("%v allocations, want at most %v", least, s.allocations)
			}
		})
	}
}

func BenchmarkPointStatements(b *testing.B) {
	for _, s := range pointStatements {
		b.Run(s.name, func(b *testing.B) {
			run := repeatable(b, s.sql)
			b.ReportAllocs()
			for b.Loop() {
				run()
			}
		})
	}
}
