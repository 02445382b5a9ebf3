package optimize

import (
	"slices"
	"strings"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

const virtualRows = 1000

// virtualKey is an equality by which a virtual table can look its rows up.
type virtualKey struct {
	restriction
	ordinal int
	rows    float64
}

// namesContainer reports whether a catalog's column names a database or a schema, which most rows share.
func namesContainer(column string) bool {
	return column == "schemaname" || strings.HasSuffix(column, "_catalog") || strings.HasSuffix(column, "_schema") ||
		strings.HasSuffix(column, "namespace")
}

// virtualKey returns the most telling equality among the conditions, or nil. Catalogs are joined by OIDs
// and searched by names, and their other columns tell little.
func (o *optimizer) virtualKey(n *plan.VirtualScan, conds []plan.Expr) (best *virtualKey) {
	x := restrictor{o, own(n)}
	for _, cond := range conds {
		for _, r := range x.of(cond) {
			at := slices.IndexFunc(n.Columns, func(c plan.TableColumn) bool { return c.Slot == slotOf(r.keys[0]) })
			if r.kind != oneOf || !r.exact || len(r.tuples) != 1 || len(r.keys) != 1 || at < 0 {
				continue
			}
			key := &virtualKey{r, n.Columns[at].Ordinal, virtualRows / 10}
			switch column := n.Table.Columns[key.ordinal]; {
			case column.Name == "oid":
				key.rows = 1
			case namesContainer(column.Name):
			case column.Type.Base() == types.Name:
				key.rows = 4
			case inspect.SameRepresentation(column.Type, types.Oid):
				key.rows = 8
			}
			if best == nil || key.rows < best.rows {
				best = key
			}
		}
	}
	return best
}

func (o *optimizer) virtualScan(n *plan.VirtualScan, conds []plan.Expr) plan.Node {
	scan := &plan.VirtualScan{Relation: n.Relation, Info: plan.Info{Rows: virtualRows, Cost: virtualRows}}
	for _, c := range n.Columns {
		if n.Table.Columns[c.Ordinal].Name == "oid" {
			o.columns[c.Slot] = columnFacts{distinct: virtualRows}
		}
	}
	if key := o.virtualKey(n, conds); key != nil {
		scan.Key, scan.KeyOrdinal, scan.Rows, scan.Cost = key.tuples[0][0], key.ordinal, key.rows, key.rows
		_, conds = partition(conds, func(cond plan.Expr) bool { return cond == key.cond })
	}
	return o.filter(scan, conds)
}
