package transfer

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

// This file is what operators ask of partitions. layout.go is what they ask of streams and nodes.

// A transfer's record is under movingPrefix while it runs, and under movedPrefix afterwards.
const (
	movingPrefix    = "moving/"
	movedPrefix     = "moved/"
	lastTransferKey = "last/transfer"
	keptTransfers   = 1000

	waitingToStart = "waiting to start"
)

type record struct {
	ID          int64
	Destination logstream.StreamID
	Items       []item
	Step        string
	// Carrier is the stream that it has to itself, to take partitions between nodes.
	Carrier logstream.StreamID `json:",omitempty"`
	// Delivering says that a handoff to the destination has begun, so it is too late to cancel.
	Delivering bool `json:",omitempty"`
	// Failure, once set, sends the partitions back to where they were.
	Failure               string `json:",omitempty"`
	StartedAt, FinishedAt time.Time
}

func (r *record) partitions() (ids []kv.PartitionID) {
	for _, it := range r.Items {
		ids = append(ids, it.Partition)
	}
	return ids
}

type item struct {
	Partition    kv.PartitionID
	Source       logstream.StreamID
	Paused       time.Duration `json:",omitempty"`
	Transactions int           `json:",omitempty"`
	Pin          bool          `json:",omitempty"`
}

// Status describes the move of one partition. The partitions of one transfer share its ID.
type Status struct {
	ID                    int64
	Partition             kv.PartitionID
	Source, Destination   logstream.StreamID
	State                 string // running, done or failed
	Step                  string // what a running transfer is doing, or why it failed
	StartedAt, FinishedAt time.Time
	// Paused is the longest that the partition was closed at a time.
	Paused            time.Duration
	TransactionsMoved int
}

func (c *Controller) records(prefix string) (list []record) {
	for _, row := range c.Gateway.Records(prefix) {
		var r record
		if json.Unmarshal(row.Value, &r) == nil {
			list = append(list, r)
		}
	}
	slices.SortFunc(list, func(a, b record) int { return int(a.ID - b.ID) })
	return list
}

func (c *Controller) record(prefix string, id int64) (r record, exists bool) {
	return r, json.Unmarshal(c.Gateway.Record(txncoord.Key(prefix, id)), &r) == nil
}

// Transfer moves the partitions to a stream, pins them there, waits, and returns the transfer's id.
// If the context ends first the transfer is cancelled, unless it is too late for that.
func (c *Controller) Transfer(ctx context.Context, ids []kv.PartitionID, to logstream.StreamID) (int64, error) {
	id, err := c.begin(ctx, ids, to, true, 0)
	if err != nil {
		return 0, err
	}
	var result record
	err = c.await(ctx, 0, "", func() (finished bool) {
		result, finished = c.record(movedPrefix, id)
		return finished
	})
	switch {
	case ctx.Err() != nil:
		_ = c.Cancel(context.WithoutCancel(ctx), id) // if it is too late, mangrove.transfers tells the rest
	case err == nil && result.Failure != "":
		err = pgerr.New(pgerr.ObjectNotInPrerequisiteState, "transfer %d failed: %s", id, result.Failure).WithDetail("Its partitions are where they were.")
	}
	if err == nil {
		err = c.Gateway.SyncEverywhere(ctx)
	}
	return id, err
}

// begin records a transfer. If onlyAs is not zero it has to get that id, so that no other has come before it.
func (c *Controller) begin(ctx context.Context, ids []kv.PartitionID, to logstream.StreamID, pin bool, onlyAs int64) (int64, error) {
	destination, err := c.dataStream(to)
	if err != nil {
		return 0, err
	}
	if err := c.checkRoom(ctx, ids, destination); err != nil {
		return 0, err
	}
	r := record{Destination: to, Step: waitingToStart, StartedAt: c.driver.WallClock()}
	for _, id := range ids {
		r.Items = append(r.Items, item{Partition: id, Source: c.Gateway.StreamOf(id), Pin: pin})
	}
	err = c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		id, err := next(ctx, t, lastTransferKey, 1)
		if r.ID = int64(id); err != nil {
			return err
		}
		if onlyAs != 0 && r.ID != onlyAs {
			return errNotYet
		}
		// Locking the stream's record orders this against dropping the stream.
		err = edit(ctx, t, txncoord.Key(txncoord.StreamPrefix, to), func(s *txncoord.StreamRecord, exists bool) (bool, error) {
			if !exists || s.Closed {
				return exists, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "stream %d is being dropped", to)
			}
			return true, nil
		})
		if err != nil {
			return err
		}
		return edit(ctx, t, txncoord.Key(movingPrefix, r.ID), func(stored *record, _ bool) (bool, error) {
			*stored = r
			return true, nil
		})
	})
	return r.ID, err
}

