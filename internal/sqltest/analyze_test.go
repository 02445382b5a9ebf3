package sqltest

import "testing"

func TestChangedTablesAreAnalyzedByThemselves(t *testing.T) {
	t.Parallel()
	c := Connect(t, StartNode(t).URL())
	c.Exec("CREATE TABLE busy (k int); CREATE TABLE quiet (k int); CREATE TABLE exempt (k int) WITH (autovacuum_enabled = off)")
	c.Exec("INSERT INTO quiet VALUES (1); INSERT INTO exempt SELECT generate_series(1, 500)")
	analyzed := func() string {
		return c.Query("SELECT relname, reltuples FROM pg_class WHERE relname IN ('busy', 'quiet', 'exempt') AND reltuples > 0")
	}
	for _, want := range []string{"500", "1000"} {
		before := analyzed()
		c.Exec("INSERT INTO busy SELECT generate_series(1, 500)")
		waitUntil(t, "the statistics change", func() bool { return analyzed() != before })
		expect(t, analyzed(), "relname | reltuples\nbusy | "+want+"\n")
	}
}
