package txncoord

import (
	"cmp"
	"context"
	"hash/fnv"
	"maps"
	"slices"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// A partition's life is tied to transactions by its descriptor version. Its stream makes it at once,
// and it counts as existing when that version is first committed; one whose creator has gone without
// committing is cleared away. Dropping commits the greatest version, and the rows go once no snapshot
// is older. The directory's record changes in the same transactions.

// CreatePartitions makes one empty partition for each affinity. They vanish if t rolls back.
func (t *Txn) CreatePartitions(ctx context.Context, where []Affinity) ([]kv.PartitionID, error) {
	t.work()
	records := make([]PartitionRecord, len(where))
	n := t.gateway.lock()
	open := n.directory.openStreams()
	for i := 0; i < len(where) && len(open) > 0; i++ {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(where[i].Group)) // a hash never fails
		records[i] = PartitionRecord{Group: hash.Sum64(), Spread: where[i].Spread}
		records[i].Stream = t.home(&n.directory, &records[i], open)
	}
	t.gateway.unlock()
	if len(open) == 0 {
		return nil, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "there is no data stream").WithHint("Call mangrove.create_stream().")
	}
	return t.create(ctx, records)
}

// home returns the stream that has most of a group, or for a new group the next in turn.
func (t *Txn) home(d *directory, record *PartitionRecord, open []logstream.StreamID) logstream.StreamID {
	best, counts := t.homes[record.Group], d.groups[record.Group]
	for _, id := range slices.Sorted(maps.Keys(counts)) {
		if slices.Contains(open, id) && counts[id] > counts[best] {
			best = id
		}
	}
	switch {
	case best != 0:
		return best
	case !record.Spread:
		return open[0]
	case t.homes == nil:
		t.homes = map[uint64]logstream.StreamID{}
	}
	t.homes[record.Group] = open[(len(d.spread)+len(t.homes))%len(open)]
	return t.homes[record.Group]
}

func (t *Txn) create(ctx context.Context, records []PartitionRecord) ([]kv.PartitionID, error) {
	ids, writes := make([]kv.PartitionID, len(records)), make([]Write, len(records))
	if t.created == nil {
		t.created = map[kv.PartitionID]*PartitionRecord{}
	}
	for i := range records {
		id, err := t.gateway.UniqueID(ctx)
		if err != nil {
			return nil, err
		}
		record := &records[i]
		record.ID, record.Epoch = kv.PartitionID(id), 1
		ids[i], t.created[record.ID] = record.ID, record
		writes[i] = Write{Target: Target{Partition: DirectoryPartition}, Key: Key(PartitionPrefix, id), Value: Encode(record)}
		t.gateway.lock().directory.learn(record.ID, kv.Ownership{Stream: uint32(record.Stream), Epoch: 1})
		t.gateway.unlock()
	}
	if err := t.Write(ctx, writes); err != nil {
		return nil, err
	}
	return ids, t.changeSchema(ctx, opCreate, ids, kv.SchemaChange{})
}

// ReplacePartitions makes an empty partition beside each old one, with its affinity and pin, and
// drops the old ones. Until t ends it can still read them.
func (t *Txn) ReplacePartitions(ctx context.Context, old []kv.PartitionID) ([]kv.PartitionID, error) {
	if err := t.DropPartitions(ctx, old); err != nil {
		return nil, err
	}
	records := make([]PartitionRecord, len(old))
	n := t.gateway.lock()
	open := n.directory.openStreams()
	for i, id := range old {
		if record := cmp.Or(t.created[id], n.directory.partitions[id]); record != nil {
			records[i] = *record
		}
		if records[i].Stream = logstream.StreamID(n.directory.routes[id].Stream); !slices.Contains(open, records[i].Stream) && len(open) > 0 {
			records[i].Stream = open[0]
		}
	}
	t.gateway.unlock()
	return t.create(ctx, records)
}

// DropPartitions takes AccessExclusive on the partitions and drops them when t commits. Older
// snapshots can still read them; anyone else gets ErrStaleSchema.
func (t *Txn) DropPartitions(ctx context.Context, ids []kv.PartitionID) error {
	locks, writes := make([]Lock, len(ids)), make([]Write, len(ids))
	for i, id := range ids {
		locks[i] = Lock{Target: Target{Partition: id}, Mode: kv.AccessExclusive}
		writes[i] = Write{Target: Target{Partition: DirectoryPartition}, Kind: Delete, Key: Key(PartitionPrefix, id), Unique: true}
	}
	if err := t.Lock(ctx, locks); err != nil {
		return err
	}
	if err := t.Write(ctx, writes); err != nil {
		return err
	}
	return t.changeSchema(ctx, opSchema, ids, kv.SchemaChange{Version: kv.Dropped})
}

// SetSchema raises the partitions' descriptor version when t commits. The caller holds a table lock
// that keeps out the operations which the change affects. rebuilt says that t wrote rows or index
// entries that older snapshots would miss: reading at this version from such a snapshot gets 40001.
func (t *Txn) SetSchema(ctx context.Context, ids []kv.PartitionID, version uint64, rebuilt bool) error {
	return t.changeSchema(ctx, opSchema, ids, kv.SchemaChange{Version: version, Rebuilt: rebuilt})
}

func (t *Txn) changeSchema(ctx context.Context, kind opKind, ids []kv.PartitionID, change kv.SchemaChange) error {
	ops, value := t.startOps(), codec.Append(nil, &change)
	for _, id := range ids {
		ops, t.wrote = append(ops, op{Kind: kind, Partition: id, Seq: t.nextSeq(), Value: value}), true
	}
	_, err := t.perform(ctx, ops, readPoint{})
	return err
}
