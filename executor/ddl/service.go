package ddl

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mangrove/executor/catalog"
	"mangrove/executor/operator"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

const (
	// analyzeInterval is how often a node looks for tables whose statistics have aged.
	analyzeInterval = 5 * time.Second
	// sweepInterval is how often it forgets dropped tables, and looks for the temporary objects of removed nodes.
	sweepInterval = 10 * time.Minute
)

// Service is a node's share of DDL: it refreshes statistics and clears up after dead sessions.
type Service struct {
	cache  *catalog.Cache
	logger *slog.Logger
	ctx    context.Context
	stop   context.CancelFunc

	// earlierRows has each table's size before its last automatic analysis. Only maintain uses these.
	earlierRows map[schema.OID]float64
	pausedUntil time.Time

	mu      sync.Mutex
	changes map[schema.OID]*atomic.Int64
	tasks   sync.WaitGroup
}

// NewService starts the service. Call it before the node accepts sessions.
func NewService(cache *catalog.Cache, logger *slog.Logger) *Service {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	s := &Service{cache: cache, logger: logger, changes: map[schema.OID]*atomic.Int64{}, earlierRows: map[schema.OID]float64{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	// The node has no sessions yet, so what its sessions own now was left by a crash.
	self := uint64(cache.Gateway().NodeID())
	if left := s.tempNamespaces(func(node uint64) bool { return node == self }); left != nil {
		s.background("drop temporary objects", func(ctx context.Context) error { return s.dropNamespaces(ctx, left) })
	}
	s.background("maintain the catalog", s.maintain)
	return s
}

// Close stops the background work.
func (s *Service) Close() {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.tasks.Wait()
}

// Changes returns the counter to which writers add the rows that they insert, update or delete in a
// table, so that it gets analyzed. A cached plan may keep it.
func (s *Service) Changes(table schema.OID) *atomic.Int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	counter := s.changes[table]
	if counter == nil {
		counter = new(atomic.Int64)
		s.changes[table] = counter
	}
	return counter
}

func (s *Service) background(what string, task func(context.Context) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() == nil {
		s.tasks.Go(func() { s.attempt(what, task) })
	}
}

// attempt runs a task that has no client to report to. It evaluates users' expressions, so like a
// statement it must not take the node down.
func (s *Service) attempt(what string, task func(context.Context) error) {
	defer func() {
		if p := recover(); p != nil {
			s.logger.Error("could not "+what, "panic", p)
		}
	}()
	if err := task(s.ctx); err != nil && s.ctx.Err() == nil {
		s.logger.Warn("could not "+what, "error", err)
	}
}

func (s *Service) maintain(ctx context.Context) error {
	analyze, sweep := time.NewTicker(analyzeInterval), time.NewTicker(sweepInterval)
	defer analyze.Stop()
	defer sweep.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-analyze.C:
			s.attempt("refresh statistics", s.refreshStatistics)
		case <-sweep.C:
			s.attempt("drop temporary objects", s.sweep)
		}
	}
}

func (s *Service) sweep(ctx context.Context) error {
	c, err := s.cache.Current(ctx)
	if err != nil {
		return err
	}
	s.mu.Lock()
	maps.DeleteFunc(s.changes, func(table schema.OID, _ *atomic.Int64) bool { return c.Table(table) == nil })
	s.mu.Unlock()
	maps.DeleteFunc(s.earlierRows, func(table schema.OID, _ float64) bool { return c.Table(table) == nil })
	nodes := s.cache.Gateway().Nodes()
	left := s.tempNamespaces(func(node uint64) bool {
		return !slices.ContainsFunc(nodes, func(n txncoord.NodeStatus) bool { return uint64(n.ID) == node })
	})
	if left == nil {
		return nil
	}
	return s.dropNamespaces(ctx, left)
}

func (s *Service) tempNamespaces(dead func(node uint64) bool) (oids []schema.OID) {
	c, err := s.cache.Current(s.ctx)
	if err != nil {
		return nil
	}
	for _, db := range c.Databases() {
		for _, n := range c.Namespaces(db.OID) {
			if n.Temporary() && dead(n.Node) {
				oids = append(oids, n.OID)
			}
		}
	}
	return oids
}

func (s *Service) dropNamespaces(ctx context.Context, oids []schema.OID) error {
	return s.NewSession(0).transact(ctx, s.ownRequest(nil), func(st *statement) error {
		var targets []address
		for _, oid := range oids {
			if st.cat().Namespace(oid) != nil {
				targets = append(targets, objectAddress(oid))
			}
		}
		return st.dropQuietly(targets...)
	})
}

// ownRequest is the Request of work that no client has asked for.
func (s *Service) ownRequest(txn *txncoord.Txn) Request {
	return Request{
		Txn: txn, Resolver: schema.Resolver{User: schema.BootstrapRole}, SessionUser: schema.BootstrapRole,
		Operators: &operator.Context{Gateway: s.cache.Gateway(), Call: &builtin.Context{Env: types.DefaultEnv(), Ctx: s.ctx}},
		Notice:    func(*pgerr.Error) {},
	}
}

// transact runs one statement in a transaction of its own, and commits it. s has no changes.
func (s *Session) transact(ctx context.Context, r Request, edit func(*statement) error) (err error) {
	txn := s.service.cache.Gateway().Begin(s.id, txncoord.ReadCommitted)
	if r.Txn != nil {
		txn.LockTimeout = r.Txn.LockTimeout
	}
	defer func() {
		txn.Rollback()
		s.End(err == nil)
	}()
	txn.Statement(false)
	r.Txn = txn
	if err := s.run(ctx, r, edit); err != nil {
		return err
	}
	_, err = txn.Commit(ctx)
	return err
}
