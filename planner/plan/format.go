package plan

import "mangrove/sql/types"

// Formatter writes expressions as PostgreSQL does in EXPLAIN and pg_get_expr.
type Formatter struct {
	Slots []SlotInfo
	// Env prints constants. Nil means the defaults.
	Env *types.Env
	// Qualify puts a column's table before its name.
	Qualify bool
	// Pretty leaves out the parentheses that are not needed.
	Pretty bool
	// HideCast leaves out an implicit cast at the top, as pg_get_expr does.
	HideCast bool
	// Subquery names a subquery. If it is nil they are all called SubPlan.
	Subquery func(*Subquery) string
}

// Format returns the text of e.
func (f *Formatter) Format(e Expr) string { return "" }
