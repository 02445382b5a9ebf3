package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func resultType(fn *builtin.Call) plan.Typed {
	if len(fn.Columns) == 0 || !fn.Result.Is(types.Record) {
		return plan.Of(fn.Result)
	}
	fields := make([]types.Field, len(fn.Columns))
	for i, c := range fn.Columns {
		fields[i] = types.Field{Name: c.Name, Type: c.Type, Typmod: types.NoTypmod}
	}
	return plan.Of(types.RecordOf(fields))
}

// call converts the arguments, in place, for a resolved function.
func (b *binder) call(fn *builtin.Call, args ...plan.Expr) *plan.Call {
	for i, arg := range args {
		args[i] = b.implicit(arg, fn.Args[i])
	}
	return &plan.Call{Typed: resultType(fn), Fn: fn, Args: args}
}

func (b *binder) valueFunction(f *pg.SQLValueFunction) plan.Expr {
	fn, err := builtin.Resolve(builtin.Request{Name: valueFunctions[f.Op].function})
	check(err, f.Location)
	if !strings.HasSuffix(f.Op.String(), "_N") {
		return b.call(fn)
	}
	precision, err := fn.Result.Typmod([]int32{f.Typmod})
	check(err, f.Location)
	return convert(b.call(fn), plan.Typed{T: fn.Result, Mod: precision}, types.Explicit)
}

// resolveFunction binds a call's arguments and finds its function. The result is a *plan.Call of any
// kind, unless the name turns out to be a field's or a type's.
func (b *binder) resolveFunction(f *pg.FuncCall, columns []builtin.Column) (e plan.Expr, isCall bool) {
	request := builtin.Request{Variadic: f.FuncVariadic, Columns: columns}
	request.Schema, request.Name = b.qualified(f.Funcname, f.Location)
	args := b.functionArguments(f, &request)
	request.Args = typesOf(args)
	if request.Schema != "" {
		_, err := b.resolver.Namespace(request.Schema)
		check(err, f.Location)
	}
	fn, err := builtin.Resolve(request)
	if err != nil && request.Schema == "" {
		fn, err = b.searchPathFunction(request, err)
	}
	if err == nil {
		checkDecorations(f, fn)
		return b.call(fn, args...), true
	}
	if len(args) == 1 && f.Over == nil && !f.AggDistinct && f.AggFilter == nil {
		if slices.ContainsFunc(args[0].Type().Base().Fields, func(f types.Field) bool { return f.Name == request.Name }) {
			return fieldNamed(args[0], request.Name, f.Location), false
		}
		if t := b.findType(request.Schema, request.Name, f.Location); t != nil {
			if cast := b.coerce(args[0], plan.Of(t), types.Explicit); cast != nil {
				return cast, false
			}
		}
	}
	fail(err, f.Location)
	return nil, false
}

// searchPathFunction looks beyond pg_catalog, and returns notFound if there is nothing there either.
func (b *binder) searchPathFunction(request builtin.Request, notFound error) (*builtin.Call, error) {
	for _, namespace := range b.resolver.Path(false) {
		request.Schema = namespace.Name
		if fn, err := builtin.Resolve(request); err == nil {
			return fn, nil
		}
	}
	return nil, notFound
}

func (b *binder) functionArguments(f *pg.FuncCall, request *builtin.Request) (args []plan.Expr) {
	if len(f.Args) > builtin.MaxArgs {
		failf(pgerr.TooManyArguments, f.Location, "cannot pass more than %d arguments to a function", builtin.MaxArgs)
	}
	for _, n := range f.Args {
		if named := n.GetNamedArgExpr(); named != nil {
			if slices.Contains(request.Names, named.Name) {
				failf(pgerr.SyntaxError, named.Location, "argument name \"%s\" used more than once", named.Name)
			}
			request.Names, n = append(request.Names, named.Name), named.Arg
		} else if len(request.Names) > 0 {
			failf(pgerr.SyntaxError, start(n), "positional argument cannot follow named argument")
		}
		args = append(args, b.expr(n))
	}
	if f.AggWithinGroup {
		for _, n := range f.AggOrder {
			descending, nullsFirst := b.direction(n.GetSortBy())
			request.WithinGroup = append(request.WithinGroup, builtin.SortOrder{Descending: descending, NullsFirst: nullsFirst})
			args = append(args, b.expr(n.GetSortBy().Node))
		}
	}
	return args
}

