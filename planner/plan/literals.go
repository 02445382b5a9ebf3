package plan

import (
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// LiteralUse says what a plan has made of one literal of its statement's shape.
type LiteralUse struct {
	// Pinned says that the plan depends on the literal's being Text.
	Pinned bool
	Text   string
	// Params lists the parameters that take their value from the literal.
	Params []int
	// Negated says that the minus sign before the literal is part of the value.
	Negated bool
}

// Conversion computes one parameter from another, once the literals have been read.
type Conversion struct {
	From, Into int
	To         Typed
	// Cast is nil if only the typmod has to be applied.
	Cast     types.CastFunc
	Explicit bool
}

// Apply converts a value.
func (c *Conversion) Apply(env *types.Env, v types.Value) (_ types.Value, err error) {
	if c.Cast != nil && !v.IsNull() {
		if v, err = c.Cast(env, v); err != nil {
			return v, err
		}
	}
	return c.To.T.Coerce(v, c.To.Mod, c.Explicit)
}

// Fits reports whether the plan serves the statement of its shape that has these literals. One shape
// can need several plans, as "ORDER BY 1" and "ORDER BY 2" do.
func (s *Statement) Fits(literals []parser.Literal) bool {
	for i := range s.Literals {
		if use := &s.Literals[i]; use.Pinned && use.Text != literals[i].Text {
			return false
		}
	}
	return true
}

// BindLiterals stores the values of literals that the plan Fits in params, which is as long as Params.
// The values may share memory with the statement's text.
func (s *Statement) BindLiterals(env *types.Env, literals []parser.Literal, params []types.Value) error {
	for i := range s.Literals {
		use, literal := &s.Literals[i], &literals[i]
		for _, p := range use.Params {
			value, err := LiteralValue(env, literal, s.Params[p], use.Negated)
			if err != nil {
				return err
			}
			params[p] = value
		}
	}
	for i := range s.Conversions {
		c := &s.Conversions[i]
		value, err := c.Apply(env, params[c.From])
		if err != nil {
			return err
		}
		params[c.Into] = value
	}
	return nil
}

// LiteralValue reads a literal as type t, which for a number is the type of its kind.
func LiteralValue(env *types.Env, literal *parser.Literal, t *types.Type, negated bool) (types.Value, error) {
	if literal.Kind == parser.Int4Literal || literal.Kind == parser.Int8Literal {
		if negated {
			return types.NewInt(-literal.Int), nil
		}
		return types.NewInt(literal.Int), nil
	}
	value, err := t.Parse(env, literal.Text)
	if err != nil {
		located := *pgerr.From(err)
		return types.Null, located.At(literal.Location)
	}
	if negated {
		value = types.NewNumeric(value.Numeric().Neg())
	}
	return value, nil
}
