package ddl

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

const (
	// sampleRows are kept of a table. Statistics are mirrored on every node, so the lists stay short.
	sampleRows    = 10000
	commonValues  = 32
	histogramSize = 33
	// wideValue is the size in bytes from which a value is counted but not kept.
	wideValue = 256
)

type measured struct {
	table      *schema.Table
	statistics *schema.Statistics
}

// sample is a uniform sample of the rows offered to it.
type sample struct {
	rows        [][]types.Value
	seen, bytes int64
	// wide pairs up with rows: see detach.
	wide [][]bool
}

// admit counts a row and returns where to keep it, or -1.
func (s *sample) admit(size int) int {
	s.seen, s.bytes = s.seen+1, s.bytes+int64(size)
	if len(s.rows) < sampleRows {
		s.rows, s.wide = append(s.rows, nil), append(s.wide, nil)
		return len(s.rows) - 1
	}
	if at := rand.Int64N(s.seen); at < sampleRows { //nolint:gosec // nothing secret depends on it
		return int(at)
	}
	return -1
}

// measure reads each partition at or below a table once, and returns statistics for all of them.
func (s *statement) measure(root *schema.Table, automatic bool) (found []measured, err error) {
	var visit func(*txncoord.View, *schema.Table, []*sample) error
	visit = func(view *txncoord.View, t *schema.Table, above []*sample) error {
		own := &sample{}
		if !automatic {
			s.session.service.Changes(t.OID).Store(0)
		}
		samples := append(slices.Clone(above), own)
		if t.Stored() {
			if err := s.sampleLeaf(view, t, samples); err != nil {
				return err
			}
		}
		err := each(s.children(t), func(child *schema.Table) error { return visit(view, child, samples) })
		found = append(found, measured{t, own.statistics(t, automatic)})
		return err
	}
	err = s.withFreshView(func(view *txncoord.View) error { return visit(view, root, nil) })
	return found, err
}

// sampleLeaf decodes only the rows that some sample keeps.
func (s *statement) sampleLeaf(view *txncoord.View, t *schema.Table, samples []*sample) error {
	layout := rowcodec.NewLayout(t)
	decoder := layout.Decoder(layout.AllColumns())
	return s.forPages(view, t, schema.RowsIndex, func(page []kv.Row) error {
		for _, stored := range page {
			var row []types.Value
			var wide []bool
			for _, sample := range samples {
				at := sample.admit(len(stored.Key) + len(stored.Value))
				if at < 0 {
					continue
				}
				if row == nil {
					row = make([]types.Value, len(t.Columns))
					if err := decoder.Decode(stored.Key, stored.Value, row); err != nil {
						return err
					}
					wide = detach(row)
				}
				sample.rows[at], sample.wide[at] = row, wide
			}
		}
		return nil
	})
}

// detach frees a row from its page. It replaces wide values by their size, and says which, if any.
func detach(row []types.Value) (wide []bool) {
	for i, v := range row {
		if width(v) < wideValue {
			row[i] = v.Clone()
			continue
		}
		if wide == nil {
			wide = make([]bool, len(row))
		}
		row[i], wide[i] = types.NewInt(int64(width(v))), true
	}
	return wide
}

func width(v types.Value) int { return v.Size() - types.Null.Size() }

func (s *sample) statistics(t *schema.Table, automatic bool) *schema.Statistics {
	result := &schema.Statistics{
		Table: t.OID, Rows: float64(s.seen), Bytes: float64(s.bytes), AnalyzedAt: time.Now().UnixMicro(), Automatic: automatic,
	}
	for ordinal, c := range t.Columns {
		if len(s.rows) > 0 && (c.StatisticsTarget == nil || *c.StatisticsTarget > 0) {
			result.Columns = append(result.Columns, s.column(ordinal, c))
		}
	}
	return result
}

func (s *sample) column(ordinal int, c *schema.Column) schema.ColumnStatistics {
	var values []types.Value
	var wide, bytes float64
	for i, row := range s.rows {
		switch v := row[ordinal]; {
		case s.wide[i] != nil && s.wide[i][ordinal]:
			wide, bytes = wide+1, bytes+float64(v.Int())
		case !v.IsNull():
			values, bytes = append(values, v), bytes+float64(max(int(c.Type.Len), width(v)+1))
		}
	}
	sampled, present := float64(len(s.rows)), float64(len(values))+wide
	result := schema.ColumnStatistics{Column: c.ID, Type: c.Type, NullFraction: 1 - present/sampled, Width: bytes / max(present, 1)}
	if present == 0 || !c.Type.HasOrder() {
		return result
	}
	slices.SortFunc(values, c.Type.Compare)
	runs := equalRuns(values, c.Type)
	once := wide + float64(len(without(runs, func(run []types.Value) bool { return len(run) > 1 })))
	total := float64(s.seen) * present / sampled
	// The estimator of Haas and Stokes.
	distinct := min(total, present*(float64(len(runs))+wide)/(present-once+once*present/total))
	if result.Distinct = distinct; distinct > float64(s.seen)/10 {
		result.Distinct = -distinct / float64(s.seen)
	}
	common, rest := splitCommon(runs, present/distinct, once == 0)
	for _, run := range common {
		result.Common, result.Frequencies = append(result.Common, run[0]), append(result.Frequencies, float64(len(run))/sampled)
	}
	if bounds := min(histogramSize, len(rest)); bounds > 1 {
		values = slices.Concat(rest...)
		for i := range bounds {
			result.Histogram = append(result.Histogram, values[i*(len(values)-1)/(bounds-1)])
		}
	}
	return result
}

func equalRuns(sorted []types.Value, t *types.Type) (runs [][]types.Value) {
	for start, i := 0, 1; i <= len(sorted); i++ {
		if i == len(sorted) || t.Compare(sorted[start], sorted[i]) != 0 {
			runs, start = append(runs, sorted[start:i]), i
		}
	}
	return runs
}

// splitCommon takes out the values that stand out from the average, or all if they are few and the
// sample seems to have met every one. The rest stay in order.
func splitCommon(runs [][]types.Value, average float64, complete bool) (common, rest [][]types.Value) {
	byCount := slices.Clone(runs)
	slices.SortStableFunc(byCount, func(a, b []types.Value) int { return cmp.Compare(len(b), len(a)) })
	if complete && len(runs) <= commonValues {
		return byCount, nil
	}
	taken := map[*types.Value]bool{}
	for _, run := range byCount[:min(len(byCount), commonValues)] {
		if count := float64(len(run)); count > 1 && count > 1.25*average {
			common, taken[&run[0]] = append(common, run), true
		}
	}
	return common, without(runs, func(run []types.Value) bool { return taken[&run[0]] })
}
