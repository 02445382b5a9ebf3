package localcluster

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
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
