package bind

import (
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/types"
)

// literals tracks what becomes of the literals of the statement's shape.
type literals struct {
	shape []parser.Literal
	uses  []plan.LiteralUse
	// pending holds the strings that have no type yet, and their places in shape.
	pending map[*plan.Const]pendingString
	// sources has an element for each parameter that a literal became.
	sources     []literalSource
	conversions []plan.Conversion
}

type pendingString struct {
	literal int
	typed   bool
}

type literalSource struct {
	literal int
	value   types.Value
}

func (b *binder) constant(c *pg.A_Const) plan.Expr {
	switch v := c.Val.(type) {
	case *pg.A_Const_Ival:
		return b.number(constant(types.Int4, types.NewInt(int64(v.Ival.GetIval()))), c.Location)
	case *pg.A_Const_Fval:
		return b.number(parseNumber(v.Fval.Fval, c.Location), c.Location)
	case *pg.A_Const_Boolval:
		return constant(types.Bool, types.NewBool(v.Boolval.GetBoolval()))
	case *pg.A_Const_Bsval:
		value, err := types.Bit.Parse(b.env, v.Bsval.Bsval)
		check(err, c.Location)
		return constant(types.Bit, value)
	case *pg.A_Const_Sval:
		text := constant(types.Unknown, types.NewText(v.Sval.GetSval()))
		if i, negated := b.literalAt(c.Location); i >= 0 && !negated && b.shape[i].Text == text.Value.Text() {
			b.pending[text] = pendingString{literal: i}
		}
		return b.located(text, c.Location)
	}
	return b.located(null(plan.Of(types.Unknown)), c.Location)
}

func parseNumber(text string, location int32) *plan.Const {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		if n >= math.MinInt32 && n <= math.MaxInt32 {
			return constant(types.Int4, types.NewInt(n))
		}
		return constant(types.Int8, types.NewInt(n))
	}
	value, err := types.Numeric.Parse(nil, text)
	check(err, location)
	return constant(types.Numeric, value)
}

// literalAt finds the literal that starts at a location, or whose minus sign does. It returns -1 for none.
func (b *binder) literalAt(location int32) (i int, negated bool) {
	i = sort.Search(len(b.shape), func(i int) bool { return b.shape[i].Location >= location })
	if b.stored || location < 0 || i == len(b.shape) || b.shape[i].Location != location && b.shape[i].Sign != location {
		return -1, false
	}
	return i, b.shape[i].Sign == location
}

func (b *binder) number(c *plan.Const, location int32) plan.Expr {
	i, negated := b.literalAt(location)
	if i < 0 || b.shape[i].Kind == parser.StringLiteral {
		return c
	}
	b.uses[i].Negated = negated
	return b.literalParam(i, c.T, c.Value)
}

func (b *binder) literalParam(i int, t *types.Type, value types.Value) *plan.Param {
	for _, p := range b.uses[i].Params {
		if b.params[p].Is(t) {
			return &plan.Param{Typed: plan.Of(t), Index: p}
		}
	}
	b.uses[i].Params = append(b.uses[i].Params, len(b.params))
	b.params = append(b.params, t)
	b.sources = append(b.sources, literalSource{i, value})
	return &plan.Param{Typed: plan.Of(t), Index: len(b.params) - 1}
}

// readString gives an untyped string a type other than a domain. The typmod is not applied, except that
// an interval's decides how the text is read.
func (b *binder) readString(c *plan.Const, t *types.Type, typmod int32) plan.Expr {
	if t == types.RegClass {
		return b.relationConstant(c)
	}
	if t != types.Interval {
		typmod = types.NoTypmod
	}
	if t.IsReg() && b.env.Names == nil {
		return &plan.Cast{Typed: plan.Of(t), Arg: c}
	}
	env := b.env
	if b.stored {
		env = types.DefaultEnv()
		env.Names = b.env.Names
	}
	value, err := t.ParseWithTypmod(env, c.Value.Text(), typmod)
	check(err, b.locationOf(c))
	if b.spellings != nil && !b.stored && t.StableIO() && !t.IsReg() {
		b.spellings[b.locationOf(c)] = t.Text(types.DefaultEnv(), value)
	}
	if p, ok := b.pending[c]; ok && typmod < 0 {
		b.pending[c] = pendingString{p.literal, true}
		return b.literalParam(p.literal, t, value)
	}
	if t.StableIO() && typmod < 0 && !b.stored && !b.private {
		return &plan.Cast{Typed: plan.Of(t), Arg: c}
	}
	return &plan.Const{Typed: plan.Typed{T: t, Mod: typmod}, Value: value}
}

