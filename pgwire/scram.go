package pgwire

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"strings"

	"github.com/xdg-go/scram"

	"mangrove/executor"
	"mangrove/sql/pgerr"
)

const (
	authenticationOK           = 0
	authenticationSASL         = 10
	authenticationSASLContinue = 11
	authenticationSASLFinal    = 12

	plainMechanism = "SCRAM-SHA-256"
	boundMechanism = "SCRAM-SHA-256-PLUS"
)

func (c *conn) authenticate(ctx context.Context, request *executor.Login) error {
	if !c.local() && c.server.config.TLS != nil && request.TLSVersion == "" {
		return pgerr.New(pgerr.InvalidAuthorizationSpecification, "connections from other hosts must use TLS").
			WithHint("Connect with sslmode=require or stronger.")
	}
	credentials, err := c.server.config.Engine.Credentials(ctx, request.User, c.local())
	if err != nil {
		return pgerr.From(err)
	}
	if credentials == nil {
		return nil
	}
	valid, err := c.exchangeSCRAM(*credentials, request.TLSVersion != "" && c.server.binding != nil)
	if err == nil && !valid {
		return executor.PasswordFailed(request.User)
	}
	return err
}

func (c *conn) exchangeSCRAM(credentials scram.StoredCredentials, bindable bool) (valid bool, err error) {
	server, err := scram.SHA256.NewServer(func(string) (scram.StoredCredentials, error) { return credentials, nil })
	if err != nil {
		return false, err
	}
	conversation, offer := server.NewConversation(), plainMechanism+"\x00\x00"
	if bindable {
		binding := scram.ChannelBinding{Type: scram.ChannelBindingTLSServerEndpoint, Data: c.server.binding}
		conversation, offer = server.NewConversationWithChannelBinding(binding), boundMechanism+"\x00"+offer
	}
	c.sendAuthentication(authenticationSASL, offer)

	body, err := c.readSASL()
	if err != nil {
		return false, err
	}
	f := fields{rest: body}
	mechanism := string(f.text())
	first := string(f.bytes(int(f.int32())))
	if err := f.end(); err != nil {
		return false, err
	}
	if mechanism != plainMechanism && (mechanism != boundMechanism || !bindable) {
		return false, pgerr.New(pgerr.ProtocolViolation, "client selected an invalid SASL authentication mechanism")
	}
	challenge, err := conversation.Step(first)
	if err != nil || strings.HasPrefix(first, "p=") != (mechanism == boundMechanism) {
		return false, pgerr.New(pgerr.ProtocolViolation, "malformed SCRAM message")
	}
	c.sendAuthentication(authenticationSASLContinue, challenge)

	if body, err = c.readSASL(); err != nil {
		return false, err
	}
	if signature, _ := conversation.Step(string(body)); conversation.Valid() {
		c.sendAuthentication(authenticationSASLFinal, signature)
	}
	return conversation.Valid(), nil
}

func (c *conn) readSASL() ([]byte, error) {
	kind, length, err := c.in.header()
	switch {
	case err != nil:
		return nil, err
	case kind != 'p':
		return nil, pgerr.New(pgerr.ProtocolViolation, "expected SASL response, got message type %d", kind)
	case length < 0 || length > maxLoginBytes:
		return nil, pgerr.New(pgerr.ProtocolViolation, "invalid message length")
	}
	return c.in.take(length)
}

func (c *conn) sendAuthentication(step uint32, data string) {
	start := c.begin('R')
	c.put32(step)
	c.out = append(c.out, data...)
	c.end(start)
}

// channelBinding returns the digest that ties a SCRAM exchange to the server's certificate, or nil if
// the certificate varies or its signature has no digest.
func channelBinding(config *tls.Config) []byte {
	if config == nil || len(config.Certificates) != 1 || config.GetCertificate != nil || config.GetConfigForClient != nil {
		return nil
	}
	leaf, err := x509.ParseCertificate(config.Certificates[0].Certificate[0])
	if err != nil {
		return nil
	}
	binding, err := scram.NewTLSServerEndpointBinding(&tls.ConnectionState{PeerCertificates: []*x509.Certificate{leaf}})
	if err != nil {
		return nil
	}
	return binding.Data
}
