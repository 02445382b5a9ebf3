package node

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// runNode returns the URL of a new node, and a function that stops it and returns its log.
func runNode(t *testing.T, drain time.Duration) (url string, stop func() string) {
	t.Helper()
	var log bytes.Buffer
	config := Config{
		Dir: t.TempDir(), Listen: freeAddress(t), RPCListen: freeAddress(t), HTTPListen: freeAddress(t),
		Streams: 1, Memory: minimumMemory, MaxConnections: 10, DrainTimeout: drain,
		Logger: slog.New(slog.NewTextHandler(&log, nil)),
	}
	ctx, cancel := context.WithCancel(t.Context())
	serving, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		if err := Run(ctx, config, func(Addresses) { close(serving) }); err != nil {
			t.Error(err)
		}
	}()
	stop = func() string {
		cancel()
		<-done
		return log.String()
	}
	t.Cleanup(func() { stop() })
	select {
	case <-serving:
	case <-done:
		t.FailNow()
	}
	return "postgres://postgres@" + config.Listen + "/postgres?sslmode=disable", stop
}

func TestStoppingWarnsOnlyOfTransactionsThatItEnds(t *testing.T) {
	for _, c := range []struct {
		sql   string
		drain time.Duration
		warns bool
	}{{"BEGIN", 50 * time.Millisecond, true}, {"SELECT 1", time.Minute, false}} {
		url, stop := runNode(t, c.drain)
		conn, err := pgconn.Connect(t.Context(), url)
		if err != nil {
			t.Fatal(err)
		}
		if err := conn.Exec(t.Context(), c.sql).Close(); err != nil {
			t.Fatal(err)
		}
		if log := stop(); strings.Contains(log, "still in a transaction") != c.warns {
			t.Errorf("after %s the log is:\n%s", c.sql, log)
		}
		_ = conn.Close(t.Context())
	}
}

func TestReplicationParameterIsABoolean(t *testing.T) {
	url, _ := runNode(t, 0)
	for value, want := range map[string]string{
		"off": "", "FALSE": "", "f": "", "true": "0A000", "database": "0A000", "junk": "22023",
	} {
		got := ""
		conn, err := pgconn.Connect(t.Context(), url+"&replication="+value)
		if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
			got = refusal.Code
		} else if err != nil {
			t.Fatal(err)
		} else {
			_ = conn.Close(t.Context())
		}
		if got != want {
			t.Errorf("replication=%s gives %q, want %q", value, got, want)
		}
	}
}
