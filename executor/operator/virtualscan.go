package operator

import (
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

func (q *Query) buildVirtualScan(node *plan.VirtualScan, out consumer) runner {
	key := q.frame.Compile(node.Key)
	fetch := func() ([][]types.Value, error) {
		if node.Key == nil {
			return q.c.Virtual.Rows(q.c.Call, node.Table)
		}
		v, err := key.Eval()
		if err != nil || v.IsNull() {
			return nil, err
		}
		return q.c.Virtual.Lookup(q.c.Call, node.Table, node.KeyOrdinal, v)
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
