package pgwire

import (
	"bytes"
	"encoding/binary"
	"io"

	"mangrove/sql/pgerr"
)

const (
	maxMessageBytes = 64 << 20
	maxLoginBytes   = 10 << 10
	headerBytes     = 5
	idleInputBytes  = 2 << 10
	// keptBufferBytes is the most that either buffer keeps between statements.
	keptBufferBytes = 32 << 10
)

// input buffers the client's bytes. A slice that it returns is valid until it next reads the socket.
type input struct {
	source io.Reader
	buf    []byte
	start  int // buf[start:] is unread
}

func (in *input) buffered() []byte { return in.buf[in.start:] }

// fill reads until n bytes are buffered. The buffer grows only as bytes arrive, so that a length
// which a client merely claims costs nothing.
func (in *input) fill(n int) error {
	for len(in.buf)-in.start < n {
		if in.start > 0 {
			in.buf = in.buf[:copy(in.buf, in.buf[in.start:])]
			in.start = 0
		}
		if len(in.buf) == cap(in.buf) {
			in.reserve(max(idleInputBytes, min(4*cap(in.buf), n+idleInputBytes)))
		}
		read, err := in.source.Read(in.buf[len(in.buf):cap(in.buf)])
		in.buf = in.buf[:len(in.buf)+read]
		if err != nil && read == 0 {
			return err
		}
	}
	return nil
}

func (in *input) reserve(size int) {
	if size > cap(in.buf) {
		in.buf, in.start = append(make([]byte, 0, size), in.buffered()...), 0
	}
}

func (in *input) take(n int) ([]byte, error) {
	if err := in.fill(n); err != nil {
		return nil, err
	}
	in.start += n
	return in.buf[in.start-n : in.start : in.start], nil
}

// header reads a message's type and the length of its body, which is negative if it is malformed.
func (in *input) header() (kind byte, length int, err error) {
	header, err := in.take(headerBytes)
	if err != nil {
		return 0, 0, err
	}
	return header[0], int(binary.BigEndian.Uint32(header[1:])) - 4, nil
}

func (in *input) discard(n int) error {
	in.reserve(min(n, keptBufferBytes))
	for n > 0 {
		if err := in.fill(1); err != nil {
			return err
		}
		step := min(n, len(in.buffered()))
		in.start += step
		n -= step
	}
	return nil
}

func (in *input) shrink() {
	if cap(in.buf) > keptBufferBytes && len(in.buffered()) == 0 {
		in.buf, in.start = nil, 0
	}
}

// fields takes a message's body apart. After the first fault it returns zeros, and end reports it.
type fields struct {
	rest  []byte
	fault string
}

func (f *fields) fail(fault string) {
	if f.fault == "" {
		f.fault = fault
	}
	f.rest = nil
}

func (f *fields) bytes(n int) []byte {
	if n < 0 || n > len(f.rest) {
		f.fail("insufficient data left in message")
		return nil
	}
	taken := f.rest[:n:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) text() []byte {
	n := bytes.IndexByte(f.rest, 0)
	if n < 0 {
		f.fail("invalid string in message")
		return nil
	}
	return f.bytes(n + 1)[:n]
}

func (f *fields) uint8() byte {
	if b := f.bytes(1); b != nil {
		return b[0]
	}
	return 0
}

func (f *fields) uint16() int {
	if b := f.bytes(2); b != nil {
		return int(binary.BigEndian.Uint16(b))
	}
	return 0
}

func (f *fields) int32() int32 {
	if b := f.bytes(4); b != nil {
		return int32(binary.BigEndian.Uint32(b))
	}
	return 0
}

func (f *fields) end() error {
	if len(f.rest) > 0 {
		f.fail("invalid message format")
	}
	if f.fault != "" {
		return pgerr.New(pgerr.ProtocolViolation, "%s", f.fault)
	}
	return nil
}
