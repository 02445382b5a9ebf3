package ddl

import (
	"context"
	"slices"
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/catalog"
	"mangrove/executor/operator"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// Session is one connection's DDL state: its transaction's changes and its temporary objects.
type Session struct {
	service *Service
	id      txncoord.SessionID
	overlay catalog.Overlay
	// retired lists the counters that nobody needs once the transaction has committed.
	retired []schema.OID
	// temp keeps its value when the namespace's creation is rolled back.
	temp schema.OID
	// onCommit says that a table with an ON COMMIT action may exist.
	onCommit bool
}

// NewSession costs one allocation.
func (s *Service) NewSession(id txncoord.SessionID) *Session { return &Session{service: s, id: id} }

// Request is a statement together with what it needs from its session.
type Request struct {
	Statement *pg.Node
	Txn       *txncoord.Txn
	// Resolver names the database, the current user and the search path. Catalog and Temp are ignored.
	Resolver    schema.Resolver
	SessionUser schema.OID
	// InBlock is set inside BEGIN, and for one of several statements that share a transaction.
	InBlock bool
	// Operators is ready to run. Its functions must see the statement's own changes, through Session.Over.
	Operators *operator.Context
	Notice    func(*pgerr.Error)
	Host      Host
}

// Host is what DDL asks of the session that runs it.
type Host interface {
	// PlanQuery plans the query of CREATE TABLE AS, a SELECT or an EXECUTE, with the statement's parameters.
	PlanQuery(query *pg.Node) (*plan.Statement, error)
	// RunQuery runs that plan in the statement's transaction. A row is valid only during the call.
	RunQuery(ctx context.Context, query *plan.Statement, emit func(row []types.Value) error) error
	// SettingValue checks the SET clause of ALTER ROLE or ALTER DATABASE, or its FROM CURRENT, and returns
	// the parameter's proper name and its value as text.
	SettingValue(set *pg.VariableSetStmt) (name, value string, err error)
	// OtherSessions counts the other sessions that use a database, on any node, and ends them if asked.
	OtherSessions(ctx context.Context, database schema.OID, terminate bool) (int, error)
}

// Execute runs a statement and returns its command tag. The caller has called Txn.Statement, and after
// an error rolls back both the transaction and s. ErrStaleSchema comes only from a query within it.
func (s *Session) Execute(ctx context.Context, r Request) (string, error) {
	command, edit := route(r.Statement)
	if edit == nil {
		return "", pgerr.Unsupported("this statement")
	}
	tag := command.Tag
	err := s.run(ctx, r, func(st *statement) error {
		st.tag = &tag
		return edit(st)
	})
	return tag, err
}

// Over returns a committed Catalog with the transaction's changes: committed itself if it has none.
func (s *Session) Over(committed *schema.Catalog) *schema.Catalog { return s.overlay.Over(committed) }

// Changed reports whether the transaction has changed the catalog.
func (s *Session) Changed() bool { return !s.overlay.Empty() }

// Temp returns the session's temporary namespace if it exists in c, or zero.
func (s *Session) Temp(c *schema.Catalog) schema.OID {
	if s.temp == 0 || c.Namespace(s.temp) == nil {
		return 0
	}
	return s.temp
}

// Mark is a point that a Session can roll back to.
type Mark struct {
	overlay catalog.Mark
	retired int
}

// Mark goes with each txncoord.Savepoint.
func (s *Session) Mark() Mark { return Mark{s.overlay.Mark(), len(s.retired)} }

// RollbackTo forgets the changes since m, which stays valid.
func (s *Session) RollbackTo(m Mark) {
	s.overlay.RollbackTo(m.overlay)
	s.retired = s.retired[:m.retired]
}

// End is called when the transaction has ended. An unknown outcome counts as not committed.
func (s *Session) End(committed bool) {
	if retired := s.retired; committed && len(retired) > 0 {
		s.service.background("delete the counters of dropped sequences", func(ctx context.Context) error {
			return s.service.cache.DeleteCounters(ctx, retired)
		})
	}
	s.overlay.Reset()
	s.retired = nil
}

// BeforeCommit applies ON COMMIT to temporary tables. It costs nothing in a session that has none.
func (s *Session) BeforeCommit(ctx context.Context, txn *txncoord.Txn) error {
	if !s.onCommit {
		return nil
	}
	txn.Statement(false)
	return s.run(ctx, s.service.ownRequest(txn), (*statement).applyOnCommit)
}

// DiscardTemp drops the session's temporary objects within txn.
func (s *Session) DiscardTemp(ctx context.Context, txn *txncoord.Txn) error {
	if s.temp == 0 {
		return nil
	}
	return s.run(ctx, s.service.ownRequest(txn), func(st *statement) error {
		return st.dropQuietly(st.contents(s.temp)...)
	})
}

// Close drops the session's temporary objects, in the background. Its transaction has ended.
func (s *Session) Close() {
	if temp := s.temp; temp != 0 {
		s.service.background("drop temporary objects", func(ctx context.Context) error {
			return s.service.dropNamespaces(ctx, []schema.OID{temp})
		})
	}
}

// tempNamespace returns the session's temporary namespace, creating it at first use.
func (s *statement) tempNamespace() (*schema.Namespace, error) {
	if err := s.cat().Require(s.user(), s.database(), schema.CreateTemp); err != nil {
		return nil, pgerr.New(pgerr.InsufficientPrivilege,
			"permission denied to create temporary tables in database \"%s\"", s.database().Name)
	}
	if n := s.cat().Namespace(s.session.temp); n != nil {
		return n, nil
	}
	name := "pg_temp_" + strconv.FormatUint(uint64(s.session.id), 10)
	// A dead session may have had the same id.
	if left := s.cat().NamespaceNamed(s.Resolver.Database, name); left != nil {
		if err := s.dropQuietly(objectAddress(left.OID)); err != nil {
			return nil, err
		}
	}
	if s.session.temp == 0 {
		oid, err := s.session.service.cache.NewOID(s.ctx)
		if err != nil {
			return nil, err
		}
		s.session.temp = oid
	}
	n := &schema.Namespace{
		Header:   schema.Header{OID: s.session.temp, Name: name, Owner: schema.BootstrapRole},
		Database: s.Resolver.Database, Session: uint32(s.session.id), Node: uint64(s.gateway().NodeID()),
	}
	s.put(n)
	return n, nil
}

func (s *statement) applyOnCommit() error {
	tables := s.cat().Tables(s.session.temp)
	var dropped []address
	for _, t := range tables {
		switch {
		case t.OnCommit == schema.DropTable:
			dropped = append(dropped, objectAddress(t.OID))
		case t.OnCommit == schema.DeleteRows && t.Stored():
			// Most commits find it empty, and should not pay for a change of the catalog.
			empty, err := s.isEmpty(t)
			if err != nil {
				return err
			}
			if !empty {
				s.truncateLeaf(t)
			}
		}
	}
	s.session.onCommit = slices.ContainsFunc(tables, func(t *schema.Table) bool { return t.OnCommit != schema.PreserveRows }) ||
		s.committed().Namespace(s.session.temp) != nil && s.session.Changed()
	return s.dropQuietly(dropped...)
}
