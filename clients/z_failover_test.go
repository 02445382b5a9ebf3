package clients

import (
	"bufio"
	"bytes"
	"database/sql"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
)

// TestFailover kills a node for good, so it sorts last. Every client is given all the nodes and
// connects to the first. After the kill it has to see an error, reconnect and go on writing.
func TestFailover(t *testing.T) {
	if len(nodes) < 3 {
		t.Skip("needs three nodes")
	}
	db := subject().createDatabase(t, "failover")
	db.psql(t, "-c", "CREATE TABLE visits (client text, phase text, PRIMARY KEY (client, phase))")
	var hosts []string
	for _, n := range nodes {
		hosts = append(hosts, address(n.port))
	}
	url := "postgres://postgres@" + strings.Join(hosts, ",") + "/failover?sslmode=disable"

	resumes := []func(){visitWithPgx(t, url), visitWithLibPq(t)}
	for _, name := range []string{"psycopg2", "psycopg3", "asyncpg", "jdbc", "node_postgres"} {
		resumes = append(resumes, visitWithProgram(t, db, name, strings.Join(hosts, ",")))
	}
	nodes[0].stop()
	for _, resume := range resumes {
		resume()
	}
	if got, want := db.psql(t, "-Atc", "SELECT count(*) FROM visits"), fmt.Sprintln(2*len(resumes)); got != want {
		t.Fatalf("got %s visits, want %s", got, want)
	}
}

const visit = "INSERT INTO visits VALUES ($1, $2) ON CONFLICT DO NOTHING"

// retry allows for the broken connection and for an election.
func retry(t *testing.T, attempt func() error) {
	var err error
	for range 5 {
		if err = attempt(); err == nil {
			return
		}
	}
	t.Fatal(err)
}

func visitWithPgx(t *testing.T, url string) (resume func()) {
	pool, err := pgxpool.New(t.Context(), url)
	must(t, err)
	t.Cleanup(pool.Close)
	_, err = pool.Exec(t.Context(), visit, "pgx", "before")
	must(t, err)
	return func() {
		retry(t, func() error { _, err := pool.Exec(t.Context(), visit, "pgx", "after"); return err })
	}
}

func visitWithLibPq(t *testing.T) (resume func()) {
	var hosts, ports []string
	for _, n := range nodes {
		hosts, ports = append(hosts, "127.0.0.1"), append(ports, fmt.Sprint(n.port))
	}
	pool, err := sql.Open("postgres", fmt.Sprintf("host=%s port=%s user=postgres dbname=failover sslmode=disable",
		strings.Join(hosts, ","), strings.Join(ports, ",")))
	must(t, err)
	t.Cleanup(func() { pool.Close() })
	_, err = pool.Exec(visit, "lib/pq", "before")
	must(t, err)
	return func() {
		retry(t, func() error { _, err := pool.Exec(visit, "lib/pq", "after"); return err })
	}
}

// visitWithProgram starts a program that writes a row, prints a line, and goes on when its input ends.
func visitWithProgram(t *testing.T, db database, name, hosts string) (resume func()) {
	argv := programs[name]
	cmd := db.command(t, argv[0], append(argv[1:len(argv):len(argv)], "failover", hosts)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdin, err := cmd.StdinPipe()
	must(t, err)
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		t.Fatalf("%s: %v\n%s", name, cmd.Wait(), &stderr)
	}
	return func() {
		must(t, stdin.Close())
		_, _ = io.Copy(io.Discard, stdout)
		if err := cmd.Wait(); err != nil {
			t.Errorf("%s: %v\n%s", name, err, &stderr)
		}
	}
}
