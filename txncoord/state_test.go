package txncoord

import (
	"testing"

	"github.com/cockroachdb/datadriven"

	"mangrove/internal/codec"
	"mangrove/kv"
)

// A leader stores a released context's rows ahead of the record. If it is deposed and the record is
// lost, the context is prepared again and may gain writes by a transfer, which it has not stored.
func TestDeposedLeaderStoresWritesThatArriveAfterItsRelease(t *testing.T) {
	s := newScript(t)
	s.found([]datadriven.CmdArg{{Key: "A", Vals: []string{"p"}}, {Key: "B", Vals: []string{"q"}}, {Key: "C", Vals: []string{"r"}}})
	s.run(`write T1 p 1
		write T1 q 1
		write T1 r 1
		commit T1 A
		settle A C
		deliver A B
		sync B
		deliver B A
		deliver A B
		transfer r B
		sync C`)
	b := s.hosts[1].s
	released := b.leader.all[0]
	b.Follow()
	b.NewTerm(false)
	for _, r := range []*record{
		{Kind: recordIn, Departure: s.hosts[2].s.departure, Landings: []landing{{Kind: landPrepared, Context: released.id}}},
		{Kind: recordCommit, XID: released.XID, Context: released.id, Version: released.decision},
	} {
		batch := s.store.Batch()
		must(b.Apply(batch, codec.Append(nil, r)))
		must(batch.Commit())
	}
	for _, id := range []kv.PartitionID{partitionNamed('q'), partitionNamed('r')} {
		if _, version := storedRow(s.store, id); version != released.decision {
			t.Errorf("%s has version %s, want %s", partitionName(id), versionName(version), versionName(released.decision))
		}
	}
}
