package bind

import (
	"cmp"
	"slices"
	"sort"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// coerce converts e to a type, or returns nil if the context has no such cast.
func (b *binder) coerce(e plan.Expr, to plan.Typed, context types.CastContext) plan.Expr {
	explicit := context == types.Explicit
	if to.T == types.Any || to.T.IsPolymorphic() {
		to = typeOf(e)
	}
	if p, ok := e.(*plan.Param); ok && b.prepared && p.T == types.Unknown && to.T != types.Unknown {
		e = b.inferParam(p, to.T)
	}
	if plain := withoutDomains(to); plain.T != to.T && !e.Type().Is(to.T) {
		if e = b.coerce(e, plain, context); e == nil {
			return nil
		}
		return b.checkDomain(e, to.T, explicit)
	}
	if c, ok := e.(*plan.Const); ok && c.T == types.Unknown {
		if c.Value.IsNull() {
			return null(to)
		}
		e = b.readString(c, to.T, to.Mod)
	}
	if row, ok := e.(*plan.Row); ok && to.T.Class == types.ClassComposite && !row.T.Is(to.T) {
		return b.coerceRow(row, to.T, context)
	}
	return convert(e, to, context)
}

func convert(e plan.Expr, to plan.Typed, context types.CastContext) plan.Expr {
	explicit := context == types.Explicit
	sameType := e.Type().Is(to.T)
	if sameType && (to.Mod == e.Typmod() || to.Mod < 0 && !explicit) {
		return e
	}
	cast, ok := types.FindCast(e.Type(), to.T, context)
	switch {
	case !ok:
		return nil
	case sameType && to.T.IsRecord():
		return e
	case to.Mod < 0 && (cast.Fn == nil || sameType):
		return &plan.Relabel{Typed: to, Arg: e, Explicit: explicit}
	}
	if c, ok := e.(*plan.Const); ok && sameType {
		if value, err := to.T.Coerce(c.Value, to.Mod, explicit); err == nil {
			return &plan.Const{Typed: to, Value: value}
		}
	}
	return &plan.Cast{Typed: to, Arg: e, Explicit: explicit}
}

func (b *binder) coerceRow(row *plan.Row, to *types.Type, context types.CastContext) plan.Expr {
	if len(row.Fields) != len(to.Fields) {
		return nil
	}
	result := &plan.Row{Typed: plan.Of(to)}
	for i, field := range to.Fields {
		value := b.coerce(row.Fields[i], plan.Typed{T: field.Type, Mod: field.Typmod}, context)
		if value == nil {
			return nil
		}
		result.Fields, result.Names = append(result.Fields, value), append(result.Names, field.Name)
	}
	return result
}

// withoutDomains returns the type that holds the values of a domain, or of an array of a domain.
func withoutDomains(t plan.Typed) plan.Typed {
	if t.T.DomainOf != nil {
		return plan.Typed{T: t.T.Base(), Mod: t.T.BaseTypmod(t.Mod)}
	}
	if elem := t.T.Elem; elem != nil && elem.DomainOf != nil && elem.Base().Array != nil {
		return plan.Typed{T: elem.Base().Array, Mod: elem.BaseTypmod(t.Mod)}
	}
	return t
}

// checkDomain applies the constraints of t, if it is a domain or an array of one.
func (b *binder) checkDomain(e plan.Expr, t *types.Type, explicit bool) plan.Expr {
	domain := t
	if t.DomainOf == nil {
		if domain = t.Elem; domain == nil || domain.DomainOf == nil {
			return e
		}
	}
	b.descend()
	defer b.ascend()
	value := b.newLocal(withoutDomains(plan.Of(domain)))
	result := &plan.DomainCheck{Typed: plan.Of(t), Arg: e, Slot: value.Slot, Elements: domain != t, Explicit: explicit}
	for ; domain.DomainOf != nil; domain = domain.DomainOf {
		if d := b.resolver.Catalog.Type(domain.OID); d != nil {
			result.NotNull = result.NotNull || d.NotNull
			result.Checks = append(b.checks(d.Checks, valueRelation(value)), result.Checks...)
		}
	}
	return result
}

func valueRelation(value *plan.Column) *relation {
	return &relation{columns: []column{{name: "value", expr: value}}}
}

// checks binds the CHECK constraints of a list, in order of name.
func (b *binder) checks(constraints []*schema.Constraint, row *relation) (list []plan.Check) {
	for _, c := range constraints {
		if c.Check != nil {
			list = append(list, plan.Check{Name: c.Name, Expr: b.storedExpr(c.Check, row, plan.Of(types.Bool))})
		}
	}
	slices.SortFunc(list, func(x, y plan.Check) int { return cmp.Compare(x.Name, y.Name) })
	return list
}

// implicit applies a cast that resolving a call has already found possible.
func (b *binder) implicit(e plan.Expr, t *types.Type) plan.Expr {
	result := b.coerce(e, plan.Of(t), types.Implicit)
	if result == nil {
		failf(pgerr.CannotCoerce, b.locationOf(e), "cannot cast type %s to %s", e.Type(), t)
	}
	return result
}

// typed makes text of what is still untyped.
func (b *binder) typed(e plan.Expr) plan.Expr {
	if e.Type() == types.Unknown {
		return b.implicit(e, types.Text)
	}
	return e
}

// argument binds the argument of a construct that needs one type.
func (b *binder) argument(n *pg.Node, t *types.Type, construct string) plan.Expr {
	e := b.expr(n)
	result := b.coerce(e, plan.Of(t), types.Assignment)
	if result == nil {
		failf(pgerr.DatatypeMismatch, start(n), "argument of %s must be type %s, not type %s", construct, t, e.Type())
	}
	return result
}

// assign converts a value for a column.
func (b *binder) assign(e plan.Expr, to plan.Typed, column, what string, location int32) plan.Expr {
	result := b.coerce(e, to, types.Assignment)
	if result == nil {
		fail(pgerr.New(pgerr.DatatypeMismatch, "column \"%s\" is of type %s but %s is of type %s", column, to.T, what, e.Type()).
			WithHint("You will need to rewrite or cast the expression."), location)
	}
	return result
}

func typesOf(exprs []plan.Expr) []*types.Type {
	list := make([]*types.Type, len(exprs))
	for i, e := range exprs {
		list[i] = e.Type()
	}
	return list
}

// unify converts expressions, in place, to their common type, and returns that. locate gives the
// place of one of them.
func (b *binder) unify(construct string, exprs []plan.Expr, locate func(int) int32) plan.Typed {
	list := typesOf(exprs)
	t, err := builtin.CommonType(construct, list)
	if err != nil {
		fail(err, locate(sort.Search(len(list)-1, func(i int) bool {
			_, err := builtin.CommonType(construct, list[:i+1])
			return err != nil
		})))
	}
	common := plan.Typed{T: t, Mod: exprs[0].Typmod()}
	for i, e := range exprs {
		if !e.Type().Is(t) || e.Typmod() != common.Mod {
			common.Mod = types.NoTypmod
		}
		if exprs[i] = b.coerce(e, plan.Of(t), types.Implicit); exprs[i] == nil {
			failf(pgerr.CannotCoerce, locate(i), "%s could not convert type %s to %s", construct, e.Type(), t)
		}
	}
	return common
}

func startsOf(nodes []*pg.Node) func(int) int32 { return func(i int) int32 { return start(nodes[i]) } }

func (b *binder) cast(c *pg.TypeCast) plan.Expr {
	to := b.typeName(c.TypeName, true)
	var e plan.Expr
	if array := c.Arg.GetAArrayExpr(); array != nil && to.T.Base().IsArray() {
		e = b.array(array, plan.Typed{T: to.T.Base(), Mod: to.T.BaseTypmod(to.Mod)})
	} else {
		e = b.expr(c.Arg)
	}
	result := b.coerce(e, to, types.Explicit)
	if result == nil {
		failf(pgerr.CannotCoerce, c.Location, "cannot cast type %s to %s", e.Type(), to.T)
	}
	return result
}

func (b *binder) collate(c *pg.CollateClause) plan.Expr {
	e := b.expr(c.Arg)
	if t := e.Type(); t.Collation == 0 && t != types.Unknown {
		failf(pgerr.DatatypeMismatch, c.Location, "collations are not supported by type %s", t)
	}
	switch _, name := b.qualified(c.Collname, c.Location); name {
	case "C", "POSIX", "default", "ucs_basic":
	default:
		fail(pgerr.Unsupported("collation \"%s\"", name).WithHint("Text is always compared as in the collation \"C\"."), c.Location)
	}
	return e
}
