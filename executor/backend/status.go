package backend

import (
	"encoding/binary"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// Activity is a row of pg_stat_activity. A zero time stands for NULL.
type Activity struct {
	PID             txncoord.SessionID
	Node            logstream.NodeID
	DatabaseOID     uint32
	Database        string
	UserOID         uint32
	User            string
	ApplicationName string
	// ClientAddress and ServerAddress are host:port, or empty for the server's own sessions.
	ClientAddress, ServerAddress string
	// TLSVersion and TLSCipher are empty for a connection in the clear.
	TLSVersion, TLSCipher string

	NodeStart, BackendStart, TransactionStart, QueryStart, StateChange time.Time
	// State is active, idle, idle in transaction, or idle in transaction (aborted).
	State string
	Query string
	XID   kv.XID
	// Exported are the snapshots that the open transaction offers to others.
	Exported []Snapshot `json:",omitempty"`
}

// Snapshot is the result of pg_export_snapshot.
type Snapshot struct {
	Timestamp    kv.Timestamp
	Serializable bool
}

// Setting is a row of pg_settings. Value is in Unit, and Shown is what SHOW prints.
type Setting struct {
	Name, Value, Shown, Unit, Category, Description string
	Context, Type, Source                           string
	Min, Max                                        string
	EnumValues                                      []string
	Boot, Reset                                     string
}

// PreparedStatement is a row of pg_prepared_statements.
type PreparedStatement struct {
	Name, Statement string
	PreparedAt      time.Time
	ParameterTypes  []uint32
	FromSQL         bool
	Executions      int64
}

// Cursor is a row of pg_cursors.
type Cursor struct {
	Name, Statement              string
	Holdable, Binary, Scrollable bool
	CreatedAt                    time.Time
}

// StatementStats is a row of pg_stat_statements. Query has parameters in place of its literals.
type StatementStats struct {
	UserOID, DatabaseOID uint32
	QueryID              int64
	Query                string
	Calls, Rows          int64
	Total, Min, Max      time.Duration
	StdDev               time.Duration
}

// AdvisoryKey names an advisory lock with the columns that pg_locks shows.
type AdvisoryKey struct {
	Database, ClassID, ObjID uint32
	// ObjSubID is 1 for a bigint key, whose high half is ClassID, and 2 for a pair of integers.
	ObjSubID uint8
}

const advisoryNameLength = 13

// Name returns the lock's name at the gateway.
func (k AdvisoryKey) Name() []byte {
	name := make([]byte, 0, advisoryNameLength)
	for _, part := range [...]uint32{k.Database, k.ClassID, k.ObjID} {
		name = binary.BigEndian.AppendUint32(name, part)
	}
	return append(name, k.ObjSubID)
}

// ParseAdvisoryKey reverses Name.
func ParseAdvisoryKey(name []byte) (AdvisoryKey, bool) {
	if len(name) != advisoryNameLength {
		return AdvisoryKey{}, false
	}
	be := binary.BigEndian
	return AdvisoryKey{be.Uint32(name), be.Uint32(name[4:]), be.Uint32(name[8:]), name[12]}, true
}
