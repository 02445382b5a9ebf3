package txncoord

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// The directory is the rows of DirectoryPartition, each a JSON record under a prefix and an id. It is
// changed by ordinary transactions. It says how things should be, and each node makes it so.
const (
	NodePrefix      = "node/"
	StreamPrefix    = "stream/"
	PartitionPrefix = "partition/"
	SettingPrefix   = "setting/"
)

// Key returns the key of a record.
func Key[T ~uint32 | ~uint64 | ~int64](prefix string, id T) []byte {
	return strconv.AppendUint([]byte(prefix), uint64(id), 10)
}

// NodeRecord describes a member. A removed node's record stays, so that its id is not used again.
type NodeRecord struct {
	ID                                  logstream.NodeID
	SQLAddress, RPCAddress, HTTPAddress string
	Zone                                string `json:",omitempty"`
	// Founder says that it was one of the first nodes.
	Founder bool `json:",omitempty"`
	// Instance identifies the node's data folder.
	Instance string
	// Leaving says that it is being decommissioned.
	Leaving bool `json:",omitempty"`
	Removed bool `json:",omitempty"`
}

// StreamRecord describes a stream.
type StreamRecord struct {
	ID logstream.StreamID
	// Founders are its first voters, and Replicas those that it should have. Every other member is
	// a learner of the system stream.
	Founders, Replicas []logstream.NodeID
	// Leader is the preferred leader. Chosen says that an operator picked it.
	Leader logstream.NodeID
	Chosen bool `json:",omitempty"`
	// Closed keeps new partitions off the stream. Hidden also keeps it out of listings: it is a
	// carrier, or it has been dropped and lives on only to answer for its outcomes.
	Closed bool `json:",omitempty"`
	Hidden bool `json:",omitempty"`
	// Carrying is the transfer that is using a hidden stream as its carrier.
	Carrying int64 `json:",omitempty"`
	// RetiredAbove, on a hidden stream that is empty for good, is an id above all of its transactions.
	RetiredAbove kv.XID `json:",omitempty"`
}

// PartitionRecord says where a partition was last known to be. The streams have the truth.
type PartitionRecord struct {
	ID     kv.PartitionID
	Stream logstream.StreamID
	Epoch  kv.Epoch
	// Group is a hash of its Affinity's.
	Group  uint64
	Spread bool `json:",omitempty"`
	Pinned bool `json:",omitempty"`
}

// Encode returns a record's stored form.
func Encode(record any) []byte {
	data, err := json.Marshal(record)
	if err != nil {
		panic(err) // records are plain data
	}
	return data
}

// directory is a node's decoded copy.
type directory struct {
	nodes      map[logstream.NodeID]*NodeRecord
	streams    map[logstream.StreamID]*StreamRecord
	partitions map[kv.PartitionID]*PartitionRecord
	// others has the settings, and the records that belong to other packages.
	others map[string][]byte
	// groups counts each group's unpinned partitions by stream. spread counts the groups that spread.
	groups map[uint64]map[logstream.StreamID]int
	spread map[uint64]bool

	// routes is partitions, improved by what streams have said. The route of a partition with no
	// record stays while a snapshot could read it, which expiring tracks.
	routes   map[kv.PartitionID]kv.Ownership
	expiring map[kv.PartitionID]kv.Timestamp
}

func newDirectory() directory {
	d := directory{routes: map[kv.PartitionID]kv.Ownership{}, expiring: map[kv.PartitionID]kv.Timestamp{}}
	d.reset()
	return d
}

func (d *directory) reset() {
	for id := range d.partitions {
		d.expiring[id] = 0
	}
	d.nodes, d.streams = map[logstream.NodeID]*NodeRecord{}, map[logstream.StreamID]*StreamRecord{}
	d.partitions, d.others = map[kv.PartitionID]*PartitionRecord{}, map[string][]byte{}
	d.groups, d.spread = map[uint64]map[logstream.StreamID]int{}, map[uint64]bool{}
}

// update stores or, given nil, removes a record, and returns the old one and the new.
func update[K ~uint32 | ~uint64, R any](records map[K]*R, id string, value []byte) (before, after *R, err error) {
	n, err := strconv.ParseUint(id, 10, 64)
	if before = records[K(n)]; err != nil || value == nil {
		delete(records, K(n))
		return before, nil, err
	}
	after = new(R)
	records[K(n)] = after
	return before, after, json.Unmarshal(value, after)
}

// set takes a row, or its deletion, and returns the record if it is a node's.
func (d *directory) set(key string, value []byte) (*NodeRecord, error) {
	prefix, id, _ := strings.Cut(key, "/")
	switch prefix + "/" {
	case NodePrefix:
		_, node, err := update(d.nodes, id, value)
		return node, err
	case StreamPrefix:
		_, _, err := update(d.streams, id, value)
		return nil, err
	case PartitionPrefix:
		before, after, err := update(d.partitions, id, value)
		if before != nil {
			d.count(before, -1)
			d.expiring[before.ID] = 0
		}
		if after != nil {
			d.count(after, 1)
			d.learn(after.ID, kv.Ownership{Stream: uint32(after.Stream), Epoch: after.Epoch})
		}
		return nil, err
	}
	if d.others[key] = value; value == nil {
		delete(d.others, key)
	}
	return nil, nil
}

func (d *directory) count(p *PartitionRecord, change int) {
	if p.Pinned {
		return
	}
	counts := d.groups[p.Group]
	if counts == nil {
		counts = map[logstream.StreamID]int{}
		if d.groups[p.Group] = counts; p.Spread {
			d.spread[p.Group] = true
		}
	}
	if counts[p.Stream] += change; counts[p.Stream] == 0 {
		delete(counts, p.Stream)
	}
	if len(counts) == 0 {
		delete(d.groups, p.Group)
		delete(d.spread, p.Group)
	}
}

// learn takes news of a partition's owner, and reports whether it was news.
func (d *directory) learn(id kv.PartitionID, owner kv.Ownership) bool {
	news := owner.Epoch > d.routes[id].Epoch
	if news {
		d.routes[id] = owner
	}
	return news
}

func (d *directory) route(id kv.PartitionID) (kv.Ownership, bool) {
	if id <= AdvisoryPartition {
		return kv.Ownership{Stream: uint32(logstream.SystemStream), Epoch: 1}, true
	}
	owner, known := d.routes[id]
	return owner, known && d.streams[logstream.StreamID(owner.Stream)] != nil
}

func (d *directory) pruneRoutes(now, horizon kv.Timestamp) {
	for id, at := range d.expiring {
		switch {
		case d.partitions[id] != nil:
			delete(d.expiring, id)
		case at == 0:
			d.expiring[id] = now
		case at < horizon:
			delete(d.expiring, id)
			delete(d.routes, id)
		}
	}
}

// memberIDs lists the nodes that have not been removed.
func (d *directory) memberIDs() []logstream.NodeID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d.nodes)), func(id logstream.NodeID) bool { return d.nodes[id].Removed })
}

// openStreams lists the streams that take new partitions.
func (d *directory) openStreams() []logstream.StreamID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d.streams)), func(id logstream.StreamID) bool {
		return id == logstream.SystemStream || d.streams[id].Closed
	})
}

// duration returns a setting that is stored in milliseconds.
func (d *directory) duration(name string, otherwise time.Duration) time.Duration {
	ms, err := strconv.ParseInt(string(d.others[SettingPrefix+name]), 10, 64)
	if err != nil || ms < 0 {
		return otherwise
	}
	return time.Duration(ms) * time.Millisecond
}
