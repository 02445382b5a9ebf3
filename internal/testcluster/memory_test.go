package testcluster

import (
	"strings"
	"testing"

	"mangrove/bench/driver"
	"mangrove/internal/localcluster"
)

func TestARowOfHugeValuesIsRefused(t *testing.T) {
	c := StartWith(t, localcluster.Options{Nodes: 1, Flags: []string{"--memory", "256MiB"}})
	s := c.Connect(c.Nodes[0])
	s.Run("CREATE TABLE t AS SELECT 'x' AS a, 'y' AS b")
	const huge = "(SELECT repeat(a, 30000000) AS a FROM t OFFSET 0) t"
	for sql, want := range map[string]string{
		"INSERT INTO t SELECT repeat(a, 40000000), repeat(b, 40000000) FROM t":    "54000",
		"SELECT a" + strings.Repeat(", repeat(a, 30000000)", 100) + " FROM t":     "53200",
		"SELECT DISTINCT ARRAY[a" + strings.Repeat(", a", 100) + "] FROM " + huge: "54000",
	} {
		if _, err := s.Try("%s", sql); driver.SQLState(err) != want {
			t.Errorf("%.40s: got %v, want %s", sql, err, want)
		}
	}
	s.Expect("60000000", "SELECT length(repeat(a, 60000000)) FROM t")
}