func (b *binder) finishLiterals() {
	for _, p := range b.pending {
		b.uses[p.literal].Pinned = b.uses[p.literal].Pinned || !p.typed
	}
	for i := range b.uses {
		use := &b.uses[i]
		if use.Pinned = use.Pinned || len(use.Params) == 0; use.Pinned {
			use.Text = strings.Clone(b.shape[i].Text)
		}
	}
}

// known returns the value of a constant, or the value that a literal has in this statement together
// with its place in the shape.
func (b *binder) known(e plan.Expr) (value types.Value, literal int, ok bool) {
	switch e := e.(type) {
	case *plan.Const:
		if p, isLiteral := b.pending[e]; isLiteral {
			return e.Value, p.literal, true
		}
		return e.Value, -1, true
	case *plan.Param:
		if e.Index < len(b.sources) {
			return b.sources[e.Index].value, b.sources[e.Index].literal, true
		}
	}
	return types.Null, -1, false
}

// equal compares expressions, and pins the literals that a match relies on.
func (b *binder) equal(x, y plan.Expr) bool {
	b.poll()
	same, relied := b.compare(x, y)
	if same {
		b.pin(relied)
	}
	return same
}

func (b *binder) pin(literals []int) {
	for _, i := range literals {
		if i >= 0 {
			b.uses[i].Pinned = true
		}
	}
}

// compare also returns the literals whose values it looked at.
func (b *binder) compare(x, y plan.Expr) (same bool, relied []int) {
	m := inspect.Matcher{Leaves: func(x, y plan.Expr) bool {
		if b.sameSubquery(x, y) {
			for i := range b.uses {
				relied = append(relied, i)
			}
			return true
		}
		xValue, i, xKnown := b.known(x)
		yValue, j, yKnown := b.known(y)
		if !xKnown || !yKnown {
			return false
		}
		relied = append(relied, i, j)
		if x.Type().StableIO() {
			// Other sessions may read the texts differently, so only equal texts are equal.
			return i >= 0 && j >= 0 && b.shape[i].Text == b.shape[j].Text
		}
		return types.Identical(xValue, yValue)
	}}
	return m.Equal(x, y), relied
}

func (b *binder) equalLists(x, y []plan.Expr) bool { return slices.EqualFunc(x, y, b.equal) }

// sameSubquery compares two subqueries by their text and by the outer columns that they read.
func (b *binder) sameSubquery(x, y plan.Expr) bool {
	first, ok := x.(*plan.Subquery)
	second, alsoOK := y.(*plan.Subquery)
	if !ok || !alsoOK || b.sublinks[first.Plan] == nil || b.sublinks[second.Plan] == nil {
		return false
	}
	if xReads, yReads := inspect.Reads(x), inspect.Reads(y); !xReads.Within(yReads) || !yReads.Within(xReads) {
		return false
	}
	return parser.SameTree(b.sublinks[first.Plan], b.sublinks[second.Plan])
}

// convertEarly applies the cast of a literal that is assigned to a column before the statement runs, as
// PostgreSQL does. A value that does not fit then fails even if no row qualifies, and uses up no serial.
func (b *binder) convertEarly(e plan.Expr) plan.Expr {
	c, ok := e.(*plan.Cast)
	if !ok {
		return e
	}
	value, literal, known := b.known(c.Arg)
	cast, _ := types.FindCast(c.Arg.Type(), c.T, types.Explicit)
	if !known || cast.Stable {
		return e
	}
	conversion := plan.Conversion{To: c.Typed, Cast: cast.Fn, Explicit: c.Explicit}
	value, err := conversion.Apply(b.env, value)
	check(err, nowhere)
	p, isParam := c.Arg.(*plan.Param)
	if !isParam {
		return &plan.Const{Typed: c.Typed, Value: value}
	}
	conversion.From, conversion.Into = p.Index, len(b.params)
	b.conversions, b.params = append(b.conversions, conversion), append(b.params, c.T)
	b.sources = append(b.sources, literalSource{literal, value})
	return &plan.Param{Typed: c.Typed, Index: conversion.Into}
}
