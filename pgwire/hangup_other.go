//go:build !linux

package pgwire

import (
	"errors"

	"golang.org/x/sys/unix"
)

// peerClosed sees the end of the stream only if no unread bytes come before it.
func peerClosed(fd uintptr) bool {
	n, _, err := unix.Recvfrom(int(fd), make([]byte, 1), unix.MSG_PEEK|unix.MSG_DONTWAIT)
	return n == 0 && err == nil || errors.Is(err, unix.ECONNRESET)
}
