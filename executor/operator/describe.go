package operator

import (
	"fmt"
	"slices"
	"strings"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
)

// describer says what each kind of node does, in PostgreSQL's words where it has them.
type describer struct {
	q         *Query
	options   ExplainOptions
	formatter plan.Formatter
	// subqueries are in the order of their numbers, and shown says which have a place in the tree.
	subqueries []*plan.Subquery
	shown      map[*plan.Subquery]bool
	// computed has the text of the slots that are not columns of a table.
	computed map[plan.Slot]string
}

func newDescriber(q *Query, options ExplainOptions) *describer {
	d := &describer{q: q, options: options, shown: map[*plan.Subquery]bool{}, computed: map[plan.Slot]string{}}
	slots, tables := slices.Clone(q.statement.Slots), map[string]bool{}
	for _, slot := range slots {
		if slot.Table != "" {
			tables[slot.Table] = true
		}
	}
	d.formatter = plan.Formatter{Slots: slots, Env: q.c.Call.Env, Qualify: options.Verbose || len(tables) > 1, Subquery: d.subqueryName}
	return d
}

func (d *describer) subqueryName(e *plan.Subquery) string {
	if !slices.Contains(d.subqueries, e) {
		d.subqueries = append(d.subqueries, e)
	}
	kind := "InitPlan"
	if e.Plan.About().Correlated || e.Kind == plan.AnySubquery {
		kind = "SubPlan"
	}
	return fmt.Sprintf("%s %d", kind, slices.Index(d.subqueries, e)+1)
}

func (d *describer) slot(slot plan.Slot) string {
	if text, ok := d.computed[slot]; ok {
		return text
	}
	return d.formatter.Format(&plan.Column{Typed: plan.Of(d.formatter.Slots[slot].Type), Slot: slot})
}

func (d *describer) expr(e plan.Expr) string {
	if column, ok := e.(*plan.Column); ok {
		return d.slot(column.Slot)
	}
	return d.formatter.Format(e)
}

func (d *describer) slots(slots []plan.Slot) []string { return mapTo(slots, d.slot) }

func mapTo[T any](list []T, text func(T) string) []string {
	texts := make([]string, len(list))
	for i, item := range list {
		texts[i] = text(item)
	}
	return texts
}

func (e *explained) add(name string, value any) {
	e.properties = append(e.properties, property{name, value})
}

func (e *explained) addList(name string, list []string) {
	if len(list) > 0 {
		e.add(name, list)
	}
}

func (d *describer) addCondition(e *explained, name string, cond plan.Expr) {
	if cond != nil {
		e.add(name, d.formatter.Format(cond))
	}
}

func (d *describer) describe(node plan.Node) *explained {
	e := &explained{info: node.About(), stats: d.q.statsOf(node)}
	for _, input := range plan.Inputs(node) {
		e.children = append(e.children, d.describe(input))
	}
	// A projection or a With is shown as a part of its input, as PostgreSQL shows them.
	switch n := node.(type) {
	case *plan.Project:
		for _, column := range n.Columns {
			d.computed[column.Slot] = d.expr(column.Expr)
		}
		e = e.children[0]
	case *plan.With:
		ctes := e.children[:len(n.CTEs):len(n.CTEs)]
		for i, cte := range n.CTEs {
			ctes[i].label = "CTE " + cte.Name
		}
		e = e.children[len(ctes)]
		e.children = append(ctes, e.children...)
	default:
		d.describeNode(e, node)
		d.addUsage(e)
	}
	if e.title == "" {
		e.title = e.kind
	}
	if d.options.Verbose && len(node.About().Output) > 0 {
		e.properties = slices.DeleteFunc(e.properties, func(p property) bool { return p.name == "Output" })
		e.properties = slices.Insert(e.properties, 0, property{"Output", d.slots(node.About().Output)})
	}
	d.addSubqueries(e, node)
	return e
}

func (d *describer) addSubqueries(e *explained, node plan.Node) {
	plan.Exprs(node, func(expr *plan.Expr) {
		plan.Walk(*expr, func(expr plan.Expr) bool {
			if subquery, ok := expr.(*plan.Subquery); ok && !d.shown[subquery] {
				d.shown[subquery] = true
				label := d.subqueryName(subquery)
				child := d.describe(subquery.Plan)
				child.label, e.children = label, append(e.children, child)
			}
			return true
		})
	})
}

