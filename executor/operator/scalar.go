package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Scalar evaluates an expression outside any plan, within one statement.
type Scalar struct {
	frame *eval.Frame
	expr  eval.Expr
}

// NewScalar compiles an expression.
func NewScalar(c *Context, scalar *plan.Scalar) *Scalar {
	frame := eval.NewFrame(len(scalar.Slots))
	frame.Begin(c.Call, c.NextValue, nil)
	return &Scalar{frame, frame.Compile(scalar.Expr)}
}

// Eval takes a row of the table that the expression was bound against, or nil if there is none.
func (s *Scalar) Eval(row []types.Value) (types.Value, error) {
	copy(s.frame.Slots, row)
	return s.expr.Eval()
}

// PartitionKeys returns a function that computes a row's partition key, in a slice that it reuses.
func PartitionKeys(c *Context, parent *schema.Table) (func(row []types.Value) ([]types.Value, error), error) {
	t, err := c.building(parent)
	if err != nil {
		return nil, err
	}
	return t.partitionValues, nil
}
