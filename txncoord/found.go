package txncoord

import (
	"errors"
	"slices"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// How many voters a stream has, where there are nodes enough.
const (
	DataReplicas   = 3
	SystemReplicas = 5
)

// Found writes the first state of a cluster into the store of one of its founders.
func Found(store *kv.Store, self logstream.NodeID, nodes []NodeRecord, dataStreams int) error {
	ids := make([]logstream.NodeID, len(nodes))
	var rows []kv.Claim
	add := func(key, value []byte) { rows = append(rows, kv.Claim{Key: key, Edits: []kv.Edit{{Value: value}}}) }
	for i, node := range nodes {
		ids[i] = node.ID
		add(Key(NodePrefix, node.ID), Encode(node))
	}
	system := ids[:min(len(ids), SystemReplicas)]
	streams := []StreamRecord{{ID: logstream.SystemStream, Founders: system, Replicas: system, Leader: ids[0]}}
	for i := range dataStreams {
		// The first takes the plain tables, so it is led beside the timestamp service.
		replicas := slices.Concat(ids[i%len(ids):], ids)[:min(len(ids), DataReplicas)]
		record := StreamRecord{ID: logstream.SystemStream + 1 + logstream.StreamID(i), Leader: replicas[0]}
		slices.Sort(replicas)
		record.Founders, record.Replicas = replicas, replicas
		streams = append(streams, record)
	}
	b := store.Batch()
	for _, record := range streams {
		add(Key(StreamPrefix, record.ID), Encode(record))
		if slices.Contains(record.Founders, self) {
			logstream.Found(b, record.ID, record.Founders)
		}
	}
	add([]byte(LastStreamKey), Key("", streams[len(streams)-1].ID))
	if slices.Contains(system, self) {
		s := state{id: logstream.SystemStream, store: store, owners: map[kv.PartitionID]kv.Ownership{}}
		created := kv.Claim{Edits: []kv.Edit{{Value: codec.Append(nil, &kv.SchemaChange{})}}}
		for id := CatalogPartition; id <= AdvisoryPartition; id++ {
			s.create(b, id)
			b.Write(store.Partition(id), 0, &kv.Holding{Claims: []kv.Claim{created}}, 1, true)
		}
		b.Write(store.Partition(DirectoryPartition), 0, &kv.Holding{Claims: rows}, 1, true)
	}
	return errors.Join(b.Commit(), store.Flush())
}