func (d *describer) addUsage(e *explained) {
	if e.stats == nil {
		return
	}
	if e.stats.memory > 0 {
		e.add("Memory Usage", kilobytes((e.stats.memory+1023)/1024))
	}
	if e.stats.disk > 0 {
		e.add("Disk Usage", kilobytes((e.stats.disk+1023)/1024))
	}
	trips := e.stats.roundTrips
	for _, child := range e.children {
		trips -= child.stats.roundTrips
	}
	if trips > 0 {
		e.add("Round Trips", trips)
	}
}

func (d *describer) describeNode(e *explained, node plan.Node) {
	switch n := node.(type) {
	case *plan.Scan:
		d.describeScan(e, n)
	case *plan.VirtualScan:
		d.name(e, "Virtual Scan", &n.Relation)
		if n.Key != nil {
			e.add("Lookup Cond", "("+builtin.QuoteIdent(n.Table.Columns[n.KeyOrdinal].Name)+" = "+d.expr(n.Key)+")")
		}
	case *plan.Values:
		if e.kind = "Values Scan"; len(n.List) <= 1 {
			e.kind = "Result"
		}
	case *plan.Filter:
		if e.kind = "Filter"; n.Gate {
			d.addCondition(e, "One-Time Filter", n.Cond)
		} else {
			d.addCondition(e, "Filter", n.Cond)
		}
	case *plan.ProjectSet:
		e.kind = "ProjectSet"
		e.add("Function Call", mapTo(n.Calls, func(c plan.SetCall) string { return d.call(c.Fn, c.Args) }))
	case *plan.NestedLoop:
		d.describeJoin(e, "Nested Loop", "Nested Loop", n.Kind, n.On)
	case *plan.LookupJoin:
		d.describeJoin(e, "Lookup Join", "Lookup", n.Kind, n.On)
	case *plan.HashJoin:
		var conds []string
		for i, key := range n.LeftKeys {
			conds = append(conds, "("+d.expr(key)+" = "+d.expr(n.RightKeys[i])+")")
		}
		if len(conds) > 0 {
			e.add("Hash Cond", conjunction(conds))
		}
		d.describeJoin(e, "Hash Join", "Hash", n.Kind, n.On)
	case *plan.Sort:
		e.kind = "Sort"
		e.addList("Sort Key", mapTo(n.Keys, d.sortKey))
	case *plan.Limit:
		e.kind = "Limit"
	case *plan.Distinct:
		if e.kind = "HashAggregate"; n.Sorted {
			e.kind = "Unique"
		}
		e.addList("Group Key", d.slots(n.Keys))
	case *plan.Aggregate:
		d.describeAggregate(e, n)
	case *plan.Window:
		e.kind = "WindowAgg"
		for _, call := range n.Calls {
			d.computed[call.Slot] = d.call(call.Fn, call.Args) + " OVER (?)"
		}
	case *plan.Append:
		e.kind = "Append"
	case *plan.SetOp:
		d.describeSetOp(e, n)
	case *plan.RecursiveUnion:
		e.kind = "Recursive Union"
	case *plan.WorkTableScan:
		e.kind, e.title, e.identity = "WorkTable Scan", "WorkTable Scan on "+builtin.QuoteIdent(n.Name), []property{{"CTE Name", n.Name}}
	case *plan.CTEScan:
		e.kind, e.title, e.identity = "CTE Scan", "CTE Scan on "+builtin.QuoteIdent(n.CTE.Name), []property{{"CTE Name", n.CTE.Name}}
	case *plan.LockRows:
		e.kind = "LockRows"
	case *plan.Insert:
		d.describeModify(e, "Insert", &n.Row)
		d.describeInsert(e, n)
	case *plan.Update:
		d.describeModify(e, "Update", &n.Target.Relation)
	case *plan.Delete:
		d.describeModify(e, "Delete", &n.Target.Relation)
	case *plan.Merge:
		d.describeModify(e, "Merge", &n.Target.Relation)
	}
}

