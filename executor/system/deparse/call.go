package deparse

import (
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

var valueFunctionTypes = map[string]*types.Type{
	"CURRENT_DATE": types.Date, "CURRENT_TIME": types.TimeTZ, "CURRENT_TIMESTAMP": types.TimestampTZ,
	"LOCALTIME": types.Time, "LOCALTIMESTAMP": types.Timestamp,
}

// valueFunction prints CURRENT_DATE, CURRENT_USER and their kin.
func valueFunction(f *pg.SQLValueFunction) operand {
	keyword, precise := strings.CutSuffix(strings.TrimPrefix(f.Op.String(), "SVFOP_"), "_N")
	t := valueFunctionTypes[keyword]
	if t == nil {
		t = types.Name
	}
	return typed(keyword+when(precise, fmt.Sprintf("(%d)", f.Typmod)), t, formCall)
}

// call prints a function call. The Call is nil if it turns out to be a cast.
func (w *walker) call(f *pg.FuncCall) (operand, *builtin.Call) {
	request := builtin.Request{Variadic: f.FuncVariadic}
	request.Schema, request.Name = splitName(f.Funcname)
	var args []operand
	for _, n := range f.Args {
		if named := n.GetNamedArgExpr(); named != nil {
			request.Names, n = append(request.Names, named.Name), named.Arg
		}
		args = append(args, w.expr(n))
	}
	direct := len(args)
	if f.AggWithinGroup {
		for _, n := range f.AggOrder {
			args = append(args, w.expr(n.GetSortBy().Node))
			request.WithinGroup = append(request.WithinGroup, builtin.SortOrder{})
		}
	}
	request.Args = typesOf(args)
	call, err := builtin.Resolve(request)
	if t := types.ByName(request.Name); err != nil && t != nil && len(args) == 1 {
		return w.cast(args[0], t, types.NoTypmod), nil
	}
	require(err == nil && len(call.Args) >= len(args))
	for i := range args {
		// A literal that is passed as "any" stays untyped.
		if !args[i].untyped() || call.Func.Args[min(i, len(call.Func.Args)-1)] != types.Any {
			args[i] = w.coerce(args[i], call.Args[i])
		}
	}
	if f.Funcformat == pg.CoercionForm_COERCE_SQL_SYNTAX {
		if text := w.standardSyntax(request.Name, args); text != "" {
			return typed(text, call.Result, formCall), call
		}
	}
	text := w.Function(call.Func) + "(" + when(f.AggDistinct, "DISTINCT ") + when(f.AggStar, "*") +
		argumentList(call.Func, request, args[:direct])
	if f.AggWithinGroup {
		text += ") WITHIN GROUP (ORDER BY " + w.sortKeys(f.AggOrder, args[direct:])
	} else if len(f.AggOrder) > 0 {
		text += " ORDER BY " + w.sortList(f.AggOrder, func(n *pg.Node) operand {
			// A key that is also an argument is sorted after the argument's cast.
			key := w.expr(n)
			if at := slices.IndexFunc(args, func(arg operand) bool { return arg.withoutImplicitCast().text == key.text }); at >= 0 {
				return args[at]
			}
			return key
		})
	}
	text += ")"
	if f.AggFilter != nil {
		text += " FILTER (WHERE " + w.condition(f.AggFilter).text + ")"
	}
	if f.Over != nil && f.Over.Name != "" {
		text += " OVER " + quote(f.Over.Name)
	} else if f.Over != nil {
		text += " OVER " + w.window(f.Over)
	}
	return typed(text, call.Result, formCall), call
}

func argumentList(f *builtin.Func, request builtin.Request, args []operand) string {
	for i, name := range request.Names {
		arg := &args[len(args)-len(request.Names)+i]
		arg.text = quote(name) + " => " + arg.text
	}
	last := len(f.Args) - 1
	if request.Variadic {
		args[len(args)-1].text = "VARIADIC " + args[len(args)-1].text
	} else if f.Variadic && f.Args[last] != types.Any && len(args) > last {
		args = append(args[:last], operand{text: "VARIADIC ARRAY[" + texts(args[last:]) + "]"})
	}
	return texts(args)
}

var trimSides = map[string]string{"btrim": "BOTH", "ltrim": "LEADING", "rtrim": "TRAILING"}

// standardSyntax prints a call that was written with keywords, or returns nothing if it prints as
// a plain call.
func (w *walker) standardSyntax(name string, args []operand) string {
	arg := func(i int, before string) string {
		if i >= len(args) {
			return ""
		}
		return before + args[i].withoutImplicitCast().text
	}
	switch name {
	case "extract":
		return "EXTRACT(" + strings.Trim(args[0].bare, "'") + arg(1, " FROM ") + ")"
	case "timezone":
		require(len(args) == 2)
		return "(" + w.within(operand{}, args[1].withoutImplicitCast(), true) + " AT TIME ZONE " +
			w.within(operand{}, args[0].withoutImplicitCast(), false) + ")"
	case "position":
		return "POSITION(" + arg(1, "(") + arg(0, ") IN (") + "))"
	case "overlay":
		return "OVERLAY(" + arg(0, "") + arg(1, " PLACING ") + arg(2, " FROM ") + arg(3, " FOR ") + ")"
	case "overlaps":
		return "((" + arg(0, "") + arg(1, ", ") + arg(2, ") OVERLAPS (") + arg(3, ", ") + "))"
	case "btrim", "ltrim", "rtrim":
		return "TRIM(" + trimSides[name] + arg(1, " ") + arg(0, " FROM ") + ")"
	case "substring":
		if args[1].typ.IsInteger() {
			return "SUBSTRING(" + arg(0, "") + arg(1, " FROM ") + arg(2, " FOR ") + ")"
		} else if len(args) == 3 {
			return "SUBSTRING(" + arg(0, "") + arg(1, " SIMILAR ") + arg(2, " ESCAPE ") + ")"
		}
	}
	return ""
}

// sortKey prints an item of ORDER BY, GROUP BY or PARTITION BY, so that it cannot be read as a position
// or as ROLLUP.
func (w *walker) sortKey(o operand) string {
	switch w.spend(o); {
	case o.form == formColumn:
		return o.text
	case o.form == formConstant && o.bare != "":
		return o.bare + "::" + w.Type(o.typ, o.typmod)
	case w.Pretty || o.form == formCall && !isKeywordCall(o.text) || o.form == formCast && !o.relabels:
		return "(" + o.text + ")"
	}
	return o.text
}

// isKeywordCall tells the constructs that only look like function calls.
func isKeywordCall(text string) bool {
	word, _, _ := strings.Cut(text, "(")
	return word == "COALESCE" || word == "NULLIF" || word == "GREATEST" || word == "LEAST" || valueFunctionTypes[word] != nil
}

func (w *walker) sortList(items []*pg.Node, key func(*pg.Node) operand) string {
	keys := make([]operand, len(items))
	for i, item := range items {
		keys[i] = key(item.GetSortBy().Node)
	}
	return w.sortKeys(items, keys)
}

func (w *walker) sortKeys(items []*pg.Node, keys []operand) string {
	parts := make([]string, len(items))
	for i, item := range items {
		by := item.GetSortBy()
		require(by.SortbyDir != pg.SortByDir_SORTBY_USING)
		descending := by.SortbyDir == pg.SortByDir_SORTBY_DESC
		parts[i] = w.sortKey(keys[i]) + when(descending, " DESC") +
			when(descending && by.SortbyNulls == pg.SortByNulls_SORTBY_NULLS_LAST, " NULLS LAST") +
			when(!descending && by.SortbyNulls == pg.SortByNulls_SORTBY_NULLS_FIRST, " NULLS FIRST")
	}
	return strings.Join(parts, ", ")
}

// The bits of WindowDef.FrameOptions. A frame's end has the bit above that of the same start.
const (
	frameGiven         = 0x1
	frameRows          = 0x4
	frameGroups        = 0x8
	frameBetween       = 0x10
	frameFromFirst     = 0x20
	frameFromLast      = 0x80
	frameFromCurrent   = 0x200
	frameFromPreceding = 0x800
	frameExcludeRow    = 0x8000
	frameExcludeGroup  = 0x10000
	frameExcludeTies   = 0x20000
)

func (w *walker) window(def *pg.WindowDef) string {
	var parts []string
	if def.Refname != "" {
		parts = append(parts, quote(def.Refname))
	}
	if len(def.PartitionClause) > 0 {
		parts = append(parts, "PARTITION BY "+joinMapped(w.exprs(def.PartitionClause), w.sortKey))
	}
	if len(def.OrderClause) > 0 {
		parts = append(parts, "ORDER BY "+w.sortList(def.OrderClause, w.expr))
	}
	if def.FrameOptions&frameGiven != 0 {
		parts = append(parts, w.frame(def))
	}
	return "(" + strings.Join(parts, " ") + ")"
}

func (w *walker) frame(def *pg.WindowDef) string {
	has := func(bit int32) bool { return def.FrameOptions&bit != 0 }
	text := when(has(frameRows), "ROWS ") + when(has(frameGroups), "GROUPS ") + when(!has(frameRows|frameGroups), "RANGE ")
	if start := w.frameEnd(def.FrameOptions, def.StartOffset); has(frameBetween) {
		text += "BETWEEN " + start + " AND " + w.frameEnd(def.FrameOptions>>1, def.EndOffset)
	} else {
		text += start
	}
	return text + when(has(frameExcludeRow), " EXCLUDE CURRENT ROW") + when(has(frameExcludeGroup), " EXCLUDE GROUP") +
		when(has(frameExcludeTies), " EXCLUDE TIES")
}

func (w *walker) frameEnd(options int32, offset *pg.Node) string {
	switch {
	case options&frameFromFirst != 0:
		return "UNBOUNDED PRECEDING"
	case options&frameFromLast != 0:
		return "UNBOUNDED FOLLOWING"
	case options&frameFromCurrent != 0:
		return "CURRENT ROW"
	case options&frameFromPreceding != 0:
		return w.expr(offset).text + " PRECEDING"
	}
	return w.expr(offset).text + " FOLLOWING"
}
