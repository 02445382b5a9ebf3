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

// A deposed leader's snapshot can make a replica the owner of a partition and leave the rows out. The
// copy that was arriving lacks the writes in that snapshot, so the next owner must not take it in.
func TestCopyThatMissedItsTransferInIsNotPassedOn(t *testing.T) {
	store := openTestStore()
	defer func() { must(store.Close()) }()
	const id, epoch = 100, 2
	s := &state{id: 3, store: store}
	must(s.load(0))
	b := store.Batch()
	b.Assign(b.Create(id, kv.Ownership{Stream: 2, Epoch: epoch - 1}), kv.Ownership{Stream: 3, Epoch: epoch}, true)
	s.setOwner(b, id, kv.Ownership{Stream: 3, Epoch: epoch})
	onward := &departure{From: 3, To: 4, Number: 1, Partitions: []kv.PartitionID{id}, Epochs: []kv.Epoch{epoch + 1}}
	s.applyOut(b, onward)
	must(b.Commit())
	if !s.lacksRows(onward) {
		t.Error("the stale copy counts as the partition's rows")
	}
}
