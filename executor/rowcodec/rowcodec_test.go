package rowcodec

import (
	"bytes"
	"testing"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func sampleTable() *schema.Table {
	return &schema.Table{
		Columns: []*schema.Column{
			{ID: 1, Type: types.Int4}, {ID: 2, Type: types.Numeric}, {ID: 4, Type: types.Text}, {ID: 200, Type: types.Int8},
		},
		Indexes: []*schema.Index{
			{ID: schema.RowsIndex, Primary: true, Unique: true, Keys: []schema.IndexKey{{Column: 1}, {Column: 2}}},
			{ID: 2, Unique: true, Keys: []schema.IndexKey{{Column: 4, Descending: true}}, Include: []schema.ColumnID{200}},
			{ID: 300, Keys: []schema.IndexKey{{Column: 4}, {Column: 2}}},
		},
	}
}

func sampleRow(text types.Value) []types.Value {
	return []types.Value{types.NewInt(-7), types.NewNumeric(types.NewDecimal(150, 2)), text, types.NewInt(1 << 40)}
}

func decode(t *testing.T, d *Decoder, key, value []byte, want ...types.Value) {
	t.Helper()
	got := make([]types.Value, len(want))
	for i := range got {
		got[i] = types.NewText("stale")
	}
	if err := d.Decode(key, value, got); err != nil {
		t.Fatal(err)
	}
	for i := range want {
		if !types.Identical(got[i], want[i]) {
			t.Errorf("slot %d: got %x, want %x", i, types.AppendValue(nil, got[i]), types.AppendValue(nil, want[i]))
		}
	}
}

func TestRowsSurviveAddedAndDroppedColumns(t *testing.T) {
	table, row := sampleTable(), sampleRow(types.Null)
	layout := NewLayout(table)
	key, value := layout.AppendKey(nil, row), layout.AppendValue(nil, row)
	decode(t, layout.Decoder(layout.AllColumns()), key, value, row...)
	decode(t, layout.Decoder([]Wanted{{3, 0}, {0, 1}}), key, value, row[3], row[0])

	table.Columns[3] = &schema.Column{ID: 201, Type: types.Int4, Missing: types.NewInt(5)}
	layout = NewLayout(table)
	decode(t, layout.Decoder(layout.AllColumns()), key, value, row[0], row[1], row[2], types.NewInt(5))
	row[3] = types.Null
	decode(t, layout.Decoder(layout.AllColumns()), key, layout.AppendValue(nil, row), row...)
}

func TestEntriesLeadToTheirRows(t *testing.T) {
	table := sampleTable()
	layout := NewLayout(table)
	for _, text := range []types.Value{types.NewText("a\x00b"), types.Null} {
		row := sampleRow(text)
		rowKey := layout.AppendKey(nil, row)
		for i, c := range []struct {
			values    []types.Value
			exclusive bool
			covered   int
		}{{row[2:3], !text.IsNull(), 3}, {[]types.Value{text, row[1]}, false, 1}} {
			index := table.Indexes[i+1]
			entries := layout.Index(table, index)
			key, exclusive := entries.AppendKey(nil, index.ID, c.values, rowKey)
			value := entries.AppendValue(nil, row, rowKey)
			if got, err := entries.AppendRowKey(nil, key, value); err != nil || !bytes.Equal(got, rowKey) || exclusive != c.exclusive {
				t.Errorf("index %d: row key %x, exclusive %v, error %v", index.ID, got, exclusive, err)
			}
			if !entries.Covers(c.covered) || entries.Covers(4-c.covered) {
				t.Errorf("index %d covers the wrong columns", index.ID)
			}
			decode(t, entries.Decoder([]Wanted{{0, 0}, {2, 1}, {c.covered, 2}}), key, value, row[0], text, row[c.covered])
		}
	}
}
