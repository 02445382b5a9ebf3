package operator_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"mangrove/internal/sqltest"
)

const clients, statementsEach = 6, 100

// contend runs setup, then random statements from many connections, and returns a connection. A
// statement's $1 is a small number, so that they collide. Only the tolerated SQLSTATEs may occur.
func contend(t *testing.T, setup string, statements []string, tolerated ...string) *pgx.Conn {
	node := sqltest.StartNode(t)
	connect := func() *pgx.Conn {
		conn, err := pgx.Connect(t.Context(), node.URL())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close(t.Context()) })
		return conn
	}
	admin := connect()
	if _, err := admin.Exec(t.Context(), setup); err != nil {
		t.Fatal(err)
	}
	var group sync.WaitGroup
	for client := range uint64(clients) {
		conn, random := connect(), rand.New(rand.NewPCG(client, 0))
		group.Go(func() {
			for range statementsEach {
				sql := statements[random.IntN(len(statements))]
				_, err := conn.Exec(t.Context(), sql, random.IntN(5))
				if failure, _ := err.(*pgconn.PgError); err != nil && (failure == nil || !slices.Contains(tolerated, failure.Code)) {
					t.Errorf("%s: %v", sql, err)
					return
				}
			}
		})
	}
	group.Wait()
	return admin
}

func expect(t *testing.T, conn *pgx.Conn, sql string, want int) {
	t.Helper()
	var got int
	if err := conn.QueryRow(t.Context(), sql).Scan(&got); err != nil || got != want {
		t.Errorf("%s: got %d (%v), want %d", sql, got, err, want)
	}
}

func TestUpsertsLoseNoUpdate(t *testing.T) {
	conn := contend(t, `CREATE TABLE a (k int PRIMARY KEY, n int); CREATE TABLE b (id serial PRIMARY KEY, k int UNIQUE, n int)`, []string{
		`INSERT INTO a VALUES ($1, 1) ON CONFLICT (k) DO UPDATE SET n = a.n + 1`,
		`INSERT INTO a VALUES ($1, 1), ($1 + 1, 0) ON CONFLICT (k) DO UPDATE SET n = a.n + excluded.n`,
		`INSERT INTO b (k, n) VALUES ($1, 1) ON CONFLICT (k) DO UPDATE SET n = b.n + 1`,
	})
	expect(t, conn, `SELECT (SELECT sum(n) FROM a) + (SELECT sum(n) FROM b)`, clients*statementsEach)
}

func TestUpdatesFollowMovingRows(t *testing.T) {
	setup := `CREATE TABLE t (k int, side int, n int, PRIMARY KEY (side, k)) PARTITION BY LIST (side);
		CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0); CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
		CREATE INDEX ON t (k, n); INSERT INTO t SELECT generate_series(0, 4), 0, 0`
	conn := contend(t, setup, []string{
		`UPDATE t SET side = 1 - side, n = n + 1 WHERE k = $1`,
		`UPDATE t SET n = n + 1 WHERE k = $1`,
	})
	expect(t, conn, `SELECT sum(n) FROM t`, clients*statementsEach)
	expect(t, conn, `SELECT count(*) FROM t WHERE k IN (0, 1, 2, 3, 4)`, 5)
}

func TestForeignKeysLeaveNoOrphan(t *testing.T) {
	setup := `CREATE TABLE parent (k int PRIMARY KEY, code int UNIQUE);
		CREATE TABLE by_key (k int REFERENCES parent ON DELETE CASCADE);
		CREATE TABLE by_code (code int REFERENCES parent (code) ON UPDATE CASCADE DEFERRABLE INITIALLY DEFERRED);
		CREATE TABLE orphans (n int8)`
	const orphans = `(SELECT count(*) FROM by_key WHERE k NOT IN (SELECT k FROM parent))
		+ (SELECT count(*) FROM by_code WHERE code NOT IN (SELECT code FROM parent))`
	conn := contend(t, setup, []string{
		`INSERT INTO parent VALUES ($1, $1) ON CONFLICT DO NOTHING`,
		`DELETE FROM parent WHERE k = $1`,
		`UPDATE parent SET code = (code + 5) % 10 WHERE k = $1`,
		`INSERT INTO by_key VALUES ($1)`,
		`INSERT INTO by_code VALUES ($1)`,
		`DELETE FROM by_code WHERE code % 5 = $1`,
		fmt.Sprintf(`INSERT INTO orphans SELECT %s WHERE $1 >= 0`, orphans),
	}, "23503", "40P01")
	expect(t, conn, `SELECT sum(n) + `+orphans+` FROM orphans`, 0)
}

func TestQueueHandsOutEachJobOnce(t *testing.T) {
	setup := fmt.Sprintf(`CREATE TABLE jobs (id int PRIMARY KEY, taken int); CREATE INDEX ON jobs (id) WHERE taken = 0;
		INSERT INTO jobs SELECT generate_series(1, %d), 0`, clients*statementsEach+clients)
	conn := contend(t, setup, []string{
		`UPDATE jobs SET taken = taken + 1 WHERE $1 >= 0
		AND id = (SELECT id FROM jobs WHERE taken = 0 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED)`,
	})
	expect(t, conn, `SELECT count(*) FROM jobs WHERE taken = 1`, clients*statementsEach)
}
