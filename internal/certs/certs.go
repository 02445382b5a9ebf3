package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// The files of a node's folder. The authority's folder has its key too.
const (
	AuthorityFile    = "ca.crt"
	authorityKeyFile = "ca.key"
	nodeFile         = "node.crt"
	nodeKeyFile      = "node.key"
)

const (
	authorityLifetime = 20 * 365 * 24 * time.Hour
	nodeLifetime      = 5 * 365 * 24 * time.Hour
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_]([A-Za-z0-9_-]|\.[A-Za-z0-9_])*$`)

// Create makes a folder under dir for each node and returns their paths. A node is a comma-separated
// list of its host names and addresses, and the first names its folder. The authority in dir is used
// if there is one and made if not. No file is ever overwritten.
func Create(dir string, nodes []string) ([]string, error) {
	var folders []string
	for _, node := range nodes {
		hosts := strings.Split(node, ",")
		for _, host := range hosts {
			if net.ParseIP(host) == nil && !hostName.MatchString(host) {
				return nil, fmt.Errorf("%q is not a host name or an IP address; leave out any port", host)
			}
		}
		folder := filepath.Join(dir, hosts[0])
		if _, err := os.Stat(folder); err == nil {
			return nil, fmt.Errorf("%s exists; move it away to issue a new certificate for that node", folder)
		}
		folders = append(folders, folder)
	}
	authority, err := openAuthority(dir)
	if err != nil {
		return nil, err
	}
	for i, node := range nodes {
		if err := createNode(folders[i], strings.Split(node, ","), authority); err != nil {
			return nil, err
		}
	}
	return folders, nil
}

func openAuthority(dir string) (tls.Certificate, error) {
	certPath, keyPath := filepath.Join(dir, AuthorityFile), filepath.Join(dir, authorityKeyFile)
	if _, err := os.Stat(certPath); errors.Is(err, fs.ErrNotExist) {
		template := &x509.Certificate{
			Subject:  pkix.Name{CommonName: "Mangrove cluster authority"},
			NotAfter: time.Now().Add(authorityLifetime),
			KeyUsage: x509.KeyUsageCertSign,
			IsCA:     true, MaxPathLenZero: true,
		}
		if err := issue(template, nil, certPath, keyPath); err != nil {
			return tls.Certificate{}, err
		}
	}
	authority, err := tls.LoadX509KeyPair(certPath, keyPath)
	if err != nil {
		return authority, fmt.Errorf("reading the authority in %s: %w", dir, err)
	}
	return authority, nil
}

func createNode(folder string, hosts []string, authority tls.Certificate) error {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: hosts[0]},
		NotAfter:    time.Now().Add(nodeLifetime),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, host := range append(hosts, "localhost", "127.0.0.1", "::1") {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	if err := issue(template, &authority, filepath.Join(folder, nodeFile), filepath.Join(folder, nodeKeyFile)); err != nil {
		return err
	}
	return writePEM(filepath.Join(folder, AuthorityFile), "CERTIFICATE", authority.Leaf.Raw, 0o644)
}

// issue writes a new key and its certificate, which signs itself if there is no authority.
func issue(template *x509.Certificate, authority *tls.Certificate, certPath, keyPath string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	// Starting a day ago lets a machine whose clock is behind accept the certificate at once.
	template.NotBefore, template.BasicConstraintsValid = time.Now().Add(-24*time.Hour), true
	parent, signer := template, any(key)
	if authority != nil {
		parent, signer = authority.Leaf, authority.PrivateKey
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		return err
	}
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(keyPath), 0o700); err != nil {
		return err
	}
	if err := writePEM(keyPath, "PRIVATE KEY", encodedKey, 0o600); err != nil {
		return err
	}
	return writePEM(certPath, "CERTIFICATE", certificate, 0o644)
}

func writePEM(path, kind string, der []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	return errors.Join(pem.Encode(file, &pem.Block{Type: kind, Bytes: der}), file.Close())
}
