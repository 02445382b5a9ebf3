package settings

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"mangrove/sql/types"
)

// ServerVersion is the release of PostgreSQL that Mangrove behaves as.
const (
	ServerVersion       = "15.18"
	serverVersionNumber = "150018"
)

// The isolation levels, as SHOW prints them.
const (
	Serializable    = "serializable"
	RepeatableRead  = "repeatable read"
	ReadCommitted   = "read committed"
	ReadUncommitted = "read uncommitted"
)

var (
	isolationLevels = []string{Serializable, RepeatableRead, ReadCommitted, ReadUncommitted}
	intervalStyles  = []string{"postgres", "postgres_verbose", "sql_standard", "iso_8601"}
	messageLevels   = []string{"debug5", "debug4", "debug3", "debug2", "debug1", "log", "notice", "warning", "error"}

	parameters = sortedByName(slices.Concat(effective, fixed, inert()))
	byName     = indexByName(parameters)

	reportedParameters = lookUp("application_name client_encoding datestyle default_transaction_read_only in_hot_standby " +
		"integer_datetimes intervalstyle is_superuser server_encoding server_version session_authorization " +
		"standard_conforming_strings timezone")
)

// effective lists the parameters that change what the server does.
var effective = []*parameter{
	{name: "application_name", kind: kindString, description: "Names the client in pg_stat_activity and the log.", apply: applyApplicationName},
	{name: "client_encoding", boot: "UTF8", kind: kindString, description: "Encoding of the text that the client sends and receives.", apply: applyClientEncoding},
	{name: "client_min_messages", boot: "notice", kind: kindEnum, options: messageLevels, description: "Least severity of the notices that the client is sent.",
		apply: store(func(v *Values, text string) { v.minMessage = messageLevel(text) })},
	{name: "search_path", boot: `"$user", public`, kind: kindString, list: true, quoted: true, description: "Schemas in which unqualified names are looked up.", apply: applySearchPath},

	{name: "DateStyle", boot: "ISO, MDY", kind: kindString, list: true, description: "Output format of dates, and the order of their fields in input.", apply: applyDateStyle},
	{name: "TimeZone", boot: "UTC", kind: kindString, description: "Zone in which times are read and shown.", apply: applyTimeZone},
	{name: "IntervalStyle", boot: "postgres", kind: kindEnum, options: intervalStyles, description: "Output format of intervals.",
		apply: store(func(v *Values, text string) {
			v.Env.IntervalStyle = types.IntervalStyle(slices.Index(intervalStyles, text))
		})},
	{name: "extra_float_digits", boot: "1", kind: kindInteger, min: -15, max: 3, description: "Digits added to floating-point output; above zero it is exact.",
		apply: store(func(v *Values, text string) { v.Env.ExtraFloatDigits, _ = strconv.Atoi(text) })},
	{name: "bytea_output", boot: "hex", kind: kindEnum, options: []string{"escape", "hex"}, description: "Output format of bytea.",
		apply: store(func(v *Values, text string) { v.Env.ByteaEscape = text == "escape" })},

	{name: "role", boot: "none", kind: kindString, guarded: true, hidden: true, apply: store(func(v *Values, text string) { v.Role = text })},
	{name: "session_authorization", kind: kindString, guarded: true, hidden: true, apply: store(func(v *Values, text string) { v.SessionAuthorization = text })},
	{name: "is_superuser", kind: kindBool, access: byNobody, hidden: true, live: func(s *Settings) string { return OnOff(s.host.Superuser()) }},

	{name: "default_transaction_isolation", boot: ReadCommitted, kind: kindEnum, options: isolationLevels, description: "Isolation level that transactions start with.",
		apply: store(func(v *Values, text string) { v.Default.Isolation = text })},
	{name: "default_transaction_read_only", boot: "off", kind: kindBool, description: "Whether transactions start read-only.",
		apply: store(func(v *Values, text string) { v.Default.ReadOnly = text == "on" })},
	{name: "default_transaction_deferrable", boot: "off", kind: kindBool, description: "Whether transactions start deferrable. A read-only one never has to wait.",
		apply: store(func(v *Values, text string) { v.Default.Deferrable = text == "on" })},
	{name: "transaction_isolation", boot: ReadCommitted, kind: kindEnum, options: isolationLevels, guarded: true, description: "Isolation level of this transaction.",
		apply: store(func(v *Values, text string) { v.Transaction.Isolation = text }),
		live:  func(s *Settings) string { return s.Transaction.Isolation }},
	{name: "transaction_read_only", boot: "off", kind: kindBool, guarded: true, description: "Whether this transaction is read-only.",
		apply: store(func(v *Values, text string) { v.Transaction.ReadOnly = text == "on" }),
		live:  func(s *Settings) string { return OnOff(s.Transaction.ReadOnly) }},
	{name: "transaction_deferrable", boot: "off", kind: kindBool, guarded: true, description: "Whether this transaction is deferrable.",
		apply: store(func(v *Values, text string) { v.Transaction.Deferrable = text == "on" }),
		live:  func(s *Settings) string { return OnOff(s.Transaction.Deferrable) }},

	duration("statement_timeout", "0", 0, byAnyone, "Cancels a statement that runs longer. Zero never does.",
		func(v *Values) *time.Duration { return &v.StatementTimeout }),
	duration("lock_timeout", "0", 0, byAnyone, "Ends a wait for a lock that lasts longer. Zero never does.",
		func(v *Values) *time.Duration { return &v.LockTimeout }),
	duration("idle_in_transaction_session_timeout", "0", 0, byAnyone, "Ends a session that is idle for longer within a transaction. Zero never does.",
		func(v *Values) *time.Duration { return &v.IdleInTransactionTimeout }),
	duration("idle_session_timeout", "0", 0, byAnyone, "Ends a session that is idle for longer outside a transaction. Zero never does.",
		func(v *Values) *time.Duration { return &v.IdleSessionTimeout }),
	duration("log_min_duration_statement", "-1", -1, bySuperuser, "Logs statements that take this long, without their literals. -1 logs none.",
		func(v *Values) *time.Duration { return &v.SlowStatement }),
	duration("mangrove.commit_timeout", "10000", 1, byAnyone, "How long a commit tries to learn its outcome.",
		func(v *Values) *time.Duration { return &v.CommitTimeout }),

	{name: "mangrove.outcome_retention", boot: "1800000", kind: kindInteger, unit: "ms", min: 1000, max: math.MaxInt32, access: byCluster,
		description: "How long pg_xact_status can tell what became of a transaction."},
	{name: "mangrove.dead_node_timeout", boot: "300000", kind: kindInteger, unit: "ms", min: 1000, max: math.MaxInt32, access: byCluster,
		description: "How long a node may be silent before its replicas are rebuilt elsewhere."},
	{name: "mangrove.balancer", boot: "on", kind: kindBool, access: byCluster,
		description: "Whether partitions, replicas and leaders move by themselves."},
}

