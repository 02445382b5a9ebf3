package pgwire

import (
	"syscall"
	"time"

	"mangrove/sql/pgerr"
)

const hangupInterval = 500 * time.Millisecond

// watchForHangups ends the sessions of clients that left during a long statement. Nobody reads a
// socket while its statement runs, and a reader for each statement would cost more than a short one
// takes, so this looks at the few connections that have been busy with one message for a whole interval.
func (s *Server) watchForHangups() {
	ticker := time.NewTicker(hangupInterval)
	defer ticker.Stop()
	var slow []*conn
	for {
		select {
		case <-s.stop:
			return
		case <-ticker.C:
		}
		s.mu.Lock()
		for c := range s.conns {
			phase := c.phase.Load()
			if phase%2 == 1 && phase == c.watchedPhase {
				slow = append(slow, c)
			}
			c.watchedPhase = phase
		}
		s.mu.Unlock()
		for _, c := range slow {
			if session := c.published.Load(); session != nil && c.hungUp() {
				session.Terminate(errConnectionLost())
			}
		}
		clear(slow)
		slow = slow[:0]
	}
}

func errConnectionLost() *pgerr.Error {
	return fatal(pgerr.New(pgerr.ConnectionFailure, "connection to client lost"))
}

func (c *conn) hungUp() (gone bool) {
	socket, ok := c.socket.(syscall.Conn)
	if !ok {
		return false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	_ = raw.Control(func(fd uintptr) { gone = peerClosed(fd) })
	return gone
}
