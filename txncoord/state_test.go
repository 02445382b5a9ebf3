package txncoord

import (
	"testing"

	"mangrove/kv"
)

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