// checkDecorations refuses the parts of a call's syntax that do not suit its kind of function.
func checkDecorations(f *pg.FuncCall, fn *builtin.Call) {
	name := strings.Join(names(f.Funcname), ".")
	refuse := func(wrong bool, code pgerr.Code, format string) {
		if wrong {
			failf(code, f.Location, "%s", strings.ReplaceAll(format, "%s", name))
		}
	}
	switch fn.Func.Kind {
	case builtin.Scalar, builtin.SetReturning:
		const but = " specified, but %s is not an aggregate function"
		refuse(f.AggStar, pgerr.WrongObjectType, "%s(*)"+but)
		refuse(f.AggDistinct, pgerr.WrongObjectType, "DISTINCT"+but)
		refuse(f.AggWithinGroup, pgerr.WrongObjectType, "WITHIN GROUP"+but)
		refuse(len(f.AggOrder) > 0, pgerr.WrongObjectType, "ORDER BY"+but)
		refuse(f.AggFilter != nil, pgerr.WrongObjectType, "FILTER"+but)
		refuse(f.Over != nil, pgerr.WrongObjectType, "OVER specified, but %s is not a window function nor an aggregate function")
	case builtin.Aggregate:
		refuse(f.AggWithinGroup, pgerr.WrongObjectType, "%s is not an ordered-set aggregate, so it cannot have WITHIN GROUP")
		refuse(len(f.Args) == 0 && !f.AggStar, pgerr.WrongObjectType, "%s(*) must be used to call a parameterless aggregate function")
	case builtin.OrderedSet:
		refuse(!f.AggWithinGroup, pgerr.WrongObjectType, "WITHIN GROUP is required for ordered-set aggregate %s")
		refuse(f.Over != nil, pgerr.FeatureNotSupported, "OVER is not supported for ordered-set aggregate %s")
	case builtin.WindowOnly:
		refuse(f.Over == nil, pgerr.WrongObjectType, "window function %s requires an OVER clause")
		refuse(f.AggWithinGroup, pgerr.WrongObjectType, "window function %s cannot have WITHIN GROUP")
		refuse(f.AggFilter != nil, pgerr.FeatureNotSupported, "FILTER is not implemented for non-aggregate window functions")
	}
	if f.Over != nil {
		refuse(f.AggDistinct, pgerr.FeatureNotSupported, "DISTINCT is not implemented for window functions")
		refuse(len(f.AggOrder) > 0, pgerr.FeatureNotSupported, "aggregate ORDER BY is not implemented for window functions")
	}
}

func (b *binder) function(f *pg.FuncCall) plan.Expr {
	e, isCall := b.resolveFunction(f, nil)
	if !isCall {
		return e
	}
	call := e.(*plan.Call)
	switch kind := call.Fn.Func.Kind; {
	case f.Over != nil:
		return b.windowFunction(f, call)
	case kind == builtin.SetReturning:
		return b.setFunction(call, f.Location)
	case kind != builtin.Scalar:
		return b.aggregate(f, call)
	}
	return b.checkedRow(call)
}

// checkedRow applies the constraints of the domains in the row that a call has filled.
func (b *binder) checkedRow(call *plan.Call) plan.Expr {
	if !call.Fn.Unchecked {
		return call
	}
	filled, row := b.newLocal(call.Typed), &plan.Row{Typed: call.Typed}
	for i, c := range call.Fn.Columns {
		field := &plan.Field{Typed: plan.Of(c.Type), Arg: filled, Index: i, Name: c.Name}
		row.Fields, row.Names = append(row.Fields, b.checkDomain(field, c.Type, false)), append(row.Names, c.Name)
	}
	isNull := plan.When{Cond: &plan.IsNull{Arg: filled}, Then: filled}
	return &plan.Case{Typed: call.Typed, Arg: call, Slot: filled.Slot, Whens: []plan.When{isNull}, Else: row}
}

// firstAt returns the first reference in exprs to a slot that a level sets at some stage, or nil.
func (b *binder) firstAt(l *level, s stage, exprs ...plan.Expr) (found plan.Expr) {
	for _, e := range exprs {
		inspect.Contains(e, func(e plan.Expr) bool {
			if c, ok := e.(*plan.Column); ok && found == nil && b.origins[c.Slot] == (slotOrigin{l, s}) {
				found = c
			}
			return found != nil
		})
	}
	return found
}
