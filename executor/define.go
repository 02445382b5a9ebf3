package executor

import (
	"context"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/executor/backend"
	"mangrove/executor/ddl"
	"mangrove/executor/operator"
	"mangrove/planner"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// define hands a statement to package ddl.
func (s *Session) define(x *execution) (Tag, error) {
	// The statement may run again, and ddl is free to change its tree.
	tree := proto.CloneOf(x.statement.tree)
	if command, _ := ddl.Classify(tree); !command.ReadOnly {
		if err := s.CheckWritable(command.Tag); err != nil {
			return Tag{}, err
		}
	}
	inBlock := s.tx.inBlock()
	if tree.GetLockStmt() != nil {
		inBlock = s.tx.block || s.tx.implicitBlock // a pipeline is not enough for it
		// LOCK takes no snapshot, so that what follows it sees all that the lock waited for.
		s.useCatalogAtHand()
		s.Txn().Statement(false)
	} else {
		if err := s.useNewestCatalog(); err != nil {
			return Tag{}, err
		}
		if err := s.startQuery(false); err != nil {
			return Tag{}, err
		}
	}
	s.defining = true
	tag, err := s.ddl.Execute(s.ctx, ddl.Request{
		Statement: tree, Txn: s.Txn(), Resolver: s.Resolver(), SessionUser: s.SessionUser(), InBlock: inBlock,
		Operators: s.prepareOperators(s.operators), Notice: s.Notice, Host: &definitionHost{Session: s, execution: x},
	})
	s.defining = false
	s.useCatalogAtHand()
	return Tag{Command: tag}, err
}

// standsAlone reports whether a statement that refuses transaction blocks commits at once in a pipeline.
func standsAlone(tree *pg.Node) bool {
	return tree.GetCreatedbStmt() != nil || tree.GetDropdbStmt() != nil || tree.GetVacuumStmt().GetIsVacuumcmd() ||
		tree.GetIndexStmt().GetConcurrent() || tree.GetDropStmt().GetConcurrent()
}

// definitionHost is the session as one DDL statement sees it.
type definitionHost struct {
	*Session
	execution *execution
	params    []types.Value
}

func (h *definitionHost) PlanQuery(query *pg.Node) (_ *plan.Statement, err error) {
	var p *planned
	if execute := query.GetExecuteStmt(); execute != nil {
		p, h.params, err = h.bindSQL(execute)
	} else {
		request := planner.Request{Statement: query}
		if portal := h.execution.portal; portal != nil {
			request.Prepared, request.Params, h.params = true, portal.prepared.params, portal.params
		}
		p, err = h.newPlan(request)
	}
	if err != nil {
		return nil, err
	}
	return p.Statement, nil
}

func (h *definitionHost) RunQuery(_ context.Context, query *plan.Statement, emit func([]types.Value) error) error {
	if query.Denied != nil {
		return query.Denied
	}
	_, err := operator.NewQuery(query).Run(h.prepareOperators(h.operators), h.params, emit)
	return err
}

func (h *definitionHost) SettingValue(set *pg.VariableSetStmt) (name, value string, err error) {
	text, err := h.assignedText(set)
	switch {
	case err != nil:
		return "", "", err
	case set.Kind == pg.VariableSetKind_VAR_SET_MULTI:
		return "", "", pgerr.Unsupported("storing SET %s", set.Name)
	case text == nil:
		name, err = h.settings.CheckName(set.Name)
		return name, "", err
	}
	return h.settings.Check(set.Name, *text)
}

// OtherSessions gives sessions a moment to end, since a client that has just closed its connection
// expects to be gone.
func (h *definitionHost) OtherSessions(ctx context.Context, database schema.OID, terminate bool) (int, error) {
	const patience, interval = 5 * time.Second, 20 * time.Millisecond
	for deadline := time.Now().Add(patience); ; {
		all, err := h.Activity(ctx)
		if err != nil {
			return 0, err
		}
		var others []backend.Activity
		for _, other := range all {
			if other.DatabaseOID == database && other.PID != h.pid {
				others = append(others, other)
			}
		}
		if len(others) == 0 || time.Now().After(deadline) {
			return len(others), nil
		}
		for i := 0; terminate && i < len(others); i++ {
			if _, err := h.signal(ctx, &others[i], true); err != nil {
				return 0, err
			}
		}
		select {
		case <-ctx.Done():
			return 0, context.Cause(ctx)
		case <-time.After(interval):
		}
	}
}
