package pgwire

import (
	"errors"
	"net"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"mangrove/executor"
	"mangrove/internal/socket"
	"mangrove/sql/pgerr"
)

// farewellTimeout bounds how long a connection that is ending waits for its client to read.
const farewellTimeout = time.Second

// conn is one client. Only its own goroutine touches it, but for the atomic fields and Interrupt.
type conn struct {
	server *Server
	socket net.Conn
	stream net.Conn // the socket, or TLS over it

	in      input
	out     []byte
	written int64 // bytes that left out
	broken  error // set once the socket has failed

	session   *executor.Session
	published atomic.Pointer[executor.Session] // the session, for other goroutines

	// phase is odd while a message is being handled. watchedPhase belongs to watchForHangups.
	phase        atomic.Uint64
	watchedPhase uint64

	// skipping is set from an error in the extended protocol until the next Sync.
	skipping bool
	bind     executor.Bind
}

func newConn(server *Server, accepted net.Conn) *conn {
	c := &conn{server: server, socket: accepted, stream: socket.Direct(accepted)}
	c.in.source = c
	return c
}

// Read writes what is owed before it waits, since the client may be waiting for just that.
func (c *conn) Read(p []byte) (int, error) {
	if err := c.flush(); err != nil {
		return 0, err
	}
	return c.stream.Read(p)
}

// Interrupt implements executor.Client.
func (c *conn) Interrupt() {
	_ = c.socket.SetReadDeadline(time.Unix(1, 0))
	_ = c.socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
}

func (c *conn) run() {
	defer func() {
		if cause := recover(); cause != nil {
			c.server.config.Logger.Error("panic in a connection", "cause", cause, "stack", string(debug.Stack()))
		}
		_ = c.stream.Close()
	}()
	c.farewell(c.converse())
}

func (c *conn) converse() error {
	request, err := c.negotiate()
	if request == nil {
		return err
	}
	defer c.server.loggedIn.Add(-1)
	if c.server.loggedIn.Add(1) > int64(c.server.config.MaxConnections) {
		c.server.rejected.Add(1)
		return pgerr.New(pgerr.TooManyConnections, "sorry, too many clients already")
	}
	if err := c.login(request); err != nil {
		return err
	}
	defer c.session.Close()
	err = c.serve()
	if reason := c.session.Terminated(); reason != nil {
		return reason
	}
	return err
}

// farewell tells the client why its connection ends, unless the socket is the reason.
func (c *conn) farewell(err error) {
	if e, ok := errors.AsType[*pgerr.Error](err); ok {
		c.sendReport('E', "", fatal(e))
	}
	_ = c.socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
	_ = c.flush()
}

// serve handles messages until the client leaves or an error ends the connection.
func (c *conn) serve() error {
	if err := c.sendReady(); err != nil {
		return err
	}
	for {
		kind, length, err := c.awaitMessage()
		if err != nil || kind == 'X' {
			return err
		}
		handle := handlers[kind]
		if handle == nil {
			return pgerr.New(pgerr.ProtocolViolation, "invalid frontend message type %d", kind)
		}
		if length < 0 {
			return pgerr.New(pgerr.ProtocolViolation, "invalid message length")
		}
		if c.skipping && kind != 'S' {
			if err := c.in.discard(length); err != nil {
				return err
			}
			continue
		}
		if err := c.handle(kind, length, handle); err != nil {
			return err
		}
	}
}

func (c *conn) awaitMessage() (kind byte, length int, err error) {
	timeout, reason := c.session.IdleTimeout()
	if timeout > 0 {
		_ = c.socket.SetReadDeadline(time.Now().Add(timeout))
	}
	// Terminate sets its flag before its deadline, so one that was just overwritten is seen here.
	if terminated := c.session.Terminated(); terminated != nil {
		return 0, 0, terminated
	}
	kind, length, err = c.in.header()
	if timeout > 0 {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return 0, 0, reason
		}
		_ = c.socket.SetReadDeadline(time.Time{})
		if terminated := c.session.Terminated(); terminated != nil {
			return 0, 0, terminated
		}
	}
	return kind, length, err
}

// handle runs one message. It returns only errors that end the connection.
func (c *conn) handle(kind byte, length int, handle handler) error {
	if length > maxMessageBytes {
		if err := c.report(kind, errMessageTooLarge(length)); err != nil {
			return err
		}
		if err := c.in.discard(length); err != nil {
			return err
		}
	} else {
		body, err := c.in.take(length)
		if err != nil {
			return err
		}
		c.phase.Add(1)
		err = handle(c, fields{rest: body})
		c.phase.Add(1)
		if err != nil {
			if err := c.report(kind, err); err != nil {
				return err
			}
		}
	}
	if endsCycle(kind) {
		c.skipping = false
		return c.sendReady()
	}
	return c.flushIfFull()
}

func endsCycle(kind byte) bool { return kind == 'Q' || kind == 'S' || kind == 'F' }

// report fails the transaction and sends the error, or returns it if it ends the connection.
func (c *conn) report(kind byte, err error) error {
	e := c.session.Fail(err)
	if c.broken != nil {
		return c.broken
	}
	if e.Severity == "FATAL" {
		return e
	}
	c.sendReport('E', "ERROR", e)
	c.skipping = !endsCycle(kind)
	return nil
}

func errMessageTooLarge(length int) error {
	return pgerr.New(pgerr.ProgramLimitExceeded, "message is too large").
		WithDetail("The message has %d bytes, and the limit is %d.", length, maxMessageBytes)
}
