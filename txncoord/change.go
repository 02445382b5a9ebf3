package txncoord

import (
	"slices"

	"mangrove/kv"
	"mangrove/sql/pgerr"
)

// This file carries out the ops that lock or write, and makes them wait where they must.

// change carries out one op that locks or writes. If it returns false the request waits or has ended.
func (l *leader) change(r *request, m *rowRequest, o *op) bool {
	h := l.locks.Join(&r.context.owner, o.Partition)
	p := l.store.Partition(o.Partition)
	o.result, o.access = result{}, access{}
	p.Operations++
	switch o.Kind {
	case opUndo:
		l.locks.RollBack(h, kv.SeqRange{From: o.UndoFrom, To: o.Seq})
		l.wakeWatchers(r.context)
		return true
	case opCertify:
		// A table that has been truncated or redefined since the snapshot no longer says what was read.
		if o.fetch, r.fetches = true, true; p.SchemaAt > m.Snapshot || !l.locks.Certify(h, kv.Span{Start: o.Key, End: o.End}) {
			l.world.answer(r, &failure{dependencyCycle()})
			return false
		}
		return true
	case opCreate, opSchema:
		whole := h.On(nil)
		if !l.acquire(r, m, o, whole, kv.ShareUpdateExclusive) {
			return false
		}
		whole.Edit(kv.Edit{Seq: o.Seq, Value: o.Value})
		l.suspects[o.Partition] = true
		return true
	}
	tableMode := kv.RowExclusive
	if o.Kind == opLock && o.Key == nil {
		tableMode = o.Mode
	} else if o.Kind == opLock && !o.Write {
		tableMode = kv.RowShare
	}
	if !l.acquire(r, m, o, h.On(nil), tableMode) {
		return false
	}
	if o.Schema != 0 && o.Schema < p.Schema {
		l.finishRows(r, statusStaleSchema)
		return false
	}
	return o.Key == nil || l.changeRow(r, m, o, h, p)
}

func (l *leader) changeRow(r *request, m *rowRequest, o *op, h *kv.Holder, p *kv.Partition) bool {
	if h.OthersStaging() {
		reader := l.store.Reader()
		if h.Recall(reader, p, o.Key); !l.close(reader) {
			return false
		}
	}
	mode := kv.ForUpdate
	if o.Kind == opLock {
		mode = o.Mode
	} else if o.Kind == opPut {
		mode = kv.ForNoKeyUpdate
	}
	k := h.On(o.Key)
	if !k.TryAcquire(kv.Grant{Mode: mode, Seq: o.Seq}) {
		if l.needsNoLock(r, o, k, p, mode) {
			l.locks.Unlock(k, o.Seq)
			return !r.done
		}
		if !l.acquire(r, m, o, k, mode) {
			return false
		}
	}
	if o.Kind == opInsert || o.Absent {
		k.MayInsert()
	}
	previous := k.EditBefore(o.Seq)
	switch o.Kind {
	case opLock:
		if o.lock, o.fetch = k, previous == nil; previous != nil {
			o.Found, o.Row, o.Written = !previous.Deleted, previous.Value, previous.Seq
		}
	case opInsert:
		if previous == nil {
			vacant, survey := p.Vacant(o.Key)
			o.fetch, o.survey = !vacant, survey
		} else if !previous.Deleted {
			l.finishRows(r, statusDuplicate)
			return false
		}
		fallthrough
	default:
		k.Edit(kv.Edit{Seq: o.Seq, Deleted: o.Kind == opDelete, Value: o.Value})
	}
	r.fetches = r.fetches || o.fetch
	return true
}

