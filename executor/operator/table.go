package operator

import (
	"mangrove/executor/eval"
	"mangrove/executor/rowcodec"
	"mangrove/planner"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// table is a descriptor with everything that a writer evaluates for it, compiled. A Context keeps
// one for each table that it has written or locked, until the catalog changes.
type table struct {
	*schema.Table
	target  txncoord.Target
	layout  *rowcodec.Layout
	decoder *rowcodec.Decoder // of all the columns

	// The rest is set by Context.writable. Slot i of the frame holds column i.
	frame      *eval.Frame
	statement  uint64 // in which the frame last began
	defaults   []eval.Expr
	domains    []assignment
	generated  []assignment
	checks     []check
	primary    *index // the one that the rows are stored under, or nil
	indexes    []*index
	references []*foreignKey
	referenced []*foreignKey

	partitionExprs []plan.Expr
	partitionKey   []eval.Expr
	partitionAt    []types.Value
	partitions     *schema.PartitionSet
	parent         *schema.Table

	// building words errors as ALTER TABLE does. private says that the partition was empty and that
	// nobody else can write it, so a key above all before it needs no check for a duplicate.
	building, private bool
}

// assignment computes the column at an ordinal.
type assignment struct {
	ordinal int
	eval.Expr
}

type check struct {
	name string
	eval.Expr
}

func newTable(descriptor *schema.Table) *table {
	layout := rowcodec.NewLayout(descriptor)
	return &table{Table: descriptor, target: targetOf(descriptor), layout: layout, decoder: layout.Decoder(layout.AllColumns())}
}

// open returns a table that can be locked and decoded.
func (c *Context) open(descriptor *schema.Table) *table {
	t := c.tables[descriptor.OID]
	if t == nil || t.Table != descriptor {
		if c.tables == nil {
			c.tables = map[schema.OID]*table{}
		}
		t = newTable(descriptor)
		c.tables[descriptor.OID] = t
	}
	return t
}

// writable makes a table ready for the statement to write.
func (c *Context) writable(t *table) (*table, error) {
	if t.frame == nil {
		if err := t.compileRules(c.Catalog); err != nil {
			return nil, err
		}
	}
	if t.statement != c.statement {
		t.statement = c.statement
		t.frame.Begin(c.Call, c.NextValue, nil)
	}
	return t, nil
}

func (t *table) compileRules(catalog *schema.Catalog) error {
	rules, err := planner.Rules(catalog, t.Table)
	if err != nil {
		return err
	}
	frame := eval.NewFrame(max(len(rules.Slots), len(t.Columns)))
	t.defaults, t.generated = frame.CompileAll(rules.Defaults), compileAssignments(frame, rules.Generated)
	for ordinal, e := range rules.Domains {
		if e != nil {
			t.domains = append(t.domains, assignment{ordinal, frame.Compile(e)})
		}
	}
	for _, k := range rules.Checks {
		t.checks = append(t.checks, check{k.Name, frame.Compile(k.Expr)})
	}
	for i, descriptor := range t.Indexes {
		if x := newIndex(t, frame, descriptor, &rules.Indexes[i]); descriptor.ID == schema.RowsIndex {
			t.primary = x
		} else {
			t.indexes = append(t.indexes, x)
		}
	}
	if t.PartitionKey != nil {
		t.partitionExprs, t.partitionKey = rules.PartitionKey, frame.CompileAll(rules.PartitionKey)
		t.partitionAt, t.partitions = make([]types.Value, len(t.partitionKey)), catalog.Partitions(t.Table)
	}
	if t.Parent != 0 {
		t.parent = catalog.Table(t.Parent)
	}
	t.frame = frame
	if t.Stored() && !t.building {
		t.linkForeignKeys(catalog)
	}
	return nil
}

func compileAssignments(frame *eval.Frame, set []plan.SetColumn) []assignment {
	compiled := make([]assignment, len(set))
	for i, column := range set {
		compiled[i] = assignment{column.Ordinal, frame.Compile(column.Expr)}
	}
	return compiled
}

func assign(assignments []assignment, row []types.Value) (err error) {
	for _, a := range assignments {
		if row[a.ordinal], err = a.Eval(); err != nil {
			return err
		}
	}
	return nil
}

// load shows a row to the table's expressions.
func (t *table) load(row []types.Value) { copy(t.frame.Slots, row) }

// admit finds the leaf at or below t that takes a new row, completes the row and checks it.
func (c *Context) admit(t *table, row []types.Value) (*table, error) {
	leaf, err := c.route(t, row)
	if err != nil {
		return nil, err
	}
	if err := leaf.complete(c, row); err != nil {
		return nil, err
	}
	return leaf, c.checkBounds(t, row)
}

// complete computes a row's generated columns, and checks NOT NULL and CHECK.
func (t *table) complete(c *Context, row []types.Value) error {
	if len(t.generated) > 0 {
		t.load(row)
		if err := assign(t.generated, row); err != nil {
			return err
		}
	}
	for i, column := range t.Columns {
		if column.NotNull && row[i].IsNull() {
			return c.errNotNull(t, column, row)
		}
	}
	if len(t.checks) > 0 {
		t.load(row)
	}
	for _, k := range t.checks {
		if t.building && t.notValid(k.name) {
			continue
		}
		if v, err := k.Eval(); err != nil {
			return err
		} else if !v.IsNull() && !v.Bool() {
			return c.errCheck(t, k.name, row)
		}
	}
	return nil
}

func (t *table) notValid(constraint string) bool {
	k := t.ConstraintNamed(constraint)
	return k != nil && k.NotValid
}

// partitionValues evaluates the partition key, into a slice that is reused.
func (t *table) partitionValues(row []types.Value) ([]types.Value, error) {
	t.load(row)
	return t.partitionAt, eval.All(t.partitionKey, t.partitionAt)
}

// route returns the leaf at or below t that a row belongs in, ready for writing.
func (c *Context) route(t *table, row []types.Value) (*table, error) {
	for {
		if _, err := c.writable(t); err != nil || t.PartitionKey == nil {
			return t, err
		}
		values, err := t.partitionValues(row)
		if err != nil {
			return nil, err
		}
		child := t.partitions.Route(values)
		if child == nil {
			return nil, c.errNoPartition(t, values)
		}
		t = c.open(child)
	}
}

// checkBounds makes sure that a row written straight to a partition belongs there.
func (c *Context) checkBounds(t *table, row []types.Value) error {
	for child := t; child.parent != nil; {
		parent, err := c.writable(c.open(child.parent))
		if err != nil {
			return err
		}
		values, err := parent.partitionValues(row)
		if err != nil {
			return err
		}
		if home := parent.partitions.Route(values); home == nil || home.OID != child.OID {
			return c.errBounds(t, row)
		}
		child = parent
	}
	return nil
}

// sameColumns reports whether two rows have identical values at some ordinals.
func sameColumns(ordinals []int, a, b []types.Value) bool {
	for _, i := range ordinals {
		if !types.Identical(a[i], b[i]) {
			return false
		}
	}
	return true
}
