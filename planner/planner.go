package planner

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/bind"
	"mangrove/planner/optimize"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Context is what a statement is planned against. A plan depends on Resolver alone, so sessions with
// equal resolvers can share it.
type Context struct {
	Resolver schema.Resolver
	// Env checks literals and resolves reg* names. Nil means the defaults.
	Env *types.Env
}

type (
	// Request is a statement to plan.
	Request = bind.Request
	// Place is where a standalone expression is written.
	Place = bind.Place
	// ExprRequest is a standalone expression to bind.
	ExprRequest = bind.ExprRequest
	// BoundExpr is a standalone expression.
	BoundExpr = bind.Expr
	// BoundView is the query of a view.
	BoundView = bind.View
)

// The places.
const (
	InDefault          = bind.InDefault
	InCheck            = bind.InCheck
	InDomainCheck      = bind.InDomainCheck
	InGenerated        = bind.InGenerated
	InIndexKey         = bind.InIndexKey
	InIndexPredicate   = bind.InIndexPredicate
	InPartitionKey     = bind.InPartitionKey
	InPartitionBound   = bind.InPartitionBound
	InTransform        = bind.InTransform
	InCopyWhere        = bind.InCopyWhere
	InExecuteParameter = bind.InExecuteParameter
)

// Plan binds and optimises a statement.
func Plan(c Context, r Request) (*plan.Statement, error) {
	binding, err := bind.Statement(c.Resolver, c.Env, r)
	if err != nil {
		return nil, err
	}
	return optimize.Statement(binding)
}

// BindExpr binds an expression for DDL. It refuses what PostgreSQL refuses in that place: subqueries,
// aggregates, column references, functions that are not immutable, and so on.
func BindExpr(c Context, r ExprRequest) (*BoundExpr, error) {
	return bind.Standalone(c.Resolver, c.Env, r)
}

// BindStored binds an expression from a descriptor. r.Expr is ignored.
func BindStored(catalog *schema.Catalog, stored *schema.Expr, r ExprRequest) (*BoundExpr, error) {
	return bind.Stored(catalog, stored, r)
}

// BindView binds the query of CREATE VIEW, and checks no privileges on what it reads.
func BindView(c Context, query *pg.Node) (*BoundView, error) {
	return bind.ViewQuery(c.Resolver, c.Env, query)
}

// Rules binds what a writer of a table has to evaluate. The result is good for as long as the catalog.
func Rules(catalog *schema.Catalog, table *schema.Table) (*plan.TableRules, error) {
	return bind.Rules(catalog, table)
}

// ResolveType returns the type and the typmod that a parse tree names. It knows nothing of serial.
func ResolveType(r schema.Resolver, name *pg.TypeName) (*types.Type, int32, error) {
	t, err := bind.Type(r, name)
	return t.T, t.Mod, err
}
