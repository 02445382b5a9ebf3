package kv

import (
	"bytes"
	"context"
	"sync"

	"github.com/cockroachdb/pebble/v2"
)

// Everything is the Before of a view that sees all of its transaction's writes.
const Everything = Seq(1<<64 - 1)

// View says which versions of a partition a read sees.
type View struct {
	partition *Partition
	stages    *stages
	At        Timestamp

	// The reader's own staged writes count if they come before an operation and were not undone.
	own    XID
	before Seq
	undone SeqRanges
}

// View returns a view of p at a snapshot. h, which may be nil, is what the reader's transaction holds.
func (p *Partition) View(at Timestamp, h *Holder, before Seq) View {
	if !p.cached.Load() {
		p.cached.Store(true)
	}
	v := View{partition: p, stages: p.stages.Load(), At: at}
	if h != nil && h.staged {
		v.own, v.before, v.undone = h.Owner.XID, before, h.undone
	}
	return v
}

// Version is a row as a view sees it. Its Value is valid until the Reader's next call.
type Version struct {
	Edit // Seq is zero unless the reader's transaction wrote it
	// Stored is the timestamp in the version's key, and zero if there is no version. Commit is when
	// it became visible, and zero for the reader's own.
	Stored, Commit Timestamp
}

// Exists reports whether the version is a row, and not a tombstone or nothing.
func (v *Version) Exists() bool { return v.Stored != 0 && !v.Deleted }

// resolve reports whether the view sees a stored version, and if so fills in out.
func (v *View) resolve(stored Timestamp, value []byte, out *Version) bool {
	if value[0] != valueStaged {
		if stored > v.At {
			return false
		}
		*out = Version{Edit{Deleted: value[0] == valueTombstone, Value: value[1:]}, stored, stored}
		return true
	}
	xid, body := parseStaged(value)
	before, s := v.before, stage{Undone: v.undone}
	if xid != v.own {
		if before, s = Everything, (*v.stages)[xid]; s.Commit == 0 || s.Commit > v.At {
			return false
		}
	}
	e, ok := body.edit(before, s.Undone)
	if ok {
		if xid != v.own {
			e.Seq = 0
		}
		*out = Version{e, stored, s.Commit}
	}
	return ok
}

// newest is the greatest stored timestamp that the view could see.
func (v *View) newest() Timestamp {
	if v.own != 0 {
		return Latest
	}
	return v.At
}

// Reader sees everything that was in the store at its first read. It needs no lock.
type Reader struct {
	store           *Store
	it              *pebble.Iterator
	bounded         bool
	seek, key, held []byte
	end             []byte
	commits         uint64 // the iterator sees at least this many batches
	err             error
}

var readers = sync.Pool{New: func() any { return new(Reader) }}

// Reader returns a reader, which the caller closes.
func (s *Store) Reader() *Reader {
	r := readers.Get().(*Reader)
	r.store = s
	return r
}

// Close returns the first error that any read met. Such a read finds nothing.
func (r *Reader) Close() error {
	r.release()
	err := r.err
	r.store, r.err = nil, nil
	readers.Put(r)
	return err
}

func (r *Reader) release() {
	if r.it != nil {
		r.check(r.it.Close())
		r.it, r.bounded = nil, false
	}
}

func (r *Reader) check(err error) {
	if r.err == nil {
		r.err = err
	}
}

// open readies the iterator for the keys in [start, end), or for any key if both are nil.
func (r *Reader) open(start, end []byte) bool {
	switch {
	case r.it == nil:
		var err error
		r.commits = r.store.rows.commits.Load()
		r.it, err = r.store.db.NewIterWithContext(context.Background(), &pebble.IterOptions{LowerBound: start, UpperBound: end})
		r.check(err)
	case r.it.Error() != nil:
		r.check(r.it.Error())
	case r.bounded || end != nil:
		r.it.SetBounds(start, end)
	}
	r.bounded = end != nil
	return r.err == nil
}

func (r *Reader) openSpan(p *Partition, span Span) bool {
	last := p.ID
	if span.End == nil {
		last++
	} else if bytes.Compare(span.Start, span.End) >= 0 {
		return false
	}
	r.seek, r.end = rowPrefix(r.seek[:0], p.ID, span.Start), rowPrefix(r.end[:0], last, span.End)
	return r.open(r.seek, r.end)
}

// versions visits a key's stored versions, from the newest at or below a timestamp, until told to stop.
func (r *Reader) versions(p *Partition, key []byte, from Timestamp, visit func(stored Timestamp, value []byte) (stop bool)) {
	if !r.open(nil, nil) {
		return
	}
	r.seek = appendVersion(rowPrefix(r.seek[:0], p.ID, key), from)
	for ok := r.it.SeekPrefixGE(r.seek); ok; ok = r.it.Next() {
		if _, stored := splitVersion(r.it.Key()); visit(stored, r.it.Value()) {
			return
		}
	}
}

