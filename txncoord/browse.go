package txncoord

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

// This file lets other packages read the node's mirror of the directory.

// StreamOf returns the stream that this node believes to hold a partition.
func (g *Gateway) StreamOf(id kv.PartitionID) logstream.StreamID {
	return logstream.StreamID(g.Owner(id).Stream)
}

// Owner is StreamOf with the epoch.
func (g *Gateway) Owner(id kv.PartitionID) kv.Ownership {
	defer g.unlock()
	owner, _ := g.lock().directory.route(id)
	return owner
}

// Directory is a copy of the directory's records, each list in order of id.
type Directory struct {
	Nodes      []NodeRecord
	Streams    []StreamRecord
	Partitions []PartitionRecord
	// Outcomes below Expired need no longer be kept.
	Expired kv.XID
}

func sortedCopies[K cmp.Ordered, R any](records map[K]*R) (list []R) {
	for _, id := range slices.Sorted(maps.Keys(records)) {
		list = append(list, *records[id])
	}
	return list
}

// Directory returns this node's mirror, with the partitions only if asked.
func (g *Gateway) Directory(partitions bool) Directory {
	n := g.lock()
	defer g.unlock()
	d := Directory{Nodes: sortedCopies(n.directory.nodes), Streams: sortedCopies(n.directory.streams), Expired: n.expiredOutcomes()}
	if partitions {
		d.Partitions = sortedCopies(n.directory.partitions)
	}
	return d
}

// StreamRecord returns the directory's record of a stream, and whether there is one.
func (g *Gateway) StreamRecord(id logstream.StreamID) (StreamRecord, bool) {
	defer g.unlock()
	if record := g.lock().directory.streams[id]; record != nil {
		return *record, true
	}
	return StreamRecord{}, false
}

// Records returns the directory's rows under a prefix that this package does not know, in key order.
func (g *Gateway) Records(prefix string) (rows []kv.Row) {
	n := g.lock()
	defer g.unlock()
	for key, value := range n.directory.others {
		if strings.HasPrefix(key, prefix) {
			rows = append(rows, kv.Row{Key: []byte(key), Value: value})
		}
	}
	slices.SortFunc(rows, func(a, b kv.Row) int { return bytes.Compare(a.Key, b.Key) })
	return rows
}

// Record returns one such row, or nil.
func (g *Gateway) Record(key []byte) []byte {
	defer g.unlock()
	return g.lock().directory.others[string(key)]
}

// AwaitChange waits until the directory has changed since an earlier call returned seen, or for a while at most.
func (g *Gateway) AwaitChange(ctx context.Context, seen uint64, atMost time.Duration) (now uint64) {
	end := g.driver.Now() + atMost
	err := g.until(ctx, func() bool {
		now = g.node.mirroredAt
		return now != seen || g.driver.Now() >= end
	})
	if err != nil {
		g.driver.Sleep(ctx, logstream.TickInterval) // so that a loop on a stopped node does not spin
	}
	return now
}

// DurationSetting returns a cluster setting that is a time, or otherwise if it has not been set.
func (g *Gateway) DurationSetting(name string, otherwise time.Duration) time.Duration {
	defer g.unlock()
	return g.lock().directory.duration(name, otherwise)
}

// Setting returns a cluster-wide setting from this node's mirror.
func (g *Gateway) Setting(name string) (string, bool) {
	n := g.lock()
	defer g.unlock()
	value, ok := n.directory.others[SettingPrefix+name]
	return string(value), ok
}
