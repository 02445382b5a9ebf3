package txncoord

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"mangrove/logstream"
)

// steering brings this node's replicas into line with the directory: it makes and removes them, and
// where it leads it changes membership and hands over to the preferred leader.
type steering struct {
	// draining says that the node is about to stop, and wants to lead nothing.
	draining bool
	// handOverAt is when each stream may next be handed over, so that a failure is not repeated at once.
	handOverAt map[logstream.StreamID]time.Duration
	sweptAt    time.Duration
}

const (
	sweepInterval = time.Second
	handOverPause = 1500 * time.Millisecond
	// A replica is removed only after it has heard from no leader for this long.
	orphanedAfter = 3 * time.Second
)

func (n *Node) steer(now time.Duration) {
	for _, id := range slices.Sorted(maps.Keys(n.directory.streams)) {
		record := n.directory.streams[id]
		if slices.Contains(record.Founders, n.id) {
			n.host.Create(id, record.Founders)
		}
		switch r := n.host.Replica(id); {
		case r == nil:
		case n.stream(id).serving():
			n.steerLeader(r, record, now)
		case r.Leader() == 0 && r.Term() <= 1 && record.Leader == n.id:
			r.Campaign() // a new stream need not wait for a timeout
		}
	}
	for _, r := range n.host.Replicas() {
		if n.unwanted(r, now) {
			s := r.Machine().(*stream)
			n.host.Destroy(r)
			n.leadership(s)
		}
	}
	if now-n.sweptAt >= sweepInterval {
		n.sweptAt = now
		n.dropUnclaimed(now)
	}
}

// unwanted reports whether a replica's stream is gone, or has gone on without it.
func (n *Node) unwanted(r *logstream.Replica, now time.Duration) bool {
	if r.ID() == logstream.SystemStream || !n.mirrorLeased(now) {
		return false
	}
	record := n.directory.streams[r.ID()]
	if record == nil {
		// A leader may call before the mirror has its stream, but not after it has a later one.
		return r.ID() <= n.directory.lastStream()
	}
	i := slices.IndexFunc(n.view.Streams, func(s streamReport) bool { return s.ID == r.ID() })
	return i >= 0 && !slices.Contains(record.Replicas, n.id) && !n.view.Streams[i].Members.Has(n.id) &&
		n.view.Streams[i].Applied >= r.Applied() && r.Silence() > orphanedAfter
}

// LastStreamKey holds the greatest stream id that has ever been given out, in decimal.
const LastStreamKey = "last/stream"

func (d *directory) lastStream() logstream.StreamID {
	id, _ := strconv.ParseUint(string(d.others[LastStreamKey]), 10, 32) // absent only on an empty mirror
	return logstream.StreamID(id)
}

func (n *Node) steerLeader(r *logstream.Replica, record *StreamRecord, now time.Duration) {
	l := n.stream(record.ID).leader
	var learners []logstream.NodeID
	if record.ID == logstream.SystemStream {
		learners = slices.DeleteFunc(n.directory.memberIDs(), func(id logstream.NodeID) bool { return slices.Contains(record.Replicas, id) })
	}
	// A mirror without its lease may be old, and a handoff counts on no member leaving.
	leased := n.mirrorLeased(now)
	stays := !leased || l.progress != handoffIdle || len(l.arrivals) > 0 || r.Reconfigure(record.Replicas, learners)
	n.followDestination(r, l, now)

	fit := func(id logstream.NodeID) bool {
		report := n.report(id)
		return id != n.id && slices.Contains(r.Members().Voters, id) && r.Current(id) && !report.Draining
	}
	var candidates []logstream.NodeID
	switch {
	case l.stranded():
		// Going round the voters in order reaches the one that has the rows.
		voters := r.Members().Voters
		at := slices.Index(voters, n.id) + 1
		candidates = slices.Concat(voters[at:], voters[:at])
	case n.draining || !stays:
		candidates = slices.Concat([]logstream.NodeID{record.Leader}, record.Replicas)
	case leased && len(l.arrivals) == 0 && n.report(record.Leader).Live:
		candidates = []logstream.NodeID{record.Leader}
	}
	if i := slices.IndexFunc(candidates, fit); i >= 0 && now >= n.handOverAt[record.ID] {
		if l.handOver(candidates[i]); l.successor != 0 {
			n.handOverAt[record.ID] = now + handOverPause
		}
	} else if r.Leader() == record.Leader {
		delete(n.handOverAt, record.ID)
	}
}

// Drain hands over every stream that this node leads and that has another voter in touch, and keeps
// leadership away from it afterwards.
func (g *Gateway) Drain(ctx context.Context) {
	for {
		n := g.lock()
		n.draining = true
		n.beat()
		n.steer(n.now())
		// Another node's word that this one is draining keeps the streams from being handed back.
		busy := g.Ready() && !n.report(n.id).Draining
		for _, r := range n.host.Replicas() {
			other := func(id logstream.NodeID) bool { return id != n.id && n.live(id) && !n.report(id).Draining }
			busy = busy || (r.Leader() == n.id || r.Leader() == 0 && r.Silence() < time.Second) && slices.ContainsFunc(r.Members().Voters, other)
		}
		g.unlock()
		if !busy || !g.driver.Sleep(ctx, 10*time.Millisecond) {
			return
		}
	}
}