// Get returns the newest version of a key that the view sees.
func (r *Reader) Get(v *View, key []byte) Version {
	p, cache := v.partition, r.store.rows
	found, ok := cache.get(p, key, v.At, r.held[:0])
	if ok {
		r.held = found.Value
		return found
	}
	r.versions(p, key, Latest, func(stored Timestamp, value []byte) bool {
		if ok = v.resolve(stored, value, &found); ok && found.Commit != 0 && !found.Deleted {
			cache.offer(p, key, &found, r.commits)
		} else if !ok {
			r.versions(p, key, min(stored-1, v.newest()), func(stored Timestamp, value []byte) bool {
				return v.resolve(stored, value, &found)
			})
		}
		return true
	})
	return found
}

// Outdated reports whether a staged transaction has been decided since the view was made. A view at
// Latest holds back no garbage, so it may then have missed a row, and the read must start again.
func (v *View) Outdated() bool { return v.At == Latest && v.stages != v.partition.stages.Load() }

// Replaced reports whether the view's copy of the partition has gone, and with it rows that a read
// should have found. It counts only if asked after the read.
func (v *View) Replaced() bool { return v.partition.replaced.Load() }

// Changed reports whether any key in the span has a version committed after a snapshot. The view
// must be at Latest.
func (r *Reader) Changed(v *View, span Span, after Timestamp) (changed bool) {
	visit := func(_ []byte, version *Version) bool {
		changed = version.Commit > after
		return !changed
	}
	if r.openSpan(v.partition, span) {
		r.forward(v, visit)
	}
	return changed
}

// Scan visits the rows of a span that the view sees, overlaid with the reader's own edits, which are
// in the order of the scan. It stops when visit returns false. Key and value last for the call.
// A span with a nil End reaches to the end of the partition.
func (r *Reader) Scan(v *View, span Span, reverse bool, own []OwnEdit, visit func(key, value []byte) bool) {
	going := true
	stored := func(key []byte, version *Version) bool {
		for len(own) > 0 && going {
			order := bytes.Compare(own[0].Key, key)
			if reverse {
				order = -order
			}
			if order > 0 {
				break
			}
			going, own = own[0].Deleted || visit(own[0].Key, own[0].Value), own[1:]
			if order == 0 {
				return going
			}
		}
		going = going && (version.Deleted || visit(key, version.Value))
		return going
	}
	switch {
	case !r.openSpan(v.partition, span):
	case reverse:
		r.backward(v, stored)
	default:
		r.forward(v, stored)
	}
	for i := 0; i < len(own) && going; i++ {
		going = own[i].Deleted || visit(own[i].Key, own[i].Value)
	}
}

// stepsBeforeSeek is how many unseen versions a scan steps over before a seek is likely cheaper.
const stepsBeforeSeek = 8

func (r *Reader) forward(v *View, visit func(key []byte, version *Version) bool) {
	var version Version
	for ok, unseen := r.it.First(), 0; ok; {
		key, stored := splitVersion(r.it.Key())
		switch {
		case v.resolve(stored, r.it.Value(), &version):
			if !visit(key, &version) {
				return
			}
			ok, unseen = r.it.NextPrefix(), 0
		case unseen >= stepsBeforeSeek && stored > v.newest():
			r.key = appendVersion(rowPrefix(r.key[:0], v.partition.ID, key), v.At)
			ok, unseen = r.it.SeekGE(r.key), 0
		default:
			ok, unseen = r.it.Next(), unseen+1
		}
	}
}

// backward meets a key's versions oldest first, so it holds the best until the key changes.
func (r *Reader) backward(v *View, visit func(key []byte, version *Version) bool) {
	var best Version
	for ok := r.it.Last(); ok; ok = r.it.Prev() {
		key, stored := splitVersion(r.it.Key())
		if best.Stored != 0 && !bytes.Equal(key, r.key) {
			if !visit(r.key, &best) {
				return
			}
			best.Stored = 0
		}
		if v.resolve(stored, r.it.Value(), &best) {
			r.key, r.held = append(r.key[:0], key...), append(r.held[:0], best.Value...)
			best.Value = r.held
		}
	}
	if best.Stored != 0 && r.it.Error() == nil {
		visit(r.key, &best)
	}
}

// Steps returns how many stored entries, deleted ones included, the reader has stepped over.
func (r *Reader) Steps() int {
	if r.it == nil {
		return 0
	}
	return r.it.Stats().ForwardStepCount[pebble.InternalIterCall]
}
