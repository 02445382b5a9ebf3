package transfer

import (
	"context"
	"errors"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
)

var errNoEngine = errors.New("transfer: no engine")

// Controller moves partitions, replicas and leaders. Every node has one.
type Controller struct{}

// Status describes the move of one partition. The partitions of one transfer share its ID.
type Status struct {
	ID                    int64
	Partition             kv.PartitionID
	Source, Destination   logstream.StreamID
	State                 string // running, done or failed
	Step                  string // what a running transfer is doing, or why it failed
	StartedAt, FinishedAt time.Time
	Paused                time.Duration
	TransactionsMoved     int
}

// Move is one step that the balancer wants, with its reason.
type Move struct{ Action, Reason string }

// Transfer moves the partitions to a stream, pins them there, waits, and returns the transfer's id.
func (c *Controller) Transfer(ctx context.Context, ids []kv.PartitionID, to logstream.StreamID) (int64, error) {
	return 0, errNoEngine
}

// Transfers lists running and recent transfers.
func (c *Controller) Transfers(ctx context.Context) ([]Status, error) { return nil, errNoEngine }

// Cancel fails a transfer that has not reached its hand-off.
func (c *Controller) Cancel(ctx context.Context, id int64) error { return errNoEngine }

// Unpin lets the balancer move the partitions again.
func (c *Controller) Unpin(ctx context.Context, ids []kv.PartitionID) error { return errNoEngine }

// CreateStream adds a data stream.
func (c *Controller) CreateStream(ctx context.Context) (logstream.StreamID, error) {
	return 0, errNoEngine
}

// DropStream empties a data stream and removes it.
func (c *Controller) DropStream(ctx context.Context, id logstream.StreamID) error { return errNoEngine }

// MoveLeader hands a stream's leadership to a node, waits, and makes it the preferred leader.
func (c *Controller) MoveLeader(ctx context.Context, id logstream.StreamID, to logstream.NodeID) error {
	return errNoEngine
}

// Decommission moves everything off a node and removes it.
func (c *Controller) Decommission(ctx context.Context, id logstream.NodeID) error { return errNoEngine }

// Plan returns what the balancer would do now.
func (c *Controller) Plan(ctx context.Context) ([]Move, error) { return nil, errNoEngine }
