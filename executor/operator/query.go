package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Query is a runnable instance of a plan. It has one execution at a time, and any number in turn,
// in any Context.
type Query struct {
	statement *plan.Statement
	catalog   *schema.Catalog // what the operators were built with
	frame     *eval.Frame
	slots     []types.Value // the frame's
	root      runner
	// writes says that some operator changes a table. The result is then held until all is done.
	writes  bool
	held    *rowStore
	columns []plan.Slot
	// releases let go of what operators keep between their runs.
	releases []func()
	stats    map[plan.Node]*nodeStats // nil except under EXPLAIN ANALYZE
	builder

	c     *Context
	emit  func(row []types.Value) error
	row   []types.Value
	count int64
}

// NewQuery returns an instance of a plan. Its operators are built by the first run.
func NewQuery(statement *plan.Statement) *Query { return &Query{statement: statement} }

// Run executes the statement and returns the number of rows for its command tag. emit, which may be
// nil, gets each row of the result in a slice that is reused. A statement that writes has done all
// its work, constraints included, before the first row is emitted.
func (q *Query) Run(c *Context, params []types.Value, emit func(row []types.Value) error) (int64, error) {
	q.begin(c, params)
	defer q.end()
	if q.statement.ReturnsRows {
		q.emit = emit
	}
	if !q.writes {
		err := q.root()
		return q.count, err
	}
	if err := c.finishWrites(q.root()); err != nil {
		return 0, err
	}
	if q.emit == nil {
		return q.count, nil
	}
	return q.count, q.held.each(q.columns, q.send)
}

func (q *Query) begin(c *Context, params []types.Value) {
	c.begin()
	q.c, q.count = c, 0
	if q.root == nil || q.catalog != c.Catalog {
		q.compile(c.Catalog)
	}
	q.frame.Begin(c.Call, c.NextValue, params)
}

func (q *Query) end() {
	for _, release := range q.releases {
		release()
	}
	q.frame.End()
	clear(q.row)
	q.c, q.emit = nil, nil
}

func (q *Query) compile(catalog *schema.Catalog) {
	q.root, q.catalog, q.releases, q.columns, q.builder = nil, catalog, nil, nil, builder{}
	q.frame = eval.NewFrame(len(q.statement.Slots))
	q.frame.Subquery, q.slots = q.compileSubquery, q.frame.Slots
	for _, column := range q.statement.Columns {
		q.columns = append(q.columns, column.Slot)
	}
	q.row = make([]types.Value, len(q.columns))
	q.root = q.afterConstants(q.build(q.statement.Root, q.result))
	if q.writes && q.statement.ReturnsRows {
		q.held = q.newRowStore()
	}
}

func (q *Query) afterConstants(run runner) runner {
	if len(q.statement.Constants) == 0 {
		return run
	}
	constants := q.frame.CompileAll(q.statement.Constants)
	return func() error {
		for _, constant := range constants {
			if _, err := constant.Eval(); err != nil {
				return err
			}
		}
		return run()
	}
}

// result is the consumer of the plan's root.
func (q *Query) result() error {
	q.count++
	switch {
	case q.emit == nil:
		return nil
	case q.writes:
		return q.held.add(q.columns)
	}
	return q.send()
}

func (q *Query) send() error {
	for i, slot := range q.columns {
		q.row[i] = q.slots[slot]
	}
	return q.emit(q.row)
}
