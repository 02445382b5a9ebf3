package optimize

import (
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// widened returns the date or timestamp that a key converts to a finer type, as a comparison with such a
// value does, or nil.
func widened(key plan.Expr) plan.Expr {
	cast, ok := key.(*plan.Cast)
	if !ok || cast.Mod != types.NoTypmod {
		return nil
	}
	switch from := cast.Arg.Type().Base(); {
	case from == types.Date && cast.T == types.Timestamp, cast.T == types.TimestampTZ && (from == types.Date || from == types.Timestamp):
		return inspect.Bare(cast.Arg)
	}
	return nil
}

// narrowed restates a comparison with a widened key as a range of the key itself. Local times repeat and
// are skipped, so the range may be a little wide, and the comparison still has to be checked.
func narrowed(r restriction) (list []restriction) {
	key := widened(r.keys[0])
	if key == nil {
		return nil
	}
	limit := func(kind restrictionKind, local *builtin.Call) {
		if r.kind != kind && r.kind != oneOf {
			return
		}
		value := r.end.Value
		if r.keys[0].Type() == types.TimestampTZ {
			value = &plan.Call{Typed: plan.Of(types.Timestamp), Fn: local, Args: []plan.Expr{value}}
		}
		if key.Type().Base() == types.Date {
			value = &plan.Cast{Typed: plan.Of(types.Date), Arg: value}
		}
		list = append(list, restriction{cond: r.cond, kind: kind, keys: []plan.Expr{key}, end: plan.Endpoint{Value: value, Inclusive: true}})
	}
	limit(atLeast, earliestLocal)
	limit(atMost, latestLocal)
	return list
}

var (
	earliestLocal = localFunction("earliest_local_time", func(before, after int64) int64 { return min(before, after) })
	latestLocal   = localFunction("latest_local_time", func(before, after int64) int64 { return max(before, after) })
)

// localFunction reads an instant in the session's zone, with one of the offsets that apply around it.
func localFunction(name string, choose func(before, after int64) int64) *builtin.Call {
	const margin = 26 * 3600 * types.MicrosPerSecond // no zone has moved further at once
	return plan.GatewayFunction(name, types.TimestampTZ, types.Timestamp, builtin.Stable, func(c *builtin.Context, v types.Value) (types.Value, error) {
		if v.IsNull() || !types.IsFiniteTimestamp(v.Int()) || c.Env.Zone == nil {
			return v, nil
		}
		offset := func(at int64) int64 {
			_, seconds := c.Env.Zone.At(at)
			return int64(seconds) * types.MicrosPerSecond
		}
		return types.NewInt(v.Int() + choose(offset(v.Int()-margin), offset(v.Int()+margin))), nil
	})
}
