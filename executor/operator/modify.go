package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// modifier is the part that INSERT, UPDATE, DELETE and MERGE share: it writes one row and passes it on.
type modifier struct {
	q          *Query
	node       *plan.Written
	viewChecks []eval.Expr
	out        consumer
	row        []types.Value
}

func (q *Query) newModifier(node *plan.Written, out consumer) *modifier {
	q.writes = true
	m := &modifier{q: q, node: node, out: out, row: make([]types.Value, len(node.Row.Table.Columns))}
	for _, check := range node.ViewChecks {
		m.viewChecks = append(m.viewChecks, q.frame.Condition(check.Expr))
	}
	q.releases = append(q.releases, func() { clear(m.row) })
	return m
}

// admit places and checks m.row.
func (m *modifier) admit() (*table, error) { return m.q.c.admit(m.q.c.open(m.node.Row.Table), m.row) }

// propose computes a new row, and returns its leaf.
func (m *modifier) propose(values []eval.Expr) (*table, error) {
	if err := eval.All(values, m.row); err != nil {
		return nil, err
	}
	return m.admit()
}

// insert writes the row that was proposed.
func (m *modifier) insert(leaf *table) error {
	if err := m.q.c.insertRow(leaf, m.row); err != nil {
		return err
	}
	return m.produce(leaf)
}

// revise computes a new version of a row, and returns its leaf.
func (m *modifier) revise(old []types.Value, set []assignment) (*table, error) {
	copy(m.row, old)
	if err := assign(set, m.row); err != nil {
		return nil, err
	}
	return m.admit()
}

// replace writes the version that revise made over a locked row.
func (m *modifier) replace(from *table, key []byte, old []types.Value, to *table) error {
	if err := m.q.c.updateRow(from, key, old, to, m.row); err != nil {
		return err
	}
	return m.produce(to)
}

func (m *modifier) update(from *table, key []byte, old []types.Value, set []assignment) error {
	to, err := m.revise(old, set)
	if err != nil {
		return err
	}
	return m.replace(from, key, old, to)
}

func (m *modifier) delete(leaf *table, key []byte, old []types.Value) error {
	if err := m.q.c.deleteRow(leaf, key, old); err != nil {
		return err
	}
	m.q.loadRelation(&m.node.Row, leaf.OID, old)
	return m.out()
}

func (m *modifier) produce(leaf *table) error {
	m.q.loadRelation(&m.node.Row, leaf.OID, m.row)
	for i, check := range m.viewChecks {
		if ok, err := check.Holds(); err != nil {
			return err
		} else if !ok {
			err := pgerr.New(pgerr.WithCheckOptionViolation, `new row violates check option for view "%s"`, m.node.ViewChecks[i].Name)
			return m.q.c.withFailingRow(err, leaf.Table, m.row)
		}
	}
	return m.out()
}

func (q *Query) buildInsert(node *plan.Insert, out consumer) runner {
	m, values := q.newModifier(&node.Written, out), q.frame.CompileAll(node.Values)
	if node.OnConflict != nil {
		return q.buildUpsert(node, m, values)
	}
	return q.buildInput(node.Input, false, func() error {
		leaf, err := m.propose(values)
		if err != nil {
			return err
		}
		return m.insert(leaf)
	})
}
