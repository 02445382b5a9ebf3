package cluster

import (
	"fmt"
	"testing"

	"mangrove/logstream"
	"mangrove/txncoord"
)

// BenchmarkTimestampFetch times a whole round trip over loopback, which bounds the leader's share of it.
func BenchmarkTimestampFetch(b *testing.B) {
	members := start(b, founders(b, 3)...)
	g := members[0].Gateway()
	if g.Stream(logstream.SystemStream).Leader == g.NodeID() {
		g = members[1].Gateway()
	}
	for b.Loop() {
		must(g.NextXID(b.Context()))
	}
}

func BenchmarkPointRead(b *testing.B) {
	m := start(b, testConfig(b))[0]
	id := createPartition(b, m, "a")
	fill(b, m, id, 0, 1000)
	reads := []txncoord.Read{{Target: txncoord.Target{Partition: id}, Key: fmt.Appendf(nil, "%08d", 500)}}
	b.ReportAllocs()
	for b.Loop() {
		txn := m.Gateway().Begin(0, txncoord.ReadCommitted)
		txn.Statement(true)
		check(b, txn.Read(b.Context(), nil, reads))
		txn.Rollback()
	}
}
