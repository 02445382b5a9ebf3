package rpc

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"mangrove/internal/codec"
	"mangrove/internal/socket"
)

// After the greeting each message follows its length, in four bytes. An empty one is a ping.
const (
	// maxQueued bounds what waits for one connection. A message is accepted while less is waiting.
	maxQueued  = 64 << 20
	maxMessage = 1 << 30
	keepBuffer = 1 << 20
	shortQueue = 64 << 10
	// A connection that has been silent for idleTimeout is taken for dead.
	pingInterval = time.Second
	idleTimeout  = 5 * time.Second
)

// link is the queue to one node, and the connection that empties it, if there is one.
type link struct {
	mu            sync.Mutex
	conn          net.Conn
	queued, spare []byte
	// writing says that a batch is on its way out. Its writer sees to what is queued meanwhile.
	writing bool
	wake    chan struct{}
}

func (l *link) send(message codec.Value) {
	l.mu.Lock()
	defer l.mu.Unlock()
	start := len(l.queued)
	if l.conn == nil || start >= maxQueued {
		return
	}
	l.queued = codec.Append(append(l.queued, 0, 0, 0, 0), message)
	binary.BigEndian.PutUint32(l.queued[start:], uint32(len(l.queued)-start-4))
}

// flush writes a short queue itself, if that takes no waiting, since waking the connection's
// goroutine would cost as much again.
func (l *link) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.writing || len(l.queued) == 0 {
		return
	}
	if conn, ok := l.conn.(socket.TryWriter); ok && len(l.queued) <= shortQueue {
		l.writeBatch(conn.TryWrite)
	} else {
		l.wakeWriter()
	}
}

// writeBatch passes the queue to write, without the lock, and keeps what was not written.
func (l *link) writeBatch(write func(batch []byte) (written int)) {
	conn, batch := l.conn, l.queued
	l.queued, l.spare, l.writing = l.spare, nil, true
	l.mu.Unlock()
	written := write(batch)
	l.mu.Lock()
	if l.conn == conn {
		l.queued = slices.Insert(l.queued, 0, batch[written:]...)
	}
	if l.spare, l.writing = batch[:0], false; len(l.queued) > 0 {
		l.wakeWriter()
	}
}

func (l *link) wakeWriter() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (l *link) connected() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.conn != nil
}

func (l *link) disconnect() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil {
		_ = l.conn.Close()
	}
}

// run uses a connection, in place of any other, until it fails.
func (l *link) run(conn net.Conn, receive func([][]byte) error) error {
	wake, done := make(chan struct{}, 1), make(chan struct{})
	conn = socket.Direct(conn)
	l.disconnect()
	l.mu.Lock()
	l.conn, l.wake, l.queued = conn, wake, nil
	l.mu.Unlock()
	var writing sync.WaitGroup
	err := conn.SetDeadline(time.Time{})
	if err == nil {
		writing.Go(func() { l.write(conn, wake, done) })
		err = read(conn, receive)
	}
	close(done)
	_ = conn.Close()
	writing.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn == conn {
		l.conn, l.queued = nil, nil
	}
	return err
}

// write sends what flush leaves to it, and the pings.
func (l *link) write(conn net.Conn, wake, done <-chan struct{}) {
	defer func() { _ = conn.Close() }()
	ping := time.NewTicker(pingInterval)
	defer ping.Stop()
	var err error
	write := func(batch []byte) int {
		_, err = conn.Write(batch)
		return len(batch)
	}
	for err == nil {
		pinging := false
		select {
		case <-done:
			return
		case <-wake:
		case <-ping.C:
			pinging = true
		}
		l.mu.Lock()
		if pinging && len(l.queued) == 0 {
			l.queued = append(l.queued, 0, 0, 0, 0)
		}
		if l.conn == conn && !l.writing && len(l.queued) > 0 {
			l.writeBatch(write)
		}
		if pinging && cap(l.spare) > keepBuffer {
			l.spare = nil
		}
		l.mu.Unlock()
	}
}

func read(conn net.Conn, receive func([][]byte) error) error {
	in := bufio.NewReaderSize(conn, 64<<10)
	var messages [][]byte
	var extended time.Time
	for {
		if now := time.Now(); now.Sub(extended) > pingInterval/2 {
			if extended = now; conn.SetReadDeadline(now.Add(idleTimeout)) != nil {
				return net.ErrClosed
			}
		}
		for first := true; first || hasMessage(in); first = false {
			message, err := readMessage(conn, in)
			if err != nil {
				return err
			}
			if len(message) > 0 {
				messages = append(messages, message)
			}
		}
		if len(messages) > 0 {
			if err := receive(messages); err != nil {
				return err
			}
		}
		clear(messages)
		messages = messages[:0]
	}
}

func hasMessage(in *bufio.Reader) bool {
	if in.Buffered() < 4 {
		return false
	}
	head, _ := in.Peek(4) // it is buffered
	return uint64(in.Buffered()-4) >= uint64(binary.BigEndian.Uint32(head))
}

func readMessage(conn net.Conn, in *bufio.Reader) ([]byte, error) {
	head, err := in.Peek(4)
	if err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint32(head))
	if _, _ = in.Discard(4); size > maxMessage {
		return nil, codec.ErrMalformed
	}
	// A long message is read, and its memory taken, a piece at a time.
	message := make([]byte, min(size, keepBuffer))
	_, err = io.ReadFull(in, message)
	for have := len(message); err == nil && have < size; have = len(message) {
		message = append(message, make([]byte, min(size-have, keepBuffer))...)
		if err = conn.SetReadDeadline(time.Now().Add(idleTimeout)); err == nil {
			_, err = io.ReadFull(in, message[have:])
		}
	}
	return message, err
}
