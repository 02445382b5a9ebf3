package txncoord

import (
	"context"
	"maps"
	"slices"
	"time"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// An advisory lock is a row that lists its holders, so it survives any change of leader. A holder is
// named with its node's incarnation. A node that loses touch ends its holders' sessions before the
// cluster counts that incarnation as dead, so no lock ever has two. Waiters poll.

type advisoryKey struct {
	session SessionID
	name    string
	mode    kv.Mode
}

type advisoryHolder struct {
	Node        logstream.NodeID
	Incarnation kv.Timestamp
	Serial      uint64
	Session     SessionID
	Mode        kv.Mode
}

func (h *advisoryHolder) Code(c *codec.Coder) {
	codec.Uint(c, &h.Node)
	codec.Uint(c, &h.Incarnation)
	codec.Uint(c, &h.Serial)
	codec.Uint(c, &h.Session)
	codec.Uint(c, &h.Mode)
}

type advisoryHolders []advisoryHolder

func (hs *advisoryHolders) Code(c *codec.Coder) { codec.List(c, (*[]advisoryHolder)(hs)) }

// liveHolders decodes a lock's row, leaving out the holders that have given up.
func (g *Gateway) liveHolders(row []byte) (holders advisoryHolders, err error) {
	if row != nil {
		err = codec.Decode(row, &holders)
	}
	n := g.lock()
	defer g.unlock()
	return slices.DeleteFunc(holders, func(h advisoryHolder) bool { return n.gaveUp(h.Node, h.Incarnation) }), err
}

func (g *Gateway) editHolders(ctx context.Context, name []byte, edit func(advisoryHolders) advisoryHolders) error {
	return g.Transact(ctx, func(t *Txn) error {
		return t.Edit(ctx, AdvisoryPartition, slices.Clone(name), func(row []byte) ([]byte, error) {
			holders, err := g.liveHolders(row)
			if holders = edit(holders); len(holders) == 0 {
				return nil, err
			}
			return codec.Append(nil, &holders), err
		})
	})
}

const longestPoll = 20 * time.Millisecond

// AdvisoryLock takes the cluster-wide lock called name, in mode kv.Share or kv.Exclusive, for the
// session. With Wait it blocks, up to timeout if that is not zero; otherwise it reports whether it
// got the lock. The caller counts repeated locks, and unlocks when the session or transaction ends.
func (g *Gateway) AdvisoryLock(ctx context.Context, session SessionID, name []byte, mode kv.Mode, policy WaitPolicy, timeout time.Duration) (bool, error) {
	key, v := advisoryKey{session, string(name), mode}, vertexOf(session, 0)
	w := &wait{since: g.driver.Now(), name: name, mode: mode}
	defer func() {
		g.lock().dropWaits(v, func(other *wait) bool { return other == w })
		g.unlock()
	}()
	for pause := time.Millisecond; ; pause = min(2*pause, longestPoll) {
		blockers, err := g.tryAdvisory(ctx, key)
		if err != nil || len(blockers) == 0 || policy != Wait {
			return err == nil && len(blockers) == 0, err
		}
		n := g.lock()
		if w.holders, err = blockers, w.verdict; w.serial == 0 {
			n.addWait(v, w)
		}
		g.unlock()
		switch {
		case err != nil:
			return false, err
		case timeout > 0 && g.driver.Now()-w.since >= timeout:
			return false, lockTimeout().err
		case !g.driver.Sleep(ctx, pause):
			return false, context.Cause(ctx)
		}
	}
}

// tryAdvisory takes the lock, or returns who holds it.
func (g *Gateway) tryAdvisory(ctx context.Context, key advisoryKey) (blockers []vertex, err error) {
	if _, err := g.CatalogVersion(ctx); err != nil {
		return nil, err
	}
	n := g.lock()
	_, held := g.advisory[key]
	g.lastAdvisory++
	self := advisoryHolder{n.id, n.incarnation, g.lastAdvisory, key.session, key.mode}
	if g.unlock(); held {
		return nil, nil
	}
	err = g.editHolders(ctx, []byte(key.name), func(holders advisoryHolders) advisoryHolders {
		blockers = nil
		for _, h := range holders {
			if h.Session != key.session && h.Mode.Conflicts(key.mode) {
				blockers = append(blockers, vertexOf(h.Session, 0))
			}
		}
		if len(blockers) == 0 {
			return append(holders, self)
		}
		return holders
	})
	if err == nil && len(blockers) == 0 {
		g.lock()
		if n.checkFence(n.now()); n.incarnation == self.Incarnation && self.Incarnation != 0 {
			g.advisory[key] = self
		} else {
			err = unavailable(logstream.SystemStream)
		}
		g.unlock()
	}
	if pgerr.Is(err, pgerr.TransactionResolutionUnknown) {
		// The client's own transaction is not in doubt, and the lock is taken back if it was granted.
		g.releaseLater(key.name, self)
		if err = context.Cause(ctx); err == nil {
			err = unavailable(logstream.SystemStream)
		}
	}
	return blockers, err
}

// AdvisoryUnlock frees a lock that AdvisoryLock granted.
func (g *Gateway) AdvisoryUnlock(session SessionID, name []byte, mode kv.Mode) {
	key := advisoryKey{session, string(name), mode}
	g.lock()
	self, held := g.advisory[key]
	delete(g.advisory, key)
	if g.unlock(); held && g.release(context.Background(), key.name, self) != nil {
		g.releaseLater(key.name, self)
	}
}

func (g *Gateway) release(ctx context.Context, name string, self advisoryHolder) error {
	return g.editHolders(ctx, []byte(name), func(holders advisoryHolders) advisoryHolders {
		return slices.DeleteFunc(holders, func(h advisoryHolder) bool { return h == self })
	})
}

func (g *Gateway) releaseLater(name string, self advisoryHolder) {
	g.driver.Spawn(func(ctx context.Context) {
		for g.release(ctx, name, self) != nil && g.driver.Sleep(ctx, time.Second) {
		}
	})
}

// OnAdvisoryLoss sets the function that ends a session whose advisory locks can no longer be
// vouched for, because this node has been cut off from the cluster.
func (g *Gateway) OnAdvisoryLoss(end func(SessionID)) {
	g.lock()
	defer g.unlock()
	g.advisoryLost = end
}

func (g *Gateway) loseAdvisoryLocks() {
	sessions := map[SessionID]bool{}
	for key := range g.advisory {
		sessions[key.session] = true
	}
	clear(g.advisory)
	if end := g.advisoryLost; end != nil {
		for _, session := range slices.Sorted(maps.Keys(sessions)) {
			g.driver.Spawn(func(context.Context) { end(session) })
		}
	}
}
