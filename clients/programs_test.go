package clients

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// python is Debian's, which sees the packages that apt installs.
const python = "/usr/bin/python3"

// programs are the clients in other languages. Each exits with zero if all its checks hold.
var programs = map[string][]string{
	"psycopg2":      {python, "python/check_psycopg2.py"},
	"psycopg3":      {python, "python/check_psycopg3.py"},
	"asyncpg":       {python, "python/check_asyncpg.py"},
	"sqlalchemy":    {python, "python/check_sqlalchemy.py"},
	"django":        {python, "python/check_django.py"},
	"jdbc":          {"java", "-ea", "-cp", "/usr/share/java/postgresql.jar", "java/CheckJdbc.java"},
	"node_postgres": {"node", "node/check.js"},
}

func TestPrograms(t *testing.T) {
	for name, argv := range programs {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			t.Log(strings.TrimSpace(subject().createDatabase(t, name).run(t, argv[0], argv[1:]...)))
		})
	}
}

func TestPgBouncer(t *testing.T) {
	db := subject().createDatabase(t, "bounced")
	dir, port := t.TempDir(), freePorts(1)[0]
	config := fmt.Sprintf(`[databases]
bounced = host=127.0.0.1 port=%d user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
`, db.port, port)
	must(t, os.WriteFile(filepath.Join(dir, "pgbouncer.ini"), []byte(config), 0o644))
	cmd, err := unprivileged(dir, "/usr/sbin/pgbouncer", "-q", "pgbouncer.ini")
	must(t, err)
	must(t, cmd.Start())
	pooled := database{&server{port, cmd}, db.name}
	defer pooled.stop()
	must(t, pooled.waitReady(db.name))

	pooled.run(t, python, "python/check_psycopg2.py")
	pooled.run(t, "pgbench", "-i", "-q")
	pooled.run(t, "pgbench", "-c", "8", "-t", "25")
	requireBalanced(t, pooled)
}

// requireBalanced checks pgbench's invariant: four sums are equal.
func requireBalanced(t *testing.T, db database) {
	t.Helper()
	sums := strings.Fields(db.psql(t, "-At", "-F", " ", "-c", `SELECT
		(SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers),
		(SELECT sum(bbalance) FROM pgbench_branches), (SELECT sum(delta) FROM pgbench_history)`))
	if len(sums) != 4 || len(slices.Compact(slices.Clone(sums))) != 1 {
		t.Fatalf("the sums differ: %v", sums)
	}
}
