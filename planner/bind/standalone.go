package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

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

var places = [...]struct {
	clause
	// condition names the construct if it needs a boolean, and mutable is the error if it must be immutable.
	condition, mutable string
}{
	InDefault:          {clause: clause{name: "DEFAULT expressions", standalone: "DEFAULT expression", noColumns: true}},
	InCheck:            {clause{name: "check constraints", standalone: "check constraint"}, "CHECK", ""},
	InDomainCheck:      {clause{name: "check constraints", standalone: "check constraint"}, "CHECK", ""},
	InGenerated:        {clause{name: "column generation expressions", standalone: "column generation expression"}, "", "generation expression is not immutable"},
	InIndexKey:         {clause{name: "index expressions", standalone: "index expression"}, "", "functions in index expression must be marked IMMUTABLE"},
	InIndexPredicate:   {clause{name: "index predicates", standalone: "index predicate"}, "WHERE", "functions in index predicate must be marked IMMUTABLE"},
	InPartitionKey:     {clause{name: "partition key expressions", standalone: "partition key expression"}, "", "functions in partition key expression must be marked IMMUTABLE"},
	InPartitionBound:   {clause: clause{name: "partition bound", standalone: "partition bound", noColumns: true}},
	InTransform:        {clause: clause{name: "transform expressions", standalone: "transform expression"}},
	InCopyWhere:        {clause{name: "COPY FROM WHERE conditions", standalone: "COPY FROM WHERE condition"}, "WHERE", ""},
	InExecuteParameter: {clause: clause{name: "EXECUTE parameters", standalone: "EXECUTE parameter"}},
}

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

// Expr is a standalone expression.
type Expr struct {
	plan.Scalar
	// Columns lists the columns of the table that it reads, in order of first use.
	Columns    []schema.ColumnID
	Volatility builtin.Volatility
	// Name is what a select list would call it, or "" if it has no name.
	Name string
	// Spellings has, by location, the literals whose meaning depends on the session, such as a timestamptz
	// without a zone, in a form that means the same to every session.
	Spellings map[int32]string
}

// Standalone binds an expression outside any query.
func Standalone(resolver schema.Resolver, env *types.Env, r ExprRequest) (*Expr, error) {
	b := newBinder(resolver, env)
	b.private = true
	return b.standalone(r)
}

// Stored binds an expression from a descriptor, in place of r.Expr.
func Stored(catalog *schema.Catalog, stored *schema.Expr, r ExprRequest) (result *Expr, err error) {
	if r.Expr, err = parser.ParseExpr(stored.SQL); err != nil {
		return nil, err
	}
	if r.Table != nil && catalog.DatabaseOf(r.Table) != 0 || len(stored.Uses) == 0 {
		return storedBinder(catalog, r.Table).standalone(r)
	}
	return storedBinder(catalog, catalog.Object(stored.Uses[0].OID)).standalone(r)
}

func (b *binder) standalone(r ExprRequest) (*Expr, error) {
	result, place := &Expr{Spellings: map[int32]string{}}, places[r.Place]
	b.spellings = result.Spellings
	return result, b.attempt(func() {
		reads := &access{columns: map[schema.Privilege][]schema.ColumnID{}}
		if r.Value != nil {
			b.level.scope = []entry{{valueRelation(b.newColumn(plan.Of(r.Value), "", "VALUE", inputStage)), true}}
		} else if r.Table != nil {
			row, _ := b.tableRow(r.Table, r.Table.Name, reads)
			row.tableOID = nil
			b.level.scope = b.item(nil, row, nil).entries
		}
		b.level.clause = place.clause
		var e plan.Expr
		if place.condition != "" {
			e = b.argument(r.Expr, types.Bool, place.condition)
		} else {
			e = b.expr(r.Expr)
		}
		if place.mutable != "" && !b.stored && inspect.Volatility(e) != builtin.Immutable {
			failf(pgerr.InvalidObjectDefinition, nowhere, "%s", place.mutable)
		}
		result.Columns = reads.columns[schema.Select]
		result.Name, _ = b.nameOf(r.Expr)
		result.Expr = b.fit(e, r)
		result.Slots, result.Volatility = b.slots, inspect.Volatility(result.Expr)
	})
}

// fit gives a standalone expression the type that was asked for.
func (b *binder) fit(e plan.Expr, r ExprRequest) plan.Expr {
	if r.Type == nil {
		return b.typed(e)
	}
	to := plan.Typed{T: r.Type, Mod: r.Typmod}
	if result := b.coerce(e, to, types.Assignment); result != nil {
		return result
	}
	switch r.Place {
	case InPartitionBound:
		failf(pgerr.DatatypeMismatch, start(r.Expr), "specified value cannot be cast to type %s for column \"%s\"", r.Type, r.Column)
	case InTransform:
		fail(pgerr.New(pgerr.DatatypeMismatch, "result of USING clause for column \"%s\" cannot be cast automatically to type %s", r.Column, r.Type).
			WithHint("You might need to add an explicit cast."), nowhere)
	case InExecuteParameter:
		fail(pgerr.New(pgerr.DatatypeMismatch, "parameter %s of type %s cannot be coerced to the expected type %s", r.Column, e.Type(), r.Type).
			WithHint("You will need to rewrite or cast the expression."), start(r.Expr))
	default:
	}
	return b.assign(e, to, r.Column, "default expression", nowhere)
}
