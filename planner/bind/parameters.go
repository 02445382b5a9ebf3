package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// maxParams is the most that a Bind message can carry.
const maxParams = 65535

// parameters tracks the types of $1 and its kin. One that has none yet takes the type that it is first
// coerced to.
type parameters struct {
	prepared bool
	params   []*types.Type
	untyped  []*plan.Param
}

func (b *binder) param(ref *pg.ParamRef) plan.Expr {
	if !b.prepared || b.stored || ref.Number < 1 || ref.Number > maxParams {
		failf(pgerr.UndefinedParameter, ref.Location, "there is no parameter $%d", ref.Number)
	}
	for len(b.params) < int(ref.Number) {
		b.params = append(b.params, nil)
	}
	p := &plan.Param{Typed: plan.Of(types.Unknown), Index: int(ref.Number) - 1}
	if t := b.params[p.Index]; t != nil {
		p.T = t
		return b.checkDomain(p, t, false)
	}
	b.untyped = append(b.untyped, p)
	return b.located(p, ref.Location)
}

func (b *binder) inferParam(p *plan.Param, t *types.Type) plan.Expr {
	if known := b.params[p.Index]; known != nil && !known.Is(t) {
		fail(pgerr.New(pgerr.AmbiguousParameter, "inconsistent types deduced for parameter $%d", p.Index+1).
			WithDetail("%s versus %s", known, t), b.locationOf(p))
	}
	b.params[p.Index], p.T = t, t
	return b.checkDomain(p, t, false)
}

func (b *binder) finishParams() {
	for _, p := range b.untyped {
		if p.T == types.Unknown && b.params[p.Index] != nil {
			failf(pgerr.AmbiguousParameter, b.locationOf(p), "could not determine data type of parameter $%d", p.Index+1)
		}
	}
	for i, t := range b.params {
		if t == nil {
			failf(pgerr.IndeterminateDatatype, nowhere, "could not determine data type of parameter $%d", i+1)
		}
	}
}
