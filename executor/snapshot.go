package executor

import (
	"context"
	"fmt"
	"slices"

	"mangrove/executor/backend"
	"mangrove/executor/settings"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

// snapshotFormat names an exported snapshot by its session and its timestamp.
const snapshotFormat = "%08X-%016X"

// ExportSnapshot implements backend.Session.
func (s *Session) ExportSnapshot(ctx context.Context) (string, error) {
	if len(s.tx.savepoints) > 0 {
		return "", pgerr.New(pgerr.ActiveSQLTransaction, "cannot export a snapshot from a subtransaction")
	}
	// The view is not released, so the snapshot's versions stay until the transaction ends.
	view, err := s.Txn().Pin(ctx)
	if err != nil {
		return "", err
	}
	s.tx.exported = true
	s.mu.Lock()
	defer s.mu.Unlock()
	s.activity.Exported = append(s.activity.Exported, backend.Snapshot{
		Timestamp: view.Timestamp(), Serializable: s.settings.Transaction.Isolation == settings.Serializable,
	})
	return fmt.Sprintf(snapshotFormat, uint32(s.pid), uint64(view.Timestamp())), nil
}

func (s *Session) withdrawSnapshots() {
	if s.tx.exported {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.tx.exported, s.activity.Exported = false, nil
	}
}

// importSnapshot runs SET TRANSACTION SNAPSHOT. The exporting session may be on any node.
func (s *Session) importSnapshot(name string) error {
	level := s.isolation()
	switch {
	case s.tx.queried || len(s.tx.savepoints) > 0:
		return pgerr.New(pgerr.ActiveSQLTransaction, "SET TRANSACTION SNAPSHOT must be called before any query")
	case level == txncoord.ReadCommitted:
		return pgerr.New(pgerr.FeatureNotSupported, "a snapshot-importing transaction must have isolation level SERIALIZABLE or REPEATABLE READ")
	}
	invalid := pgerr.New(pgerr.InvalidParameterValue, `invalid snapshot identifier: "%s"`, name)
	var pid uint32
	var timestamp uint64
	if _, err := fmt.Sscanf(name, snapshotFormat, &pid, &timestamp); err != nil || pid == 0 || name != fmt.Sprintf(snapshotFormat, pid, timestamp) {
		return invalid
	}
	for _, exporter := range s.engine.askNodes(s.ctx, sessionRequest{Action: listAction, PID: txncoord.SessionID(pid)}) {
		i := slices.IndexFunc(exporter.Exported, func(e backend.Snapshot) bool { return e.Timestamp == kv.Timestamp(timestamp) })
		switch {
		case i < 0:
			continue
		case level == txncoord.Serializable && !exporter.Exported[i].Serializable:
			return pgerr.New(pgerr.FeatureNotSupported, "a serializable transaction cannot import a snapshot from a non-serializable transaction")
		case exporter.DatabaseOID != s.database:
			return pgerr.New(pgerr.FeatureNotSupported, "cannot import a snapshot from a different database")
		}
		s.tx.queried = true
		s.Txn().SetIsolation(level)
		s.Txn().Adopt(kv.Timestamp(timestamp))
		return nil
	}
	if err := s.interrupted(); err != nil {
		return err
	}
	return invalid
}
