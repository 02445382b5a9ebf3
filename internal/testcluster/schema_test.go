package testcluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

func hasCode(err error, codes ...string) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && slices.Contains(codes, e.Code)
}

// onEach runs work on every session at once, and waits.
func onEach(sessions []*Session, work func(int, *Session)) {
	var group sync.WaitGroup
	for i, s := range sessions {
		group.Go(func() { work(i, s) })
	}
	group.Wait()
}

func TestSchemaAcrossNodes(t *testing.T) {
	c := Start(t, 3)
	var sessions []*Session
	for _, node := range c.Nodes {
		sessions = append(sessions, c.Connect(node))
	}
	checkRacingCreators(t, sessions)
	checkSequences(t, sessions)
	checkDDLUnderWriters(t, c.Connect(c.Nodes[0]), sessions)

	sessions[2].Run("CREATE TEMP TABLE left_behind (a int)")
	c.Nodes[2].Kill()
	c.Restart(c.Nodes[2])
	sessions[0].Await("0", "SELECT count(*) FROM pg_class WHERE relname = 'left_behind'")
}

func checkRacingCreators(t *testing.T, sessions []*Session) {
	sessions[0].Run("CREATE TABLE ranges (a int) PARTITION BY RANGE (a)")
	var created atomic.Int32
	onEach(sessions, func(node int, s *Session) {
		for i := range 10 {
			if _, err := s.Try("CREATE TABLE IF NOT EXISTS shared_%d (a serial PRIMARY KEY); INSERT INTO shared_%[1]d DEFAULT VALUES", i); err != nil {
				t.Error(err)
			}
			if _, err := s.Try("ALTER TABLE ranges ADD c_%d_%d int", node, i); err != nil {
				t.Error(err)
			}
			if _, err := s.Try("CREATE TABLE ranges_%d_%d PARTITION OF ranges FOR VALUES FROM (%[2]d) TO (%[2]d + 1)", node, i); err == nil {
				created.Add(1)
			} else if !hasCode(err, "42P17") {
				t.Error(err)
			}
		}
	})
	if created.Load() != 10 {
		t.Errorf("%d partitions were created for 10 ranges", created.Load())
	}
	sessions[1].Expect("3", "SELECT count(*) FROM shared_9")
	sessions[2].Expect("11|341", `SELECT count(DISTINCT attrelid), count(*) FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
		WHERE relname LIKE 'ranges%%' AND attnum > 0`)
}

func checkSequences(t *testing.T, sessions []*Session) {
	sessions[0].Run("CREATE SEQUENCE s; CREATE TABLE drawn (n bigint PRIMARY KEY)")
	onEach(sessions, func(_ int, s *Session) {
		if _, err := s.Try("INSERT INTO drawn SELECT nextval('s') FROM generate_series(1, 300)"); err != nil {
			t.Error(err)
		}
	})
	sessions[0].Expect("t", "SELECT last_value >= (SELECT max(n) FROM drawn) FROM s")
	// The other nodes hold blocks, and have to give them up.
	sessions[0].Run("SELECT setval('s', 100000)")
	sessions[1].Expect("100001", "SELECT nextval('s')")
	sessions[2].Expect("100002", "SELECT nextval('s')")
	sessions[1].Run("SELECT nextval('s') FROM generate_series(1, 20)")
	sessions[0].Run("ALTER SEQUENCE s RESTART WITH 7")
	sessions[1].Expect("7", "SELECT nextval('s')")
}

func checkDDLUnderWriters(t *testing.T, admin *Session, writers []*Session) {
	admin.Run(`CREATE TABLE busy (id int NOT NULL, u int, v int);
		INSERT INTO busy SELECT g, g, g FROM generate_series(1, 500) g;
		CREATE TABLE known (v int PRIMARY KEY); INSERT INTO known SELECT generate_series(0, 1000)`)
	var stop atomic.Bool
	var rows, next atomic.Int64
	rows.Store(500)
	next.Store(500)
	var group sync.WaitGroup
	group.Go(func() {
		onEach(writers, func(node int, s *Session) {
			for random := rand.New(rand.NewPCG(1, uint64(node))); !stop.Load(); {
				id := next.Add(1)
				out, err := s.Try(`WITH i AS (INSERT INTO busy (id, u, v) VALUES (%d, %[1]d, %d)),
					u AS (UPDATE busy SET v = %[2]d, u = -u WHERE id = %d),
					d AS (DELETE FROM busy WHERE id = %d RETURNING 1) SELECT * FROM d`,
					id, random.IntN(1000), 1+random.IntN(250), 251+random.Int64N(id-251))
				if err != nil && !hasCode(err, "40P01") {
					t.Errorf("writer %d: %v", node, err)
					return
				} else if err == nil {
					rows.Add(1 - int64(len(strings.Fields(out))))
				}
			}
		})
	})
	defer group.Wait()
	defer stop.Store(true)
	for _, ddl := range []string{
		"CREATE INDEX ON busy (v)", "CREATE UNIQUE INDEX CONCURRENTLY ON busy (u)", "ALTER TABLE busy ADD PRIMARY KEY (id)",
		"CREATE INDEX CONCURRENTLY ON busy ((v + 1)) WHERE u > 0", "ALTER TABLE busy ADD w int NOT NULL DEFAULT 5",
		"ALTER TABLE busy ADD FOREIGN KEY (v) REFERENCES known", "ALTER TABLE busy ALTER u TYPE numeric", "DROP INDEX busy_v_idx",
		"CREATE INDEX CONCURRENTLY ON busy (w, v)", "ANALYZE busy",
	} {
		Eventually(t, "writers going on before "+ddl, progressOf(&next))
		Eventually(t, ddl, func(context.Context) error {
			_, err := admin.Try("%s", ddl)
			if err != nil && !hasCode(err, "40P01") {
				t.Fatalf("%s: %v", ddl, err)
			}
			return err
		})
		admin.Expect("", "SELECT * FROM mangrove.check()")
	}
	stop.Store(true)
	group.Wait()
	admin.Expect(fmt.Sprint(rows.Load()), "SELECT count(*) FROM busy WHERE w = 5")
	admin.Expect("", "SELECT * FROM mangrove.check()")
}

// progressOf succeeds once a counter has grown by a few.
func progressOf(counter *atomic.Int64) func(context.Context) error {
	start := counter.Load()
	return func(context.Context) error {
		if counter.Load() < start+6 {
			return errors.New("no progress")
		}
		return nil
	}
}