func conjunction(conds []string) string {
	if len(conds) == 1 {
		return conds[0]
	}
	return "(" + strings.Join(conds, " AND ") + ")"
}

func (d *describer) call(fn *builtin.Call, args []plan.Expr) string {
	if len(args) == 0 && fn.Func.Kind == builtin.Aggregate {
		return fn.Name + "(*)"
	}
	return fn.Name + "(" + strings.Join(mapTo(args, d.expr), ", ") + ")"
}

func (d *describer) sortKey(key plan.SortKey) string {
	text := d.slot(key.Slot)
	if key.Descending {
		text += " DESC"
	}
	switch {
	case key.NullsFirst == key.Descending:
		return text
	case key.NullsFirst:
		return text + " NULLS FIRST"
	}
	return text + " NULLS LAST"
}

// name titles a node that works on a relation.
func (d *describer) name(e *explained, kind string, relation *plan.Relation) {
	t := relation.Table
	name := builtin.QuoteIdent(t.Name)
	e.kind, e.identity = kind, append(e.identity, property{"Relation Name", t.Name})
	if namespace := d.q.catalog.Namespace(t.Namespace); d.options.Verbose && namespace != nil {
		name, e.identity = builtin.QuoteIdent(namespace.Name)+"."+name, append(e.identity, property{"Schema", namespace.Name})
	}
	if relation.Alias != "" && relation.Alias != t.Name {
		name, e.identity = name+" "+builtin.QuoteIdent(relation.Alias), append(e.identity, property{"Alias", relation.Alias})
	}
	e.title = kind + e.title + " on " + name
}

func (d *describer) describeJoin(e *explained, kind, method string, join plan.JoinKind, on plan.Expr) {
	name := [...]string{"Inner", "Left", "Semi", "Anti", "Right", "Full"}[join]
	if e.kind, e.identity = kind, []property{{"Join Type", name}}; join != plan.InnerJoin {
		e.title = method + " " + name + " Join"
	}
	d.addCondition(e, "Join Filter", on)
}

func (d *describer) describeAggregate(e *explained, n *plan.Aggregate) {
	strategy := "Plain"
	switch e.kind = "Aggregate"; {
	case len(n.Keys) == 0:
	case n.Sorted:
		e.title, strategy = "GroupAggregate", "Sorted"
	default:
		e.title, strategy = "HashAggregate", "Hashed"
	}
	e.identity = []property{{"Strategy", strategy}}
	keys := mapTo(n.Keys, func(key plan.Assignment) string { return d.expr(key.Expr) })
	for i, key := range n.Keys {
		d.computed[key.Slot] = keys[i]
	}
	for _, call := range n.Calls {
		d.computed[call.Slot] = d.call(call.Fn, call.Args)
	}
	if n.Sets == nil {
		e.addList("Group Key", keys)
	}
	e.addList("Grouping Sets", mapTo(n.Sets, func(set []int) string {
		return "(" + strings.Join(mapTo(set, func(i int) string { return keys[i] }), ", ") + ")"
	}))
}

func (d *describer) describeSetOp(e *explained, n *plan.SetOp) {
	command := "Intersect"
	if n.Except {
		command = "Except"
	}
	if n.All {
		command += " All"
	}
	e.kind, e.title, e.identity = "SetOp", "SetOp "+command, []property{{"Command", command}}
}

func (d *describer) describeModify(e *explained, operation string, relation *plan.Relation) {
	d.name(e, operation, relation)
	e.kind, e.identity = "ModifyTable", append(e.identity, property{"Operation", operation})
}

func (d *describer) describeInsert(e *explained, n *plan.Insert) {
	if conflict := n.OnConflict; conflict != nil {
		if conflict.Set == nil {
			e.add("Conflict Resolution", "NOTHING")
		} else {
			e.add("Conflict Resolution", "UPDATE")
		}
		e.addList("Conflict Arbiter Indexes", mapTo(conflict.Arbiters, func(x *schema.Index) string { return x.Name }))
		d.addCondition(e, "Conflict Filter", conflict.Where)
	}
	d.addPlacement(e, n.Row.Table, d.q.catalog.Leaves(n.Row.Table))
}
