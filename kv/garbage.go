package kv

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// garbage is what the store knows to collect once no snapshot needs it.
//
// Most writes say which version they replace, so that version is deleted without a read. When that
// knowledge is lost, to a restart or to a full queue, the whole partition is swept instead.
type garbage struct {
	queue  []replacement // roughly in order of time
	keys   []byte
	sweeps []*sweep
	// emptied are partitions that have lost enough to be worth a compaction. Left to itself, Pebble
	// would give the space back only when other writes brought a compaction by.
	emptied []emptied
}

// emptied is flushed at once and compacted later, so that Pebble has time to delete unread the files
// that a drop covers.
type emptied struct {
	id  PartitionID
	age int // in collections
}

type replacement struct {
	partition    *Partition
	key          []byte
	at, replaces Timestamp
}

type sweep struct {
	partition *Partition
	after     Timestamp // the horizon at which it is due
	delay     int       // collections to let pass first
	freed     int       // bytes
	next      []byte    // where it goes on; nil before it starts
}

const (
	maxQueued = 1 << 18
	// One collection handles this many replacements and this many versions of a sweep.
	replacementsAtOnce = 1 << 14
	versionsAtOnce     = 1 << 14
	// restartDelay keeps the sweeps after a restart away from the node's recovery.
	restartDelay = 600
	// compactAfter is the size of dropped or swept rows that is worth a compaction to get back.
	compactAfter = 1 << 20
	compactAge   = 20
)

func (g *garbage) note(p *Partition, key []byte, at, replaces Timestamp) {
	if len(g.queue) >= maxQueued {
		g.sweepAfter(p, at)
		return
	}
	if cap(g.keys)-len(g.keys) < len(key) {
		g.keys = make([]byte, 0, max(len(key), 32<<10))
	}
	g.keys = append(g.keys, key...)
	g.queue = append(g.queue, replacement{p, g.keys[len(g.keys)-len(key):], at, replaces})
}

func (g *garbage) sweepAfter(p *Partition, at Timestamp) {
	for _, s := range slices.Backward(g.sweeps[max(len(g.sweeps)-64, 0):]) {
		if s.partition == p && s.next == nil {
			s.after, s.delay = max(s.after, at), 0
			return
		}
	}
	g.sweeps = append(g.sweeps, &sweep{partition: p, after: at})
}

func (g *garbage) sweepLater(p *Partition) {
	g.sweeps = append(g.sweeps, &sweep{partition: p, delay: restartDelay})
}

// Horizon returns the oldest snapshot that the store can still serve.
func (s *Store) Horizon() Timestamp { return Timestamp(s.horizon.Load()) }

// raiseHorizon comes before any deletion that relies on it, and returns the horizon.
func (s *Store) raiseHorizon(to Timestamp) Timestamp {
	to = max(to, s.Horizon())
	s.horizon.Store(uint64(to))
	return to
}

// Collection is a bounded piece of garbage collection.
type Collection struct {
	store        *Store
	horizon      Timestamp
	replacements []replacement
	sweep        *sweep
	swept        bool
	flush        bool
	compact      []PartitionID
	resume       []byte
	batch        *pebble.Batch
}

// Collect gives up the snapshots older than horizon, and returns the work that is then due, or nil.
// The caller runs it and passes it to Collected before it calls Collect again.
func (s *Store) Collect(horizon Timestamp) *Collection {
	horizon = s.raiseHorizon(horizon)
	g := &s.garbage
	n := 0
	for n < min(len(g.queue), replacementsAtOnce) && g.queue[n].at <= horizon {
		n++
	}
	c := Collection{store: s, horizon: horizon, replacements: g.queue[:n]}
	g.queue = g.queue[n:]
	for i := range g.emptied {
		e := &g.emptied[i]
		if e.age++; e.age == compactAge {
			c.compact = append(c.compact, e.id)
		}
		c.flush = c.flush || e.age == 1
	}
	g.emptied = g.emptied[len(c.compact):]
	for _, w := range g.sweeps {
		if w.delay > 0 {
			w.delay--
		} else if c.sweep == nil && w.after <= horizon {
			if c.sweep = w; w.next == nil {
				w.next = []byte{}
			}
		}
	}
	if n == 0 && c.sweep == nil && c.compact == nil && !c.flush {
		return nil
	}
	return new(c)
}

