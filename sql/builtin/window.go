package builtin

import (
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("row_number() int8", func(_ *Context, w Window) (value, error) {
		return types.NewInt(int64(w.CurrentRow() + 1)), nil
	})
	Define("rank() int8", func(_ *Context, w Window) (value, error) {
		_, start, _ := w.Peers()
		return types.NewInt(int64(start + 1)), nil
	})
	Define("dense_rank() int8", func(_ *Context, w Window) (value, error) {
		group, _, _ := w.Peers()
		return types.NewInt(int64(group + 1)), nil
	})
	Define("percent_rank() float8", func(_ *Context, w Window) (value, error) {
		_, start, _ := w.Peers()
		return types.NewFloat(float64(start) / float64(max(w.RowCount()-1, 1))), nil
	})
	Define("cume_dist() float8", func(_ *Context, w Window) (value, error) {
		_, _, end := w.Peers()
		return types.NewFloat(float64(end) / float64(w.RowCount())), nil
	})
	Define("ntile(int4) int4", ntile)
	for arity, signature := range []string{
		"(anyelement) anyelement", "(anyelement, int4) anyelement", "(anycompatible, int4, anycompatible) anycompatible",
	} {
		Define("lag"+signature, neighbour(-1, arity+1))
		Define("lead"+signature, neighbour(1, arity+1))
	}
	Define("first_value(anyelement) anyelement", func(_ *Context, w Window) (value, error) { return inFrame(w, 0, false) })
	Define("last_value(anyelement) anyelement", func(_ *Context, w Window) (value, error) { return inFrame(w, 0, true) })
	Define("nth_value(anyelement, int4) anyelement", nthValue)
}

func ntile(_ *Context, w Window) (value, error) {
	arg, err := w.Arg(0, 0)
	if err != nil || arg.IsNull() {
		return null, err
	}
	buckets := int(arg.Int())
	if buckets <= 0 {
		return null, pgerr.New(pgerr.InvalidArgumentForNtileFunction, "argument of ntile must be greater than zero")
	}
	// The first buckets each take one of the rows that are left over.
	size, larger, row := w.RowCount()/buckets, w.RowCount()%buckets, w.CurrentRow()
	if row < larger*(size+1) {
		return types.NewInt(int64(row/(size+1) + 1)), nil
	}
	return types.NewInt(int64((row-larger)/size + 1)), nil
}

func neighbour(direction, arity int) func(*Context, Window) (value, error) {
	return func(_ *Context, w Window) (value, error) {
		distance := 1
		if arity > 1 {
			offset, err := w.Arg(1, w.CurrentRow())
			if err != nil || offset.IsNull() {
				return null, err
			}
			distance = int(offset.Int())
		}
		if row := w.CurrentRow() + direction*distance; row >= 0 && row < w.RowCount() {
			return w.Arg(0, row)
		}
		if arity > 2 {
			return w.Arg(2, w.CurrentRow())
		}
		return null, nil
	}
}

func inFrame(w Window, n int, fromTail bool) (value, error) {
	if row, ok := w.FrameRow(n, fromTail); ok {
		return w.Arg(0, row)
	}
	return null, nil
}

func nthValue(_ *Context, w Window) (value, error) {
	n, err := w.Arg(1, w.CurrentRow())
	if err != nil || n.IsNull() {
		return null, err
	}
	if n.Int() <= 0 {
		return null, pgerr.New(pgerr.InvalidArgumentForNthValueFunction, "argument of nth_value must be greater than zero")
	}
	return inFrame(w, int(n.Int()-1), false)
}
