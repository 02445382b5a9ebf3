package executor

import (
	"slices"
	"sync"
	"sync/atomic"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/planner"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// maxPlans bounds the plans of one statement, which differ by scope or by the literals they rely on.
const maxPlans = 32

// scope is all that a plan depends on. Privileges are checked in planning, so they hold within it.
type scope struct {
	catalog              *schema.Catalog
	database, user, temp schema.OID
	searchPath           string
}

// planned is a plan with what its executions share.
type planned struct {
	*plan.Statement
	scope   scope
	columns []Column
	// changes counts the rows changed in the plan's target, or is nil.
	changes *atomic.Int64
	// compiled holds *operator.Query values that are not running.
	compiled sync.Pool
}

func (s *Session) scope() scope {
	return scope{s.catalog, s.database, s.CurrentUser(), s.TempSchema(), s.settings.SearchPathText}
}

// Resolver implements backend.Session.
func (s *Session) Resolver() schema.Resolver {
	return schema.Resolver{Catalog: s.Catalog(), Database: s.database, User: s.CurrentUser(), SearchPath: s.settings.SearchPath, Temp: s.TempSchema()}
}

func (s *Session) plannerContext() planner.Context {
	return planner.Context{Resolver: s.Resolver(), Env: &s.settings.Env}
}

// useCatalogAtHand sets the statement's catalog without waiting, and reports whether it can be relied on.
func (s *Session) useCatalogAtHand() (reliable bool) {
	committed, reliable := s.tx.catalog, true
	if committed == nil {
		committed, reliable = s.engine.catalogAtHand()
	}
	s.catalog = s.ddl.Over(committed)
	return reliable
}

// useNewestCatalog sets the statement's catalog to one with all acknowledged DDL.
func (s *Session) useNewestCatalog() error {
	committed, err := s.engine.currentCatalog(s.ctx)
	if err == nil {
		s.tx.catalog, s.catalog = nil, s.ddl.Over(committed)
	}
	return err
}

// withCatalog plans against the catalog at hand, and again against the newest where that may matter:
// when a name was not found, or when the node has no lease and the plan relies on a stored object.
// So a node that is cut off still answers SELECT 1 and shows the cluster's state.
func (s *Session) withCatalog(makePlan func() (*planned, error)) (*planned, error) {
	reliable := s.useCatalogAtHand()
	p, err := makePlan()
	if err != nil && s.tx.catalog != nil || !reliable && (err != nil || slices.ContainsFunc(p.Tables, needsLease)) {
		if err := s.useNewestCatalog(); err != nil {
			return nil, err
		}
		p, err = makePlan()
	}
	return p, err
}

func needsLease(t *schema.Table) bool { return t.Namespace != schema.MangroveNamespace }

// keepCatalog makes a transaction with one snapshot go on seeing the tables as they are now.
func (s *Session) keepCatalog() {
	if s.tx.catalog == nil && s.isolation() != txncoord.ReadCommitted && !s.ddl.Changed() && s.catalog == s.engine.lastCatalog.Load() {
		s.tx.catalog = s.catalog
	}
}

// plan returns a plan for st in the statement's catalog.
func (s *Session) plan(st *statement) (*planned, error) {
	scope := s.scope()
	var known []*planned
	if list := st.plans.Load(); list != nil {
		known = *list
	}
	for _, p := range known {
		if p.scope == scope && p.Fits(s.shape.Literals) {
			return p, nil
		}
	}
	request, err := s.planRequest(st)
	if err != nil {
		return nil, err
	}
	p, err := s.newPlan(request)
	if err != nil {
		return nil, err
	}
	if len(s.source) > maxCachedBytes && slices.ContainsFunc(p.Literals, func(use plan.LiteralUse) bool { return use.Pinned }) {
		return p, nil // it would keep the whole text
	}
	// Two sessions may race here, and then one plans again.
	kept, newest := []*planned{p}, s.engine.lastCatalog.Load()
	for _, other := range known {
		if len(kept) < maxPlans && (other.scope.catalog == scope.catalog || other.scope.catalog == newest) {
			kept = append(kept, other)
		}
	}
	st.plans.Store(&kept)
	return p, nil
}

// errNotAQuery says that a text with the shape of a query has turned out to be something else.
var errNotAQuery = pgerr.New(pgerr.InternalError, "the statement is not a query")

func (s *Session) planRequest(st *statement) (planner.Request, error) {
	if st.tree != nil {
		params, err := s.declaredTypes(st.declared)
		return planner.Request{Statement: st.query, Prepared: st.parameterized, Params: params}, err
	}
	trees, err := s.parse(s.source)
	if err != nil {
		return planner.Request{}, err
	}
	if len(trees) != 1 || plannedPart(trees[0].Stmt) != trees[0].Stmt {
		return planner.Request{}, errNotAQuery
	}
	return planner.Request{Statement: trees[0].Stmt, Literals: s.shape.Literals}, nil
}

func (s *Session) declaredTypes(oids []uint32) ([]*types.Type, error) {
	declared := make([]*types.Type, len(oids))
	for i, oid := range oids {
		if oid == 0 || oid == types.Unknown.OID {
			continue
		}
		if declared[i] = s.Catalog().TypeByOID(oid); declared[i] == nil {
			return nil, pgerr.New(pgerr.UndefinedObject, "type with OID %d does not exist", oid)
		}
	}
	return declared, nil
}

func (s *Session) newPlan(request planner.Request) (*planned, error) {
	s.engine.counters.plans.Add(1)
	request.Interrupt = s.interrupted
	made, err := planner.Plan(s.plannerContext(), request)
	if err != nil {
		return nil, err
	}
	p := &planned{Statement: made, scope: s.scope(), columns: resultColumns(made)}
	if target := targetOf(request.Statement); target != nil {
		if table, err := s.Resolver().Table(target.Schemaname, target.Relname); err == nil {
			p.changes = s.engine.ddl.Changes(table.OID)
		}
	}
	return p, nil
}

func targetOf(query *pg.Node) *pg.RangeVar {
	switch node := query.Node.(type) {
	case *pg.Node_InsertStmt:
		return node.InsertStmt.Relation
	case *pg.Node_UpdateStmt:
		return node.UpdateStmt.Relation
	case *pg.Node_DeleteStmt:
		return node.DeleteStmt.Relation
	case *pg.Node_MergeStmt:
		return node.MergeStmt.Relation
	}
	return nil
}

// run runs the plan once. A query that panics is not used again.
func (p *planned) run(c *operator.Context, params []types.Value, emit func([]types.Value) error) (int64, error) {
	query, ok := p.compiled.Get().(*operator.Query)
	if !ok {
		query = operator.NewQuery(p.Statement)
	}
	count, err := query.Run(c, params, emit)
	p.compiled.Put(query)
	if p.changes != nil && err == nil {
		p.changes.Add(count)
	}
	return count, err
}
