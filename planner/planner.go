package planner

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

var errPending = pgerr.Unsupported("planning")

// Context is what a statement is planned against. A plan depends on Resolver alone, so sessions with
// equal resolvers can share it.
type Context struct {
	Resolver schema.Resolver
	// Env checks literals and resolves reg* names. Nil means the defaults.
	Env *types.Env
}

// Request is a statement to plan.
type Request struct {
	// Statement is a SELECT (whose INTO the caller has removed), INSERT, UPDATE, DELETE or MERGE. It is
	// not changed.
	Statement *pg.Node
	// Prepared allows $1 and its kin. Params then gives the types that the client declared, with nil
	// for those to infer, and may be short.
	Prepared bool
	Params   []*types.Type
	// Literals, from the Shape of the text that Statement was parsed from, asks for a plan that serves
	// other statements of that shape too: see plan.Statement.Fits and BindLiterals.
	Literals []parser.Literal
}

// Plan binds and optimises a statement.
func Plan(c Context, r Request) (*plan.Statement, error) { return nil, errPending }

// Place is where a standalone expression is written. It decides what the expression may contain.
type Place uint8

// The places.
const (
	InDefault Place = iota
	InCheck
	InDomainCheck
	InGenerated
	InIndexKey
	InIndexPredicate
	InPartitionKey
	InPartitionBound
	InTransform // ALTER COLUMN TYPE ... USING
	InCopyWhere
	InExecuteParameter
)

// ExprRequest is a standalone expression to bind.
type ExprRequest struct {
	// Expr is not changed.
	Expr  *pg.Node
	Place Place
	// Table, which need not be in the catalog yet, has the columns that the expression may name.
	Table *schema.Table
	// Value is the type of VALUE, which is in slot 0, for InDomainCheck.
	Value *types.Type
	// Type, if set, gets an assignment cast, with Typmod. Column names it in errors. Checks and
	// predicates are made boolean without it.
	Type   *types.Type
	Typmod int32
	Column string
}

// BoundExpr is a standalone expression.
type BoundExpr struct {
	plan.Scalar
	// Stored is the form to keep in a descriptor, without the assignment cast.
	Stored *schema.Expr
	// Columns lists the columns of the table that it reads, in order of first use.
	Columns    []schema.ColumnID
	Volatility builtin.Volatility
	// Name is what a select list would call it, or "" if it has no name.
	Name string
}

// BindExpr binds an expression for DDL. It refuses what PostgreSQL refuses in that place: subqueries,
// aggregates, column references, functions that are not immutable, and so on.
func BindExpr(c Context, r ExprRequest) (*BoundExpr, error) { return nil, errPending }

// BindStored binds an expression from a descriptor. r.Expr is ignored, and the result has no Stored.
func BindStored(catalog *schema.Catalog, stored *schema.Expr, r ExprRequest) (*BoundExpr, error) {
	return nil, errPending
}

// BoundView is the query of a view.
type BoundView struct {
	Stored  schema.Expr
	Columns []plan.ResultColumn
	// Temporary says that it reads a temporary relation.
	Temporary bool
	// NotUpdatable is why the view cannot be written to, as the text of a hint, or "".
	NotUpdatable string
}

// BindView binds the query of CREATE VIEW, which it does not change.
func BindView(c Context, query *pg.Node) (*BoundView, error) { return nil, errPending }

// Rules binds what a writer of a table has to evaluate. The result is good for as long as the catalog.
func Rules(catalog *schema.Catalog, table *schema.Table) (*plan.TableRules, error) {
	return nil, errPending
}

// ResolveType returns the type and the typmod that a parse tree names. It knows nothing of serial.
func ResolveType(r schema.Resolver, name *pg.TypeName) (*types.Type, int32, error) {
	return nil, 0, errPending
}
