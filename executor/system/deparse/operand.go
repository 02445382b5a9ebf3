package deparse

import (
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// form is what an expression looks like from outside, which decides whether it needs parentheses.
type form uint8

const (
	formAtom form = iota // delimits itself
	formColumn
	formConstant
	formCall // looks like a function call
	formCast
	formOperator
	formTest // IS NULL and its kin, or a subquery
	formAnd
	formOr
	formNot
	formOther // needs parentheses wherever it is an operand
)

// operand is a printed expression.
type operand struct {
	text   string
	typ    *types.Type
	typmod int32
	form   form
	symbol string // of a binary operator

	// bare is a constant's text without its type. literal is the content of one that has no type yet.
	bare    string
	literal *string
	// uncast is the argument of an implicit cast.
	uncast *operand
	// relabels marks a cast that calls no function.
	relabels bool
}

func typed(text string, t *types.Type, f form) operand {
	return operand{text: text, typ: t, typmod: types.NoTypmod, form: f}
}

func (o operand) untyped() bool { return o.typ == types.Unknown }

func (o operand) withoutImplicitCast() operand {
	for o.uncast != nil {
		o = *o.uncast
	}
	return o
}

func texts(list []operand) string { return joinMapped(list, func(o operand) string { return o.text }) }

func typesOf(list []operand) []*types.Type {
	all := make([]*types.Type, len(list))
	for i, o := range list {
		all[i] = o.typ
	}
	return all
}

// compound prints an expression that brings its own parentheses, unless the output is pretty.
func (w *walker) compound(text string, t *types.Type, f form) operand {
	if !w.Pretty {
		text = "(" + text + ")"
	}
	return w.spend(typed(text, t, f))
}

// within returns o's text as an operand of the parent, with the parentheses that pretty output needs.
func (w *walker) within(parent operand, o operand, first bool) string {
	if !w.Pretty || bindsTighter(o, parent, first) {
		return o.text
	}
	return "(" + o.text + ")"
}

func bindsTighter(o, parent operand, first bool) bool {
	inBoolean := parent.form == formAnd || parent.form == formOr || parent.form == formNot
	switch o.form {
	case formOperator:
		inner, outer := arithmeticRank(o.symbol), arithmeticRank(parent.symbol)
		return inBoolean || inner > 0 && outer > 0 && (inner > outer || inner == outer && first)
	case formTest:
		return inBoolean
	case formAnd, formNot:
		return parent.form == formAnd || parent.form == formOr
	case formOr:
		return parent.form == formOr
	}
	return o.form != formOther
}

func arithmeticRank(symbol string) int {
	switch symbol {
	case "+", "-":
		return 1
	case "*", "/", "%":
		return 2
	}
	return 0
}

// constant prints a value so that it reads back with the same type.
func (p Printer) constant(t *types.Type, v types.Value) operand {
	o := typed("", t, formConstant)
	plain := false
	if v.IsNull() {
		o.bare = "NULL"
	} else {
		text := t.Text(p.Env, v)
		switch t {
		case types.Bool:
			text, plain = strconv.FormatBool(v.Bool()), true
		case types.Int4:
			plain = v.Int() >= 0
		case types.Numeric:
			plain = text[0] >= '0' && text[0] <= '9' && strings.Contains(text, ".")
		}
		if o.bare = text; !plain {
			o.bare = quoteString(text)
		}
	}
	o.text = o.bare + when(!plain, "::"+p.Type(t, types.NoTypmod))
	return o
}

func (w *walker) literal(c *pg.A_Const) operand {
	switch v := c.Val.(type) {
	case *pg.A_Const_Ival:
		return w.constant(types.Int4, types.NewInt(int64(v.Ival.Ival)))
	case *pg.A_Const_Boolval:
		return w.constant(types.Bool, types.NewBool(v.Boolval.Boolval))
	case *pg.A_Const_Bsval:
		return w.constant(types.Bit, must(types.Bit.Parse(w.Env, v.Bsval.Bsval)))
	case *pg.A_Const_Fval:
		for _, t := range []*types.Type{types.Int4, types.Int8} {
			if n, err := t.Parse(w.Env, v.Fval.Fval); err == nil {
				return w.constant(t, n)
			}
		}
		return w.constant(types.Numeric, must(types.Numeric.Parse(w.Env, v.Fval.Fval)))
	case *pg.A_Const_Sval:
		o := typed(quoteString(v.Sval.Sval), types.Unknown, formConstant)
		o.literal = &v.Sval.Sval
		return o
	}
	return typed("NULL::unknown", types.Unknown, formConstant)
}

// read gives an untyped literal a type that is not a domain.
func (w *walker) read(o operand, t *types.Type) operand {
	if o.literal == nil {
		return w.constant(t, types.Null)
	}
	return w.constant(t, must(t.Parse(w.Env, *o.literal)))
}

// coerce applies the implicit cast to t, if one is needed.
func (w *walker) coerce(o operand, t *types.Type) operand {
	if o.typ.Is(t) || t == types.Any || t.IsRecord() {
		return o
	}
	if o.untyped() {
		return w.coerce(w.read(o, t.Base()), t)
	}
	result := w.cast(o, t, types.NoTypmod)
	result.uncast = &o
	return result
}

// cast prints a conversion.
func (w *walker) cast(o operand, t *types.Type, typmod int32) operand {
	if o.untyped() {
		o = w.read(o, t.Base())
	}
	if o.typ.Is(t) && (typmod == o.typmod || typmod < 0 && o.form == formConstant) {
		return o
	}
	o = o.withoutImplicitCast()
	result := operand{typ: t, typmod: typmod, form: formCast, relabels: !castCallsFunction(o.typ, t)}
	switch {
	case o.form == formConstant && o.typ.Is(t) && o.typmod < 0:
		result.text = o.bare
	case w.Pretty && bindsTighter(o, result, true):
		result.text = o.text
	default:
		result.text = "(" + o.text + ")"
		if result.relabels && w.Pretty {
			result.form = formOther
		}
	}
	result.text += "::" + w.Type(t, typmod)
	return result
}

// castCallsFunction is false for a cast that relabels its argument, goes through text or works
// element by element. Pretty output gives those the parentheses that the argument would need.
func castCallsFunction(from, to *types.Type) bool {
	c, _ := types.FindCast(from, to, types.Explicit)
	throughText := (from.Category == types.CategoryString) != (to.Category == types.CategoryString)
	return from.Is(to) || !c.Binary && !throughText && !to.IsArray() && to.DomainOf == nil
}

// unify casts the operands to their common type, and returns it.
func (w *walker) unify(list []operand) *types.Type {
	common := must(builtin.CommonType("", typesOf(list)))
	for i := range list {
		list[i] = w.coerce(list[i], common)
	}
	return common
}

func (w *walker) typeName(name *pg.TypeName) (*types.Type, int32) {
	t := must(w.resolver.Type(splitName(name.Names)))
	require(t != nil)
	typmod := types.NoTypmod
	if len(name.Typmods) > 0 {
		var args []int32
		for _, arg := range name.Typmods {
			require(arg.GetAConst().GetIval() != nil)
			args = append(args, arg.GetAConst().GetIval().Ival)
		}
		typmod = must(t.Typmod(args))
	}
	if len(name.ArrayBounds) > 0 && !t.IsArray() {
		t = t.Array
		require(t != nil)
	}
	return t, typmod
}

func (w *walker) typeCast(c *pg.TypeCast) operand {
	t, typmod := w.typeName(c.TypeName)
	if array := c.Arg.GetAArrayExpr(); array != nil && t.IsArray() {
		return w.arrayOf(array, t, typmod)
	}
	o := w.expr(c.Arg)
	if t == types.Interval && o.literal != nil && typmod >= 0 {
		o = w.constant(t, must(t.ParseWithTypmod(w.Env, *o.literal, typmod)))
	}
	return w.cast(o, t, typmod)
}

// column is a name that an expression can use, and how it prints.
type column struct {
	name string
	operand
}

func tableColumns(t *schema.Table) (columns []column) {
	if t == nil {
		return nil
	}
	for _, c := range t.Columns {
		columns = append(columns, column{c.Name, operand{text: quote(c.Name), typ: c.Type, typmod: c.Typmod, form: formColumn}})
	}
	return columns
}
