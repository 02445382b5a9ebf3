package system

import (
	"time"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The views of what ANALYZE found. Counts of scans, of changed rows and of blocks are not kept.
func init() {
	for _, scope := range []string{"all", "user"} {
		eachAnalyzable("pg_stat_"+scope+"_tables", tableStatisticsRow)
		eachAnalyzable("pg_statio_"+scope+"_tables", addStatisticsName)
		for _, prefix := range []string{"pg_stat_", "pg_statio_"} {
			eachAnalyzable(prefix+scope+"_indexes", func(v *viewer, out *output, t *schema.Table) {
				for _, x := range choose(t.Stored(), t.Indexes, nil) {
					addStatisticsName(v, out, t)
					out.set("indexrelid", x.OID, "indexrelname", x.Name)
				}
			})
		}
		providePerTable("pg_statio_"+scope+"_sequences", perCatalog, "relid", func(v *viewer, out *output, t *schema.Table) {
			if t.Sequence != nil {
				addStatisticsName(v, out, t)
			}
		})
	}
	providePerTable("pg_stats", perViewer, "tablename", columnStatisticsRows)

	defineQuery("pg_stat_get_live_tuples(oid) int8 stable", func(v *viewer, args []value) any {
		if s := v.Catalog.Statistics(args[0].OID()); s != nil && v.table(s.Table) != nil {
			return int64(s.Rows)
		}
		return nil
	})
	defineQuery("pg_stat_get_numscans|pg_stat_get_dead_tuples|pg_stat_get_tuples_returned|pg_stat_get_tuples_fetched|"+
		"pg_stat_get_tuples_inserted|pg_stat_get_tuples_updated|pg_stat_get_tuples_deleted(oid) int8 stable",
		func(*viewer, []value) any { return nil })
}

func eachAnalyzable(name string, rows func(*viewer, *output, *schema.Table)) {
	providePerTable(name, perCatalog, "relid", func(v *viewer, out *output, t *schema.Table) {
		if t.IsTable() && !t.Virtual {
			rows(v, out, t)
		}
	})
}

func addStatisticsName(v *viewer, out *output, t *schema.Table) {
	out.add("relid", t.OID, "schemaname", v.nameOf(t.Namespace), "relname", t.Name)
}

func tableStatisticsRow(v *viewer, out *output, t *schema.Table) {
	addStatisticsName(v, out, t)
	if s := v.Catalog.Statistics(t.OID); s != nil {
		out.set("n_live_tup", int64(s.Rows), choose(s.Automatic, "last_autoanalyze", "last_analyze"), time.UnixMicro(s.AnalyzedAt))
	}
}

func columnStatisticsRows(v *viewer, out *output, t *schema.Table) {
	for _, c := range t.Columns {
		s := v.Catalog.Statistics(t.OID).Column(c)
		if s == nil || !v.holds(t, c, schema.Select) {
			continue
		}
		text := func(x types.Value) string { return c.Type.Text(v.Env, x) }
		out.add("schemaname", v.nameOf(t.Namespace), "tablename", t.Name, "attname", c.Name, "inherited", !t.Stored(),
			"null_frac", s.NullFraction, "avg_width", int(s.Width), "n_distinct", s.Distinct,
			"most_common_vals", mapped(s.Common, text), "most_common_freqs", nonEmpty(s.Frequencies),
			"histogram_bounds", mapped(s.Histogram, text))
	}
}
