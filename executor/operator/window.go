package operator

import (
	"bytes"

	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// window holds one partition of its input at a time.
type window struct {
	q     *Query
	node  *plan.Window
	order []plan.Slot
	calls []*windowCall
	out   consumer

	area spill.Area
	rows windowRows
	// next keeps the first row of a partition while the one before it is produced.
	next   rowBatch
	groups peerGroups
	// peers are the rows of the current group.
	peers                      rowRun
	key, partitionKey, peerKey []byte
	current, currentGroup      int
}

func (q *Query) buildWindow(node *plan.Window, out consumer) runner {
	w := &window{q: q, node: node, out: out, next: rowBatch{frame: q.slots, slots: node.Input.About().Output}}
	w.rows = windowRows{q: q, slots: w.next.slots, area: &w.area}
	for _, key := range node.Order {
		w.order = append(w.order, key.Slot)
	}
	for i := range node.Calls {
		call := &node.Calls[i]
		w.calls = append(w.calls, &windowCall{
			aggregateCall: newPlainCall(q.frame, &plan.AggregateCall{Slot: call.Slot, Fn: call.Fn, Args: call.Args, Filter: call.Filter}),
			window:        w, frame: newWindowFrame(w, &call.Frame), mergeable: mergesExactly(call.Fn),
		})
	}
	input, stats := q.build(node.Input, w.take), q.statsOf(node)
	release := func() {
		stats.noteUsage(&w.area)
		w.forget()
		w.next.reset()
		w.area.Close()
	}
	return func() error {
		defer release()
		w.area.Budget = q.c.Budget
		for _, call := range w.calls {
			if err := call.frame.evaluateOffsets(); err != nil {
				return err
			}
		}
		if err := input(); err != nil {
			return err
		}
		return w.emitPartition()
	}
}

func (w *window) forget() {
	w.rows.reset()
	w.groups.reset()
	w.area.Shrink(w.area.Used())
	for _, call := range w.calls {
		call.state, call.blocks = nil, nil
		call.frame.start.reached, call.frame.end.reached = 0, 0
	}
}

func (w *window) take() error {
	q := w.q
	if w.key = q.appendSlotKey(w.key[:0], w.node.Partition); !bytes.Equal(w.key, w.partitionKey) {
		w.key, w.partitionKey = w.partitionKey, w.key
		w.next.reset()
		w.next.add()
		if err := w.emitPartition(); err != nil {
			return err
		}
		w.next.restore(0)
	}
	w.key, w.peerKey = w.peerKey, q.appendSlotKey(w.key[:0], w.order)
	if err := w.area.Require(w.groups.add(w.rows.count == 0 || !bytes.Equal(w.key, w.peerKey))); err != nil {
		return err
	}
	return w.rows.add()
}

func (w *window) emitPartition() (err error) {
	w.peers, w.currentGroup = rowRun{}, -1
	for w.current = 0; w.current < w.rows.count; w.current++ {
		if w.current == w.peers.end {
			w.currentGroup++
			w.peers = rowRun{w.current, w.groups.start(w.currentGroup + 1)}
		}
		for _, call := range w.calls {
			if w.q.slots[call.Slot], err = call.compute(); err != nil {
				return err
			}
		}
		if err := w.rows.restore(w.current); err != nil {
			return err
		}
		if err := w.q.pass(w.out); err != nil {
			return err
		}
	}
	w.forget()
	return nil
}

// windowCall computes one function for the window's current row. It is that function's builtin.Window.
type windowCall struct {
	*aggregateCall
	window *window
	frame  *windowFrame

	// state has aggregated the rows in covered, and result is its value.
	state   builtin.State
	covered frameRows
	result  types.Value
	// blocks has partial states for parts of the partition, if the aggregate is mergeable.
	mergeable bool
	blocks    map[blockID][]byte
}

func (c *windowCall) compute() (types.Value, error) {
	if err := c.frame.locate(); err != nil {
		return types.Null, err
	}
	ctx := c.window.q.c
	if c.Fn.Window != nil {
		return c.Fn.Window(ctx.Call, c)
	}
	rows, largestBlock := c.frame.rows, 1
	switch {
	case c.state != nil && rows == c.covered:
		return c.result, nil
	case c.state != nil && rows.extends(c.covered):
		rows[0].start = c.covered[0].end
	default:
		if c.state != nil && c.mergeable {
			largestBlock = c.RowCount()
		}
		c.state = c.Fn.NewState()
	}
	for _, run := range rows {
		if err := c.addRun(c.state, run, largestBlock); err != nil {
			return types.Null, err
		}
	}
	var err error
	c.covered = c.frame.rows
	c.result, err = c.state.Result(ctx.Call)
	return c.result, err
}

func (c *windowCall) RowCount() int   { return c.window.rows.count }
func (c *windowCall) CurrentRow() int { return c.window.current }

func (c *windowCall) Peers() (group, start, end int) {
	w := c.window
	return w.currentGroup, w.peers.start, w.peers.end
}

func (c *windowCall) FrameRow(n int, fromTail bool) (int, bool) { return c.frame.rows.nth(n, fromTail) }

func (c *windowCall) Arg(arg, row int) (types.Value, error) {
	if err := c.window.rows.restore(row); err != nil {
		return types.Null, err
	}
	return c.args[arg].Eval()
}
