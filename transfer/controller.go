package transfer

import (
	"context"
	"encoding/json"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

// Config is what a Controller is made from.
type Config struct {
	Gateway *txncoord.Gateway
	// Self is this node as it is now. The directory is brought up to date with it.
	Self      txncoord.NodeRecord
	Logger    *slog.Logger
	FreeBytes func() (uint64, error)
	// Removed is called once this node has been decommissioned.
	Removed func()
}

// Controller moves partitions, replicas and leaders. Every node has one.
type Controller struct {
	Config
	driver txncoord.Driver

	mu sync.Mutex
	// active are the transfers that this node is carrying out.
	active map[int64]bool
	seen   map[logstream.NodeID]sighting
	// usage is what the partitions had served at usageAt.
	usage   map[kv.PartitionID]usage
	usageAt time.Duration

	// lastLook is the directory's version and the cluster's activity when sizes were last looked at.
	lastLook [2]uint64
}

const freeBytesService = "transfer.free"

// New returns a controller. Run makes it act.
func New(config Config) *Controller {
	c := &Controller{Config: config, driver: config.Gateway.Driver(), active: map[int64]bool{}, seen: map[logstream.NodeID]sighting{}}
	c.Gateway.Handle(freeBytesService, func([]byte) ([]byte, error) {
		free, err := c.FreeBytes()
		return strconv.AppendUint(nil, free, 10), err
	})
	return c
}

// edit changes a record of the directory. exists says whether there is one; change returns whether
// there should be.
func edit[R any](ctx context.Context, t *txncoord.Txn, key []byte, change func(record *R, exists bool) (bool, error)) error {
	return t.Edit(ctx, txncoord.DirectoryPartition, key, func(old []byte) ([]byte, error) {
		var record R
		if old != nil {
			if err := json.Unmarshal(old, &record); err != nil {
				return nil, err
			}
		}
		if keep, err := change(&record, old != nil); !keep || err != nil {
			return nil, err
		}
		return txncoord.Encode(record), nil
	})
}

// amend changes a record, if it exists, in a transaction of its own.
func amend[R any](ctx context.Context, c *Controller, key []byte, change func(record *R) error) error {
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		return edit(ctx, t, key, func(record *R, exists bool) (bool, error) {
			if !exists {
				return false, nil
			}
			return true, change(record)
		})
	})
}

// next returns the next number of a counter in the directory, and at least first.
func next(ctx context.Context, t *txncoord.Txn, key string, first uint64) (n uint64, err error) {
	err = edit(ctx, t, []byte(key), func(last *uint64, _ bool) (bool, error) {
		*last = max(*last+1, first)
		n = *last
		return true, nil
	})
	return n, err
}

// pollInterval is how often a wait looks at what the directory does not record, such as who leads.
const pollInterval = 20 * time.Millisecond

// await waits for a condition. It fails if the system stream is out of reach, or after a timeout if that is not zero.
func (c *Controller) await(ctx context.Context, timeout time.Duration, what string, holds func() bool) error {
	for start, pause := c.driver.Now(), time.Millisecond; !holds(); pause = min(2*pause, pollInterval) {
		if _, err := c.Gateway.CatalogVersion(ctx); err != nil {
			return err
		}
		if timeout > 0 && c.driver.Now()-start > timeout {
			return pgerr.New(pgerr.CannotConnectNow, "gave up after %s waiting for %s", timeout, what).WithDetail("The request stands, and is carried out when it can be.")
		}
		if !c.driver.Sleep(ctx, pause) {
			return context.Cause(ctx)
		}
	}
	return nil
}

func noStream(id logstream.StreamID) error {
	return pgerr.New(pgerr.UndefinedObject, "stream %d does not exist", id).WithHint("The view mangrove.streams lists them.")
}

// dataStream returns a stream that may be given partitions.
func (c *Controller) dataStream(id logstream.StreamID) (txncoord.StreamRecord, error) {
	record, exists := c.Gateway.StreamRecord(id)
	switch {
	case !exists || record.Hidden:
		return record, noStream(id)
	case id == logstream.SystemStream:
		return record, pgerr.New(pgerr.InvalidParameterValue, "stream %d is the system stream, and holds no tables", id)
	}
	return record, nil
}

func (c *Controller) node(id logstream.NodeID) (txncoord.NodeStatus, error) {
	nodes := c.Gateway.Nodes()
	if i := slices.IndexFunc(nodes, func(n txncoord.NodeStatus) bool { return n.ID == id }); i >= 0 {
		return nodes[i], nil
	}
	return txncoord.NodeStatus{}, pgerr.New(pgerr.UndefinedObject, "node %d does not exist", id).WithHint("The view mangrove.nodes lists them.")
}

func sameNodes(a, b []logstream.NodeID) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// settled reports whether a stream has a leader and the voters that its record asks for.
func (c *Controller) settled(record txncoord.StreamRecord) bool {
	status := c.Gateway.Stream(record.ID)
	return status.Leader != 0 && len(status.Members.Outgoing) == 0 && sameNodes(status.Members.Voters, record.Replicas)
}
