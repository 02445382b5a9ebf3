package sqltest

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"mangrove/executor"
	"mangrove/pgwire"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

func init() {
	builtin.Define("test_panic() int4 volatile", func(*builtin.Context, []types.Value) (types.Value, error) { panic("planted") })
}

func (c *Conn) sendRaw(kind byte, length int, body string) {
	_, err := c.Socket.Write(append(binary.BigEndian.AppendUint32([]byte{kind}, uint32(length)), body...))
	check(c.t, err)
}

func refusal(t *testing.T, url string) string {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url)
	if err == nil {
		check(t, conn.Close(t.Context()))
		return "admitted"
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code + ": " + e.Message
	}
	return err.Error()
}

func TestMalformedMessages(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	const failed, closed = "ERROR 08P01\n", "FATAL 08P01\nconnection closed\n"
	for _, test := range []struct {
		kind       byte
		body, want string
	}{
		{'Q', "SELECT 1", failed},
		{'Q', "SELECT 1\x00more", failed},
		{'Q', "SELECT '\xff'\x00", "ERROR 22021\n"},
		{'P', "\x00SELECT 1\x00\xff\xff", failed},
		{'B', "\x00\x00\x00\x00\x00\x01\x7f\xff\xff\xff", failed},
		{'B', "\x00\x00\x00\x00\x00\x01\xff\xff\xff\xf0\x00\x00", failed},
		{'D', "X\x00", failed},
		{'E', "\x00", failed},
		{'F', "", "ERROR 0A000\n"},
		{'?', "", closed},
	} {
		c := Connect(t, node.URL())
		c.sendRaw(test.kind, len(test.body)+4, test.body)
		if strings.IndexByte("PBDE", test.kind) >= 0 {
			c.Send(&pgproto3.Sync{})
		}
		if expect(t, c.Answer(Show{Code: true}, ""), test.want); test.want != closed {
			c.Exec("SELECT 1")
		}
	}
	c := Connect(t, node.URL())
	c.sendRaw('Q', 3, "")
	expect(t, c.Answer(Show{Code: true}, ""), closed)
}

func TestSizeLimits(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	c := Connect(t, node.URL())
	expect(t, c.Query("SELECT 1"+strings.Repeat(" ", 16<<20)), "ERROR 54000: statement is too long\n")

	// The refusal comes before the body does.
	const size = 64<<20 + 1
	c.sendRaw('Q', size+4, "")
	message, err := c.Frontend.Receive()
	if e, ok := message.(*pgproto3.ErrorResponse); !ok || e.Code != "54000" {
		t.Fatal(message, err)
	}
	_, err = c.Socket.Write(make([]byte, size))
	check(t, err)
	expect(t, c.Answer(Show{}, ""), "")

	const count = 65535
	c.Send(&pgproto3.Parse{Query: "SELECT $65535 AS last", ParameterOIDs: slices.Repeat([]uint32{23}, count)},
		&pgproto3.Bind{Parameters: slices.Repeat([][]byte{[]byte("7")}, count)}, &pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}, &pgproto3.Sync{})
	expect(t, c.Answer(Show{}, ""), "last\n7\n")

	socket, err := new(net.Dialer).DialContext(t.Context(), "tcp", node.Address)
	check(t, err)
	defer func() { _ = socket.Close() }()
	_, err = socket.Write(binary.BigEndian.AppendUint32(nil, 10<<10+1))
	check(t, err)
	check(t, socket.SetDeadline(time.Now().Add(timeout)))
	if answer, err := io.ReadAll(socket); len(answer) > 0 || err != nil {
		t.Fatalf("a large start-up packet got %q, %v", answer, err)
	}
}

func TestConnectionLimit(t *testing.T) {
	t.Parallel()
	node := StartNode(t, func(_ *executor.Config, c *pgwire.Config) { c.MaxConnections = 1 })
	c := Connect(t, node.URL())
	expect(t, c.Query("SHOW max_connections"), "max_connections\n1\nSHOW\n")
	expect(t, refusal(t, node.URL()), "53300: sorry, too many clients already")
	c.Send(&pgproto3.Terminate{})
	expect(t, c.Answer(Show{}, ""), "connection closed\n")
	expect(t, refusal(t, node.URL()), "admitted")
}

func TestAPanicFailsOnlyItsStatement(t *testing.T) {
	t.Parallel()
	c := Connect(t, StartNode(t, func(c *executor.Config, _ *pgwire.Config) { c.Logger = nil }).URL())
	c.Exec("BEGIN; CREATE TABLE t AS SELECT 1 AS k; SAVEPOINT s")
	for _, sql := range []string{"SELECT test_panic()", "DECLARE c CURSOR FOR SELECT test_panic(); FETCH c", "CREATE TABLE u AS SELECT test_panic()"} {
		c.Send(&pgproto3.Query{String: sql})
		expect(t, c.Answer(Show{Quiet: true}, ""), "ERROR XX000: internal error: planted\n")
		c.Exec("ROLLBACK TO s")
	}
	expect(t, c.Query("COMMIT; TABLE t"), "COMMIT\nk\n1\n")
}

func TestAClientThatLeavesDuringAWaitFreesItsLocks(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	holder, leaver, third := Connect(t, node.URL()), Connect(t, node.URL()), Connect(t, node.URL())
	holder.Exec("CREATE TABLE t (k int PRIMARY KEY); INSERT INTO t VALUES (1), (2)")
	holder.Exec("BEGIN; DELETE FROM t WHERE k = 1")
	leaver.Exec("BEGIN; DELETE FROM t WHERE k = 2")
	leaver.Send(&pgproto3.Query{String: "DELETE FROM t WHERE k = 1"})
	waitUntil(t, "the statement waits", func() bool { return waitsForLock(t, node, leaver) })
	leaver.Send(&pgproto3.Terminate{})
	check(t, leaver.Socket.Close())
	expect(t, third.Query("DELETE FROM t WHERE k = 2"), "DELETE 1\n")
}

func TestAClientThatStopsReadingCanBeTerminated(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	stuck, admin := Connect(t, node.URL()), Connect(t, node.URL())
	stuck.Send(&pgproto3.Query{String: "SELECT repeat('x', 100000) FROM generate_series(1, 1000000)"})
	_, err := stuck.Frontend.Receive()
	check(t, err)
	admin.Exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid <> pg_backend_pid()")
	waitUntil(t, "the session ends", func() bool { return node.Engine.Counters().Sessions == 1 })
}

func TestShutdownLetsTransactionsFinish(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	idle, busy := Connect(t, node.URL()), Connect(t, node.URL())
	busy.Exec("BEGIN; CREATE TABLE t ()")
	var shutdown sync.WaitGroup
	shutdown.Go(func() { node.Server.Shutdown(context.Background()) })
	const ended = "FATAL 57P01\nconnection closed\n"
	expect(t, idle.Answer(Show{Code: true}, ""), ended)
	expect(t, busy.Query("COMMIT"), "COMMIT\n")
	expect(t, busy.Answer(Show{Code: true}, ""), ended)
	shutdown.Wait()
}
