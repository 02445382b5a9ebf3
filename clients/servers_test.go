package clients

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

var (
	binary    = flag.String("mangrove", "../bin/mangrove", "the server to test")
	reference = flag.Bool("reference", false, "run the drivers against PostgreSQL instead")
	nodeCount = flag.Int("nodes", 3, "size of the cluster")
)

// server is one process that accepts SQL connections on loopback.
type server struct {
	port    int
	process *exec.Cmd
}

var (
	nodes    []*server
	postgres *server
)

// subject is the server that the drivers connect to.
func subject() *server {
	if *reference {
		return postgres
	}
	return nodes[len(nodes)-1]
}

func TestMain(m *testing.M) {
	flag.Parse()
	code, err := runWithServers(m)
	if err != nil {
		log.Fatal(err)
	}
	os.Exit(code)
}

func runWithServers(m *testing.M) (int, error) {
	dir, err := os.MkdirTemp("", "mangrove-clients")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	defer func() {
		for _, s := range append(nodes, postgres) {
			s.stop()
		}
	}()
	if !*reference {
		if err := startCluster(dir); err != nil {
			return 0, err
		}
	}
	if err := startPostgres(dir); err != nil {
		return 0, err
	}
	for _, s := range append(nodes, postgres) {
		if err := s.waitReady("postgres"); err != nil {
			return 0, err
		}
	}
	return m.Run(), nil
}

func startCluster(dir string) error {
	ports := freePorts(3 * *nodeCount)
	var peers []string
	for i := range *nodeCount {
		peers = append(peers, address(ports[3*i+1]))
	}
	for i, peer := range peers {
		cmd := exec.Command(*binary, "start", "--data", filepath.Join(dir, fmt.Sprint("node", i)),
			"--listen", address(ports[3*i]), "--rpc-listen", peer, "--http-listen", address(ports[3*i+2]),
			"--peers", strings.Join(peers, ","), "--memory", "256MiB")
		cmd.Stderr = os.Stderr
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		if err := cmd.Start(); err != nil {
			return fmt.Errorf("%w (run make build first)", err)
		}
		nodes = append(nodes, &server{ports[3*i], cmd})
	}
	return nil
}

func startPostgres(dir string) error {
	const bin = "/usr/lib/postgresql/15/bin/"
	home := filepath.Join(dir, "postgres")
	if err := os.Mkdir(home, 0o700); err != nil {
		return err
	}
	initdb, err := unprivileged(home, bin+"initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8",
		"--locale=C", "--lc-ctype=C.UTF-8", "--no-sync")
	if err != nil {
		return err
	}
	if out, err := initdb.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, out)
	}
	port := freePorts(1)[0]
	cmd, err := unprivileged(home, bin+"postgres", "-D", "data", "-h", "127.0.0.1", "-p", strconv.Itoa(port),
		"-k", "", "-F", "-c", "timezone=UTC")
	if err != nil {
		return err
	}
	postgres = &server{port, cmd}
	return cmd.Start()
}

// unprivileged prepares a program that refuses to run as root, and gives it its working folder.
func unprivileged(dir, program string, args ...string) (*exec.Cmd, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGQUIT}
	if os.Geteuid() != 0 {
		return cmd, nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		return nil, err
	}
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	if err := os.Chmod(filepath.Dir(dir), 0o755); err != nil {
		return nil, err
	}
	return cmd, os.Chown(dir, uid, gid)
}

func freePorts(n int) (ports []int) {
	for range n {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			log.Panic(err)
		}
		defer l.Close()
		ports = append(ports, l.Addr().(*net.TCPAddr).Port)
	}
	return ports
}

func address(port int) string { return fmt.Sprint("127.0.0.1:", port) }

func (s *server) url(database string) string {
	return "postgres://postgres@" + address(s.port) + "/" + database + "?sslmode=disable"
}

func (s *server) waitReady(database string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	for {
		conn, err := pgx.Connect(ctx, s.url(database))
		if err == nil {
			return conn.Close(ctx)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("server on port %d did not start: %w", s.port, err)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// stop ends the process at once. PostgreSQL needs SIGQUIT for that, so that its children end too.
func (s *server) stop() {
	if s == nil || s.process.Process == nil || s.process.ProcessState != nil {
		return
	}
	signal := syscall.SIGKILL
	if s == postgres {
		signal = syscall.SIGQUIT
	}
	_ = s.process.Process.Signal(signal)
	_ = s.process.Wait()
}

// database is a database on one server.
type database struct {
	*server
	name string
}

func (s *server) createDatabase(t *testing.T, name string) database {
	t.Helper()
	database{s, "postgres"}.psql(t, "-c", "CREATE DATABASE "+name)
	return database{s, name}
}

func (d database) url() string { return d.server.url(d.name) }

// command prepares a client, which finds the database through the PG variables.
func (d database) command(t *testing.T, program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(os.Environ(), "PGHOST=127.0.0.1", fmt.Sprint("PGPORT=", d.port), "PGUSER=postgres",
		"PGDATABASE="+d.name, "PGCLIENTENCODING=UTF8", "PGTZ=UTC", "LC_ALL=C.UTF-8", "PYTHONDONTWRITEBYTECODE=1")
	return cmd
}

// run returns a client's output, and fails the test if the client fails.
func (d database) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := d.command(t, program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out)
}

func (d database) psql(t *testing.T, args ...string) string {
	t.Helper()
	return d.run(t, "psql", append([]string{"-X", "-q", "-v", "ON_ERROR_STOP=1"}, args...)...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
