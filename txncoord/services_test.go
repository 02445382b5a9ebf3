package txncoord

import (
	"testing"

	"mangrove/internal/codec"
	"mangrove/logstream"
)

// BenchmarkHeartbeatReply times what grows with the cluster in one answer: 100 nodes and 300 streams.
func BenchmarkHeartbeatReply(b *testing.B) {
	d, s := newDirectory(), &services{members: map[logstream.NodeID]*member{}, reports: map[logstream.StreamID]streamReport{}}
	for id := range logstream.NodeID(100) {
		d.nodes[id] = &NodeRecord{ID: id}
	}
	for id := range logstream.StreamID(300) {
		d.streams[id] = &StreamRecord{ID: id}
		s.reports[id] = streamReport{ID: id, Applied: 1 << 30, Members: logstream.Members{Voters: []logstream.NodeID{1, 2, 3}}}
	}
	var buf []byte
	for b.Loop() {
		buf = codec.Append(buf[:0], s.describe(&d, firstTimestamp, 0))
	}
	b.ReportMetric(float64(len(buf)), "bytes")
}
