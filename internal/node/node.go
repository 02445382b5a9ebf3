package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"mangrove/executor"
	"mangrove/internal/certs"
	"mangrove/internal/cluster"
	"mangrove/pgwire"
)

const (
	// queryShare is the part of the memory budget, as a divisor, that queries may hold.
	queryShare      = 4
	handoverTimeout = 10 * time.Second
	waitingReminder = 15 * time.Second
)

// Addresses say where a node serves.
type Addresses struct{ SQL, Console string }

type node struct {
	config   Config
	identity *certs.Identity
	member   *cluster.Member
	// sql is nil until the cluster has first had a majority. Handlers use member only once it is set.
	sql      atomic.Pointer[sqlService]
	stopping atomic.Bool
}

type sqlService struct {
	engine *executor.Engine
	server *pgwire.Server
}

// Run serves until ctx ends, and then lets transactions finish, hands over its leaderships and
// returns nil. It calls serving once it takes SQL.
func Run(ctx context.Context, config Config, serving func(Addresses)) (err error) {
	if err := config.validate(); err != nil {
		return err
	}
	if isWildcard(hostOf(config.RPCListen)) && config.Advertise == "" {
		config.Logger.Warn("nodes on other machines cannot join until this one names its host with --advertise")
	}
	n := &node{config: config}
	if config.Certs != "" {
		if n.identity, err = certs.Load(config.Certs, hostOf(config.rpcAddress())); err != nil {
			return err
		}
	}
	sqlListener, err := listen("--listen", config.Listen)
	if err != nil {
		return err
	}
	gate := newGate(sqlListener, startupWait)
	defer gate.Close()
	httpListener, err := listen("--http-listen", config.HTTPListen)
	if err != nil {
		return err
	}
	defer httpListener.Close()

	// running ends with ctx, or with the failure of a part as its cause.
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	web := n.newHTTPServer()
	defer web.Close()
	go func() { fail(serveHTTP(web, httpListener)) }()

	reminder := time.AfterFunc(waitingReminder, func() {
		config.Logger.Warn("still waiting for the cluster; check that the other nodes run and can reach this one",
			"address", config.rpcAddress(), "peers", config.Peers, "join", config.Join)
	})
	defer reminder.Stop()
	if err := n.openMember(running); err != nil {
		return failure(ctx, running, err)
	}
	defer func() { err = errors.Join(err, n.member.Close()) }()
	go func() {
		select {
		case err := <-n.member.Failed():
			fail(err)
		case <-running.Done():
		}
	}()
	service, err := n.openSQL(running)
	if err != nil {
		return failure(ctx, running, err)
	}
	defer service.engine.Close()
	reminder.Stop()
	n.sql.Store(service)
	n.member.Gateway().Handle(activityService, n.serveActivity)
	gate.open()
	go func() { fail(service.server.Serve(gate)) }()
	serving(Addresses{SQL: config.published(config.Listen), Console: n.consoleURL()})

	<-running.Done()
	err = failure(ctx, running, nil)
	n.stop(service, err == nil)
	if errors.Is(err, cluster.ErrRemoved) {
		// This is the end of a decommission, and a supervisor should not start the node again.
		config.Logger.Info(err.Error())
		return nil
	}
	return err
}

// failure returns why the node cannot go on: nil if it was asked to stop.
func failure(asked, running context.Context, err error) error {
	switch {
	case running.Err() == nil:
		return err
	case context.Cause(running) == context.Cause(asked):
		return nil
	}
	return context.Cause(running)
}

func listen(flag, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, explainListen(flag, address, err)
	}
	return listener, nil
}

func explainListen(flag, address string, err error) error {
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%s is taken, perhaps by another node; stop that program or choose another port with %s", address, flag)
	}
	return err
}

func (n *node) openMember(ctx context.Context) (err error) {
	c := n.config
	n.member, err = cluster.Open(ctx, cluster.Config{
		Dir: c.Dir, RPCListen: c.RPCListen, Advertise: c.rpcAddress(),
		SQLAddress: c.published(c.Listen), HTTPAddress: c.published(c.HTTPListen),
		Peers: c.Peers, Join: c.Join, Zone: c.Zone, Streams: c.Streams, Memory: c.Memory,
		TLS: n.identity.ForPeers(), Logger: c.Logger,
	})
	return explainListen("--rpc-listen", c.RPCListen, err)
}

func (n *node) openSQL(ctx context.Context) (*sqlService, error) {
	c := n.config
	if err := n.member.WaitReady(ctx); err != nil {
		return nil, err
	}
	engine, err := executor.NewEngine(ctx, executor.Config{
		Gateway: n.member.Gateway(), Controller: n.member.Controller(),
		Memory: c.Memory / queryShare, TempDir: filepath.Join(c.Dir, "tmp"), Logger: c.Logger,
		Version: c.Version, SlowStatement: c.SlowStatement, InitialPassword: c.Password,
	})
	if err != nil {
		return nil, err
	}
	if err := n.checkPassword(ctx, engine); err != nil {
		engine.Close()
		return nil, err
	}
	return &sqlService{engine, pgwire.NewServer(pgwire.Config{
		Engine: engine, TLS: n.identity.ForClients(), Insecure: c.Insecure, MaxConnections: c.MaxConnections, Logger: c.Logger,
	})}, nil
}

func (n *node) checkPassword(ctx context.Context, engine *executor.Engine) error {
	listener, exposed := n.config.exposed()
	if !exposed {
		return nil
	}
	protected, err := engine.HasPassword(ctx)
	if err == nil && !protected {
		return listener.needsPassword()
	}
	return err
}

// stop ends the sessions first, so that their commits still find this node's leaders. A node that
// has failed waits for nothing.
func (n *node) stop(service *sqlService, healthy bool) {
	n.stopping.Store(true)
	var grace time.Duration
	if healthy {
		n.config.Logger.Info("stopping")
		grace = n.config.DrainTimeout
	}
	sessions, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	service.server.Shutdown(sessions)
	if grace > 0 && sessions.Err() != nil {
		n.config.Logger.Warn("ended sessions that were still in a transaction", "waited", grace)
	}
	if healthy {
		handover, cancel := context.WithTimeout(context.Background(), handoverTimeout)
		defer cancel()
		n.member.Drain(handover)
	}
}

// unavailable says why the node should get no clients now, or returns "".
func (n *node) unavailable() string {
	switch {
	case n.stopping.Load():
		return "The node is stopping."
	case n.sql.Load() == nil:
		return "The node is starting, and waits for a majority of the cluster."
	case !n.member.Ready():
		return "The cluster has no majority, or this node is cut off from it."
	}
	return ""
}
