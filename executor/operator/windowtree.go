package operator

import (
	"slices"

	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// treeFanout is how many rows, or blocks, make up a block of the next level.
const treeFanout = 16

// blockID names the rows from start up to start+size, where size is a power of treeFanout that divides start.
type blockID struct{ start, size int }

// mergesExactly reports whether an aggregate gives the same result when it is computed in pieces.
func mergesExactly(fn *builtin.Call) bool {
	isFloat := func(t *types.Type) bool { return t.Base() == types.Float4 || t.Base() == types.Float8 }
	return fn.Partial && !stateGrows(fn) && !slices.ContainsFunc(fn.Args, isFloat)
}

// addRun adds a run of the partition's rows to a state. Where it can it merges the partial states of
// whole blocks, which it remembers, so a sliding frame costs the logarithm of its length for each row.
// No block is larger than limit.
func (c *windowCall) addRun(state builtin.State, run rowRun, limit int) error {
	for run.start < run.end {
		size := 1
		for next := treeFanout; next <= min(limit, run.end-run.start) && run.start%next == 0; next *= treeFanout {
			size = next
		}
		var err error
		if size == 1 {
			err = c.addRow(state, run.start)
		} else {
			err = c.addBlock(state, blockID{run.start, size})
		}
		if err != nil {
			return err
		}
		run.start += size
	}
	return nil
}

func (c *windowCall) addBlock(state builtin.State, id blockID) error {
	partial, ok := c.blocks[id]
	if !ok {
		block := c.Fn.NewState()
		if err := c.addRun(block, rowRun{id.start, id.start + id.size}, id.size-1); err != nil {
			return err
		}
		if c.blocks == nil {
			c.blocks = map[blockID][]byte{}
		}
		partial = block.(builtin.PartialState).AppendPartial(nil)
		c.blocks[id] = partial
	}
	return state.(builtin.PartialState).MergePartial(c.window.q.c.Call, partial)
}

func (c *windowCall) addRow(state builtin.State, row int) error {
	ctx := c.window.q.c
	if err := ctx.tick(); err != nil {
		return err
	}
	if err := c.window.rows.restore(row); err != nil {
		return err
	}
	if ok, err := c.evaluate(); !ok {
		return err
	}
	return state.Add(ctx.Call, c.values)
}
