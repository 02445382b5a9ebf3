package system

import (
	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/sql/pgerr"
)

func init() {
	defineSet("mangrove.check() setof (object text, problem text) volatile", checkDatabase)
}

// checkDatabase compares every index of the database with its table, at one snapshot, and every
// table's replicas with each other.
func checkDatabase(v *viewer, _ []value, out *output) error {
	if err := v.requireSuperuser("check"); err != nil {
		return err
	}
	txn := v.session.Txn()
	view, err := txn.Pin(v.ctx)
	if err != nil {
		return err
	}
	defer view.Release()
	c := &operator.Context{Txn: txn, Gateway: v.session.Gateway(), Catalog: v.Catalog, Call: v.call}
	for _, t := range v.tables() {
		if t.Stored() {
			problem, err := c.Gateway.CompareReplicas(v.ctx, view, kv.PartitionID(t.Partition))
			if err != nil {
				return err
			}
			if problem != "" {
				out.add("object", v.Relation(t.Namespace, t.Name), "problem", problem)
			}
		}
		for _, x := range t.Indexes {
			if !t.Stored() || x.Invalid {
				continue
			}
			problem, err := operator.CheckIndex(c, view, t, x)
			if pgerr.Is(err, pgerr.DataCorrupted) {
				problem = pgerr.From(err).Message
			} else if err != nil {
				return err
			}
			if problem != "" {
				out.add("object", v.Relation(t.Namespace, x.Name), "problem", problem)
			}
		}
	}
	return nil
}