// diskReserve is what has to stay free on a node after it has taken partitions in.
const diskReserve = 256 << 20

// toCopy returns those of some partitions that each of some nodes lacks.
func (c *Controller) toCopy(ids []kv.PartitionID, nodes []logstream.NodeID) map[logstream.NodeID][]kv.PartitionID {
	missing := map[logstream.NodeID][]kv.PartitionID{}
	for _, id := range ids {
		have := c.Gateway.Stream(c.Gateway.StreamOf(id)).Replicas
		for _, node := range nodes {
			if !slices.Contains(have, node) {
				missing[node] = append(missing[node], id)
			}
		}
	}
	return missing
}

// checkRoom refuses a transfer that, with those under way, would copy more to a node than it has room for.
func (c *Controller) checkRoom(ctx context.Context, ids []kv.PartitionID, destination txncoord.StreamRecord) error {
	missing := c.toCopy(ids, destination.Replicas)
	if len(missing) == 0 {
		return nil
	}
	for _, r := range c.records(movingPrefix) {
		bound, _ := c.Gateway.StreamRecord(r.Destination)
		for node, more := range c.toCopy(r.partitions(), bound.Replicas) {
			if missing[node] != nil {
				missing[node] = append(missing[node], more...)
			}
		}
	}
	held, err := c.Gateway.Holdings(ctx)
	sizes := map[kv.PartitionID]uint64{}
	for _, p := range held {
		sizes[p.ID] = p.Bytes
	}
	for _, node := range slices.Sorted(maps.Keys(missing)) {
		need := uint64(diskReserve)
		for _, id := range slices.Compact(slices.Sorted(slices.Values(missing[node]))) {
			need += sizes[id]
		}
		reply, err := c.Gateway.Call(ctx, node, freeBytesService, nil)
		if err != nil {
			return cmp.Or[error](context.Cause(ctx), pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cannot copy rows to stream %d: its node %d is down", destination.ID, node))
		}
		if free, _ := strconv.ParseUint(string(reply), 10, 64); free < need {
			return pgerr.New(pgerr.DiskFull, "node %d of stream %d has too little disk", node, destination.ID).
				WithDetail("The transfer needs %d MiB and %d MiB are free.", need>>20, free>>20)
		}
	}
	return err
}

// Transfers lists running and recent transfers.
func (c *Controller) Transfers(ctx context.Context) ([]Status, error) {
	byID := map[int64]record{}
	for _, r := range slices.Concat(c.records(movingPrefix), c.records(movedPrefix)) {
		byID[r.ID] = r
	}
	var list []Status
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		r, state := byID[id], "done"
		if r.FinishedAt.IsZero() {
			state = "running"
		} else if r.Failure != "" {
			state = "failed"
		}
		for _, it := range r.Items {
			list = append(list, Status{r.ID, it.Partition, it.Source, r.Destination, state, r.Step, r.StartedAt, r.FinishedAt, it.Paused, it.Transactions})
		}
	}
	return list, context.Cause(ctx)
}

// Cancel fails a transfer that has not reached its hand-off.
func (c *Controller) Cancel(ctx context.Context, id int64) error {
	return c.fail(ctx, id, "it was cancelled")
}

func (c *Controller) fail(ctx context.Context, id int64, why string) error {
	return c.Gateway.Transact(ctx, func(t *txncoord.Txn) error {
		return edit(ctx, t, txncoord.Key(movingPrefix, id), func(r *record, exists bool) (bool, error) {
			switch {
			case !exists:
				return false, pgerr.New(pgerr.UndefinedObject, "transfer %d is not running", id)
			case r.Delivering:
				return true, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "transfer %d has reached its hand-off, and can no longer be cancelled", id)
			case r.Failure == "":
				r.Failure = why
			}
			return true, nil
		})
	})
}
