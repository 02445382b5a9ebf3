package certs

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
)

// Identity is a node's certificate and the authority that it trusts.
type Identity struct {
	certificate tls.Certificate
	authorities *x509.CertPool
}

// Load reads a node's folder, and checks that other nodes will accept its certificate for host.
func Load(folder, host string) (*Identity, error) {
	certificate, err := tls.LoadX509KeyPair(filepath.Join(folder, nodeFile), filepath.Join(folder, nodeKeyFile))
	if err != nil {
		return nil, fmt.Errorf("%w; --certs takes one node's folder, as `mangrove cert` makes it", err)
	}
	authority, err := os.ReadFile(filepath.Join(folder, AuthorityFile))
	if err != nil {
		return nil, err
	}
	options := x509.VerifyOptions{DNSName: host, Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool()}
	if !options.Roots.AppendCertsFromPEM(authority) {
		return nil, fmt.Errorf("%s holds no certificate", filepath.Join(folder, AuthorityFile))
	}
	for _, der := range certificate.Certificate[1:] {
		intermediate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		options.Intermediates.AddCert(intermediate)
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		options.KeyUsages = []x509.ExtKeyUsage{usage}
		if _, err := certificate.Leaf.Verify(options); err != nil {
			return nil, fmt.Errorf("other nodes would refuse %s: %w", filepath.Join(folder, nodeFile), err)
		}
	}
	return &Identity{certificate, options.Roots}, nil
}

// Names returns the host names that the certificate is good for.
func (i *Identity) Names() []string { return i.certificate.Leaf.DNSNames }

// ForClients serves the certificate and asks for none. It is nil for a nil Identity.
func (i *Identity) ForClients() *tls.Config {
	if i == nil {
		return nil
	}
	return &tls.Config{Certificates: []tls.Certificate{i.certificate}, MinVersion: tls.VersionTLS12}
}

// ForPeers makes both ends of a connection prove that the authority signed their certificates. It is
// nil for a nil Identity.
func (i *Identity) ForPeers() *tls.Config {
	if i == nil {
		return nil
	}
	return &tls.Config{
		Certificates: []tls.Certificate{i.certificate},
		RootCAs:      i.authorities,
		ClientCAs:    i.authorities,
		ClientAuth:   tls.RequireAndVerifyClientCert,
		MinVersion:   tls.VersionTLS13,
	}
}
