package socket

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// Direct returns a connection that allows one Read and one Write at a time.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	d := &direct{Conn: conn, raw: raw}
	d.in.call, d.out.call, d.out.flags = syscall.SYS_RECVFROM, syscall.SYS_SENDTO, syscall.MSG_NOSIGNAL
	d.in.attempt, d.out.attempt = d.in.try, d.out.try
	d.once = func(fd uintptr) bool { d.out.try(fd); return true }
	return d
}

type direct struct {
	net.Conn
	raw     syscall.RawConn
	in, out transfer
	once    func(fd uintptr) bool
}

// transfer is the state of a call, kept here so that making one allocates nothing.
type transfer struct {
	call, flags uintptr
	attempt     func(fd uintptr) bool
	data        []byte
	n           int
	errno       syscall.Errno
}

// atOnce bounds one call, since the garbage collector has to wait for it.
const atOnce = 256 << 10

func (t *transfer) try(fd uintptr) bool {
	for {
		n, _, errno := syscall.RawSyscall6(t.call, fd, uintptr(unsafe.Pointer(&t.data[0])), uintptr(min(len(t.data), atOnce)), t.flags, 0, 0)
		if t.n, t.errno = int(n), errno; errno != syscall.EINTR {
			return errno != syscall.EAGAIN
		}
	}
}

func (t *transfer) result(name string, err error) (int, error) {
	if t.data = nil; err == nil && t.errno != 0 {
		err = &net.OpError{Op: name, Net: "tcp", Err: os.NewSyscallError(name, t.errno)}
	}
	if err != nil {
		return 0, err
	}
	return t.n, nil
}

func (d *direct) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	d.in.data = p
	n, err := d.in.result("read", d.raw.Read(d.in.attempt))
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (d *direct) Write(p []byte) (written int, err error) {
	for n := 0; written < len(p) && err == nil; written += n {
		d.out.data = p[written:]
		n, err = d.out.result("write", d.raw.Write(d.out.attempt))
	}
	return written, err
}

func (d *direct) TryWrite(p []byte) int {
	d.out.data = p
	n, _ := d.out.result("write", d.raw.Write(d.once)) // the next Write meets the same error
	return n
}
