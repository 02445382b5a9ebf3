package sqltest

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/txncoord"
)

var postgresURL = flag.String("postgres", "", "run the scripts on this PostgreSQL server; with -rewrite, record its answers")

func TestScripts(t *testing.T) {
	files, err := os.ReadDir("testdata")
	check(t, err)
	for _, file := range files {
		t.Run(file.Name(), func(t *testing.T) {
			var s *script
			switch {
			case *postgresURL == "":
				t.Parallel()
				s = scriptOnMangrove(t)
			case strings.HasPrefix(file.Name(), "mangrove_"):
				t.Skip("not for PostgreSQL")
			default:
				s = scriptOnPostgres(t)
			}
			datadriven.RunTest(t, filepath.Join("testdata", file.Name()), s.run)
		})
	}
}

type script struct {
	t       *testing.T
	url     string
	conns   map[string]*Conn
	blocked func(*Conn) bool
}

func scriptOnMangrove(t *testing.T) *script {
	node := StartNode(t)
	Connect(t, node.URL()).Exec("CREATE DATABASE test")
	return &script{t: t, url: node.URL(), conns: map[string]*Conn{}, blocked: func(c *Conn) bool { return waitsForLock(t, node, c) }}
}

func waitsForLock(t *testing.T, node *Node, c *Conn) bool {
	locks, err := node.Gateway.Locks(t.Context())
	check(t, err)
	return slices.ContainsFunc(locks, func(l txncoord.LockStatus) bool { return !l.Granted && uint32(l.Session) == c.PID })
}

func scriptOnPostgres(t *testing.T) *script {
	admin := Connect(t, *postgresURL)
	roles := func() []string { return strings.Split(admin.Query("SELECT quote_ident(rolname) FROM pg_roles"), "\n") }
	before := roles()
	admin.Exec("DROP DATABASE IF EXISTS test WITH (FORCE)")
	admin.Exec("CREATE DATABASE test")
	t.Cleanup(func() {
		admin.Exec("DROP DATABASE test WITH (FORCE)")
		for _, role := range roles() {
			if !slices.Contains(before, role) {
				admin.Exec("DROP OWNED BY " + role + "; DROP ROLE " + role)
			}
		}
	})
	return &script{t: t, url: *postgresURL, conns: map[string]*Conn{}, blocked: func(c *Conn) bool {
		return admin.Query(fmt.Sprintf("SELECT pg_blocking_pids(%d) <> '{}' AS b", c.PID)) == "b\nt\n"
	}}
}

func (s *script) run(t *testing.T, d *datadriven.TestData) string {
	name := "default"
	d.MaybeScanArgs(t, "conn", &name)
	c := s.conns[name]
	if c == nil || d.Cmd == "connect" {
		var err error
		if c, err = s.connect(d); err != nil {
			if e, ok := errors.AsType[*pgconn.PgError](err); ok {
				return fmt.Sprintf("%s %s: %s\n", e.Severity, e.Code, e.Message)
			}
			t.Fatal(err)
		}
		s.conns[name] = c
	}
	show := Show{Sort: d.HasArg("sort"), Types: d.HasArg("types"), Verbose: d.HasArg("verbose"), Code: d.HasArg("code"), Quiet: d.HasArg("quiet")}
	ask := func(sql, copyData string) string {
		c.Send(&pgproto3.Query{String: sql})
		return c.Answer(show, copyData)
	}
	switch d.Cmd {
	case "sql":
		var out strings.Builder
		for _, statement := range splitStatements(d.Input) {
			out.WriteString(ask(statement, ""))
		}
		return out.String()
	case "query":
		return ask(d.Input, "")
	case "copy":
		statement, data, _ := strings.Cut(d.Input+"\n", "\n")
		if d.HasArg("escaped") {
			var err error
			data, err = strconv.Unquote(`"` + strings.NewReplacer("\n", "", `"`, `\"`).Replace(data) + `"`)
			check(t, err)
		}
		return ask(statement, data)
	case "block":
		c.Send(&pgproto3.Query{String: d.Input})
		waitUntil(t, d.Pos+": the statement waits for a lock", func() bool { return s.blocked(c) })
	case "wait":
		return c.Answer(show, "")
	case "cancel":
		c.Cancel()
	case "wire":
		return c.Wire(d.Input, show)
	case "close":
		check(t, c.Socket.Close())
		delete(s.conns, name)
	case "connect":
	default:
		d.Fatalf(t, "unknown command %q", d.Cmd)
	}
	return ""
}

func (s *script) connect(d *datadriven.TestData) (*Conn, error) {
	config, err := pgconn.ParseConfig(s.url)
	if err != nil {
		return nil, err
	}
	config.Database = "test"
	for _, arg := range d.CmdArgs {
		switch value := strings.Join(arg.Vals, ","); {
		case d.Cmd != "connect" || arg.Key == "conn":
		case arg.Key == "user":
			config.User = value
		case arg.Key == "password":
			config.Password = value
		case arg.Key == "database":
			config.Database = value
		default:
			config.RuntimeParams[arg.Key] = value
		}
	}
	return connect(s.t, config)
}

// splitStatements cuts at each semicolon that is a token, so that malformed statements can be tested too.
func splitStatements(input string) (statements []string) {
	scanned, err := pg.Scan(input)
	if err != nil {
		return []string{input}
	}
	start := 0
	add := func(end int) {
		if statement := strings.TrimSpace(input[start:end]); statement != "" {
			statements = append(statements, statement)
		}
		start = end + 1
	}
	for _, token := range scanned.Tokens {
		if token.Token == pg.Token_ASCII_59 {
			add(int(token.Start))
		}
	}
	add(len(input))
	return statements
}

func waitUntil(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(timeout); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}
