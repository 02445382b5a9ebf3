package clients

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/google/go-cmp/cmp"
)

var extraSchema = flag.String("dump-sql", "", "another SQL file whose database goes through pg_dump both ways")

var createRoles sync.Once

// onBoth loads a script into a new database on PostgreSQL and on Mangrove.
func onBoth(t *testing.T, name, script string) (want, got database) {
	if *reference {
		t.Skip("compares two servers")
	}
	want, got = postgres.createDatabase(t, name), subject().createDatabase(t, name)
	createRoles.Do(func() {
		want.psql(t, "-f", "testdata/roles.sql")
		got.psql(t, "-f", "testdata/roles.sql")
	})
	want.psql(t, "-f", script)
	got.psql(t, "-f", script)
	return want, got
}

// oidLiteral matches the one place where psql shows an OID: a hash partition's constraint.
var oidLiteral = regexp.MustCompile(`'\d+'::oid`)

func sameText(t *testing.T, what, want, got string) {
	t.Helper()
	want, got = oidLiteral.ReplaceAllString(want, "OID"), oidLiteral.ReplaceAllString(got, "OID")
	if diff := cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n")); diff != "" {
		t.Errorf("%s (-PostgreSQL +Mangrove):\n%s", what, diff)
	}
}

func TestPsql(t *testing.T) {
	want, got := onBoth(t, "shop", "testdata/shop.sql")
	for _, command := range []string{
		`\l shop`, `\d`, `\dt`, `\dt *ffice*.*`, `\di`, `\dv`, `\ds`, `\dn public`, `\dn+ "Back Office"`, `\du`, `\du+`,
		`\dT`, `\dT+ status`, `\dD+`, `\dp`, `\ddp`, `\dP`, `\df`, `\dm`, `\dd`, `\drds`, `\db`, `\dy`, `\dRp`, `\dX`,
		`\d public.*`, `\d+ public.*`, `\d+ "Back Office".*`, `\sv spenders`,
		`\copy (SELECT * FROM customers ORDER BY id) TO stdout WITH (FORMAT csv, HEADER)`,
		`\copy rates FROM program 'echo au,0.1' csv`, `SELECT * FROM rates ORDER BY 1`,
	} {
		sameText(t, command, want.psql(t, "-c", command), got.psql(t, "-c", command))
	}
}

func TestPsqlCompletion(t *testing.T) {
	_, db := onBoth(t, "completion", "testdata/shop.sql")
	cmd := db.command(t, "psql", "-X")
	cmd.Env = append(cmd.Env, "TERM=dumb", "INPUTRC=/dev/null", "PSQL_HISTORY=/dev/null")
	terminal, err := pty.Start(cmd)
	must(t, err)
	defer func() { terminal.Close(); _ = cmd.Wait() }()
	expect := func(text string) {
		t.Helper()
		var seen []byte
		giveUp := time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() })
		defer giveUp.Stop()
		for chunk := make([]byte, 1024); !bytes.Contains(seen, []byte(text)); {
			n, err := terminal.Read(chunk)
			if seen = append(seen, chunk[:n]...); err != nil {
				t.Fatalf("wanted %q, saw %q", text, seen)
			}
		}
	}
	expect("completion=#")
	for typed, completed := range map[string]string{
		"SELECT * FROM spe": "spenders", "UPDATE customers SET ema": "email", "DROP INDEX customers_n": "customers_name",
		"DROP ROLE cle": "clerk", "SET statement_ti": "statement_timeout", `\c comple`: "completion ",
		"DROP TYPE stat": "status", "ALTER TABLE customers DROP CONSTRAINT customers_b": "customers_born_check",
		"ALTER TYPE status RENAME VALUE 'pa": "'paid'", `\df pg_get_viewd`: "pg_get_viewdef",
	} {
		const clearLine = "\x15"
		_, err := terminal.WriteString(clearLine + typed + "\t")
		must(t, err)
		expect(completed)
	}
}

// volatile matches the lines of a dump that name the server or carry a random key.
var volatile = regexp.MustCompile(`(?m)^(-- Dumped from|\\restrict|\\unrestrict).*\n`)

