package optimize

import (
	"math"

	"mangrove/planner/plan"
)

// Costs, in units of reading one row in key order.
const (
	requestCost = 30  // a call to a stream
	seekCost    = 2   // finding a key or the start of a range
	fetchCost   = 5   // reading the row of an index entry
	lookupCost  = 1   // holding an outer row back for a batch of lookups
	hashCost    = 1.5 // adding a row to a hash table
	probeCost   = 0.5
	exprCost    = 0.2
)

// What is assumed where nothing is known.
const (
	// unknownTableRows is large because taking a big table for a small one is the worse mistake.
	unknownTableRows = 100_000
	smallTableRows   = 1000
	rowsPerSet       = 100
	elementsPerArray = 10
	workTableRows    = 10
	recursionRounds  = 10
	rowsPerLimit     = 20
	maxRows          = 1e50
)

func clampRows(rows float64) float64 { return min(max(rows, 1), maxRows) }

func sortCost(rows, wanted float64) float64 {
	return rows * (1 + exprCost*math.Log2(1+min(rows, wanted)))
}

// wanted estimates the rows that a limit, which may be nil, takes from its input.
func (o *optimizer) wanted(q *plan.Quota) float64 {
	if q == nil {
		return maxRows
	}
	rows := float64(rowsPerLimit)
	if count, known := o.Peek(q.Count); known && count.IsNull() {
		return maxRows
	} else if known {
		rows = float64(count.Int())
	}
	if offset, known := o.Peek(q.Offset); known {
		rows += float64(offset.Int())
	}
	return clampRows(rows)
}
