package bind

import (
	"slices"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// maxColumns is PostgreSQL's limit on a select list.
const maxColumns = 1664

func checkTargetCount(n int) {
	if n > maxColumns {
		failf(pgerr.TooManyColumns, nowhere, "target lists can have at most %d entries", maxColumns)
	}
}

// query is a bound query whose columns are not computed yet, so that whoever uses it can still give
// them their types.
type query struct {
	node    plan.Node
	columns []column
	level   *level
	// ties holds the keys of ORDER BY.
	ties []plan.Slot
	// ctes are put around the node when it is finished.
	ctes []*cte
	// lockable is what a locking clause further out would lock. If there is an obstacle, it names the
	// part of the query that rules that out.
	lockable
	obstacle string
	isValues bool
}

// resolveColumns makes text of the columns that are still untyped.
func (b *binder) resolveColumns(q *query) {
	for i := range q.columns {
		q.columns[i].expr = b.typed(q.columns[i].expr)
	}
}

// finish computes the query's columns. Afterwards the expression of each is a slot of the query.
func (b *binder) finish(q *query) plan.Branch {
	b.resolveColumns(q)
	var computed []plan.Assignment
	slots := make([]plan.Slot, len(q.columns))
	for i := range q.columns {
		c := &q.columns[i]
		plain, ok := c.expr.(*plan.Column)
		if !ok || b.origins[plain.Slot].level != q.level {
			plain = b.newColumn(typeOf(c.expr), "", c.name, otherStage)
			computed = append(computed, plan.Assignment{Slot: plain.Slot, Expr: c.expr})
		}
		c.expr, slots[i] = plain, plain.Slot
	}
	return plan.Branch{Input: withCTEs(projected(q.node, computed), q.ctes), Columns: slots}
}

// adopt makes a finished query's columns the input of the current level, as those of a relation.
func (b *binder) adopt(r *relation) {
	for _, c := range r.columns {
		if plain, ok := c.expr.(*plan.Column); ok {
			b.origins[plain.Slot] = slotOrigin{b.level, inputStage}
			b.slots[plain.Slot].Table, b.slots[plain.Slot].Name = r.name, c.name
		}
	}
}

// slotFor makes a slot to hold the value of e.
func (b *binder) slotFor(e plan.Expr, s stage) *plan.Column {
	var like plan.SlotInfo
	if plain, ok := e.(*plan.Column); ok {
		like = b.slots[plain.Slot]
	}
	return b.newColumn(typeOf(e), like.Table, like.Name, s)
}

// freshColumns makes slots of the current level with the names and types of others.
func (b *binder) freshColumns(like []column, table string) (columns []column, slots []plan.Slot) {
	for _, c := range like {
		fresh := b.newColumn(typeOf(c.expr), table, c.name, inputStage)
		c.expr = fresh
		columns, slots = append(columns, c), append(slots, fresh.Slot)
	}
	return columns, slots
}

// projection puts expressions in slots, each once.
type projection struct {
	*binder
	exprs   []plan.Expr
	columns []*plan.Column
	done    int
}

func (p *projection) find(e plan.Expr) *plan.Column {
	if i := slices.IndexFunc(p.exprs, func(other plan.Expr) bool { return p.equal(other, e) }); i >= 0 {
		return p.columns[i]
	}
	return nil
}

func (p *projection) column(e plan.Expr) *plan.Column {
	if plain, ok := e.(*plan.Column); ok && p.origins[plain.Slot].level == p.level {
		return plain
	}
	if known := p.find(e); known != nil {
		return known
	}
	p.exprs, p.columns = append(p.exprs, e), append(p.columns, p.slotFor(e, otherStage))
	return p.columns[len(p.columns)-1]
}

func (p *projection) sortKeys(order []plan.OrderBy) (keys []plan.SortKey) {
	for _, o := range order {
		keys = append(keys, plan.SortKey{Slot: p.column(o.Expr).Slot, Descending: o.Descending, NullsFirst: o.NullsFirst})
	}
	return keys
}

// over computes the slots that have been added since the last call.
func (p *projection) over(input plan.Node) plan.Node {
	var computed []plan.Assignment
	for ; p.done < len(p.exprs); p.done++ {
		computed = append(computed, plan.Assignment{Slot: p.columns[p.done].Slot, Expr: p.exprs[p.done]})
	}
	return projected(input, computed)
}

func sorted(input plan.Node, keys []plan.SortKey) plan.Node {
	if len(keys) == 0 {
		return input
	}
	return &plan.Sort{Input: input, Keys: keys}
}

func resultColumns(columns []column, slots []plan.Slot) []plan.ResultColumn {
	list := make([]plan.ResultColumn, len(columns))
	for i, c := range columns {
		list[i] = plan.ResultColumn{Name: c.name, Type: c.expr.Type(), Typmod: c.expr.Typmod(), Slot: slots[i], Table: c.table, Column: c.id}
	}
	return list
}

func truth() plan.Expr { return constant(types.Bool, types.True) }
