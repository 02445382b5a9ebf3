package system

import (
	"fmt"
	"runtime"
	"slices"
	"strings"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// What a session can ask about itself, its transaction and its server.
func init() {
	fact := func(signature string, get func(v *viewer) any) {
		defineQuery(signature+" stable", func(v *viewer, _ []value) any { return get(v) })
	}
	fact("current_user|current_role|user|getpgusername() name", func(v *viewer) any { return v.nameOf(v.user) })
	fact("session_user() name", func(v *viewer) any { return v.nameOf(v.session.SessionUser()) })
	fact("current_database|current_catalog() name", func(v *viewer) any { return v.nameOf(v.Database) })
	fact("current_schema() name", func(v *viewer) any { return append(v.schemaNames(false), nil)[0] })
	defineQuery("current_schemas(bool) name[] stable", func(v *viewer, args []value) any { return v.schemaNames(args[0].Bool()) })
	fact("current_query() text", func(v *viewer) any { return v.session.Self().Query })
	fact("pg_backend_pid() int4", func(v *viewer) any { return v.session.Self().PID })
	fact("pg_my_temp_schema() oid", func(v *viewer) any { return v.Temp })
	defineQuery("pg_is_other_temp_schema(oid) bool stable", func(v *viewer, args []value) any { return v.otherTemp(args[0].OID()) })
	fact("pg_postmaster_start_time|pg_conf_load_time() timestamptz", func(v *viewer) any { return v.session.Self().NodeStart })
	fact("inet_client_addr() inet", func(v *viewer) any { host, _ := splitAddress(v.session.Self().ClientAddress); return host })
	fact("inet_client_port() int4", func(v *viewer) any { _, port := splitAddress(v.session.Self().ClientAddress); return port })
	fact("inet_server_addr() inet", func(v *viewer) any { host, _ := splitAddress(v.session.Self().ServerAddress); return host })
	fact("inet_server_port() int4", func(v *viewer) any { _, port := splitAddress(v.session.Self().ServerAddress); return port })
	// Every node takes writes, and there are no triggers, no compiler and no LISTEN.
	fact("pg_is_in_recovery|pg_jit_available() bool", func(*viewer) any { return false })
	fact("pg_trigger_depth() int4", func(*viewer) any { return 0 })
	defineSet("pg_listening_channels() setof (pg_listening_channels text) stable", func(*viewer, []value, *output) error { return nil })
	define("version() text stable", version)

	define("pg_current_xact_id() xid8 volatile", currentXID)
	define("txid_current() int8 volatile", currentXID)
	defineQuery("pg_current_xact_id_if_assigned() xid8 volatile", assignedXID)
	defineQuery("txid_current_if_assigned() int8 volatile", assignedXID)
	define("pg_xact_status(xid8) text volatile", transactionStatus)
	define("txid_status(int8) text volatile", transactionStatus)
	define("age(xid) int4 stable", transactionAge)
	// There are no multixacts.
	defineQuery("mxid_age(xid) int4 stable", func(*viewer, []value) any { return 0 })
	define("pg_export_snapshot() text volatile", func(v *viewer, _ []value) (any, error) { return v.session.ExportSnapshot(v.ctx) })

	define("current_setting(text) text stable", currentSetting)
	define("current_setting(text, bool) text stable", currentSetting)
	define("set_config(text, text, bool) text volatile nulls", setConfig)
	// ALTER SYSTEM takes effect by itself.
	defineAdmin("pg_reload_conf() bool", func(*viewer, []value) (any, error) { return true, nil })
	provideLive("pg_settings", settingRows)
	defineSet("pg_show_all_settings() setof (name text, setting text, unit text, category text, short_desc text, "+
		"extra_desc text, context text, vartype text, source text, min_val text, max_val text, enumvals text[], "+
		"boot_val text, reset_val text, sourcefile text, sourceline int4, pending_restart bool) stable",
		func(v *viewer, _ []value, out *output) error { return settingRows(v, out) })
	provideLive("pg_prepared_statements", preparedStatementRows)
	provideLive("pg_cursors", cursorRows)

	fact("getdatabaseencoding() name", func(*viewer) any { return "UTF8" })
	define("pg_client_encoding() name stable", func(v *viewer, _ []value) (any, error) { return v.session.Setting("client_encoding") })
	defineQuery("pg_encoding_to_char(int4) name stable", func(_ *viewer, args []value) any {
		if n := args[0].Int(); n >= 0 && n < int64(len(encodings)) {
			return encodings[n]
		}
		return ""
	})
	defineQuery("pg_char_to_encoding(name) int4 stable", func(_ *viewer, args []value) any {
		bare := strings.NewReplacer("-", "", "_", "").Replace
		return slices.IndexFunc(encodings, func(name string) bool { return strings.EqualFold(bare(name), bare(args[0].Text())) })
	})
}

// encodings lists PostgreSQL's by number.
var encodings = strings.Fields(`SQL_ASCII EUC_JP EUC_CN EUC_KR EUC_TW EUC_JIS_2004 UTF8 MULE_INTERNAL
	LATIN1 LATIN2 LATIN3 LATIN4 LATIN5 LATIN6 LATIN7 LATIN8 LATIN9 LATIN10 WIN1256 WIN1258 WIN866 WIN874 KOI8R
	WIN1251 WIN1252 ISO_8859_5 ISO_8859_6 ISO_8859_7 ISO_8859_8 WIN1250 WIN1253 WIN1254 WIN1255 WIN1257 KOI8U
	SJIS BIG5 GBK UHC GB18030 JOHAB SHIFT_JIS_2004`)

func (v *viewer) schemaNames(implicit bool) []any {
	return append([]any{}, mapped(v.session.SearchPath(implicit), func(oid schema.OID) any { return v.nameOf(oid) })...)
}

// version starts as PostgreSQL's does, since drivers read the number from it.
func version(v *viewer, _ []value) (any, error) {
	number, err := v.session.Setting("server_version")
	number, _, _ = strings.Cut(number, " ")
	return fmt.Sprintf("PostgreSQL %s (Mangrove %s) on %s-%s, compiled by %s, 64-bit",
		number, v.session.Version(), runtime.GOARCH, runtime.GOOS, runtime.Version()), err
}

func currentXID(v *viewer, _ []value) (any, error) { return v.session.Txn().ID(v.ctx) }

func assignedXID(v *viewer, _ []value) any { return orNull(v.session.Txn().AssignedID()) }

// transactionAge is zero for the catalogs' frozen ids, which are zero too. PostgreSQL's answer, the
// largest integer, would set off every monitor of wraparound.
func transactionAge(v *viewer, args []value) (any, error) {
	then := uint32(args[0].Int())
	if then == 0 {
		return 0, nil
	}
	now, err := v.session.Txn().ID(v.ctx)
	return int(int32(uint32(now) - then)), err
}

var outcomeNames = map[txncoord.Outcome]any{
	txncoord.InProgress: "in progress", txncoord.Committed: "committed", txncoord.Aborted: "aborted", txncoord.Expired: nil,
}

func transactionStatus(v *viewer, args []value) (any, error) {
	xid := kv.XID(args[0].Int())
	if xid == 0 {
		return nil, nil
	}
	if xid == v.session.Txn().AssignedID() {
		return outcomeNames[txncoord.InProgress], nil
	}
	outcome, err := v.session.Gateway().Outcome(v.ctx, xid)
	return outcomeNames[outcome], err
}

func currentSetting(v *viewer, args []value) (any, error) {
	setting, err := v.session.Setting(args[0].Text())
	if missingOK := len(args) > 1 && args[1].Bool(); missingOK && pgerr.Is(err, pgerr.UndefinedObject) {
		return nil, nil
	}
	return setting, err
}

func setConfig(v *viewer, args []value) (any, error) {
	if args[0].IsNull() {
		return nil, pgerr.New(pgerr.NullValueNotAllowed, "SET requires parameter name")
	}
	setting := strings.Clone(args[1].Text())
	return v.session.SetSetting(strings.Clone(args[0].Text()), choose(args[1].IsNull(), nil, &setting), args[2].Bool())
}

func settingRows(v *viewer, out *output) error {
	for _, s := range v.session.Settings() {
		out.add("name", s.Name, "setting", s.Value, "unit", orNull(s.Unit), "category", s.Category, "short_desc", s.Description,
			"context", s.Context, "vartype", s.Type, "source", s.Source, "min_val", orNull(s.Min), "max_val", orNull(s.Max),
			"enumvals", nonEmpty(s.EnumValues), "boot_val", s.Boot, "reset_val", s.Reset, "pending_restart", false)
	}
	return nil
}

func preparedStatementRows(v *viewer, out *output) error {
	for _, p := range v.session.PreparedStatements() {
		out.add("name", p.Name, "statement", p.Statement, "prepare_time", p.PreparedAt,
			"parameter_types", append([]schema.OID{}, p.ParameterTypes...), "from_sql", p.FromSQL,
			"generic_plans", p.Executions, "custom_plans", 0)
	}
	return nil
}

func cursorRows(v *viewer, out *output) error {
	for _, c := range v.session.Cursors() {
		out.add("name", c.Name, "statement", c.Statement, "is_holdable", c.Holdable, "is_binary", c.Binary,
			"is_scrollable", c.Scrollable, "creation_time", c.CreatedAt)
	}
	return nil
}
