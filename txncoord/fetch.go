package txncoord

import (
	"bytes"
	"errors"
	"fmt"

	"mangrove/kv"
)

// This file reads the rows of a request. It runs outside the step function, on what access.go has
// prepared, so that a slow disk or a long scan holds up nobody else. Only cached rows for
// another node are read inside it.

const (
	// A page ends at pageBytes of results or after pageRows rows have been looked at.
	pageBytes = 256 << 10
	pageRows  = 8 << 10
	// wastefulSteps is how many entries more than it finds a scan may step over unremarked.
	wastefulSteps = 64
)

// page collects the results of one request.
type page struct {
	arena       []byte
	bytes, rows int
}

func (p *page) full() bool { return p.bytes >= pageBytes || p.rows >= pageRows }

// keep copies bytes to where they will never be overwritten.
func (p *page) keep(data []byte) []byte {
	if p.arena == nil || cap(p.arena)-len(p.arena) < len(data) {
		p.arena = make([]byte, 0, max(len(data), min(2*p.bytes, 64<<10)))
	}
	start := len(p.arena)
	p.arena, p.bytes = append(p.arena, data...), p.bytes+len(data)
	return p.arena[start:len(p.arena):len(p.arena)]
}

// errOutdatedView sends a request round again.
var errOutdatedView = errors.New("outdated view")

// storeError is a failure to read the disk, as opposed to one of the statement.
type storeError struct{ error }

// fetch fills in the results. It reports whether the stream has something to learn from them.
func (r *request) fetch(store *kv.Store, decode func([]byte) (Fragment, error)) (feedback bool, err error) {
	m := r.body.(*rowRequest)
	reader := store.Reader()
	var results page
	var encoded []byte
	var decoded Fragment
	for i := 0; i < len(m.Ops) && err == nil && r.reply.Status == statusDone; i++ {
		o := &m.Ops[i]
		switch {
		case !o.fetch:
		case o.Kind == opLock:
			err = o.fetchLocked(reader, m, &results)
			feedback = feedback || o.unwanted()
		case o.Kind == opInsert:
			if version := reader.Get(&o.view, o.Key); version.Exists() {
				r.reply.Status, r.reply.At = statusDuplicate, i
			} else if o.survey != nil {
				o.survey.Run(reader)
				feedback = true
			}
		case o.Kind == opCertify:
			if reader.Changed(&o.view, kv.Span{Start: o.Key, End: o.End}, m.Snapshot) {
				err = dependencyCycle()
			}
		default:
			if o.fragment == nil && o.encodedFragment != nil {
				if !bytes.Equal(encoded, o.encodedFragment) {
					encoded = o.encodedFragment
					decoded, err = decode(encoded)
				}
				o.fragment = decoded
			}
			if err == nil {
				err = o.fetchPage(reader, &results)
			}
			feedback = feedback || o.wasteful
		}
	}
	if readErr := reader.Close(); readErr != nil {
		return false, storeError{readErr}
	}
	if errors.Is(err, errOutdatedView) || m.overtaken(store) {
		r.reply.Status = statusOutdated
		return false, nil
	}
	return feedback, err
}

// cached reports whether the request reads only a few rows that are in memory, which costs less than
// handing it to another goroutine.
func (m *rowRequest) cached(store *kv.Store) bool {
	const few = 8
	if len(m.Ops) > few {
		return false
	}
	for i := range m.Ops {
		o := &m.Ops[i]
		oneVersion := o.Kind == opGet && o.encodedFragment == nil || o.Kind == opLock && !m.Repeatable
		if o.fetch && (!oneVersion || !store.Cached(&o.view, o.Key)) {
			return false
		}
	}
	return true
}

// overtaken reports that rows may have been removed between the making of the views and the fetch. Any
// time can pass in between, so the node may have lost the lead and been sent a snapshot, or the
// cluster may have given the reader up and collected what it needed.
func (m *rowRequest) overtaken(store *kv.Store) bool {
	for i := range m.Ops {
		if o := &m.Ops[i]; o.fetch && o.view.Replaced() {
			return true
		}
	}
	return m.Snapshot != 0 && m.Snapshot < store.Horizon()
}

// unwanted reports whether the row turned out not to call for the lock that was taken.
func (o *op) unwanted() bool { return o.Found && o.Probe || !o.Found && !o.Absent }

