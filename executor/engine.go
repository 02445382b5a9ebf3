package executor

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"mangrove/executor/catalog"
	"mangrove/executor/ddl"
	"mangrove/executor/operator"
	"mangrove/executor/spill"
	"mangrove/executor/system"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/transfer"
	"mangrove/txncoord"
)

// Config is what an Engine is built from.
type Config struct {
	Gateway    *txncoord.Gateway
	Controller *transfer.Controller
	// Memory is what the node's queries may hold between them before they spill to TempDir.
	Memory  int64
	TempDir string
	Logger  *slog.Logger
	Version string
	// SlowStatement is the default of log_min_duration_statement. Zero logs nothing.
	SlowStatement time.Duration
	// InitialPassword becomes the password of postgres if this node founds the catalog.
	InitialPassword string
}

// Engine holds what a node's sessions share. It is safe for concurrent use.
type Engine struct {
	config  Config
	started time.Time
	catalog *catalog.Cache
	// lastCatalog serves while the node has no lease on the catalog.
	lastCatalog atomic.Pointer[schema.Catalog]
	ddl         *ddl.Service
	budget      *spill.Budget
	// trees is apart from budget, so that a long statement does not make the others spill.
	trees      *spill.Budget
	statements statementCache
	largeParse sync.Mutex
	stats      statsTable
	counters   counters

	mu       sync.Mutex
	sessions map[txncoord.SessionID]*Session
	serial   uint32
}

// NewEngine opens the catalog, and founds it in a new cluster. The gateway has to be ready.
func NewEngine(ctx context.Context, config Config) (_ *Engine, err error) {
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	verifier := ""
	if config.InitialPassword != "" {
		if verifier, err = ddl.Verifier(config.InitialPassword); err != nil {
			return nil, err
		}
		config.InitialPassword = ""
	}
	e := &Engine{
		config:   config,
		started:  time.Now(),
		budget:   spill.NewBudget(config.Memory, config.TempDir),
		trees:    spill.NewBudget(max(config.Memory, minTreeBytes), ""),
		sessions: map[txncoord.SessionID]*Session{},
		// What a session left behind before a restart must not be taken for a new one's.
		serial: rand.Uint32(),
	}
	config.Gateway.DecodeFragments(operator.DecodeFragment)
	if e.catalog, err = catalog.Open(ctx, config.Gateway, system.Relations(), verifier); err != nil {
		return nil, err
	}
	if _, err := e.currentCatalog(ctx); err != nil {
		return nil, err
	}
	e.ddl = ddl.NewService(e.catalog, config.Logger)
	config.Gateway.Handle(sessionService, e.serveSessions)
	config.Gateway.OnAdvisoryLoss(func(pid txncoord.SessionID) {
		if s := e.session(pid); s != nil {
			s.Terminate(pgerr.New(pgerr.AdminShutdown, "terminating connection because its advisory locks may have been lost").
				WithDetail("This node was cut off from the cluster."))
		}
	})
	return e, nil
}

// Close stops the background work. Every session has been closed.
func (e *Engine) Close() {
	e.ddl.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	e.catalog.Close(ctx)
}

// currentCatalog waits for the node's lease on the catalog.
func (e *Engine) currentCatalog(ctx context.Context) (*schema.Catalog, error) {
	current, err := e.catalog.Current(ctx)
	if err == nil && current != e.lastCatalog.Load() {
		e.lastCatalog.Store(current)
	}
	return current, err
}

// expired makes a call that would wait fail instead.
var expired = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// catalogAtHand never waits. Without a lease it returns the last catalog that this node saw.
func (e *Engine) catalogAtHand() (_ *schema.Catalog, leased bool) {
	if current, err := e.currentCatalog(expired); err == nil {
		return current, true
	}
	return e.lastCatalog.Load(), false
}

// A pid is a positive int32 with the node's id above serialBits.
const (
	serialBits = 20
	nodeMask   = 1<<(31-serialBits) - 1
)

// register gives s a pid, unless its role or its database has all the sessions on this node that it may.
func (e *Engine) register(s *Session, role *schema.Role, database *schema.Database) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !role.Superuser && (role.ConnectionLimit >= 0 || database.ConnectionLimit >= 0) {
		var ofRole, ofDatabase int32
		for _, other := range e.sessions {
			if other.loginUser == role.OID {
				ofRole++
			}
			if other.database == database.OID {
				ofDatabase++
			}
		}
		if role.ConnectionLimit >= 0 && ofRole >= role.ConnectionLimit {
			return pgerr.New(pgerr.TooManyConnections, `too many connections for role "%s"`, role.Name)
		}
		if database.ConnectionLimit >= 0 && ofDatabase >= database.ConnectionLimit {
			return pgerr.New(pgerr.TooManyConnections, `too many connections for database "%s"`, database.Name)
		}
	}
	node := uint32(e.config.Gateway.NodeID()) & nodeMask
	for s.pid == 0 || e.sessions[s.pid] != nil {
		e.serial++
		s.pid = txncoord.SessionID(node<<serialBits | e.serial%(1<<serialBits))
	}
	e.sessions[s.pid] = s
	return nil
}

func (e *Engine) unregister(s *Session) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.sessions, s.pid)
}

func (e *Engine) session(pid txncoord.SessionID) *Session {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.sessions[pid]
}
