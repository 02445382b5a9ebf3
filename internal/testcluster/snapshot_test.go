package testcluster

import (
	"testing"

	"mangrove/bench/driver"
)

func TestSnapshotIsImportedOnAnotherNode(t *testing.T) {
	c := Start(t, 2)
	exporter, importer, writer := c.Connect(c.Nodes[0]), c.Connect(c.Nodes[1]), c.Connect(c.Nodes[1])
	writer.Run(counterTable)
	name := exporter.Run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot()")
	writer.Run("UPDATE counter SET n = 1")
	refused := func(level, want string) {
		t.Helper()
		if _, err := writer.Try("BEGIN ISOLATION LEVEL %s; SET TRANSACTION SNAPSHOT '%s'", level, name); driver.SQLState(err) != want {
			t.Errorf("%s: got %v, want %s", level, err, want)
		}
		writer.Run("ROLLBACK")
	}
	refused("SERIALIZABLE", "0A000")

	importer.Run("BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '%s'", name)
	importer.Expect("0", "SELECT n FROM counter")
	if _, err := importer.Try("UPDATE counter SET n = n + 10"); driver.SQLState(err) != "40001" {
		t.Errorf("an update of a row that changed after the snapshot got %v", err)
	}
	exporter.Run("COMMIT")
	refused("REPEATABLE READ", "22023")
}
