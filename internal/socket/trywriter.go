package socket

// TryWriter is a connection that can write without waiting. Direct returns one where it can.
type TryWriter interface {
	// TryWrite writes as much of p, which is not empty, as the socket has room for. It counts as a Write.
	TryWrite(p []byte) (written int)
}