// dump returns a database's schema, and its data with the lines sorted: row order means nothing.
func dump(t *testing.T, db database) string {
	data := strings.Split(volatile.ReplaceAllString(db.run(t, "pg_dump", "--data-only", "--disable-triggers"), ""), "\n")
	slices.Sort(data)
	return volatile.ReplaceAllString(db.run(t, "pg_dump", "--schema-only"), "") + strings.Join(data, "\n")
}

// transplant copies a database to a new one on another server, by pg_dump and pg_restore.
func transplant(t *testing.T, from database, to *server, name string) database {
	archive := filepath.Join(t.TempDir(), "dump")
	from.run(t, "pg_dump", "--format=custom", "--file", archive)
	restored := to.createDatabase(t, name)
	restored.run(t, "pg_restore", "--exit-on-error", "--jobs=2", "--dbname", name, archive)
	return restored
}

func TestDumpAndRestore(t *testing.T) {
	scripts := map[string]string{"dumped": "testdata/shop.sql"}
	if *extraSchema != "" {
		scripts["extra"] = *extraSchema
	}
	for name, script := range scripts {
		original, twin := onBoth(t, name, script)
		sameText(t, "dump of "+script, dump(t, original), dump(t, twin))

		// PostgreSQL prints some expressions differently once it has restored them.
		want := dump(t, transplant(t, original, postgres, name+"_control"))
		there := transplant(t, original, subject(), name+"_there")
		sameText(t, "restored on Mangrove", want, dump(t, there))
		sameText(t, "restored on PostgreSQL", want, dump(t, transplant(t, there, postgres, name+"_back")))
	}
}

// TestDocumentedBackup runs the manual's commands, with the database and a role lost in between.
func TestDocumentedBackup(t *testing.T) {
	admin, db := database{subject(), "postgres"}, subject().createDatabase(t, "backed_up")
	db.psql(t, "-c", `CREATE ROLE keeper LOGIN PASSWORD 'secret'; ALTER ROLE keeper SET lock_timeout = '5s';
		CREATE TABLE notes AS SELECT 'kept' AS note; ALTER TABLE notes OWNER TO keeper;
		ALTER DATABASE backed_up SET search_path = public, "Back Office"`)
	state := func() string {
		return db.psql(t, "-c", `\dt`, "-c", "TABLE notes", "-c", "SHOW search_path",
			"-c", "SELECT passwd, useconfig FROM pg_shadow WHERE usename = 'keeper'")
	}
	want, roles, archive := state(), filepath.Join(t.TempDir(), "roles.sql"), filepath.Join(t.TempDir(), "dump")
	admin.run(t, "pg_dumpall", "--roles-only", "--file", roles)
	db.run(t, "pg_dump", "--format=custom", "--file", archive)
	admin.psql(t, "-c", "DROP DATABASE backed_up WITH (FORCE)", "-c", "DROP ROLE keeper")

	admin.run(t, "psql", "-X", "--file", roles)
	admin.run(t, "pg_restore", "--dbname=postgres", "--create", "--exit-on-error", archive)
	sameText(t, "restored", want, state())
}

func TestDumpUnderLoadIsConsistent(t *testing.T) {
	db := subject().createDatabase(t, "busy")
	db.run(t, "pgbench", "-i", "-q", "--partitions", "3")
	db.run(t, "pgbench", "-t", "1")
	load := db.command(t, "pgbench", "-n", "-c", "4", "-T", "80")
	must(t, load.Start())
	for db.psql(t, "-Atc", "SELECT count(*) > 20 FROM pgbench_history") != "t\n" {
		time.Sleep(20 * time.Millisecond)
	}
	script, folder := filepath.Join(t.TempDir(), "dump.sql"), filepath.Join(t.TempDir(), "dump")
	db.run(t, "pg_dump", "--file", script)
	db.run(t, "pg_dump", "--format=directory", "--jobs=3", "--file", folder)
	must(t, load.Process.Signal(os.Interrupt))
	_ = load.Wait()

	restored := subject().createDatabase(t, "busy_restored")
	restored.psql(t, "-f", script)
	requireBalanced(t, restored)
	restored = subject().createDatabase(t, "busy_in_parallel")
	restored.run(t, "pg_restore", "--exit-on-error", "--dbname", restored.name, folder)
	requireBalanced(t, restored)
}
