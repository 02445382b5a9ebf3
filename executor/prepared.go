package executor

import (
	"slices"
	"strconv"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// ResultTypeChanged is the message of the error that makes drivers prepare a statement again.
const ResultTypeChanged = "cached plan must not change result type"

// prepared is a statement together with the types that the client was promised for it.
type prepared struct {
	statement *statement
	params    []*types.Type
	columns   []Column // nil if it returns no rows
	plan      *planned // the last one used, if it has a query

	preparedAt time.Time
	fromSQL    bool
	executions int64
}

func (p *prepared) paramOIDs() []uint32 {
	oids := make([]uint32, len(p.params))
	for i, t := range p.params {
		oids[i] = t.OID
	}
	return oids
}

func (s *Session) prepare(st *statement) (p prepared, err error) {
	p.statement, p.preparedAt = st, s.startedAt
	switch {
	case st.query != nil:
		if p.plan, err = s.withCatalog(func() (*planned, error) { return s.plan(st) }); err != nil {
			return p, err
		}
		p.params = p.plan.Params
	case len(st.declared) > 0:
		if p.params, err = s.declaredTypes(st.declared); err != nil {
			return p, err
		}
		if i := slices.Index(p.params, nil); i >= 0 {
			return p, pgerr.New(pgerr.IndeterminateDatatype, "could not determine data type of parameter $%d", i+1)
		}
	}
	if st.kind == queryKind {
		p.columns = p.plan.columns
	} else if st.kind == utilityKind {
		p.columns, err = s.utilityColumns(st.tree)
	}
	return p, err
}

func (s *Session) keepPrepared(name string, p prepared) error {
	if s.prepared[name] != nil {
		return pgerr.New(pgerr.DuplicatePreparedStatement, `prepared statement "%s" already exists`, name)
	}
	if s.prepared == nil {
		s.prepared = map[string]*prepared{}
	}
	s.prepared[name] = &p
	return nil
}

func (s *Session) preparedNamed(name []byte) (*prepared, error) {
	if len(name) == 0 {
		if s.unnamed.statement == nil {
			return nil, pgerr.New(pgerr.InvalidSQLStatementName, "unnamed prepared statement does not exist")
		}
		return &s.unnamed, nil
	}
	if p := s.prepared[string(name)]; p != nil {
		return p, nil
	}
	return nil, pgerr.New(pgerr.InvalidSQLStatementName, `prepared statement "%s" does not exist`, string(name))
}

// refresh brings p's types up to date: an enum may have gained a label, and a FETCH its cursor.
func (s *Session) refresh(p *prepared) (err error) {
	if p.plan != nil {
		_, err = s.revalidate(p)
	}
	if err == nil && p.statement.kind == utilityKind {
		p.columns, err = s.utilityColumns(p.statement.tree)
	}
	return err
}

// revalidate returns a current plan for p, with the parameter and result types that it has had.
func (s *Session) revalidate(p *prepared) (*planned, error) {
	return s.withCatalog(func() (*planned, error) {
		if p.plan.scope == s.scope() {
			return p.plan, nil
		}
		current, err := s.plan(p.statement)
		if err != nil || !slices.EqualFunc(current.Params, p.params, (*types.Type).Is) {
			var fixed []*types.Type
			if fixed, err = s.declaredTypes(p.paramOIDs()); err == nil {
				current, err = s.newPlan(planner.Request{Statement: p.statement.query, Prepared: true, Params: fixed})
			}
		}
		if err != nil {
			return nil, err
		}
		if p.statement.kind == queryKind {
			if !sameColumns(current.columns, p.columns) {
				return nil, pgerr.New(pgerr.FeatureNotSupported, ResultTypeChanged)
			}
			p.columns = current.columns
		}
		p.plan, p.params = current, current.Params
		return current, nil
	})
}

// prepareSQL runs PREPARE.
func (s *Session) prepareSQL(from *statement, prepare *pg.PrepareStmt) error {
	st := &statement{kind: queryKind, source: from.source, tree: prepare.Query, query: plannedPart(prepare.Query), label: from.label, parameterized: true}
	if st.query != st.tree {
		return pgerr.Unsupported("PREPARE of SELECT INTO")
	}
	for _, name := range prepare.Argtypes {
		t, _, err := planner.ResolveType(s.Resolver(), name.GetTypeName())
		if err != nil {
			return err
		}
		st.declared = append(st.declared, t.OID)
	}
	p, err := s.prepare(st)
	if err != nil {
		return err
	}
	p.fromSQL = true
	return s.keepPrepared(prepare.Name, p)
}

// bindSQL returns the plan and the parameters of an EXECUTE.
func (s *Session) bindSQL(execute *pg.ExecuteStmt) (*planned, []types.Value, error) {
	p, err := s.preparedNamed([]byte(execute.Name))
	if err != nil {
		return nil, nil, err
	}
	if p.statement.kind != queryKind {
		return nil, nil, pgerr.Unsupported("EXECUTE of a statement that is not a query")
	}
	if len(p.params) > 0 && len(execute.Params) != len(p.params) {
		return nil, nil, pgerr.New(pgerr.SyntaxError, `wrong number of parameters for prepared statement "%s"`, execute.Name).
			WithDetail("Expected %d parameters but got %d.", len(p.params), len(execute.Params))
	}
	current, err := s.revalidate(p)
	if err != nil {
		elsewhere := *pgerr.From(err)
		elsewhere.Position = 0 // it is in the text of PREPARE
		return nil, nil, &elsewhere
	}
	params := make([]types.Value, len(p.params))
	for i, t := range p.params {
		if params[i], err = s.evaluateParameter(execute.Params[i], t, i); err != nil {
			return nil, nil, err
		}
	}
	p.executions++
	return current, params, nil
}

func (s *Session) evaluateParameter(expr *pg.Node, t *types.Type, i int) (types.Value, error) {
	bound, err := planner.BindExpr(s.plannerContext(), planner.ExprRequest{
		Expr: expr, Place: planner.InExecuteParameter, Type: t, Typmod: types.NoTypmod, Column: "$" + strconv.Itoa(i+1),
	})
	if err != nil {
		return types.Null, err
	}
	return operator.NewScalar(s.prepareOperators(s.operators), &bound.Scalar).Eval(nil)
}

func (s *Session) deallocate(deallocate *pg.DeallocateStmt) (Tag, error) {
	if deallocate.Name == "" {
		s.prepared = nil
		return Tag{Command: "DEALLOCATE ALL"}, nil
	}
	_, err := s.preparedNamed([]byte(deallocate.Name))
	delete(s.prepared, deallocate.Name)
	return Tag{Command: "DEALLOCATE"}, err
}
