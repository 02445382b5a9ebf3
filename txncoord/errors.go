package txncoord

import (
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

const retryHint = "The transaction might succeed if retried."

func unavailable(id logstream.StreamID) *pgerr.Error {
	return pgerr.New(pgerr.CannotConnectNow, "stream %d is unavailable: it has had no majority for %d seconds", id, int(unavailableAfter.Seconds())).
		WithHint("Check which nodes are down with mangrove admin status.")
}

func contextLost(id logstream.StreamID) *failure {
	return &failure{pgerr.New(pgerr.SerializationFailure, "the transaction was rolled back because a node failed").
		WithDetail("Its locks and writes on stream %d were lost.", id).WithHint(retryHint)}
}

func commitAborted(xid kv.XID, level Isolation) *pgerr.Error {
	if level == Serializable {
		return dependencyCycle()
	}
	return pgerr.New(pgerr.SerializationFailure, "the transaction was rolled back because a node failed").
		WithDetail("Transaction %d did not commit.", xid).WithHint(retryHint)
}

func outcomeUnknown(xid kv.XID, why string) *pgerr.Error {
	return pgerr.New(pgerr.TransactionResolutionUnknown, "the outcome of the commit is unknown").
		WithDetail("Transaction %d may or may not have committed: %s.", xid, why).
		WithHint("Call pg_xact_status('%d') to find out before you run it again.", xid)
}

func dependencyCycle() *pgerr.Error {
	return pgerr.New(pgerr.SerializationFailure, "could not serialize access due to read/write dependencies among transactions").WithHint(retryHint)
}

func concurrentChange(deleted bool) *pgerr.Error {
	if deleted {
		return pgerr.New(pgerr.SerializationFailure, "could not serialize access due to concurrent delete")
	}
	return pgerr.New(pgerr.SerializationFailure, "could not serialize access due to concurrent update")
}

func snapshotTooOld() *pgerr.Error {
	return pgerr.New(pgerr.SerializationFailure, "the snapshot is too old").
		WithDetail("Its node was out of touch with the cluster for long enough that its versions were collected.").WithHint(retryHint)
}

func rebuiltSinceSnapshot() *pgerr.Error {
	return pgerr.New(pgerr.SerializationFailure, "could not serialize access due to a concurrent change of the table's definition").WithHint(retryHint)
}

func lockTimeout() *failure {
	return &failure{pgerr.New(pgerr.LockNotAvailable, "canceling statement due to lock timeout")}
}

func lockNotAvailable(key []byte) *failure {
	if key == nil {
		return &failure{pgerr.New(pgerr.LockNotAvailable, "could not obtain lock on relation")}
	}
	return &failure{pgerr.New(pgerr.LockNotAvailable, "could not obtain lock on row")}
}
