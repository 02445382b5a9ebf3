package txncoord

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// Replicas are compared at one snapshot, where they must come to hold the same rows however far behind
// each is now. A page at a time, each digests its own copy, until they agree or time runs out.

const (
	digestService = "txncoord.digest"
	digestRows    = 1 << 16
	// convergeTimeout is how long a replica may differ before that counts as damage.
	convergeTimeout = 5 * time.Second
)

type digestRequest struct {
	Partition kv.PartitionID
	At        kv.Timestamp
	From      []byte
}

type digest struct {
	Rows int
	Sum  [sha256.Size]byte
	Next []byte // nil at the end
}

func (g *Gateway) serveDigest(request []byte) ([]byte, error) {
	var ask digestRequest
	if err := json.Unmarshal(request, &ask); err != nil {
		return nil, err
	}
	store := g.lock().store
	p := store.Partition(ask.Partition)
	if p == nil {
		g.unlock()
		return json.Marshal(digest{})
	}
	view := p.View(ask.At, nil, 0)
	g.unlock()
	var d digest
	sum, reader := sha256.New(), store.Reader()
	reader.Scan(&view, kv.Span{Start: ask.From}, false, nil, func(key, value []byte) bool {
		if d.Rows == digestRows {
			d.Next = append([]byte{}, key...)
			return false
		}
		d.Rows++
		sum.Write(binary.AppendUvarint(binary.AppendUvarint(nil, uint64(len(key))), uint64(len(value))))
		sum.Write(key)
		sum.Write(value)
		return true
	})
	if sum.Sum(d.Sum[:0]); reader.Close() != nil {
		return nil, pgerr.New(pgerr.DataCorrupted, "it cannot read its copy")
	}
	return json.Marshal(d)
}

// CompareReplicas describes how a partition's replicas differ at a view's snapshot, or returns nothing
// if they agree. Nodes that are down are left out.
func (g *Gateway) CompareReplicas(ctx context.Context, view *View, id kv.PartitionID) (problem string, err error) {
	ask := digestRequest{Partition: id, At: view.snapshot, From: []byte{}}
	for agreedAt := g.driver.Now(); ask.From != nil; {
		var calls []*call
		n := g.lock()
		owner, _ := n.directory.route(id)
		for _, node := range n.streamStatus(logstream.StreamID(owner.Stream)).Replicas {
			if n.live(node) {
				calls = append(calls, g.serviceCall(node, digestService, Encode(ask)))
			}
		}
		if g.unlock(); len(calls) < 2 {
			return "", nil
		}
		g.ask(ctx, calls...)
		digests, accounts, same := make([]digest, len(calls)), make([]string, len(calls)), true
		for i, c := range calls {
			data, err := serviceReply(c)
			if err == nil {
				err = json.Unmarshal(data, &digests[i])
			}
			if accounts[i] = fmt.Sprintf("node %d has %d entries with digest %x", c.node, digests[i].Rows, digests[i].Sum[:4]); err != nil {
				accounts[i] = fmt.Sprintf("node %d: %s", c.node, pgerr.From(err).Message)
			}
			same = same && err == nil && digests[i].Sum == digests[0].Sum && string(digests[i].Next) == string(digests[0].Next)
		}
		switch {
		case same:
			ask.From, agreedAt = digests[0].Next, g.driver.Now()
		case g.driver.Now()-agreedAt > convergeTimeout:
			return "its replicas differ: " + strings.Join(accounts, "; "), nil
		case !g.driver.Sleep(ctx, logstream.TickInterval):
			return "", context.Cause(ctx)
		}
	}
	return "", nil
}
