package localcluster

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
	"time"
)

// Ports come from below the range that the kernel gives to outgoing connections, or a client could
// take a node's port while it is down.
const lowestPort, portCount = 16000, 4000

// claimPort finds a free TCP port, trying preferred first unless it is zero. It returns the UDP
// socket of the same number, which keeps other local clusters off the port until it is closed.
func claimPort(preferred int) (net.PacketConn, error) {
	for port, tries := preferred, 0; tries < portCount; port, tries = lowestPort+rand.IntN(portCount), tries+1 {
		if port == 0 {
			continue
		}
		address := net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
		claim, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil {
			listener.Close()
			return claim, nil
		}
		claim.Close()
	}
	return nil, errors.New("found no free port on 127.0.0.1")
}

// startDelayProxy forwards connections to target, holding bytes for delay in each direction.
func startDelayProxy(target string, delay time.Duration) (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			callee, err := net.Dial("tcp", target)
			if err != nil {
				caller.Close()
				continue
			}
			go forward(caller, callee, delay)
			go forward(callee, caller, delay)
		}
	}()
	return listener, nil
}

// forward reads ahead of its writes, so the delay adds latency without limiting throughput.
func forward(from, to net.Conn, delay time.Duration) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan chunk, 1024)
	go func() {
		defer close(inFlight)
		buffer := make([]byte, 64<<10)
		for {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			inFlight <- chunk{append([]byte(nil), buffer[:n]...), time.Now().Add(delay)}
		}
	}()
	for c := range inFlight {
		time.Sleep(time.Until(c.due))
		if _, err := to.Write(c.data); err != nil {
			from.Close()
		}
	}
	to.Close()
}
