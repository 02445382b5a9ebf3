package settings

import (
	"math"
	"strings"
)

// inert returns the parameters that tune parts of PostgreSQL which Mangrove does not have. None can
// change a result, and tools set them, so they are checked, kept and shown.
func inert() []*parameter {
	const most = math.MaxInt32
	integer := func(name, boot, unit string, least, greatest float64) *parameter {
		return &parameter{name: name, boot: boot, kind: kindInteger, unit: unit, min: least, max: greatest}
	}
	cost := func(name, boot string, least float64) *parameter {
		return &parameter{name: name, boot: boot, kind: kindReal, min: least, max: math.MaxFloat64}
	}
	enum := func(name, boot, options string) *parameter {
		return &parameter{name: name, boot: boot, kind: kindEnum, options: strings.Fields(options)}
	}
	text := func(name, boot string) *parameter { return &parameter{name: name, boot: boot, kind: kindString} }
	flags := func(boot, names string) (list []*parameter) {
		for name := range strings.FieldsSeq(names) {
			list = append(list, &parameter{name: name, boot: boot, kind: kindBool})
		}
		return list
	}
	const logLevels = "debug5 debug4 debug3 debug2 debug1 info notice warning error log fatal panic"

	list := []*parameter{
		integer("client_connection_check_interval", "0", "ms", 0, most),
		integer("default_statistics_target", "100", "", 1, 10000),
		integer("effective_cache_size", "524288", "8kB", 1, most),
		integer("effective_io_concurrency", "1", "", 0, 1000),
		integer("from_collapse_limit", "8", "", 1, most),
		integer("geqo_threshold", "12", "", 2, most),
		integer("join_collapse_limit", "8", "", 1, most),
		integer("maintenance_work_mem", "65536", "kB", 1024, most),
		integer("max_parallel_maintenance_workers", "2", "", 0, 1024),
		integer("max_parallel_workers", "8", "", 0, 1024),
		integer("max_parallel_workers_per_gather", "2", "", 0, 1024),
		integer("min_parallel_index_scan_size", "64", "8kB", 0, 715827882),
		integer("min_parallel_table_scan_size", "1024", "8kB", 0, 715827882),
		integer("tcp_keepalives_count", "9", "", 0, most),
		integer("tcp_keepalives_idle", "15", "s", 0, most),
		integer("tcp_keepalives_interval", "15", "s", 0, most),
		integer("tcp_user_timeout", "0", "ms", 0, most),
		integer("temp_buffers", "1024", "8kB", 100, 1073741823),
		integer("vacuum_cost_delay", "0", "ms", 0, 100),
		integer("vacuum_cost_limit", "200", "", 1, 10000),
		integer("work_mem", "4096", "kB", 64, most),
		cost("cpu_index_tuple_cost", "0.005", 0),
		cost("cpu_operator_cost", "0.0025", 0),
		cost("cpu_tuple_cost", "0.01", 0),
		cost("cursor_tuple_fraction", "0.1", 0),
		cost("hash_mem_multiplier", "2", 1),
		cost("jit_above_cost", "100000", -1),
		cost("jit_inline_above_cost", "500000", -1),
		cost("jit_optimize_above_cost", "500000", -1),
		cost("parallel_setup_cost", "1000", 0),
		cost("parallel_tuple_cost", "0.1", 0),
		cost("random_page_cost", "4", 0),
		cost("seq_page_cost", "1", 0),
		enum("backslash_quote", "safe_encoding", "safe_encoding on off"),
		enum("constraint_exclusion", "partition", "partition on off"),
		enum("default_toast_compression", "pglz", "pglz lz4"),
		enum("force_parallel_mode", "off", "off on regress"),
		enum("plan_cache_mode", "auto", "auto force_generic_plan force_custom_plan"),
		enum("stats_fetch_consistency", "cache", "none cache snapshot"),
		enum("synchronous_commit", "on", "local remote_write remote_apply on off"),
		enum("xmlbinary", "base64", "base64 hex"),
		enum("xmloption", "content", "content document"),
		text("default_text_search_config", "pg_catalog.english"),
		text("restrict_nonsystem_relation_kind", ""),
	}
	list = append(list, flags("on", `check_function_bodies enable_async_append enable_bitmapscan enable_gathermerge
		enable_hashagg enable_hashjoin enable_incremental_sort enable_indexonlyscan enable_indexscan enable_material
		enable_memoize enable_mergejoin enable_nestloop enable_parallel_append enable_parallel_hash
		enable_partition_pruning enable_seqscan enable_sort enable_tidscan escape_string_warning geqo
		parallel_leader_participation row_security synchronize_seqscans`)...)
	list = append(list, flags("off", "enable_partitionwise_aggregate enable_partitionwise_join jit")...)

	privileged := append(flags("off", "lo_compat_privileges log_duration log_lock_waits track_io_timing"),
		flags("on", "track_activities track_counts")...)
	privileged = append(privileged,
		integer("deadlock_timeout", "1000", "ms", 1, most),
		integer("log_temp_files", "-1", "kB", -1, most),
		integer("max_stack_depth", "2048", "kB", 100, most),
		integer("temp_file_limit", "-1", "kB", -1, most),
		enum("compute_query_id", "auto", "auto regress on off"),
		enum("log_error_verbosity", "default", "terse default verbose"),
		enum("log_min_error_statement", "error", logLevels),
		enum("log_min_messages", "warning", logLevels),
		enum("log_statement", "none", "none ddl mod all"),
		text("lc_messages", "C"),
	)
	for _, p := range privileged {
		p.access = bySuperuser
	}
	list = append(list, privileged...)
	for _, p := range list {
		p.description = "Accepted for compatibility. It has no effect."
	}
	return list
}
