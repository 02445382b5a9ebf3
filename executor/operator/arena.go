package operator

const (
	minChunkSize = 2 << 10
	maxChunkSize = 128 << 10
)

// arena carves keys and values out of shared chunks. It never reuses one: the collector frees a
// chunk when the transaction has let go of all its parts. Chunks grow during a long statement.
type arena struct {
	chunk     []byte
	chunkSize int
}

// join returns a copy of a followed by b.
func (r *arena) join(a, b []byte) []byte {
	size := len(a) + len(b)
	if size > cap(r.chunk)-len(r.chunk) || r.chunk == nil {
		r.chunkSize = min(max(2*r.chunkSize, minChunkSize), maxChunkSize)
		if size > r.chunkSize/2 {
			return append(append(make([]byte, 0, size), a...), b...)
		}
		r.chunk = make([]byte, 0, r.chunkSize)
	}
	start := len(r.chunk)
	r.chunk = append(append(r.chunk, a...), b...)
	return r.chunk[start:len(r.chunk):len(r.chunk)]
}
