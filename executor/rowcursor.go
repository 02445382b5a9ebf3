package executor

import (
	"errors"
	"iter"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// rowCursor is a position in a result. Rows come from a query that is suspended between fetches, and
// if the cursor may go back or outlive the query, they pass through a store.
type rowCursor struct {
	// next and stop are nil once the query has ended.
	next  func() ([]types.Value, error)
	stop  func()
	store *rowStore
	// base is how many rows were consumed before there was a store.
	base int64
	// position numbers the current row from 1. Zero is before the first, and past says after the last.
	position int64
	past     bool
	failed   bool
}

var errAbandoned = errors.New("the cursor was closed")

// streamRows starts p on a snapshot of its own, which later statements do not change.
func (s *Session) streamRows(p *planned, params []types.Value, store *rowStore) (*rowCursor, error) {
	if err := s.startPlan(p, false); err != nil {
		return nil, err
	}
	c := s.prepareOperators(s.newOperatorContext())
	if len(p.Tables) > 0 {
		var err error
		if c.View, err = c.Txn.Pin(s.ctx); err != nil {
			return nil, err
		}
	}
	var failure error
	pull, stop := iter.Pull(func(yield func([]types.Value) bool) {
		defer s.confine(&failure)
		_, failure = p.run(c, params, func(row []types.Value) error {
			if row == nil {
				row = []types.Value{}
			}
			if !yield(row) {
				return errAbandoned
			}
			return nil
		})
	})
	return &rowCursor{
		store: store,
		next: func() ([]types.Value, error) {
			c.Call.Ctx = s.ctx
			row, _ := pull()
			return row, failure
		},
		stop: func() {
			if stop(); c.View != nil {
				c.View.Release()
			}
		},
	}, nil
}

func (c *rowCursor) endQuery() {
	if c.stop != nil {
		c.stop()
		c.next, c.stop = nil, nil
	}
}

func (c *rowCursor) close() {
	c.endQuery()
	if c.store != nil {
		c.store.close()
	}
}

// compute returns the query's next row, or nil after its last.
func (c *rowCursor) compute() ([]types.Value, error) {
	if c.failed {
		return nil, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "portal cannot be run after it has failed")
	}
	if c.next == nil {
		return nil, nil
	}
	row, err := c.next()
	if row != nil && c.store != nil {
		err = c.store.add(row)
	}
	if c.failed = err != nil; c.failed || row == nil {
		c.endQuery()
		return nil, err
	}
	return row, nil
}

// forward passes up to limit rows to emit, which may be nil.
func (c *rowCursor) forward(limit int64, emit func([]types.Value) error) (count int64, err error) {
	for ; count < limit && !c.past; count++ {
		var row []types.Value
		if c.store != nil && c.position-c.base < c.store.count {
			row, err = c.store.row(c.position - c.base)
		} else {
			row, err = c.compute()
		}
		if c.past = row == nil && err == nil; row == nil {
			return count, err
		}
		if c.position++; emit != nil {
			if err := emit(row); err != nil {
				return count, err
			}
		}
	}
	return count, nil
}

// backward needs a store that has every row so far.
func (c *rowCursor) backward(limit int64, emit func([]types.Value) error) (count int64, err error) {
	for ; count < limit && (c.position > 0 || c.past); count++ {
		if !c.past {
			c.position--
		}
		if c.past = false; c.position == 0 {
			break
		}
		if emit == nil {
			continue
		}
		row, err := c.store.row(c.position - 1)
		if err == nil {
			err = emit(row)
		}
		if err != nil {
			return count, err
		}
	}
	return count, nil
}

// materialize runs the query to its end, so that the cursor no longer needs its transaction.
func (c *rowCursor) materialize(newStore func() *rowStore) error {
	if c.store == nil {
		c.store, c.base = newStore(), c.position
	}
	for {
		if row, err := c.compute(); row == nil {
			return err
		}
	}
}
