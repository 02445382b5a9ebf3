package pgwire

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"net"
	"strings"
	"time"
	"unicode/utf8"

	"mangrove/executor"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

const (
	protocolMajor     = 3
	cancelRequestCode = 1234<<16 | 5678
	tlsRequestCode    = 1234<<16 | 5679
	gssRequestCode    = 1234<<16 | 5680

	loginTimeout = 60 * time.Second
)

// negotiate reads packets up to the start-up message. It returns nil if there is to be no session.
func (c *conn) negotiate() (*executor.Login, error) {
	_ = c.socket.SetDeadline(time.Now().Add(loginTimeout))
	var askedTLS, askedGSS bool
	for {
		header, err := c.in.take(4)
		if err != nil {
			return nil, err
		}
		length := int(binary.BigEndian.Uint32(header))
		if length < 8 || length > maxLoginBytes {
			return nil, nil
		}
		body, err := c.in.take(length - 4)
		if err != nil {
			return nil, err
		}
		f := fields{rest: body}
		switch code := uint32(f.int32()); {
		case code == cancelRequestCode:
			if pid, secret := f.int32(), f.int32(); f.end() == nil {
				c.server.config.Engine.CancelRequest(txncoord.SessionID(pid), uint32(secret))
			}
			return nil, nil
		case code == tlsRequestCode && !askedTLS:
			askedTLS = true
			if err := c.offerTLS(); err != nil {
				return nil, err
			}
		case code == gssRequestCode && !askedGSS:
			askedGSS = true
			c.out = append(c.out, 'N')
		case code>>16 == protocolMajor:
			return c.readStartup(code&0xffff, f)
		default:
			return nil, pgerr.New(pgerr.FeatureNotSupported,
				"unsupported frontend protocol %d.%d: server supports 3.0 to 3.0", code>>16, code&0xffff)
		}
	}
}

func (c *conn) offerTLS() error {
	if c.server.config.TLS == nil {
		c.out = append(c.out, 'N')
		return nil
	}
	// Bytes that came ahead of the handshake would later pass for encrypted ones.
	if len(c.in.buffered()) > 0 {
		return pgerr.New(pgerr.ProtocolViolation, "received unencrypted data after SSL request")
	}
	c.out = append(c.out, 'S')
	if err := c.flush(); err != nil {
		return err
	}
	secured := tls.Server(c.stream, c.server.config.TLS)
	if err := secured.HandshakeContext(context.Background()); err != nil {
		return err
	}
	c.stream = secured
	return nil
}

func (c *conn) readStartup(minor uint32, f fields) (*executor.Login, error) {
	request := &executor.Login{
		ClientAddress:  c.socket.RemoteAddr().String(),
		ServerAddress:  c.socket.LocalAddr().String(),
		MaxConnections: c.server.config.MaxConnections,
		TLSOffered:     c.server.config.TLS != nil,
	}
	var extensions []string
	for name := string(f.text()); name != ""; name = string(f.text()) {
		value := string(f.text())
		if !utf8.ValidString(name) || !utf8.ValidString(value) {
			name, value = strings.ToValidUTF8(name, "?"), strings.ToValidUTF8(value, "?")
		}
		switch {
		case name == "user":
			request.User = value
		case name == "database":
			request.Database = value
		case name == "options":
			request.Options = value
		case name == "replication":
			if err := refuseReplication(value); err != nil {
				return nil, err
			}
		case strings.HasPrefix(name, "_pq_."):
			extensions = append(extensions, name)
		default:
			request.Settings = append(request.Settings, [2]string{name, value})
		}
	}
	if f.end() != nil {
		return nil, pgerr.New(pgerr.ProtocolViolation, "invalid startup packet layout: expected terminator as last byte")
	}
	if request.User == "" {
		return nil, pgerr.New(pgerr.InvalidAuthorizationSpecification, "no PostgreSQL user name specified in startup packet")
	}
	request.Database = cmp.Or(request.Database, request.User)
	if secured, ok := c.stream.(*tls.Conn); ok {
		state := secured.ConnectionState()
		request.TLSVersion = strings.Replace(tls.VersionName(state.Version), " ", "v", 1)
		request.TLSCipher = tls.CipherSuiteName(state.CipherSuite)
	}
	if minor > 0 || len(extensions) > 0 {
		start := c.begin('v')
		c.put32(protocolMajor << 16)
		c.put32(uint32(len(extensions)))
		for _, name := range extensions {
			c.putText(name)
		}
		c.end(start)
	}
	return request, nil
}

// refuseReplication checks the start-up parameter replication, which is a boolean or "database".
func refuseReplication(value string) error {
	switch wanted, ok := types.ParseBool(value); {
	case wanted || value == "database":
		return pgerr.Unsupported("the replication protocol")
	case !ok:
		return pgerr.New(pgerr.InvalidParameterValue, "invalid value for parameter \"replication\": \"%s\"", value).
			WithHint(`Valid values are: "false", 0, "true", 1, "database".`)
	}
	return nil
}

// login authenticates the client and opens its session.
func (c *conn) login(request *executor.Login) error {
	ctx, cancel := context.WithTimeout(context.Background(), loginTimeout)
	defer cancel()
	if err := c.authenticate(ctx, request); err != nil {
		if pgerr.Is(err, pgerr.InvalidPassword) || pgerr.Is(err, pgerr.InvalidAuthorizationSpecification) {
			c.server.failedLogins.Add(1)
			c.server.config.Logger.Warn("login refused", "user", request.User, "client", request.ClientAddress, "reason", err)
		}
		return err
	}
	c.sendAuthentication(authenticationOK, "")
	_ = c.socket.SetDeadline(time.Time{})
	session, err := c.server.config.Engine.Connect(ctx, *request, c)
	if err != nil {
		return pgerr.From(err)
	}
	c.session = session
	c.published.Store(session)
	pid, secret := session.CancelKey()
	start := c.begin('K')
	c.put32(uint32(pid))
	c.put32(secret)
	c.end(start)
	return nil
}

// local reports whether the client needs neither TLS nor, in a cluster that has none, a password.
func (c *conn) local() bool {
	address, ok := c.socket.RemoteAddr().(*net.TCPAddr)
	return c.server.config.Insecure || ok && address.IP.IsLoopback()
}