func (o *op) fetchLocked(reader *kv.Reader, m *rowRequest, results *page) error {
	version := reader.Get(&o.view, o.Key)
	if o.Found, o.Written = version.Exists(), version.Seq; version.Stored != 0 {
		o.Row = results.keep(version.Value)
	}
	if o.Found && o.lock != nil {
		o.lock.Replaces(version.Stored)
	}
	o.Changed = m.Snapshot != 0 && version.Commit > m.Snapshot
	if !o.Changed || !m.Repeatable || o.Partition <= AdvisoryPartition {
		return nil
	}
	past := o.view
	past.At = m.Snapshot
	switch seen := reader.Get(&past, o.Key); {
	case !seen.Exists() && !(o.Absent && o.Found):
		o.result = result{} // the row came after the snapshot
	case o.Mode != kv.ForKeyShare || !o.Found:
		return concurrentChange(version.Deleted && len(version.Value) == 0)
	}
	return nil
}

func (o *op) fetchPage(reader *kv.Reader, results *page) (err error) {
	o.Rows, o.More, o.Resume = o.Rows[:0], results.full(), nil
	if o.More {
		return nil
	}
	if o.fragment != nil {
		defer func() { // a fragment is a user's expression, and must fail only its own statement
			if cause := recover(); cause != nil {
				if err, _ = cause.(error); err == nil {
					err = fmt.Errorf("%v", cause)
				}
			}
		}()
	}
	emit := func(key, value []byte) {
		o.Rows = append(o.Rows, kv.Row{Key: results.keep(key), Value: results.keep(value)})
	}
	take := func(key, value []byte) {
		if results.rows++; o.fragment == nil {
			emit(key, value)
		} else {
			err = o.fragment.Row(key, value, emit)
		}
	}
	if o.Kind == opScan {
		o.scan(reader, results, func(key, value []byte) bool {
			take(key, value)
			return err == nil && !results.full() && (o.Limit == 0 || len(o.Rows) < o.Limit)
		})
	} else if len(o.own) > 0 {
		if own := &o.own[0]; !own.Deleted {
			take(o.Key, own.Value)
		}
	} else if version := reader.Get(&o.view, o.Key); o.view.Outdated() {
		return errOutdatedView
	} else if version.Exists() {
		take(o.Key, version.Value)
	}
	if o.fragment != nil {
		if endErr := o.fragment.EndPage(emit); err == nil {
			err = endErr
		}
	}
	return err
}

func (o *op) scan(reader *kv.Reader, results *page, visit func(key, value []byte) bool) {
	span := kv.Span{Start: o.from, End: o.End}
	switch o.More, o.Resume = o.stop != nil, o.stop; {
	case !o.More:
	case !o.Reverse:
		span.End = o.stop
	case bytes.Compare(o.stop, span.Start) > 0:
		span.Start = o.stop
	}
	steps, rows := reader.Steps(), results.rows
	reader.Scan(&o.view, span, o.Reverse, o.own, func(key, value []byte) bool {
		if visit(key, value) {
			return true
		}
		if o.More, o.Resume = true, results.keep(key); !o.Reverse {
			o.Resume = kv.SpanOf(o.Resume).End
		}
		return false
	})
	o.wasteful = !o.Reverse && reader.Steps()-steps > 2*(results.rows-rows)+wastefulSteps
}

// learn takes the feedback of a fetch back into the step function: it frees the locks on keys that
// turned out to have no row, and notes where scans and inserts found the store empty.
func (l *leader) learn(r *request) {
	m := r.body.(*rowRequest)
	c := r.context
	// A later request may count on the lock, and a transfer or a handover may have copied it.
	unchanged := c != nil && c.phase == running && c.turns == r.turn && !c.held && c.inFlight == 0 && l.successor == 0
	for i := range m.Ops {
		switch o := &m.Ops[i]; {
		case o.wasteful && l.partition(o.Partition) != nil:
			if err := l.store.LearnGap(l.partition(o.Partition), kv.Span{Start: o.Key, End: o.End}); err != nil {
				l.world.fail(err)
			}
		case o.survey != nil:
			o.survey.Learn()
			o.survey = nil
		case unchanged && o.Kind == opLock && o.fetch && o.unwanted():
			l.locks.Unlock(o.lock, o.Seq)
		}
	}
	l.drain()
}
