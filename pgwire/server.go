package pgwire

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mangrove/executor"
	"mangrove/sql/pgerr"
)

// DefaultMaxConnections applies when Config.MaxConnections is zero.
const DefaultMaxConnections = 5000

// spareConnections may be open beyond the limit, to cancel a statement or to be told 53300.
const spareConnections = 1000

// Config says how a Server admits clients.
type Config struct {
	Engine *executor.Engine
	// TLS is offered to every client, and required beyond loopback unless Insecure is set.
	TLS *tls.Config
	// Insecure treats every client as if it were on loopback.
	Insecure       bool
	MaxConnections int
	Logger         *slog.Logger
}

// Counters describe a server since it started.
type Counters struct {
	Connections  uint64 // logged in now
	Accepted     uint64
	Rejected     uint64 // for the limit on connections
	FailedLogins uint64
	SocketWrites uint64
}

// Server accepts PostgreSQL clients.
type Server struct {
	config  Config
	binding []byte // SCRAM's tls-server-end-point data, if there is one certificate

	loggedIn                                       atomic.Int64
	accepted, rejected, failedLogins, socketWrites atomic.Uint64

	mu        sync.Mutex
	listeners []net.Listener
	conns     map[*conn]struct{}
	closing   bool
	stop      chan struct{}
	running   sync.WaitGroup
}

// NewServer returns a server that has to be shut down.
func NewServer(config Config) *Server {
	if config.MaxConnections <= 0 {
		config.MaxConnections = DefaultMaxConnections
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	s := &Server{config: config, binding: channelBinding(config.TLS), conns: map[*conn]struct{}{}, stop: make(chan struct{})}
	s.running.Go(s.watchForHangups)
	return s
}

// Serve accepts clients until Shutdown, and then returns nil.
func (s *Server) Serve(listener net.Listener) error {
	s.mu.Lock()
	s.listeners = append(s.listeners, listener)
	closing := s.closing
	s.mu.Unlock()
	if closing {
		return listener.Close()
	}
	for {
		socket, err := listener.Accept()
		if err == nil {
			s.admit(socket)
			continue
		}
		select {
		case <-s.stop:
			return nil
		case <-time.After(100 * time.Millisecond):
		}
		if errors.Is(err, net.ErrClosed) {
			return err
		}
		// Running out of descriptors must not end the service for those who are connected.
		s.config.Logger.Warn("cannot accept a client", "error", err)
	}
}

func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing || len(s.conns) >= s.config.MaxConnections+spareConnections {
		s.rejected.Add(1)
		_ = socket.Close()
		return
	}
	s.accepted.Add(1)
	c := newConn(s, socket)
	s.conns[c] = struct{}{}
	s.running.Go(func() {
		c.run()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, c)
	})
}

// Shutdown stops accepting clients, and ends each session with 57P01 once it is outside a transaction.
// When ctx ends it ends the others too. It returns when all have been cleaned up.
func (s *Server) Shutdown(ctx context.Context) {
	s.mu.Lock()
	if !s.closing {
		s.closing = true
		close(s.stop)
		for _, listener := range s.listeners {
			_ = listener.Close()
		}
	}
	s.mu.Unlock()

	reason := fatal(pgerr.New(pgerr.AdminShutdown, "terminating connection due to administrator command"))
	for open := true; open; {
		open = false
		for _, c := range s.connections() {
			open = true
			switch session := c.published.Load(); {
			case session == nil:
				c.Interrupt()
			case ctx.Err() != nil:
				session.Terminate(reason)
			default:
				session.TerminateWhenIdle(reason)
			}
		}
		if open {
			time.Sleep(5 * time.Millisecond)
		}
	}
	s.running.Wait()
}

func (s *Server) connections() []*conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.conns))
}

// Counters returns the server's totals.
func (s *Server) Counters() Counters {
	return Counters{
		Connections:  uint64(s.loggedIn.Load()),
		Accepted:     s.accepted.Load(),
		Rejected:     s.rejected.Load(),
		FailedLogins: s.failedLogins.Load(),
		SocketWrites: s.socketWrites.Load(),
	}
}
