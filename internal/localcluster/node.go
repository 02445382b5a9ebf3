package localcluster

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	readyTimeout = 90 * time.Second
	// attemptTimeout is above the ten seconds after which a node with no majority says so.
	attemptTimeout = 15 * time.Second
)

// Node is one server. It keeps its addresses and its folder across restarts. One goroutine at a
// time starts and stops it; any may connect to it.
type Node struct {
	SQLAddress, RPCAddress, HTTPAddress string
	DataDir, LogPath                    string

	binary, password string
	config           *pgx.ConnConfig
	enter, args      []string
	held             []io.Closer
	process          *exec.Cmd
	exited           chan struct{}
}

// Start starts the process, or starts it again. It does not wait for it to serve.
func (n *Node) Start() error {
	log, err := os.OpenFile(n.LogPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command := slices.Concat(n.enter, []string{n.binary}, n.args)
	process := exec.Command(command[0], command[1:]...)
	process.Stdout, process.Stderr, process.SysProcAttr = log, log, childAttributes()
	// The user's own settings could point a throwaway node at a real cluster.
	process.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MANGROVE_") })
	if err := process.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	n.process, n.exited = process, exited
	go func() {
		_ = process.Wait() // ProcessState keeps the outcome.
		close(exited)
	}()
	return nil
}

// PID returns the id of the process that was last started.
func (n *Node) PID() int { return n.process.Process.Pid }

// Kill ends the process as kill -9 does, and waits for that.
func (n *Node) Kill() {
	if n.process != nil {
		_ = n.process.Process.Kill() // It fails only if the process has ended already.
		<-n.exited
	}
}

// Stop sends SIGTERM, waits, and fails unless the process ends cleanly.
func (n *Node) Stop(ctx context.Context) error {
	if err := n.process.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return fmt.Errorf("node %s did not stop: %w", n.SQLAddress, ctx.Err())
	case <-n.exited:
	}
	if !n.process.ProcessState.Success() {
		return n.exitError()
	}
	return nil
}

// Pause freezes the process with SIGSTOP, and waits until all its threads have stopped.
func (n *Node) Pause() error {
	if err := n.process.Process.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	var status syscall.WaitStatus
	if _, err := syscall.Wait4(n.PID(), &status, syscall.WUNTRACED, nil); err != nil || !status.Stopped() {
		return fmt.Errorf("node %s did not pause: status %#x, error %v", n.SQLAddress, status, err)
	}
	return nil
}

// Resume wakes a paused process.
func (n *Node) Resume() error { return n.process.Process.Signal(syscall.SIGCONT) }

// exitError describes how the process ended, with the end of its log. It is valid only once it has.
func (n *Node) exitError() error {
	log, _ := os.ReadFile(n.LogPath)
	return fmt.Errorf("node %s ended with %v; its log ends:\n%s", n.SQLAddress, n.process.ProcessState, log[max(len(log)-2000, 0):])
}

// URL returns the address to connect to as postgres.
func (n *Node) URL() string {
	user := url.User("postgres")
	if n.password != "" {
		user = url.UserPassword("postgres", n.password)
	}
	return (&url.URL{Scheme: "postgres", User: user, Host: n.SQLAddress, Path: "/postgres"}).String()
}

// configure works out how to connect. It fails on a PG* variable that makes no sense.
func (n *Node) configure() (err error) {
	if n.config, err = pgx.ParseConfig(n.URL() + "?sslmode=disable&target_session_attrs=any"); err == nil {
		n.config.ConnectTimeout, n.config.RuntimeParams = attemptTimeout, map[string]string{}
	}
	return err
}

// Config returns the settings to connect with.
func (n *Node) Config() *pgx.ConnConfig { return n.config.Copy() }

// Connect opens a connection as postgres.
func (n *Node) Connect(ctx context.Context) (*pgx.Conn, error) {
	return pgx.ConnectConfig(ctx, n.Config())
}

// WaitReady waits until the node answers SQL and knows a leader for every stream.
func (n *Node) WaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	for {
		err := n.probe(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-n.exited:
			return n.exitError()
		case <-ctx.Done():
			return fmt.Errorf("node %s is not ready: %w", n.SQLAddress, err)
		case <-time.After(25 * time.Millisecond):
		}
	}
}

func (n *Node) probe(ctx context.Context) error {
	conn, err := n.Connect(ctx)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	var leaderless int
	if err := conn.QueryRow(ctx, "SELECT count(*) FROM mangrove.streams WHERE leader_node IS NULL").Scan(&leaderless); err != nil {
		return err
	}
	if leaderless > 0 {
		return fmt.Errorf("%d streams have no leader", leaderless)
	}
	return nil
}
