package node

import (
	"errors"
	"net"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

// startupWait is how long a client that comes early waits for the node before it gets 57P03.
const startupWait = 10 * time.Second

// gate is the SQL listener. Until it opens it holds clients back: one that comes a moment early is
// served, and none hangs while the cluster has no majority.
type gate struct {
	net.Listener
	wait           time.Duration
	opened, closed chan struct{}
	closing        sync.Once
	accepted       chan net.Conn
}

func newGate(listener net.Listener, wait time.Duration) *gate {
	g := &gate{Listener: listener, wait: wait, opened: make(chan struct{}), closed: make(chan struct{}), accepted: make(chan net.Conn)}
	go g.listen()
	return g
}

func (g *gate) listen() {
	for {
		conn, err := g.Listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			// Most likely the process is out of file descriptors until some client leaves.
			time.Sleep(50 * time.Millisecond)
			continue
		}
		select {
		case <-g.opened:
			g.pass(conn)
		default:
			go g.hold(conn)
		}
	}
}

func (g *gate) hold(conn net.Conn) {
	select {
	case <-g.opened:
		g.pass(conn)
	case <-g.closed:
		conn.Close()
	case <-time.After(g.wait):
		turnAway(conn)
	}
}

func (g *gate) pass(conn net.Conn) {
	select {
	case g.accepted <- conn:
	case <-g.closed:
		conn.Close()
	}
}

// turnAway declines encryption and answers the startup message, where every driver expects an error.
func turnAway(conn net.Conn) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(startupWait)) // Without one, reading fails too.
	backend := pgproto3.NewBackend(conn, conn)
	for range 3 {
		message, err := backend.ReceiveStartupMessage()
		if err != nil {
			return
		}
		if _, ok := message.(*pgproto3.StartupMessage); ok {
			backend.Send(&pgproto3.ErrorResponse{
				Severity: "FATAL", SeverityUnlocalized: "FATAL", Code: "57P03", Message: "the database system is starting up",
				Detail: "The node is waiting for a majority of the system stream.",
			})
			_ = backend.Flush()
			return
		}
		if _, err := conn.Write([]byte{'N'}); err != nil {
			return
		}
	}
}

func (g *gate) open() { close(g.opened) }

func (g *gate) Accept() (net.Conn, error) {
	select {
	case conn := <-g.accepted:
		return conn, nil
	case <-g.closed:
		return nil, net.ErrClosed
	}
}

func (g *gate) Close() (err error) {
	g.closing.Do(func() {
		close(g.closed)
		err = g.Listener.Close()
	})
	return err
}
