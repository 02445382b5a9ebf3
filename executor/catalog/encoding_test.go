package catalog

import (
	"math"
	"testing"

	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func rowsOf(t *testing.T, changes ...change) (rows []kv.Row) {
	t.Helper()
	for _, c := range changes {
		w, err := c.write()
		if err != nil {
			t.Fatal(err)
		}
		rows = append(rows, kv.Row{Key: w.Key, Value: w.Value})
	}
	return rows
}

func TestRowsInAnyOrderGiveLinkedDescriptors(t *testing.T) {
	const table, domain, enum = schema.FirstUserOID, schema.FirstUserOID + 10, schema.FirstUserOID + 20
	describe := func(labels ...types.EnumLabel) []kv.Row {
		e := (&schema.Type{Header: schema.Header{OID: enum, Name: "e"}, ArrayOID: enum + 1, Labels: labels}).Seal()
		d := (&schema.Type{Header: schema.Header{OID: domain, Name: "d"}, ArrayOID: domain + 1, Base: e.Type}).Seal()
		bound := &schema.Bound{Types: []*types.Type{types.Text}, Values: []types.Value{types.NewText("x"), types.Null}}
		return rowsOf(t,
			change{table: table, statistics: &schema.Statistics{Rows: 7}},
			change{put: &schema.Table{
				Header: schema.Header{OID: table, Name: "t", ACL: schema.ACL{}}, Bound: bound.Seal(),
				Columns: []*schema.Column{{ID: 1, Type: d.Type.Array}, {ID: 2, Type: types.Int4, Missing: types.NewInt(5)}},
			}},
			change{put: d}, change{put: e})
	}
	c := schema.NewCatalog()
	for _, rows := range [][]kv.Row{describe(), describe(types.EnumLabel{Label: "added", Order: 1})} {
		var err error
		if c, err = applyRows(c, rows); err != nil {
			t.Fatal(err)
		}
	}
	got := c.Table(table)
	if labels := got.Columns[0].Type.Elem.Base().Labels; len(labels) != 1 {
		t.Errorf("the column's enum has labels %v", labels)
	}
	if got.Columns[1].Missing.Int() != 5 || !got.Columns[0].Missing.IsNull() || len(got.Bound.Values) != 2 || c.Statistics(table).Rows != 7 {
		t.Errorf("values were lost: %+v", got)
	}
	if got.ACL == nil {
		t.Error("an ACL that grants nothing came back as the default one")
	}
}

func TestUnreadableRowsAreRefused(t *testing.T) {
	orphan := &schema.Table{Columns: []*schema.Column{{Type: &types.Type{OID: schema.FirstUserOID}}}}
	for name, rows := range map[string][]kv.Row{
		"newer format": {{Key: oidKey(keyTable, 1), Value: []byte{formatVersion + 1}}},
		"newer kind":   {{Key: oidKey('?', 1), Value: []byte{formatVersion}}},
		"missing type": rowsOf(t, change{put: orphan}),
	} {
		if _, err := applyRows(schema.NewCatalog(), rows); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestStepsLeftDoesNotOverflow(t *testing.T) {
	for _, c := range []struct {
		value, increment int64
		want             uint64
	}{
		{math.MinInt64, 1, math.MaxUint64}, {math.MaxInt64, 1, 0}, {math.MaxInt64, math.MinInt64, 1}, {0, math.MaxInt64, 1}, {1, math.MaxInt64, 0},
	} {
		s := &schema.Sequence{Increment: c.increment, Min: math.MinInt64, Max: math.MaxInt64}
		if got := stepsLeft(c.value, s); got != c.want {
			t.Errorf("from %d by %d: %d steps, want %d", c.value, c.increment, got, c.want)
		}
	}
}
