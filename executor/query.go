package executor

import (
	"context"
	"slices"

	"mangrove/executor/operator"
	"mangrove/executor/system"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// runQuery runs a SELECT, INSERT, UPDATE, DELETE or MERGE.
func (s *Session) runQuery(x *execution) (Tag, error) {
	p, params, err := s.planOf(x)
	if err != nil {
		return Tag{}, err
	}
	return s.runPlan(x, p, params)
}

// planOf returns a current plan for the query in x's statement, and its parameters.
func (s *Session) planOf(x *execution) (*planned, []types.Value, error) {
	if x.portal != nil {
		p, err := s.revalidate(&x.portal.prepared)
		return p, x.portal.params, err
	}
	p, err := s.withCatalog(func() (*planned, error) { return s.plan(x.statement) })
	if err != nil || len(p.Params) == 0 {
		return p, nil, err
	}
	s.literals = slices.Grow(s.literals[:0], len(p.Params))[:len(p.Params)]
	return p, s.literals, p.BindLiterals(&s.settings.Env, s.shape.Literals, s.literals)
}

func (s *Session) runPlan(x *execution, p *planned, params []types.Value) (Tag, error) {
	if err := s.startPlan(p, p.OneRow); err != nil {
		return Tag{}, err
	}
	count, err := p.run(s.prepareOperators(s.operators), params, s.startRows(x, p.columns, nil))
	return counted(p.Command.String(), count), err
}

// startPlan checks that the session may run p, and starts the statement in the transaction.
func (s *Session) startPlan(p *planned, oneRow bool) error {
	if p.Writes != "" {
		if err := s.CheckWritable(p.Writes); err != nil {
			return err
		}
	}
	if p.Denied != nil {
		return p.Denied
	}
	s.keepCatalog()
	return s.startQuery(oneRow)
}

func (s *Session) newOperatorContext() *operator.Context {
	return &operator.Context{
		Gateway: s.engine.config.Gateway,
		Call:    &builtin.Context{Env: &s.settings.Env, Session: s},
		Budget:  s.engine.budget,
		Virtual: system.Open,
		NextValue: func(ctx context.Context, oid schema.OID) (int64, error) {
			sequence, err := s.sequence(oid)
			if err != nil {
				return 0, err
			}
			return s.advance(ctx, sequence)
		},
	}
}

// prepareOperators points c at the running statement.
func (s *Session) prepareOperators(c *operator.Context) *operator.Context {
	c.Txn, c.Catalog, c.User, c.Call.Ctx = s.Txn(), s.Catalog(), s.CurrentUser(), s.ctx
	return c
}
