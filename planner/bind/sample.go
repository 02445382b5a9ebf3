package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// sampledItem binds TABLESAMPLE. Rows do not lie in blocks, so both methods draw each row by itself.
func (b *binder) sampledItem(s *pg.RangeTableSample) *fromItem {
	item := b.fromItem(s.Relation)
	method := lastName(s.Method)
	switch table := item.entries[0].table; {
	case table == nil || !table.IsTable():
		failf(pgerr.FeatureNotSupported, start(s.Relation), "TABLESAMPLE clause can only be applied to tables and materialized views")
	case method != "bernoulli" && method != "system":
		failf(pgerr.UndefinedObject, s.Location, "tablesample method %s does not exist", method)
	case len(s.Args) != 1:
		failf(pgerr.InvalidTablesampleArgument, s.Location, "tablesample method %s requires 1 argument, not %d", method, len(s.Args))
	case s.Repeatable != nil:
		fail(pgerr.Unsupported("TABLESAMPLE with REPEATABLE"), s.Location)
	}
	random, err := builtin.Resolve(builtin.Request{Name: "random"})
	check(err, s.Location)
	var percent plan.Expr
	b.in(clause{name: "functions in FROM"}, func() { percent = b.argument(s.Args[0], types.Float4, "TABLESAMPLE") })
	share := &plan.Call{Typed: plan.Of(types.Float8), Fn: sampleShare, Args: []plan.Expr{percent}}
	item.node = filtered(item.node, b.operator("<", b.call(random), share, s.Location))
	return item
}

var sampleShare = plan.GatewayFunction("sample_share", types.Float4, types.Float8, builtin.Immutable, func(_ *builtin.Context, percent types.Value) (types.Value, error) {
	if percent.IsNull() {
		return percent, pgerr.New(pgerr.InvalidTablesampleArgument, "TABLESAMPLE parameter cannot be null")
	}
	if p := percent.Float(); p >= 0 && p <= 100 {
		return types.NewFloat(p / 100), nil
	}
	return percent, pgerr.New(pgerr.InvalidTablesampleArgument, "sample percentage must be between 0 and 100")
})
