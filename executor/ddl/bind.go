package ddl

import (
	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/executor/ddl/sqltext"
	"mangrove/executor/operator"
	"mangrove/planner"
	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func (s *statement) planning() planner.Context {
	return planner.Context{Resolver: s.resolver(), Env: s.Operators.Call.Env}
}

// bind checks an expression, and returns it together with the form to keep in a descriptor.
func (s *statement) bind(r planner.ExprRequest) (*planner.BoundExpr, *schema.Expr, error) {
	bound, err := planner.BindExpr(s.planning(), r)
	if err != nil {
		return nil, nil, err
	}
	stored, err := sqltext.Renaming{From: s.resolver(), To: s.cat()}.Expression(respelled(r.Expr, bound.Spellings), r.Table, r.Table)
	return bound, stored, err
}

// rebind binds a stored expression.
func (s *statement) rebind(stored *schema.Expr, r planner.ExprRequest) (*planner.BoundExpr, error) {
	return planner.BindStored(s.cat(), stored, r)
}

// respelled returns a tree whose literals mean everywhere what they mean in this session now.
func respelled(node *pg.Node, spellings map[int32]string) *pg.Node {
	node = proto.CloneOf(node)
	forStringLiterals(node, func(literal *pg.A_Const) {
		if spelling, ok := spellings[literal.Location]; ok {
			literal.GetSval().Sval = spelling
		}
	})
	return node
}

func forStringLiterals(node *pg.Node, visit func(*pg.A_Const)) {
	sqltext.Walk(node, func(m proto.Message) bool {
		if literal, ok := m.(*pg.A_Const); ok && literal.GetSval() != nil {
			visit(literal)
		}
		return true
	})
}

func (s *statement) evaluate(scalar *plan.Scalar) (types.Value, error) {
	v, err := operator.NewScalar(s.operators(), scalar).Eval(nil)
	return v.Clone(), err
}

// restateExpr rewrites a stored expression that was right in the catalog before.
func (s *statement) restateExpr(before *schema.Catalog, e *schema.Expr, old, now *schema.Table) (*schema.Expr, error) {
	node, err := parser.ParseExpr(e.SQL)
	if err != nil {
		return nil, err
	}
	return s.renaming(before).Expression(node, old, now)
}

func (s *statement) renaming(before *schema.Catalog) sqltext.Renaming {
	from := s.resolver().ForStored()
	from.Catalog = before
	return sqltext.Renaming{From: from, To: s.cat()}
}

// typeExprs calls visit for every stored expression of a domain.
func typeExprs(t *schema.Type, visit func(**schema.Expr)) {
	if t.Default != nil {
		visit(&t.Default)
	}
	for _, k := range t.Checks {
		visit(&k.Check)
	}
}

// restate rewrites the stored SQL of the objects, and of all that use them, after an edit that has
// changed their names or columns since the catalog before.
func (s *statement) restate(before *schema.Catalog, oids ...schema.OID) error {
	seen := map[schema.OID]bool{}
	return each(oids, func(oid schema.OID) error {
		return each(append(s.cat().Users(oid), s.cat().Object(oid)), func(o schema.Object) error {
			if o == nil || seen[o.Head().OID] {
				return nil
			}
			seen[o.Head().OID] = true
			return s.restateObject(before, s.cat().Object(o.Head().OID))
		})
	})
}

func (s *statement) restateObject(before *schema.Catalog, o schema.Object) (err error) {
	changed, edited := false, cloneObject(o)
	old, now := before.Table(o.Head().OID), s.table(o.Head().OID)
	restate := func(e **schema.Expr) {
		if was := *e; err == nil {
			*e, err = s.restateExpr(before, was, old, now)
			changed = changed || err == nil && (*e).SQL != was.SQL
		}
	}
	switch o := edited.(type) {
	case *schema.Type:
		typeExprs(o, restate)
	case *schema.Table:
		if o.Exprs(restate); o.View != nil && err == nil {
			err = s.restateView(before, o.View)
			changed = changed || o.View.Query.SQL != now.View.Query.SQL
		}
	}
	if changed && err == nil {
		s.put(edited)
	}
	return err
}

func (s *statement) restateView(before *schema.Catalog, view *schema.View) error {
	node, err := parser.ParseOne(view.Query.SQL)
	if err != nil {
		return err
	}
	query, err := s.renaming(before).Query(node)
	if err == nil {
		view.Query = *query
	}
	return err
}
