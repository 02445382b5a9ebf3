package optimize

import (
	"slices"
	"strings"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

type restrictionKind uint8

const (
	oneOf restrictionKind = iota
	isNull
	notNull
	atLeast
	atMost
)

// restriction is what a condition says about some keys of a table, in terms of values that are known
// before the table is read.
type restriction struct {
	cond plan.Expr
	// exact says that the condition says nothing more.
	exact bool
	kind  restrictionKind
	keys  []plan.Expr
	// tuples, or for one key array, hold the values of oneOf. end is the limit of a range.
	tuples [][]plan.Expr
	array  plan.Expr
	end    plan.Endpoint
}

// count estimates the values that a restriction of oneOf or isNull allows.
func (r *restriction) count() float64 {
	if r.array != nil {
		return elementsPerArray
	}
	return float64(max(len(r.tuples), 1))
}

func (r *restriction) fixes() bool { return r.kind == isNull || r.kind == oneOf && len(r.tuples) == 1 }

// equality returns cond if it is an equality whose sides can be hashed against each other, or else nil.
func equality(cond plan.Expr) *plan.Call {
	if call, ok := cond.(*plan.Call); ok && inspect.Hashes(call.Fn, builtin.Equal) {
		return call
	}
	return nil
}

// restrictor finds the restrictions on the table that has these slots.
type restrictor struct {
	*optimizer
	slots inspect.Slots
}

func (x restrictor) isKey(e plan.Expr) bool {
	reads := inspect.Reads(e)
	return !reads.Empty() && reads.Within(x.slots)
}

func (x restrictor) isValue(e plan.Expr) bool {
	switch e.(type) {
	case *plan.Const, *plan.Param:
		return true
	}
	return !inspect.Reads(e).Meets(x.slots) && !isVolatile(e)
}

func (x restrictor) of(cond plan.Expr) []restriction {
	r := restriction{cond: cond, exact: true}
	switch e := cond.(type) {
	case *plan.Call:
		if e.Fn.Func.Operator && e.Fn.Func.Name == "~~" {
			return x.likePrefix(e)
		}
		return x.comparison(e)
	case *plan.Or:
		return x.alternatives(e)
	case *plan.Quantified:
		if e.All || !inspect.Hashes(e.Op, builtin.Equal) || !x.isKey(e.Left) || e.Array != nil && !x.isValue(e.Array) {
			return nil
		}
		r.keys, r.array = []plan.Expr{inspect.Bare(e.Left)}, e.Array
		for _, element := range e.List {
			if r.tuples = append(r.tuples, []plan.Expr{element}); !x.isValue(element) {
				return nil
			}
		}
	case *plan.IsNull:
		if r.keys, r.kind = []plan.Expr{inspect.Bare(e.Arg)}, isNull; e.Negated {
			r.kind = notNull
		}
		if e.Fields || !x.isKey(e.Arg) {
			return nil
		}
	case *plan.Column:
		r.keys, r.tuples = []plan.Expr{e}, [][]plan.Expr{{&plan.Const{Typed: e.Typed, Value: types.True}}}
	case *plan.Not:
		if slotOf(e.Arg) == plan.NoSlot {
			return nil
		}
		r.keys, r.tuples = []plan.Expr{e.Arg}, [][]plan.Expr{{&plan.Const{Typed: plan.Of(types.Bool), Value: types.False}}}
	default:
		return nil
	}
	return []restriction{r}
}

// comparableTo returns a value in the representation of a key, or nil if the comparison is not the key's own.
func comparableTo(key, value plan.Expr) plan.Expr {
	to, from := key.Type().Base(), value.Type().Base()
	switch {
	case inspect.SameRepresentation(to, from) && !to.IsRecord():
		return value
	case to == types.TimestampTZ && (from == types.Timestamp || from == types.Date), to == types.Timestamp && from == types.Date:
		return &plan.Cast{Typed: plan.Of(to), Arg: value}
	}
	return nil
}

func (x restrictor) comparison(call *plan.Call) []restriction {
	comparison := call.Fn.Func.Comparison
	if comparison == builtin.NotComparison || comparison == builtin.NotEqual {
		return nil
	}
	key, value := call.Args[0], call.Args[1]
	below := comparison == builtin.Less || comparison == builtin.LessOrEqual
	if !x.isKey(key) {
		key, value, below = value, key, !below
	}
	if !x.isKey(key) || !x.isValue(value) {
		return nil
	}
	if value = comparableTo(key, value); value == nil {
		return nil
	}
	r := restriction{cond: call, exact: true, kind: atLeast, keys: []plan.Expr{inspect.Bare(key)}}
	r.end = plan.Endpoint{Value: value, Inclusive: comparison == builtin.LessOrEqual || comparison == builtin.GreaterOrEqual}
	if comparison == builtin.Equal {
		r.kind, r.tuples = oneOf, [][]plan.Expr{{value}}
	} else if below {
		r.kind = atMost
	}
	return append(narrowed(r), r)
}

// alternatives reads an OR whose arms all set the same keys equal to values, as a row IN list does.
func (x restrictor) alternatives(or *plan.Or) []restriction {
	result := restriction{cond: or, exact: true}
	for i, arm := range inspect.Disjuncts(or) {
		var fixed []restriction
		terms := inspect.Conjuncts(arm)
		for _, term := range terms {
			if call, ok := term.(*plan.Call); ok {
				fixed = append(fixed, slices.DeleteFunc(x.comparison(call), func(r restriction) bool { return r.kind != oneOf })...)
			}
		}
		for _, r := range fixed {
			if i == 0 && indexOf(result.keys, r.keys[0]) < 0 {
				result.keys = append(result.keys, r.keys[0])
			}
		}
		tuple := make([]plan.Expr, len(result.keys))
		for _, r := range fixed {
			if at := indexOf(result.keys, r.keys[0]); at >= 0 {
				tuple[at] = r.tuples[0][0]
			}
		}
		if len(tuple) == 0 || slices.Contains(tuple, nil) {
			return nil
		}
		result.tuples, result.exact = append(result.tuples, tuple), result.exact && len(terms) == len(tuple)
	}
	return []restriction{result}
}

func indexOf(list []plan.Expr, e plan.Expr) int {
	return slices.IndexFunc(list, func(other plan.Expr) bool { return inspect.Equal(e, other) })
}

// likePrefix bounds a text key by the start of a LIKE pattern. The bounds are computed when the plan
// runs, so they are right for any pattern; this one only tells whether they are worth having.
func (x restrictor) likePrefix(like *plan.Call) []restriction {
	key, pattern := like.Args[0], like.Args[1]
	value, known := x.Peek(pattern)
	if !known || fixedPrefix(value.Text()) == "" || !x.isKey(key) || !inspect.SameRepresentation(key.Type(), types.Text) {
		return nil
	}
	bound := func(kind restrictionKind, fn *builtin.Call) restriction {
		value := &plan.Call{Typed: plan.Of(types.Text), Fn: fn, Args: []plan.Expr{pattern}}
		return restriction{cond: like, kind: kind, keys: []plan.Expr{inspect.Bare(key)}, end: plan.Endpoint{Value: value, Inclusive: true}}
	}
	return []restriction{bound(atLeast, likeStart), bound(atMost, likeEnd)}
}

func fixedPrefix(pattern string) string { return pattern[:strings.IndexAny(pattern+"%", `%_\`)] }

// No character of UTF-8 has a byte as high as likeEnd's last.
var likeStart, likeEnd = prefixFunction("like_start", ""), prefixFunction("like_end", "\xfe")

func prefixFunction(name, suffix string) *builtin.Call {
	return plan.GatewayFunction(name, types.Text, types.Text, builtin.Immutable, func(_ *builtin.Context, pattern types.Value) (types.Value, error) {
		return types.NewText(fixedPrefix(pattern.Text()) + suffix), nil
	})
}
