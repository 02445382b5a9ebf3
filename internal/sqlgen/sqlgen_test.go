package sqlgen

import (
	"flag"
	"testing"

	"mangrove/internal/localcluster"
	"mangrove/internal/sqltest"
)

var (
	postgresURL = flag.String("postgres", "", "compare with this PostgreSQL 15 server")
	binary      = flag.String("binary", "", "the server to compare with PostgreSQL")
	firstSeed   = flag.Uint64("seed", 1, "the first seed")
	statements  = flag.Int("statements", 100_000, "how many statements to compare with PostgreSQL")
)

const statementsPerSeed = 1000

func compare(t *testing.T, total int, targets ...Target) Tally {
	c := Comparison{Targets: targets, Differ: func(report string) { t.Error(report) }}
	for seed := *firstSeed; c.Statements < total; seed++ {
		if err := c.Run(t.Context(), seed, min(statementsPerSeed, total-c.Statements)); err != nil {
			t.Fatal(err)
		}
	}
	t.Logf("%d statements, %d with rows; errors: %v", c.Statements, c.WithRows, c.Errors)
	return c.Tally
}

func TestPlacementsAgree(t *testing.T) {
	url := sqltest.StartNode(t).URL()
	tally := compare(t, 2*statementsPerSeed, Target{Name: "plain", URL: url}, Target{Name: "partitioned", URL: url, Partitioned: true})
	if tally.WithRows < tally.Statements/3 {
		t.Errorf("only %d of %d statements returned rows", tally.WithRows, tally.Statements)
	}
	for _, code := range []string{"XX000", "42601", "57014"} {
		if n := tally.Errors[code]; n > 0 {
			t.Errorf("%d statements failed with %s", n, code)
		}
	}
}

func TestPostgresAgrees(t *testing.T) {
	if *postgresURL == "" {
		t.Skip("needs -postgres and -binary")
	}
	start := func(nodes int) string {
		cluster, err := localcluster.Start(t.Context(), localcluster.Options{Binary: *binary, Dir: t.TempDir(), Nodes: nodes})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(cluster.Close)
		return cluster.Nodes[nodes-1].URL()
	}
	compare(t, *statements, Target{Name: "PostgreSQL", URL: *postgresURL}, Target{Name: "one node", URL: start(1)},
		Target{Name: "three nodes", URL: start(3), Partitioned: true})
}

func TestSeedFixesTheStatements(t *testing.T) {
	a, b := New(7), New(7)
	for range statementsPerSeed {
		if x, y := a.Next(), b.Next(); x != y {
			t.Fatalf("one seed gave both\n%s\n%s", x.SQL, y.SQL)
		}
	}
}