// needsNoLock settles an op without the lock that it could not get, where PostgreSQL would not wait:
// a row that somebody is inserting is not seen, a row that is merely locked is a duplicate already,
// and SKIP LOCKED passes by.
func (l *leader) needsNoLock(r *request, o *op, k *kv.KeyLock, p *kv.Partition, mode kv.Mode) bool {
	if o.Kind == opPut || o.Kind == opDelete {
		return false
	}
	var inserting, wrote, decided bool
	for _, obstacle := range k.Obstacles(mode) {
		inserting, wrote = inserting || obstacle.Inserting, wrote || obstacle.Wrote || obstacle.Queued
		decided = decided || mayBeReported(obstacle)
	}
	switch {
	case decided:
		return false
	case o.Kind == opInsert:
		if wrote || k.EditBefore(o.Seq) != nil || !l.exists(p, o.Key) {
			return false
		}
		l.finishRows(r, statusDuplicate)
		return true
	case o.Probe:
		o.Found = !wrote && k.EditBefore(o.Seq) == nil && l.exists(p, o.Key)
		return o.Found
	case inserting && !o.Absent && l.isGone(r, o, p):
		return true
	}
	o.Skipped = o.Policy == SkipLocked
	return o.Skipped
}

// mayBeReported reports whether the obstacle's client may already have been told of its commit.
func mayBeReported(o kv.Obstacle) bool {
	c := contextOf(o.Owner)
	return c.phase == prepared && (!c.root || c.request == nil)
}

// isGone reports whether the key has no row to lock. If the statement saw one there, it still has to
// learn where that went, or fail as its isolation level demands.
func (l *leader) isGone(r *request, o *op, p *kv.Partition) bool {
	reader := l.store.Reader()
	o.view = p.View(kv.Latest, nil, 0)
	err := o.fetchLocked(reader, r.body.(*rowRequest), new(page))
	if !l.close(reader) || o.Found {
		o.result = result{}
		return false
	}
	if err != nil {
		l.world.answer(r, &failure{pgerr.From(err)})
	}
	return true
}

func (l *leader) exists(p *kv.Partition, key []byte) bool {
	reader, view := l.store.Reader(), p.View(kv.Latest, nil, 0)
	version := reader.Get(&view, key)
	return l.close(reader) && version.Exists()
}

func (l *leader) close(reader *kv.Reader) bool {
	err := reader.Close()
	if err != nil {
		l.world.fail(err)
	}
	return err == nil
}

// acquire takes a lock, or makes the request wait for it or fail.
func (l *leader) acquire(r *request, m *rowRequest, o *op, k *kv.KeyLock, mode kv.Mode) bool {
	grant := kv.Grant{Mode: mode, Seq: o.Seq}
	if k.TryAcquire(grant) {
		return true
	}
	if m.Try {
		l.finishRows(r, statusConflict)
		return false
	}
	// NOWAIT and SKIP LOCKED are about rows, so they wait for the table lock that a row lock implies.
	if o.Policy != Wait && (o.Key == nil || mode <= kv.ForUpdate) {
		obstacles := k.Obstacles(mode)
		if i := slices.IndexFunc(obstacles, mayBeReported); i >= 0 {
			l.watch(r, contextOf(obstacles[i].Owner)) // its locks are as good as free
		} else {
			l.world.answer(r, lockNotAvailable(o.Key))
		}
		return false
	}
	l.locks.Enqueue(k, grant)
	r.context.request = r
	l.beginWait(r)
	return false
}

// watch makes a request wait until a context frees something.
func (l *leader) watch(r *request, c *txnContext) {
	r.blocker, r.listed, c.watchers = c, true, append(c.watchers, r)
	l.beginWait(r)
}

func (l *leader) beginWait(r *request) {
	if r.since == 0 {
		r.since = l.world.now()
	}
	l.world.waiting(r)
}

// obstacles lists whom a waiting request waits for.
func (r *request) obstacles() []kv.Obstacle {
	switch c := r.context; {
	case r.done:
	case r.blocker != nil:
		return []kv.Obstacle{{Owner: &r.blocker.owner}}
	case c != nil && c.request == r:
		return c.owner.WaitsFor()
	}
	return nil
}
