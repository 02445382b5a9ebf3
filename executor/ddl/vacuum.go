package ddl

import (
	"context"
	"errors"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

var (
	analyzeOptions = []string{"verbose", "skip_locked"}
	vacuumOptions  = []string{"analyze", "freeze", "full", "disable_page_skipping", "index_cleanup", "process_toast", "truncate", "parallel"}
)

// vacuum is VACUUM and ANALYZE. Old versions are collected without being asked for, so VACUUM by itself
// only checks its arguments.
func (s *statement) vacuum(n *pg.VacuumStmt) error {
	verb, analyze := either(n.IsVacuumcmd, "vacuum", "analyze"), !n.IsVacuumcmd
	err := each(n.Options, func(node *pg.Node) (err error) {
		switch d := node.GetDefElem(); {
		case !slices.Contains(analyzeOptions, d.Defname) && (!n.IsVacuumcmd || !slices.Contains(vacuumOptions, d.Defname)):
			return pgerr.New(pgerr.SyntaxError, "unrecognized %s option \"%s\"", *s.tag, d.Defname).At(d.Location)
		case d.Defname == "analyze":
			analyze, err = optionBool(d)
		}
		return err
	})
	if err == nil && n.IsVacuumcmd {
		err = s.outsideBlock("VACUUM")
	}
	if err != nil {
		return err
	}
	targets, err := s.vacuumTargets(n.Rels, verb, analyze)
	if err != nil || !analyze {
		return err
	}
	if s.InBlock {
		for _, t := range targets {
			s.lockForAnalyze(t)
			s.then(func() error { return s.analyze(s.table(t.OID)) })
		}
		return nil
	}
	// Outside a block each table gets a transaction, so that a long run holds up no DDL on the others.
	s.then(func() error {
		return each(targets, func(t *schema.Table) error { return s.session.analyzeAlone(s.ctx, s.Request, t.OID, false) })
	})
	return nil
}

func (s *statement) lockForAnalyze(t *schema.Table) {
	for _, member := range s.cat().Tree(t) {
		s.lock(member.OID, kv.ForNoKeyUpdate)
	}
}

func (s *statement) mayVacuum(t *schema.Table) bool {
	return s.cat().Owns(s.user(), t) || s.cat().Owns(s.user(), s.database())
}

func (s *statement) vacuumTargets(nodes []*pg.Node, verb string, analyze bool) (targets []*schema.Table, err error) {
	if len(nodes) == 0 {
		for _, n := range s.cat().Namespaces(s.Resolver.Database) {
			targets = append(targets, without(s.cat().Tables(n.OID), func(t *schema.Table) bool {
				return n.Database == 0 || n.Temporary() && n.OID != s.session.temp || !t.IsTable() || t.Parent != 0 || !s.mayVacuum(t)
			})...)
		}
	}
	for _, node := range nodes {
		r, err := s.relation(node.GetVacuumRelation().Relation, false)
		columns := sqltext.Strings(node.GetVacuumRelation().VaCols)
		switch {
		case err != nil:
			return nil, err
		case len(columns) > 0 && !analyze:
			return nil, pgerr.New(pgerr.FeatureNotSupported, "ANALYZE option must be specified when a column list is provided")
		case !s.mayVacuum(r.table):
			s.warn(pgerr.Warning, "skipping \"%s\" --- only table or database owner can %s it", r.name(), verb)
		case !r.isTable():
			s.warn(pgerr.Warning, "skipping \"%s\" --- cannot %s non-tables or special system tables", r.name(), verb)
		case !r.table.Virtual:
			if err := each(columns, func(name string) error { _, err := columnOf(r.table, name); return err }); err != nil {
				return nil, err
			}
			targets = append(targets, r.table)
		}
	}
	return targets, nil
}

// analyzeAlone analyzes a table, if it still exists, in transactions of its own. It holds no lock while
// it reads, and gives up where the table has changed meanwhile.
func (s *Session) analyzeAlone(ctx context.Context, r Request, oid schema.OID, automatic bool) error {
	var found []measured
	err := s.transact(ctx, r, func(s *statement) error {
		if t := s.table(oid); t != nil {
			s.then(func() (err error) { found, err = s.measure(t, automatic); return err })
		}
		return nil
	})
	if errors.Is(err, txncoord.ErrStaleSchema) {
		return nil
	} else if err != nil {
		return err
	}
	return s.transact(ctx, r, func(s *statement) error {
		if automatic {
			s.locks.policy = txncoord.NoWait
		}
		for _, m := range found {
			if t := s.table(m.table.OID); t != nil && t.Partition == m.table.Partition {
				s.lock(t.OID, kv.ForNoKeyUpdate)
				s.editor.SetStatistics(t.OID, m.statistics)
			}
		}
		return nil
	})
}

// analyze is for a table that the statement has locked.
func (s *statement) analyze(t *schema.Table) error {
	found, err := s.measure(t, false)
	for _, m := range found {
		s.editor.SetStatistics(m.table.OID, m.statistics)
	}
	return err
}
