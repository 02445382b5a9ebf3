package certs

import (
	"crypto/tls"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
)

func identity(t *testing.T, dir, host string) *Identity {
	t.Helper()
	folders, err := Create(dir, []string{host})
	if err != nil {
		t.Fatal(err)
	}
	id, err := Load(folders[0], host)
	if err != nil {
		t.Fatal(err)
	}
	return id
}

// accepts returns the server's verdict on a client.
func accepts(server, client *tls.Config) error {
	near, far := net.Pipe()
	defer near.Close()
	client.ServerName = "db1"
	go func() {
		_, _ = io.Copy(io.Discard, tls.Client(far, client))
		far.Close()
	}()
	return tls.Server(near, server).Handshake()
}

func TestOnlyTheAuthoritysNodesArePeers(t *testing.T) {
	dir := t.TempDir()
	first, later := identity(t, dir, "db1"), identity(t, dir, "db2")
	if err := accepts(first.ForPeers(), later.ForPeers()); err != nil {
		t.Errorf("a node certified later was refused: %v", err)
	}
	stranger := identity(t, t.TempDir(), "db2").ForPeers()
	stranger.RootCAs = first.authorities
	if accepts(first.ForPeers(), stranger) == nil {
		t.Error("another authority's node was accepted")
	}
	if accepts(first.ForPeers(), &tls.Config{RootCAs: first.authorities}) == nil {
		t.Error("a peer with no certificate was accepted")
	}
	if err := accepts(first.ForClients(), &tls.Config{RootCAs: first.authorities}); err != nil {
		t.Errorf("a client with no certificate was refused: %v", err)
	}
}

func TestBadRequestsWriteNothing(t *testing.T) {
	dir := t.TempDir()
	identity(t, dir, "db1")
	for _, node := range []string{"db1", "../up", "..", "db2:7433", "", "db2,", "ca.key"} {
		if _, err := Create(dir, []string{"db3", node}); err == nil {
			t.Errorf("%q was accepted", node)
		}
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 3 {
		t.Errorf("the folder holds %v", entries)
	}
	if _, err := Load(filepath.Join(dir, "db1"), "db9"); err == nil {
		t.Error("a certificate for another host was loaded")
	}
	for _, key := range []string{"ca.key", "db1/node.key"} {
		if info, err := os.Stat(filepath.Join(dir, key)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v", key, info, err)
		}
	}
}
