package node

import (
	"errors"
	"net"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

func loopbackGate(t *testing.T, wait time.Duration) *gate {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	g := newGate(listener, wait)
	t.Cleanup(func() { g.Close() })
	return g
}

func TestClosedGateAnswers57P03(t *testing.T) {
	_, err := pgconn.Connect(t.Context(), "postgres://postgres@"+loopbackGate(t, 0).Addr().String()+"?sslmode=prefer")
	if reported, ok := errors.AsType[*pgconn.PgError](err); !ok || reported.Code != "57P03" {
		t.Errorf("got %v", err)
	}
}

func TestEarlyClientIsServedWhenTheGateOpens(t *testing.T) {
	g := loopbackGate(t, time.Hour)
	client, err := net.Dial("tcp", g.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	g.open()
	served, err := g.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer served.Close()
	if served.RemoteAddr().String() != client.LocalAddr().String() {
		t.Errorf("accepted %v, not %v", served.RemoteAddr(), client.LocalAddr())
	}
}
