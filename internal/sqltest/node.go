package sqltest

import (
	"context"
	"log/slog"
	"net"
	"path/filepath"
	"testing"
	"time"

	"mangrove/executor"
	"mangrove/internal/cluster"
	"mangrove/pgwire"
	"mangrove/txncoord"
)

// timeout bounds every wait, so that a fault fails a test rather than hanging it.
const timeout = 30 * time.Second

// Node is a cluster of one that serves SQL on a loopback port.
type Node struct {
	Gateway *txncoord.Gateway
	Engine  *executor.Engine
	Server  *pgwire.Server
	Address string
}

// Option changes a node's configuration before it starts.
type Option func(*executor.Config, *pgwire.Config)

// StartNode starts a node that stops when the test ends.
func StartNode(t testing.TB, options ...Option) *Node {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	dir := t.TempDir()
	logger := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	node := &Node{Address: listener.Addr().String()}

	member, err := cluster.Open(ctx, cluster.Config{
		Dir: filepath.Join(dir, "data"), RPCListen: "127.0.0.1:0", SQLAddress: node.Address,
		Streams: 3, Memory: 128 << 20, Logger: logger,
	})
	check(t, err)
	t.Cleanup(func() { check(t, member.Close()) })
	check(t, member.WaitReady(ctx))
	node.Gateway = member.Gateway()

	engineConfig := executor.Config{
		Gateway: node.Gateway, Controller: member.Controller(), Memory: 64 << 20,
		TempDir: filepath.Join(dir, "temp"), Logger: logger, Version: "test",
	}
	serverConfig := pgwire.Config{Logger: logger}
	for _, option := range options {
		option(&engineConfig, &serverConfig)
	}
	node.Engine, err = executor.NewEngine(ctx, engineConfig)
	check(t, err)
	t.Cleanup(node.Engine.Close)

	serverConfig.Engine = node.Engine
	node.Server = pgwire.NewServer(serverConfig)
	served := make(chan error, 1)
	go func() { served <- node.Server.Serve(listener) }()
	t.Cleanup(func() {
		node.Server.Shutdown(t.Context())
		<-served
	})
	return node
}

// URL connects as the superuser to the database postgres.
func (n *Node) URL() string { return "postgres://postgres@" + n.Address + "/postgres?sslmode=disable" }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
