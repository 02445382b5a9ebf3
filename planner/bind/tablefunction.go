package bind

import (
	"cmp"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// tableFunctions builds an item of FROM out of one or more functions.
type tableFunctions struct {
	*binder
	sets *plan.ProjectSet
	// scalars are the results of functions that are not set-returning.
	scalars []plan.Assignment
	// fields take records apart.
	fields  []plan.Assignment
	columns []column
	// singleOut is set by a function with exactly one OUT parameter.
	singleOut bool
}

func (b *binder) functionItem(r *pg.RangeFunction) *fromItem {
	t := tableFunctions{binder: b, sets: &plan.ProjectSet{Input: oneRow(), Ordinality: plan.NoSlot}}
	calls := functionCalls(r)
	rel := &relation{name: r.Alias.GetAliasname()}
	for _, call := range calls {
		name, _ := b.nameOf(call.expr)
		columns := t.add(call)
		if len(columns) == 1 && columns[0].name == "" {
			columns[0].name = name
			if rel.scalar = len(calls) == 1; rel.scalar {
				columns[0].name = cmp.Or(rel.name, name)
			}
		}
		// One OUT parameter names the column, but the alias still stands for the value.
		rel.scalar = rel.scalar || len(calls) == 1 && t.singleOut
		rel.name, t.columns = cmp.Or(rel.name, name), append(t.columns, columns...)
	}
	ordinality := b.newColumn(plan.Of(types.Int8), "", "ordinality", inputStage)
	if r.Ordinality {
		rel.scalar, t.columns = false, append(t.columns, column{name: "ordinality", expr: ordinality})
	}
	rel.columns = t.columns
	item := b.item(projected(t.node(ordinality), t.fields), rel, r.Alias)
	b.adopt(rel)
	item.targets = []lockTarget{{name: rel.name, kind: "a function"}}
	return item
}

// node computes the functions. Beside a set, a scalar has its value in the first row only.
func (t *tableFunctions) node(ordinality *plan.Column) plan.Node {
	if len(t.sets.Calls) == 0 {
		return projected(oneRow(), append(t.scalars, plan.Assignment{Slot: ordinality.Slot, Expr: constant(types.Int8, types.NewInt(1))}))
	}
	t.sets.Ordinality = ordinality.Slot
	for _, scalar := range t.scalars {
		one := constant(types.Int8, types.NewInt(1))
		series, err := builtin.Resolve(builtin.Request{Name: "generate_series", Args: []*types.Type{types.Int8, types.Int8}})
		check(err, nowhere)
		set, first := t.setColumns(t.call(series, one, one), otherStage)
		t.sets.Calls = append(t.sets.Calls, set)
		scalar.Expr = onlyIf(nullTest(first[0].expr, true), scalar.Expr)
		t.fields = append([]plan.Assignment{scalar}, t.fields...)
	}
	return t.sets
}

// functionCall is a function with its column definition list, if any.
type functionCall struct {
	expr        *pg.Node
	definitions []*pg.Node
}

// functionCalls lists an item's functions. unnest(a, b) stands for unnest(a) and unnest(b).
func functionCalls(r *pg.RangeFunction) (calls []functionCall) {
	for _, n := range r.Functions {
		pair := n.GetList().Items
		f := pair[0].GetFuncCall()
		if f == nil || len(f.Args) < 2 || lastName(f.Funcname) != "unnest" {
			calls = append(calls, functionCall{pair[0], pair[1].GetList().GetItems()})
			continue
		}
		for _, arg := range f.Args {
			calls = append(calls, functionCall{expr: pg.MakeFuncCallNode(f.Funcname, []*pg.Node{arg}, f.Location)})
		}
	}
	if len(r.Coldeflist) > 0 {
		if len(calls) > 1 || r.Ordinality || calls[0].definitions != nil {
			failf(pgerr.SyntaxError, start(r.Coldeflist[0]), "a column definition list must be inside ROWS FROM() here")
		}
		calls[0].definitions = r.Coldeflist
	}
	return calls
}

// add binds a function and returns its columns. A plain value has one, with no name.
func (t *tableFunctions) add(call functionCall) []column {
	var declared []builtin.Column
	var modified []plan.Typed
	for _, n := range call.definitions {
		def := n.GetColumnDef()
		modified = append(modified, t.typeName(def.TypeName, true))
		declared = append(declared, builtin.Column{Name: def.Colname, Type: modified[len(modified)-1].T})
	}
	columns := t.evaluate(call.expr, declared)
	if only := columns[0]; len(columns) == 1 && only.name == "" && only.expr.Type().IsRecord() {
		if shape := only.expr.Type(); declared != nil && shape.Is(types.Record) && shape.Fields != nil {
			return t.declare(t.fieldsOf(only.expr), declared, modified, call)
		} else if shape.Fields == nil {
			failf(pgerr.SyntaxError, start(call.expr), "a column definition list is required for functions returning \"record\"")
		}
		columns = t.fieldsOf(only.expr)
	}
	if declared != nil && (len(columns) != len(declared) || columns[0].name != declared[0].Name) {
		failf(pgerr.SyntaxError, start(call.definitions[0]), "a column definition list is only allowed for functions returning \"record\"")
	}
	return t.declare(columns, declared, modified, call)
}

// declare gives columns the names and types of a definition list, if there is one, and puts them in slots.
func (t *tableFunctions) declare(columns []column, declared []builtin.Column, modified []plan.Typed, call functionCall) []column {
	if declared != nil && len(declared) != len(columns) {
		failf(pgerr.DatatypeMismatch, start(call.expr), "function return row and query-specified return row do not match")
	}
	for i := range columns {
		c := &columns[i]
		if declared != nil {
			c.name, c.expr = declared[i].Name, t.assign(c.expr, modified[i], declared[i].Name, "expression", nowhere)
		}
		if !isColumn(c.expr) {
			slot := t.slotFor(c.expr, inputStage)
			t.fields, c.expr = append(t.fields, plan.Assignment{Slot: slot.Slot, Expr: c.expr}), slot
		}
	}
	return columns
}

func (t *tableFunctions) evaluate(n *pg.Node, declared []builtin.Column) []column {
	outer := t.level.sets
	t.level.sets, t.level.clause.sets = nil, true
	var value plan.Expr
	isCall := false
	if f := n.GetFuncCall(); f != nil {
		value, isCall = t.resolveFunction(f, declared)
	} else {
		value = t.typed(t.expr(n))
	}
	if inner := t.level.sets; len(inner) > 0 {
		failf(pgerr.FeatureNotSupported, inner[0].location, "set-returning functions must appear at top level of FROM")
	}
	t.level.sets = outer
	if isCall {
		switch call := value.(*plan.Call); {
		case n.GetFuncCall().Over != nil || call.Fn.Func.Kind == builtin.Aggregate || call.Fn.Func.Kind == builtin.OrderedSet:
			failf(pgerr.GroupingError, start(n), "aggregate functions are not allowed in functions in FROM")
		case call.Fn.Func.Kind == builtin.SetReturning:
			set, columns := t.setColumns(call, inputStage)
			t.sets.Calls, t.singleOut = append(t.sets.Calls, set), len(call.Fn.Func.Columns) == 1
			return columns
		default:
			value = t.checkedRow(call)
		}
	}
	slot := t.slotFor(value, inputStage)
	t.scalars = append(t.scalars, plan.Assignment{Slot: slot.Slot, Expr: value})
	return []column{{expr: slot}}
}