// fixed lists the parameters that describe the server, and those of which it implements one value.
var fixed = []*parameter{
	fact("server_version", kindString, ServerVersion),
	fact("server_version_num", kindInteger, serverVersionNumber),
	fact("server_encoding", kindString, "UTF8"),
	fact("lc_collate", kindString, "C"),
	fact("lc_ctype", kindString, "C.UTF-8"),
	fact("integer_datetimes", kindBool, "on"),
	fact("in_hot_standby", kindBool, "off"),
	fact("block_size", kindInteger, "8192"),
	fact("data_checksums", kindBool, "on"),
	fact("debug_assertions", kindBool, "off"),
	fact("max_function_args", kindInteger, "100"),
	fact("max_identifier_length", kindInteger, "63"),
	fact("max_index_keys", kindInteger, "32"),
	fact("track_activity_query_size", kindInteger, "1024"),
	fact("fsync", kindBool, "on"),
	fact("autovacuum", kindBool, "on"),
	fact("wal_level", kindString, "replica"),
	fact("max_prepared_transactions", kindInteger, "0"),
	fact("track_commit_timestamp", kindBool, "off"),
	fact("shared_preload_libraries", kindString, ""),
	fact("cluster_name", kindString, ""),
	{name: "max_connections", boot: "5000", kind: kindInteger, min: 1, max: math.MaxInt32, access: byRestart, description: "Most clients that this node admits."},
	{name: "port", boot: "5433", kind: kindInteger, max: math.MaxUint16, access: byRestart, description: "Port on which this node serves SQL."},
	{name: "ssl", boot: "off", kind: kindBool, access: byRestart, description: "Whether this node offers TLS."},

	oneValue("standard_conforming_strings", kindBool, "on"),
	oneValue("array_nulls", kindBool, "on"),
	oneValue("transform_null_equals", kindBool, "off"),
	oneValue("quote_all_identifiers", kindBool, "off"),
	oneValue("exit_on_error", kindBool, "off"),
	oneValue("timezone_abbreviations", kindString, "Default"),
	oneValue("default_table_access_method", kindString, "heap"),
	{name: "default_with_oids", boot: "off", only: "off", kind: kindBool, hidden: true},
	{name: "default_tablespace", only: "pg_default", kind: kindString, description: oneValueDescription},
	{name: "temp_tablespaces", only: "pg_default", kind: kindString, description: oneValueDescription},
	{name: "password_encryption", boot: "scram-sha-256", only: "scram-sha-256", kind: kindEnum, options: []string{"md5", "scram-sha-256"}, description: oneValueDescription},
	{name: "session_replication_role", boot: "origin", only: "local", kind: kindEnum, options: []string{"origin", "replica", "local"}, access: bySuperuser, description: oneValueDescription},
	{name: "lc_monetary", boot: "C", kind: kindString, description: oneValueDescription, apply: applyLocale},
	{name: "lc_numeric", boot: "C", kind: kindString, description: oneValueDescription, apply: applyLocale},
	{name: "lc_time", boot: "C", kind: kindString, description: oneValueDescription, apply: applyLocale},
}

