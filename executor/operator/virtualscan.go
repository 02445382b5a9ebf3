package operator

import (
	"mangrove/planner/plan"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// openVirtual opens a table once in a statement, since the rows of some are fetched from every node.
func (c *Context) openVirtual(t *schema.Table) (VirtualTable, error) {
	if c.virtual[t] == nil {
		table, err := c.Virtual(c.Call, t)
		if err != nil {
			return nil, err
		}
		if c.virtual == nil {
			c.virtual = map[*schema.Table]VirtualTable{}
		}
		c.virtual[t] = table
	}
	return c.virtual[t], nil
}

func (q *Query) buildVirtualScan(node *plan.VirtualScan, out consumer) runner {
	key := q.frame.Compile(node.Key)
	fetch := func() ([][]types.Value, error) {
		table, err := q.c.openVirtual(node.Table)
		if err != nil {
			return nil, err
		}
		if node.Key == nil {
			return table.Rows()
		}
		v, err := key.Eval()
		if err != nil || v.IsNull() {
			return nil, err
		}
		return table.Lookup(node.KeyOrdinal, v)
	}
	return func() error {
		rows, err := fetch()
		if err != nil {
			return err
		}
		for _, row := range rows {
			q.loadRelation(&node.Relation, node.Table.OID, row)
			if err := q.pass(out); err != nil {
				return err
			}
		}
		return nil
	}
}
