package executor

import (
	"maps"
	"slices"

	"mangrove/executor/backend"
	"mangrove/sql/schema"
	"mangrove/transfer"
	"mangrove/txncoord"
)

var _ backend.Session = (*Session)(nil)

// Gateway implements backend.Session.
func (s *Session) Gateway() *txncoord.Gateway { return s.engine.config.Gateway }

// Controller implements backend.Session.
func (s *Session) Controller() *transfer.Controller { return s.engine.config.Controller }

// Version implements backend.Session.
func (s *Session) Version() string { return s.engine.config.Version }

// Catalog implements backend.Session.
func (s *Session) Catalog() *schema.Catalog {
	if s.defining {
		s.useCatalogAtHand()
	}
	return s.catalog
}

// DatabaseOID implements backend.Session.
func (s *Session) DatabaseOID() uint32 { return s.database }

// SearchPath implements backend.Session.
func (s *Session) SearchPath(implicit bool) (oids []uint32) {
	for _, namespace := range s.Resolver().Path(implicit) {
		oids = append(oids, namespace.OID)
	}
	return oids
}

// TempSchema implements backend.Session.
func (s *Session) TempSchema() uint32 { return s.ddl.Temp(s.Catalog()) }

// LastCommit implements backend.Session.
func (s *Session) LastCommit() txncoord.CommitInfo { return s.lastCommit }

// PreparedStatements implements backend.Session.
func (s *Session) PreparedStatements() (list []backend.PreparedStatement) {
	for _, name := range slices.Sorted(maps.Keys(s.prepared)) {
		p := s.prepared[name]
		list = append(list, backend.PreparedStatement{
			Name: name, Statement: p.statement.source, PreparedAt: p.preparedAt,
			ParameterTypes: p.paramOIDs(), FromSQL: p.fromSQL, Executions: p.executions,
		})
	}
	return list
}

// Cursors implements backend.Session.
func (s *Session) Cursors() (list []backend.Cursor) {
	for _, name := range slices.Sorted(maps.Keys(s.portals)) {
		p := s.portals[name]
		list = append(list, backend.Cursor{
			Name: name, Statement: p.statement.source, CreatedAt: p.createdAt,
			Holdable: p.holdable, Binary: p.codes.binary(0), Scrollable: p.scrollable,
		})
	}
	return list
}

// StatementStats implements backend.Session.
func (s *Session) StatementStats() []backend.StatementStats { return s.engine.StatementStats() }

// ResetStatementStats implements backend.Session.
func (s *Session) ResetStatementStats() { s.engine.stats.reset() }
