package pgwire

import (
	"io"

	"mangrove/sql/pgerr"
)

// copyInputBytes is how much of a COPY one read of the socket may bring.
const copyInputBytes = 256 << 10

func (c *conn) sendCopyResponse(kind byte, binary bool, columns int) {
	format := 0
	if binary {
		format = 1
	}
	start := c.begin(kind)
	c.out = append(c.out, byte(format))
	c.put16(columns)
	for range columns {
		c.put16(format)
	}
	c.end(start)
}

// CopyOut implements executor.Client.
func (c *conn) CopyOut(binary bool, columns int) { c.sendCopyResponse('H', binary, columns) }

// CopyData implements executor.Client.
func (c *conn) CopyData(data []byte) error {
	start := c.begin('d')
	c.out = append(c.out, data...)
	c.end(start)
	return c.flushIfFull()
}

// CopyDone implements executor.Client.
func (c *conn) CopyDone() { c.sendBare('c') }

// CopyIn implements executor.Client.
func (c *conn) CopyIn(binary bool, columns int) (io.Reader, error) {
	c.sendCopyResponse('G', binary, columns)
	// A new buffer also leaves the message that started the COPY intact.
	c.in.reserve(max(copyInputBytes, cap(c.in.buf)+1))
	return &copyReader{conn: c}, c.flush()
}

// copyReader joins CopyData messages into one stream, which CopyDone ends.
type copyReader struct {
	conn    *conn
	pending []byte
	err     error
}

func (r *copyReader) Read(p []byte) (n int, err error) {
	for n < len(p) && r.err == nil {
		if len(r.pending) > 0 {
			copied := copy(p[n:], r.pending)
			r.pending = r.pending[copied:]
			n += copied
			continue
		}
		if n > 0 && len(r.conn.in.buffered()) < headerBytes {
			break
		}
		r.pending, r.err = r.next()
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

func (r *copyReader) next() ([]byte, error) {
	kind, length, err := r.conn.in.header()
	switch {
	case err != nil:
		return nil, errConnectionLost()
	case length < 0:
		return nil, fatal(pgerr.New(pgerr.ProtocolViolation, "invalid message length"))
	case length > maxMessageBytes:
		if r.conn.in.discard(length) != nil {
			return nil, errConnectionLost()
		}
		return nil, errMessageTooLarge(length)
	}
	body, err := r.conn.in.take(length)
	if err != nil {
		return nil, errConnectionLost()
	}
	switch kind {
	case 'd':
		return body, nil
	case 'c':
		return nil, io.EOF
	case 'f':
		f := fields{rest: body}
		return nil, pgerr.New(pgerr.QueryCanceled, "COPY from stdin failed: %s", f.text())
	case 'H', 'S':
		// Drivers send these behind Execute without knowing that the statement is a COPY.
		return nil, nil
	}
	return nil, fatal(pgerr.New(pgerr.ProtocolViolation, "unexpected message type 0x%02X during COPY from stdin", kind))
}
