package node

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Config holds the flags of `mangrove start`, and its errors name them.
type Config struct {
	Dir                           string
	Listen, RPCListen, HTTPListen string
	// Advertise is the host that others reach this node by. With a port it is the whole RPC address.
	Advertise string
	Peers     []string
	Join      string
	Zone      string
	Streams   int
	Memory    int64

	// Certs is the folder of this node's certificate, or empty for no TLS.
	Certs string
	// Password is given to postgres when the cluster is founded.
	Password string
	Insecure bool

	MaxConnections int
	SlowStatement  time.Duration
	// DrainTimeout is how long a stopping node lets open transactions finish.
	DrainTimeout time.Duration
	Version      string
	Logger       *slog.Logger
}

const (
	minimumMemory  = 64 << 20
	maximumStreams = 1000
)

func (c Config) validate() error {
	for _, l := range c.listenFlags() {
		if err := checkAddress(l.flag, l.address); err != nil {
			return err
		}
	}
	switch {
	case c.Dir == "":
		return errors.New("--data cannot be empty")
	case c.Streams < 1 || c.Streams > maximumStreams:
		return fmt.Errorf("--streams must be between 1 and %d", maximumStreams)
	case c.Memory < minimumMemory:
		return fmt.Errorf("--memory must be at least %dMiB", minimumMemory>>20)
	case c.MaxConnections < 1:
		return errors.New("--max-connections must be at least 1")
	case c.DrainTimeout < 0 || c.SlowStatement < 0:
		return errors.New("--drain-timeout and --slow-statement cannot be negative")
	}
	if err := c.checkExposure(); err != nil {
		return err
	}
	return c.checkMembership()
}

type listenFlag struct{ flag, address string }

func (c Config) listenFlags() []listenFlag {
	return []listenFlag{{"--listen", c.Listen}, {"--rpc-listen", c.RPCListen}, {"--http-listen", c.HTTPListen}}
}

func checkAddress(flag, address string) error {
	_, port, err := net.SplitHostPort(address)
	if number, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || number == 0 {
		return fmt.Errorf("%s takes HOST:PORT with a port from 1 to 65535, not %q", flag, address)
	}
	return nil
}

func (c Config) checkMembership() error {
	own := c.rpcAddress()
	if err := checkAddress("--advertise", own); err != nil {
		return err
	}
	if isWildcard(hostOf(own)) {
		return fmt.Errorf("other nodes cannot reach this one at %s; name its host with --advertise", own)
	}
	if c.Join != "" {
		if len(c.Peers) > 0 {
			return errors.New("--peers founds a cluster and --join enters one that is running; give only one of them")
		}
		return checkAddress("--join", c.Join)
	}
	for i, peer := range c.Peers {
		if err := checkAddress("--peers", peer); err != nil {
			return err
		}
		if slices.Contains(c.Peers[:i], peer) {
			return fmt.Errorf("--peers lists %s twice", peer)
		}
	}
	if len(c.Peers) > 0 && !slices.Contains(c.Peers, own) {
		return fmt.Errorf("--peers must list this node too, as %s; set --advertise if the others know it by another name", own)
	}
	return nil
}

// exposed returns the first listener that other machines could reach and that --insecure does not excuse.
func (c Config) exposed() (listenFlag, bool) {
	for _, l := range c.listenFlags() {
		if !c.Insecure && !isLoopback(hostOf(l.address)) {
			return l, true
		}
	}
	return listenFlag{}, false
}

// checkExposure refuses what it can before the cluster opens. Whether an existing cluster has a
// password is known only afterwards.
func (c Config) checkExposure() error {
	l, exposed := c.exposed()
	if !exposed {
		return nil
	}
	if c.Certs == "" {
		return fmt.Errorf(`%s %s is beyond loopback, which needs certificates and a password.
Run "mangrove cert HOST" and start with --certs certs/HOST --password-file FILE,
or pass --insecure to let in anyone who can reach this machine`, l.flag, l.address)
	}
	entries, err := os.ReadDir(c.Dir)
	isNew := errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0
	if isNew && c.Join == "" && c.Password == "" {
		return l.needsPassword()
	}
	return nil
}

func (l listenFlag) needsPassword() error {
	return fmt.Errorf(`%s %s is beyond loopback, and the user postgres has no password.
Give a new cluster one with --password-file FILE or MANGROVE_PASSWORD. For an existing one, start on
loopback and run ALTER ROLE postgres PASSWORD '...'. Or pass --insecure to let in anyone who can reach this machine`, l.flag, l.address)
}

// rpcAddress is what other nodes dial.
func (c Config) rpcAddress() string {
	if _, _, err := net.SplitHostPort(c.Advertise); err == nil {
		return c.Advertise
	}
	host, port, _ := net.SplitHostPort(c.RPCListen)
	switch {
	case c.Advertise != "":
		host = strings.Trim(c.Advertise, "[]")
	case isWildcard(host) && len(c.Peers) == 0 && c.Join == "":
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}

// published returns where clients reach a listener. A wildcard says nothing, so the node's own host
// stands in for it.
func (c Config) published(address string) string {
	host, port, _ := net.SplitHostPort(address)
	if isWildcard(host) {
		host = hostOf(c.rpcAddress())
	}
	return net.JoinHostPort(host, port)
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

func isWildcard(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "" || err == nil && ip.IsUnspecified()
}

// isLoopback trusts no name but localhost, since what a name resolves to can change.
func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}
