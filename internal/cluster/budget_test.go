package cluster

import (
	"fmt"
	"testing"

	"mangrove/kv"
	"mangrove/txncoord"
)

// spent returns what a function cost all the members. Heartbeats and elections are not counted in these.
func spent(t *testing.T, members []*Member, run func()) (cost txncoord.Counters) {
	sum := func(sign uint64) {
		eventually(t, "earlier transactions end", func() bool { return len(must(members[0].Gateway().Contexts(t.Context()))) == 0 })
		for _, m := range members {
			c := m.Gateway().Counters()
			cost.RemoteRequests += sign * c.RemoteRequests
			cost.LocalRequests += sign * c.LocalRequests
			cost.TimestampFetches += sign * c.TimestampFetches
			cost.Records += sign * c.Records
			cost.Messages += sign * c.Messages
		}
	}
	sum(1<<64 - 1)
	run()
	sum(1)
	return cost
}

func TestCostBudget(t *testing.T) {
	members, ctx := start(t, founders(t, 3)...), t.Context()
	check(t, members[0].Gateway().SetSetting(ctx, "mangrove.balancer", "off"))
	g := members[0].Gateway()
	var ids []kv.PartitionID
	for i := range 30 {
		ids = append(ids, createPartition(t, members[0], fmt.Sprint(i)))
		fill(t, members[0], ids[i], 0, 1)
	}
	near, far := ids[0], ids[1]
	other := g.NodeID()%3 + 1
	check(t, members[0].Controller().MoveLeader(ctx, g.StreamOf(near), g.NodeID()))
	check(t, members[0].Controller().MoveLeader(ctx, g.StreamOf(far), other))
	check(t, members[0].Controller().MoveLeader(ctx, g.StreamOf(ids[2]), other))

	key := []byte("00000000")
	read := func(ids ...kv.PartitionID) func(*txncoord.Txn) error {
		return func(txn *txncoord.Txn) error {
			var reads []txncoord.Read
			for _, id := range ids {
				reads = append(reads, txncoord.Read{Target: txncoord.Target{Partition: id}, Key: key})
			}
			txn.Statement(len(ids) == 1)
			return txn.Read(ctx, nil, reads)
		}
	}
	update := func(id kv.PartitionID) func(*txncoord.Txn) error {
		return func(txn *txncoord.Txn) error {
			return txn.Edit(ctx, id, key, func(old []byte) ([]byte, error) { return append(old[:len(old):len(old)], '+'), nil })
		}
	}
	for _, c := range []struct {
		name string
		run  func(*txncoord.Txn) error
		want txncoord.Counters
	}{
		{"a point read led here", read(near), txncoord.Counters{LocalRequests: 1}},
		{"a point read led elsewhere", read(far), txncoord.Counters{RemoteRequests: 1}},
		{"a read of thirty partitions", read(ids...), txncoord.Counters{LocalRequests: 1, RemoteRequests: 2, TimestampFetches: 1}},
		{"a point update and its commit, led here", update(near), txncoord.Counters{LocalRequests: 2, TimestampFetches: 1, Records: 1}},
		{"a point update and its commit, led elsewhere", update(far), txncoord.Counters{RemoteRequests: 2, TimestampFetches: 1, Records: 1}},
		{"a commit that only locked", func(txn *txncoord.Txn) error {
			return txn.Lock(ctx, []txncoord.Lock{{Target: txncoord.Target{Partition: far}, Key: key, Mode: kv.ForUpdate}})
		}, txncoord.Counters{RemoteRequests: 1}},
	} {
		// A loaded machine can add a repeated request, but nothing can take one away, so the least counts.
		var got txncoord.Counters
		for try := 0; try == 0 || try < 10 && got != c.want; try++ {
			got = spent(t, members, func() { check(t, g.Transact(ctx, c.run)) })
		}
		if got != c.want {
			t.Errorf("%s cost %+v, want %+v", c.name, got, c.want)
		}
	}
}
