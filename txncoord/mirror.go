package txncoord

import (
	"bytes"
	"errors"
	"slices"
	"sync/atomic"

	"mangrove/kv"
)

// mirror is a node's copy, in memory, of the catalog and the directory. Every node has a replica of
// the system stream, and the mirror changes as that replica applies commits.
type mirror struct {
	directory directory

	catalog map[string][]byte
	// changes are the catalog's latest, oldest first. Those up to version forgotten have been dropped.
	changes   []catalogChange
	forgotten uint64
	version   atomic.Uint64

	// appliedAt is the system stream's applied index, and mirroredAt the last that changed the mirror.
	appliedAt, mirroredAt        uint64
	catalogDirty, directoryDirty bool
}

type catalogChange struct {
	version uint64
	key     string
}

const keptChanges = 1 << 14

func (n *Node) mirrorLoaded(applied uint64) error {
	n.catalog, n.changes = map[string][]byte{}, nil
	n.directory.reset()
	reader := n.store.Reader()
	var err error
	for _, id := range []kv.PartitionID{CatalogPartition, DirectoryPartition} {
		if p := n.store.Partition(id); p != nil {
			view := p.View(kv.Latest, nil, 0)
			reader.Scan(&view, kv.Span{}, false, nil, func(key, value []byte) bool {
				err = errors.Join(err, n.mirrorRow(id, key, append([]byte{}, value...)))
				return true
			})
		}
	}
	n.changes, n.forgotten, n.catalogDirty = nil, n.version.Load()+1, true
	n.mirrorApplied(applied)
	return errors.Join(err, reader.Close())
}

func (n *Node) mirrorHolding(h *kv.Holding) {
	if h.Partition > DirectoryPartition {
		return
	}
	for _, claim := range h.Claims {
		if len(claim.Edits) == 0 || len(claim.Key) == 0 {
			continue
		}
		var value []byte
		if edit := claim.Edits[len(claim.Edits)-1]; !edit.Deleted {
			value = append([]byte{}, edit.Value...)
		}
		if err := n.mirrorRow(h.Partition, claim.Key, value); err != nil {
			n.fail(err)
		}
	}
}

func (n *Node) mirrorRow(id kv.PartitionID, key, value []byte) error {
	name := string(key)
	if id == DirectoryPartition {
		node, err := n.directory.set(name, value)
		if n.directoryDirty = true; node != nil {
			n.driver.Introduce(*node)
		}
		return err
	}
	if n.catalog[name] = value; value == nil {
		delete(n.catalog, name)
	}
	n.changes, n.catalogDirty = append(n.changes, catalogChange{n.version.Load() + 1, name}), true
	return nil
}

func (n *Node) mirrorApplied(index uint64) {
	if n.appliedAt = index; n.catalogDirty || n.directoryDirty {
		n.mirroredAt = index
	}
	if n.catalogDirty {
		n.version.Add(1)
	}
	if excess := len(n.changes) - keptChanges; excess > keptChanges {
		n.forgotten, n.changes = n.changes[excess].version, append([]catalogChange(nil), n.changes[excess:]...)
	}
	if n.directoryDirty {
		n.later = append(n.later, func() { n.steer(n.now()) })
	}
	n.catalogDirty, n.directoryDirty = false, false
	n.checkIndex()
}

// CatalogChanges returns the mirror's rows that changed after since, whole transactions only, with
// a nil Value for a deleted row. If full is set they are instead all the rows that there are.
func (g *Gateway) CatalogChanges(since uint64) (rows []kv.Row, version uint64, full bool) {
	n := g.lock()
	defer g.unlock()
	if full = since < n.forgotten; full {
		for key, value := range n.catalog {
			rows = append(rows, kv.Row{Key: []byte(key), Value: value})
		}
	}
	seen := map[string]bool{}
	for i := len(n.changes) - 1; !full && i >= 0 && n.changes[i].version > since; i-- {
		if key := n.changes[i].key; !seen[key] {
			seen[key], rows = true, append(rows, kv.Row{Key: []byte(key), Value: n.catalog[key]})
		}
	}
	slices.SortFunc(rows, func(a, b kv.Row) int { return bytes.Compare(a.Key, b.Key) })
	return rows, n.version.Load(), full
}