const oneValueDescription = "Only the default behavior is implemented."

func store(set func(*Values, string)) func(*Values, string) (string, error) {
	return func(v *Values, text string) (string, error) {
		set(v, text)
		return text, nil
	}
}

func duration(name, boot string, least float64, by access, description string, field func(*Values) *time.Duration) *parameter {
	return &parameter{name: name, boot: boot, kind: kindInteger, unit: "ms", min: least, max: math.MaxInt32, access: by, description: description,
		apply: store(func(v *Values, text string) {
			milliseconds, _ := strconv.Atoi(text)
			*field(v) = time.Duration(milliseconds) * time.Millisecond
		})}
}

func fact(name string, k kind, boot string) *parameter {
	n, _ := strconv.ParseFloat(boot, 64)
	return &parameter{name: name, boot: boot, kind: k, min: n, max: n, access: byNobody, description: "Describes the server."}
}

func oneValue(name string, k kind, boot string) *parameter {
	return &parameter{name: name, boot: boot, only: boot, kind: k, description: oneValueDescription}
}

func messageLevel(severity string) int { return slices.Index(messageLevels, strings.ToLower(severity)) }

func sortedByName(list []*parameter) []*parameter {
	slices.SortFunc(list, func(a, b *parameter) int { return strings.Compare(strings.ToLower(a.name), strings.ToLower(b.name)) })
	return list
}

func indexByName(list []*parameter) map[string]*parameter {
	index := make(map[string]*parameter, len(list))
	for _, p := range list {
		index[strings.ToLower(p.name)] = p
	}
	return index
}

func lookUp(names string) (list []*parameter) {
	for name := range strings.FieldsSeq(names) {
		list = append(list, byName[name])
	}
	return list
}
