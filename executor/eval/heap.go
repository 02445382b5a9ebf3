package eval

import (
	"runtime"
	"runtime/metrics"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Each value has a limit, but one row or one call can hold thousands of them, and only the collector
// knows how many are still alive. So an execution that has made many bytes looks at the heap.
const (
	heapCheckBytes = 32 << 20
	minHeapCeiling = 1 << 30
)

// metered counts the bytes that e makes, if its type can be large.
func (f *Frame) metered(t *types.Type, e Expr) Expr {
	if e.fn == nil || t.Len > 0 || t.Category == types.CategoryNumeric {
		return e
	}
	return Func(func() (types.Value, error) {
		v, err := e.fn()
		if f.made += v.Size(); f.made < heapCheckBytes || err != nil {
			return v, err
		}
		f.made = 0
		if heapIsExhausted() {
			return types.Null, pgerr.New(pgerr.OutOfMemory, "out of memory").
				WithDetail("The values that the statement computes do not fit in the node's memory.")
		}
		return v, f.call.Err()
	})
}

// heapIsExhausted reports whether twice Go's memory limit has survived a collection.
func heapIsExhausted() bool {
	// The last collection may have come while another statement, since failed, held the memory.
	if !lastHeapWasExhausted() {
		return false
	}
	runtime.GC()
	return lastHeapWasExhausted()
}

func lastHeapWasExhausted() bool {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/gomemlimit:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64() > max(2*samples[1].Value.Uint64(), minHeapCeiling)
}