// Collected ends a collection that has run.
func (s *Store) Collected(c *Collection) {
	if c.swept {
		s.garbage.sweeps = slices.DeleteFunc(s.garbage.sweeps, func(w *sweep) bool { return w == c.sweep })
		if c.sweep.freed >= max(compactAfter, int(s.Size(c.sweep.partition)/4)) {
			s.garbage.emptied = append(s.garbage.emptied, emptied{id: c.sweep.partition.ID})
		}
	}
	if c.sweep != nil {
		c.sweep.next = c.resume
	}
}

// Run deletes the garbage. It needs no lock.
func (c *Collection) Run() error {
	if c.flush {
		if err := c.store.Flush(); err != nil {
			return err
		}
	}
	for _, id := range c.compact {
		start, end := rowBounds(id)
		if err := c.store.db.Compact(context.Background(), start, end, false); err != nil {
			return err
		}
	}
	c.store.replacing.Lock()
	defer c.store.replacing.Unlock()
	c.batch = c.store.db.NewBatch()
	r := c.store.Reader()
	// In key order, both the reads and the memtable's inserts start from where the last one ended.
	slices.SortFunc(c.replacements, func(a, b replacement) int {
		if a.partition != b.partition {
			return cmp.Compare(a.partition.ID, b.partition.ID)
		}
		return cmp.Or(bytes.Compare(a.key, b.key), cmp.Compare(b.at, a.at))
	})
	for _, item := range c.replacements {
		if !item.partition.replaced.Load() {
			c.replace(r, item)
		}
	}
	clear(c.replacements)
	if c.sweep != nil {
		c.swept = c.sweep.partition.replaced.Load() || c.sweepOn(r)
	}
	err := r.Close()
	if err == nil && !c.batch.Empty() {
		// The horizon goes with the deletions, so that no restart serves a snapshot that they spoil.
		err = errors.Join(
			c.batch.Set(nodeKey(horizonName), binary.BigEndian.AppendUint64(nil, uint64(c.horizon)), nil),
			c.batch.Commit(pebble.NoSync))
	}
	return errors.Join(err, c.batch.Close())
}

func (c *Collection) replace(r *Reader, item replacement) {
	if item.replaces != Latest {
		r.key = appendVersion(rowPrefix(r.key[:0], item.partition.ID, item.key), item.replaces)
		r.check(c.batch.Delete(r.key, nil))
		return
	}
	r.versions(item.partition, item.key, item.at, func(stored Timestamp, value []byte) bool {
		if stored < item.at || value[0] == valueTombstone {
			r.check(c.batch.Delete(r.it.Key(), nil))
		}
		return false
	})
}

// sweepOn goes through the next part of a partition, and reports whether it reached the end.
func (c *Collection) sweepOn(r *Reader) bool {
	p := c.sweep.partition
	_, end := rowBounds(p.ID)
	if !r.open(rowPrefix(nil, p.ID, c.sweep.next), end) {
		return false
	}
	view := View{partition: p, stages: p.stages.Load(), At: c.horizon} // made after the iterator, so it knows every stage that the iterator sees
	var version Version
	var current []byte
	covered := false
	for ok, n := r.it.First(), 0; ok; ok, n = r.it.Next(), n+1 {
		key, stored := splitVersion(r.it.Key())
		if !bytes.Equal(key, current) {
			// Stopping only between keys deletes a tombstone together with all that it hides.
			if current, covered = append(current[:0], key...), false; n >= versionsAtOnce {
				c.resume = current
				return false
			}
		}
		dead := covered
		if value := r.it.Value(); !covered {
			covered = view.resolve(stored, value, &version)
			dead = covered && version.Deleted || !covered && view.rolledBack(value)
		}
		if dead {
			c.sweep.freed += len(key) + len(r.it.Value())
			r.check(c.batch.Delete(r.it.Key(), nil))
		}
	}
	return true
}

// rolledBack reports whether a version that the view does not see is one that nobody ever will.
func (v *View) rolledBack(value []byte) bool {
	if value[0] != valueStaged {
		return false
	}
	xid, _ := parseStaged(value)
	s, known := (*v.stages)[xid]
	return !known || s.Commit != 0 && s.Commit <= v.At
}
