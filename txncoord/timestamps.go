package txncoord

import (
	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// Timestamps are a counter kept by the system stream's leader, and owe nothing to any clock. The
// leader issues them under its lease and below a ceiling in the log, and its successor starts above
// that ceiling. Issued timestamps are multiples of gap. A version is a few steps above one of them,
// so the next timestamp to be issued sees it without any waiting (rule 11).
const (
	gapBits = 16
	gap     = kv.Timestamp(1) << gapBits
	// firstTimestamp leaves the numbers below it for the system's partitions.
	firstTimestamp = 1024 * gap
	ceilingStep    = gap << 22
)

// ordinal numbers the issued timestamps. Transaction ids and unique ids are ordinals.
func ordinal(ts kv.Timestamp) uint64 { return uint64(ts >> gapBits) }

// timestampRequest asks for Count timestamps in a row, and timestampReply has the first.
type timestampRequest struct{ Count uint32 }

func (m *timestampRequest) Code(c *codec.Coder) { codec.Uint(c, &m.Count) }

type timestampReply struct{ First kv.Timestamp }

func (m *timestampReply) Code(c *codec.Coder) { codec.Uint(c, &m.First) }

// oracle is the issuing side.
type oracle struct{ last, proposedCeiling kv.Timestamp }

// issue returns the first of count timestamps, or false if the ceiling has to be raised first.
func (l *leader) issue(count uint32) (kv.Timestamp, bool) {
	o := &l.services.oracle
	end := o.last + kv.Timestamp(count)*gap
	if end+ceilingStep/2 > o.proposedCeiling {
		o.proposedCeiling = end + ceilingStep
		l.propose(&record{Kind: recordCeiling, Version: o.proposedCeiling}, logstream.Prompt)
	}
	if end > l.Ceiling {
		return 0, false
	}
	first := o.last + gap
	o.last = end
	return first, true
}

// fetcher is the asking side. One fetch serves all who asked before it was sent, and nobody after.
type fetcher struct {
	asking []func(kv.Timestamp)
	busy   bool
	// lastSeen is at or below every timestamp that a request sent from now on can get.
	lastSeen kv.Timestamp
}

func (n *Node) timestampNow() (kv.Timestamp, bool) {
	s := n.stream(logstream.SystemStream)
	if s == nil || !s.serving() {
		return 0, false
	}
	ts, ok := n.services(s.leader).issue(1)
	if ok {
		n.totals.TimestampFetches++
		n.lastSeen = ts
	}
	return ts, ok
}

func (n *Node) timestamp(then func(kv.Timestamp)) {
	n.asking = append(n.asking, then)
	if !n.busy {
		n.busy = true
		n.later = append(n.later, n.fetchTimestamp)
	}
}

func (n *Node) fetchTimestamp() {
	served := n.asking
	n.asking = nil
	n.totals.TimestampFetches++
	n.submit(&call{stream: logstream.SystemStream, body: &timestampRequest{1}, then: func(c *call) {
		var ts kv.Timestamp
		if reply, ok := c.reply.(*timestampReply); ok {
			ts, n.lastSeen = reply.First, max(n.lastSeen, reply.First)
		}
		for _, then := range served {
			then(ts)
		}
		if n.busy = len(n.asking) > 0; n.busy {
			n.fetchTimestamp()
		}
	}})
}
