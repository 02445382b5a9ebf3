package txncoord

import (
	"context"
	"time"

	"mangrove/logstream"
)

// This file hands out transaction ids and unique numbers, which come in blocks from the timestamp service.

// block is ordinals that this node may hand out.
type block struct {
	next, end uint64
	size      uint32
	fetchedAt time.Duration
}

const (
	// A block of transaction ids is given up after xidBlockLife, so that ids follow time closely.
	xidBlockLife = time.Second
	smallBlock   = 1 << 6
	largeBlock   = 1 << 16
)

// take returns the next ordinal of a block. The caller holds the lock, which take may give up for a while.
func (g *Gateway) take(ctx context.Context, b *block) (uint64, error) {
	for b.next == b.end {
		n := g.node
		size := uint32(smallBlock)
		if n.now()-b.fetchedAt < xidBlockLife {
			size = min(max(2*b.size, smallBlock), largeBlock)
		}
		c := &call{stream: logstream.SystemStream, body: &timestampRequest{size}, waiter: newWaiter()}
		n.submit(c)
		g.await(ctx, c.waiter, c)
		g.lock()
		reply, err := replyOf[*timestampReply](c)
		if err != nil {
			return 0, err
		}
		if first := ordinal(reply.First); first >= b.end && reply.First >= n.incarnation {
			*b = block{first, first + uint64(size), size, n.now()}
		}
	}
	b.next++
	return b.next - 1, nil
}

// UniqueID returns a number that no node has returned before. On one node they increase.
func (g *Gateway) UniqueID(ctx context.Context) (uint64, error) {
	g.lock()
	defer g.unlock()
	return g.take(ctx, &g.unique)
}
