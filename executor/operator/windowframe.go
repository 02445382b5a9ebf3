package operator

import (
	"math"

	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// rowRun is the rows of a partition from start up to but not including end.
type rowRun struct{ start, end int }

// frameRows is a frame. EXCLUDE can cut it in three: before the peers, the current row, and after them.
type frameRows [3]rowRun

// extends reports whether r is other with more rows at the end.
func (r frameRows) extends(other frameRows) bool {
	var none rowRun
	return r[0].start == other[0].start && r[0].end >= other[0].end && other[1] == none && other[2] == none
}

func (r frameRows) nth(n int, fromTail bool) (int, bool) {
	for i := range r {
		run := r[i]
		if fromTail {
			run = r[len(r)-1-i]
		}
		switch size := run.end - run.start; {
		case n >= size:
			n -= size
		case fromTail:
			return run.end - 1 - n, n >= 0
		default:
			return run.start + n, n >= 0
		}
	}
	return 0, false
}

// windowFrame finds the frame of a window's current row.
type windowFrame struct {
	*plan.Frame
	window     *window
	start, end frameBound
	rows       frameRows
}

type frameBound struct {
	*plan.FrameBound
	isEnd             bool
	offset, edge, key eval.Expr
	// distance is the offset in rows or groups, negative for PRECEDING.
	distance int
	// reached is the last position of a RANGE offset. Rows are sorted, so it only moves forward.
	reached int
}

func newWindowFrame(w *window, frame *plan.Frame) *windowFrame {
	compile := func(b *plan.FrameBound, isEnd bool) frameBound {
		f := w.q.frame
		return frameBound{FrameBound: b, isEnd: isEnd, offset: f.Compile(b.Offset), edge: f.Compile(b.Edge), key: f.Compile(b.Key)}
	}
	return &windowFrame{Frame: frame, window: w, start: compile(&frame.Start, false), end: compile(&frame.End, true)}
}

func (f *windowFrame) evaluateOffsets() error {
	if err := f.start.evaluateOffset(f.Unit, "starting"); err != nil {
		return err
	}
	return f.end.evaluateOffset(f.Unit, "ending")
}

func (b *frameBound) evaluateOffset(unit plan.FrameUnit, which string) error {
	if b.Offset == nil {
		return nil
	}
	v, err := b.offset.Eval()
	switch {
	case err != nil:
		return err
	case v.IsNull():
		return pgerr.New(pgerr.NullValueNotAllowed, "frame %s offset must not be null", which)
	case unit == plan.RangeFrame && !isDistance(v):
		return pgerr.New(pgerr.InvalidPrecedingOrFollowingSize, "invalid preceding or following size in window function")
	case !isDistance(v):
		return pgerr.New(pgerr.InvalidPrecedingOrFollowingSize, "frame %s offset must not be negative", which)
	}
	if b.distance = int(min(v.Int(), math.MaxInt32)); b.Kind == plan.Preceding {
		b.distance = -b.distance
	}
	return nil
}

func isDistance(v types.Value) bool {
	switch v.Kind() {
	case types.KindFloat:
		return v.Float() >= 0
	case types.KindNumeric:
		return !v.Numeric().IsNaN() && v.Numeric().Sign() >= 0
	case types.KindInterval:
		return v.Interval().Cmp(types.Duration{}) >= 0
	}
	return v.Int() >= 0
}

// locate sets rows.
func (f *windowFrame) locate() error {
	start, err := f.position(&f.start)
	if err != nil {
		return err
	}
	end, err := f.position(&f.end)
	if err != nil {
		return err
	}
	within := func(from, to int) rowRun {
		if from, to = max(from, start), min(to, end); from < to {
			return rowRun{from, to}
		}
		return rowRun{}
	}
	w := f.window
	first, last := w.peers.start, w.peers.end
	switch f.Exclude {
	case plan.ExcludeNothing:
		f.rows = frameRows{within(start, end)}
	case plan.ExcludeCurrentRow:
		f.rows = frameRows{within(start, w.current), {}, within(w.current+1, end)}
	case plan.ExcludeGroup:
		f.rows = frameRows{within(start, first), {}, within(last, end)}
	case plan.ExcludeTies:
		f.rows = frameRows{within(start, first), within(w.current, w.current+1), within(last, end)}
	}
	return nil
}

// position returns the frame's first row, or for its end the row after its last.
func (f *windowFrame) position(b *frameBound) (int, error) {
	w, past := f.window, 0
	if b.isEnd {
		past = 1
	}
	switch {
	case b.Kind == plan.UnboundedPreceding:
		return 0, nil
	case b.Kind == plan.UnboundedFollowing:
		return w.rows.count, nil
	case f.Unit == plan.RowsFrame:
		return min(max(w.current+b.distance+past, 0), w.rows.count), nil
	case b.Kind == plan.CurrentRow:
		return [...]int{w.peers.start, w.peers.end}[past], nil
	case f.Unit == plan.GroupsFrame:
		return w.groups.start(w.currentGroup + b.distance + past), nil
	}
	return f.rangePosition(b, past)
}

// rangePosition returns the first row whose key sorts at or, if past is 1, after the bound's edge.
func (f *windowFrame) rangePosition(b *frameBound, past int) (int, error) {
	w := f.window
	at := func(row int, e eval.Expr) (types.Value, error) {
		if err := w.rows.restore(row); err != nil {
			return types.Null, err
		}
		return e.Eval()
	}
	edge, err := at(w.current, b.edge)
	if err != nil || edge.IsNull() {
		return w.groups.start(w.currentGroup + past), err
	}
	for order := w.node.Order[0]; b.reached < w.rows.count; b.reached++ {
		key, err := at(b.reached, b.key)
		if err != nil {
			return 0, err
		}
		comparison := b.Key.Type().Compare(key, edge)
		if order.Descending {
			comparison = -comparison
		}
		if key.IsNull() && !order.NullsFirst || !key.IsNull() && comparison >= past {
			break
		}
		if err := w.q.c.tick(); err != nil {
			return 0, err
		}
	}
	return b.reached, nil
}
