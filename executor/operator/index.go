package operator

import (
	"slices"

	"mangrove/executor/eval"
	"mangrove/executor/rowcodec"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// index is an index of a table, with its expressions compiled on the table's frame.
type index struct {
	*schema.Index
	table   *table
	entries *rowcodec.IndexLayout
	rules   *plan.IndexRules
	keys    []eval.Expr
	where   eval.Expr
	// reads lists the columns that an entry depends on.
	reads      []int
	values     []types.Value
	constraint *schema.Constraint // set if the index is deferrable
	highest    []byte             // the greatest key written, if the table is private
}

func newIndex(t *table, frame *eval.Frame, descriptor *schema.Index, rules *plan.IndexRules) *index {
	x := &index{
		Index: descriptor, table: t, entries: t.layout.Index(t.Table, descriptor), rules: rules,
		keys: frame.CompileAll(rules.Keys), where: frame.Condition(rules.Predicate), values: make([]types.Value, len(rules.Keys)),
	}
	x.reads = columnsRead(append(slices.Clone(rules.Keys), rules.Predicate), len(t.Columns))
	for _, id := range descriptor.Include {
		x.reads = append(x.reads, t.Ordinal(id))
	}
	if descriptor.Deferrable {
		x.constraint = t.ConstraintOf(descriptor.OID)
	}
	return x
}

// columnsRead lists the ordinals of the columns in some of a table's expressions.
func columnsRead(exprs []plan.Expr, width int) (ordinals []int) {
	for _, expr := range exprs {
		plan.Walk(expr, func(e plan.Expr) bool {
			if column, ok := e.(*plan.Column); ok && int(column.Slot) < width {
				ordinals = append(ordinals, int(column.Slot))
			}
			return true
		})
	}
	return ordinals
}

// evaluate sets values to a row's keys, and reports whether the index has an entry for the row.
func (x *index) evaluate(row []types.Value) (bool, error) {
	x.table.load(row)
	if ok, err := x.where.Holds(); !ok {
		return false, err
	}
	err := eval.All(x.keys, x.values)
	return err == nil, err
}

func (x *index) checkSize(key []byte) error {
	if len(key) <= maxKeyBytes {
		return nil
	}
	return pgerr.New(pgerr.ProgramLimitExceeded, `index row size %d exceeds maximum %d for index "%s"`, len(key), maxKeyBytes, x.Name).
		WithHint("Consider an index on a hash of the value, such as md5.")
}
