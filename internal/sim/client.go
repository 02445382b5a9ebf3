package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"time"

	"mangrove/internal/workload"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

var errConnectionLost = errors.New("connection lost")

// client is a workload's connection to a process. It runs as one of that process's tasks.
type client struct {
	ctx        context.Context
	process    *Process
	session    txncoord.SessionID
	partitions []kv.PartitionID
	// pause is the longest that it thinks between statements.
	pause time.Duration
}

type clientTxn struct {
	*client
	txn *txncoord.Txn
}

func (c *client) Begin(level workload.Level) (workload.Txn, error) {
	txn := c.process.Gateway.Begin(c.session, txncoord.Isolation(level))
	txn.CommitTimeout = 3 * time.Second
	return &clientTxn{c, txn}, nil
}

func encodeKey(key int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(key)) }

func (t *clientTxn) target(key int) txncoord.Target {
	return txncoord.Target{Partition: t.partitions[key%len(t.partitions)]}
}

func (t *clientTxn) note(what string, args ...any) {
	t.process.cluster.logger.Debug(what, append([]any{"node", t.process.ID(), "xid", t.txn.AssignedID()}, args...)...)
}

// statement runs one statement. What a dead process goes on to compute reaches nobody.
func (t *clientTxn) statement(oneRow bool, run func() error) error {
	if t.pause > 0 && !t.process.Sleep(t.ctx, t.process.cluster.jitter(t.pause)) {
		return errConnectionLost
	}
	t.txn.Statement(oneRow)
	if err := run(); !t.process.dead {
		return err
	}
	return errConnectionLost
}

func (t *clientTxn) Get(key int) (value string, err error) {
	err = t.statement(true, func() error {
		reads := []txncoord.Read{{Target: t.target(key), Key: encodeKey(key)}}
		err := t.txn.Read(t.ctx, nil, reads)
		for _, row := range reads[0].Rows {
			value = string(row.Value)
		}
		return err
	})
	return value, err
}

func (t *clientTxn) Range(from, to int) (map[int]string, error) {
	rows, random := map[int]string{}, t.process.cluster.random
	return rows, t.statement(false, func() error {
		var reads []txncoord.Read
		for i := range t.partitions {
			read := txncoord.Read{Target: t.target(i), Key: encodeKey(from), End: encodeKey(to), Reverse: random.IntN(2) == 0}
			if to-from < 100 {
				read.Limit = random.IntN(3)
			}
			reads = append(reads, read)
		}
		for len(reads) > 0 {
			if err := t.txn.Read(t.ctx, nil, reads); err != nil {
				return err
			}
			var more []txncoord.Read
			for _, read := range reads {
				for _, row := range read.Rows {
					rows[int(binary.BigEndian.Uint32(row.Key))] = string(row.Value)
				}
				if read.More {
					more = append(more, read)
				}
			}
			reads = more
		}
		return nil
	})
}

func (t *clientTxn) Update(key int, change func(string) string) error {
	return t.statement(true, func() error {
		locks := []txncoord.Lock{{Target: t.target(key), Key: encodeKey(key), Mode: kv.ForNoKeyUpdate, Write: true}}
		if err := t.txn.Lock(t.ctx, locks); err != nil {
			return err
		}
		value := change(string(locks[0].Value))
		t.note("update", "key", key, "from", locks[0].Value, "to", value)
		return t.txn.Write(t.ctx, []txncoord.Write{{Target: t.target(key), Key: encodeKey(key), Value: []byte(value)}})
	})
}

func (t *clientTxn) Insert(key int, value string) error {
	kind := pick(t.process.cluster, []txncoord.WriteKind{txncoord.Insert, txncoord.Append}) // workloads insert only new keys
	return t.statement(true, func() error {
		return t.txn.Write(t.ctx, []txncoord.Write{{Target: t.target(key), Kind: kind, Key: encodeKey(key), Value: []byte(value)}})
	})
}

func (t *clientTxn) Undone(run func() error) error {
	savepoint := t.txn.Savepoint()
	_ = run() // the savepoint takes back a failed statement too
	t.note("roll back to a savepoint")
	return t.statement(true, func() error { return t.txn.RollbackTo(t.ctx, savepoint) })
}

func (t *clientTxn) ID() (id uint64, err error) {
	err = t.statement(true, func() error {
		xid, err := t.txn.ID(t.ctx)
		id = uint64(xid)
		return err
	})
	return id, err
}

func (t *clientTxn) Commit() (workload.Fate, error) {
	info, err := t.txn.Commit(t.ctx)
	switch t.note("commit", "streams", info.Streams, "error", err); {
	case t.process.dead:
		return workload.Unknown, errConnectionLost
	case err == nil:
		return workload.Committed, nil
	case pgerr.Is(err, pgerr.TransactionResolutionUnknown):
		return workload.Unknown, err
	default:
		return workload.Failed, err
	}
}

func (t *clientTxn) Rollback() { t.txn.Rollback() }
