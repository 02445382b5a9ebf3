package operator

import (
	"context"
	"slices"
	"strings"
	"testing"

	"mangrove/executor/spill"
	"mangrove/planner"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// These tests run queries that read no table. Those that do are in package sqltest.

const (
	tinyBudget = 256 << 10
	hugeBudget = 1 << 40
)

func prepare(t *testing.T, budget int64, sql string) (*Query, *Context) {
	t.Helper()
	c := &Context{
		Catalog: schema.NewCatalog(), Call: &builtin.Context{Env: types.DefaultEnv(), Ctx: t.Context()},
		Budget: spill.NewBudget(budget, t.TempDir()),
	}
	tree, err := parser.ParseOne(sql)
	if err != nil {
		t.Fatal(err)
	}
	statement, err := planner.Plan(planner.Context{Resolver: schema.Resolver{Catalog: c.Catalog}}, planner.Request{Statement: tree})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if used := c.Budget.Used(); used != 0 {
			t.Errorf("%d bytes are still claimed", used)
		}
	})
	return NewQuery(statement), c
}

func collect(t *testing.T, q *Query, c *Context) (rows []string) {
	t.Helper()
	_, err := q.Run(c, nil, func(row []types.Value) error {
		rows = append(rows, string(appendValues(nil, row)))
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestSpillingChangesNoResult(t *testing.T) {
	const a, b = "generate_series(1, 6000) a", "generate_series(1, 6000) b"
	for name, sql := range map[string]string{
		"sort":           "SELECT a, md5(a::text) FROM " + a + " ORDER BY a % 97, md5(a::text) DESC",
		"distinct":       "SELECT DISTINCT md5((a % 4000)::text) FROM " + a,
		"aggregate":      "SELECT a % 2500, count(*), sum(a), max(a::text), count(DISTINCT a % 2) FROM " + a + " GROUP BY 1",
		"grouping sets":  "SELECT a % 2500, a % 3, count(*) FROM " + a + " GROUP BY CUBE (1, 2)",
		"inner join":     "SELECT a, b FROM " + a + " JOIN " + b + " ON a % 3000 = b / 2",
		"full join":      "SELECT a, b FROM " + a + " FULL JOIN " + b + " ON nullif(a % 4000, 7) = nullif(b / 2, 9) AND a <> b",
		"skewed join":    "SELECT a, b FROM generate_series(1, 6) a FULL JOIN " + b + " ON a % 2 = b / 100000 AND b % 1000 = a",
		"anti join":      "SELECT a FROM " + a + " WHERE NOT EXISTS (SELECT FROM " + b + " WHERE b * 2 = a)",
		"semi join":      "SELECT a FROM " + a + " WHERE EXISTS (SELECT FROM " + b + " WHERE b * 3 = a AND a <> b + 2)",
		"window":         "SELECT a, count(*) OVER (), lag(a::text, 4500) OVER (), sum(a) OVER (ROWS BETWEEN 300 PRECEDING AND 7 FOLLOWING) FROM " + a,
		"growing states": "SELECT a % 50, string_agg(md5(a::text), ','), array_agg(repeat('x', 40) || a ORDER BY -a) FROM " + a + " GROUP BY 1",
		"percentiles":    "SELECT a % 2, percentile_cont('{0,0.3,1}'::float8[]) WITHIN GROUP (ORDER BY nullif(a, 7)) FROM generate_series(1, 40000) a GROUP BY 1",
		"not in":         "SELECT a FROM " + a + " WHERE a NOT IN (SELECT b * 3 / 2 % 5000 FROM " + b + ")",
		"peer groups":    "SELECT rank() OVER w, count(*) OVER (w GROUPS 70 PRECEDING) FROM generate_series(1, 80000) a WINDOW w AS (ORDER BY a / 2)",
		"set operations": "SELECT a % 5000 FROM " + a + " EXCEPT ALL SELECT b * 2 FROM " + b,
	} {
		t.Run(name, func(t *testing.T) {
			q, c := prepare(t, hugeBudget, sql)
			want := collect(t, q, c)
			q, c = prepare(t, tinyBudget, sql)
			for range 2 {
				got := collect(t, q, c)
				if name != "sort" {
					slices.Sort(got)
					slices.Sort(want)
				}
				if len(want) == 0 || !slices.Equal(got, want) {
					t.Errorf("%d rows on disk differ from %d in memory", len(got), len(want))
				}
			}
			lines, err := q.Explain(c, nil, ExplainOptions{Analyze: true})
			if text := strings.Join(lines, "\n"); err != nil || !strings.Contains(text, "Disk Usage") {
				t.Errorf("nothing spilled (%v):\n%s", err, text)
			}
		})
	}
}

func TestMemoryThatCannotSpillIsRefused(t *testing.T) {
	for _, sql := range []string{
		"SELECT array_agg(i) FROM generate_series(1, 1000000) i",
		"SELECT ARRAY(SELECT generate_series(1, 1000000))",
		"WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r) SELECT count(*) FROM r",
	} {
		q, c := prepare(t, tinyBudget, sql)
		if _, err := q.Run(c, nil, nil); !pgerr.Is(err, pgerr.OutOfMemory) {
			t.Errorf("%s: got %v, want 53200", sql, err)
		}
	}
}

func TestEndlessQueriesCanBeCancelled(t *testing.T) {
	for _, sql := range []string{
		"SELECT count(*) FROM generate_series(1, 9000000000000000000)",
		"WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT count(*) FROM r",
		"SELECT i FROM generate_series(1, 2000000000) i ORDER BY -i",
		`SELECT repeat('a', 60) ~ '^(a*)*\1b'`,
		`SELECT regexp_replace(repeat('a', 60), '^(a*)*\1b', '')`,
	} {
		q, c := prepare(t, tinyBudget, sql)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		c.Call.Ctx = ctx
		if _, err := q.Run(c, nil, nil); !pgerr.Is(err, pgerr.QueryCanceled) {
			t.Errorf("%s: got %v, want 57014", sql, err)
		}
	}
}

func TestPlanningCanBeCancelled(t *testing.T) {
	tree, err := parser.ParseOne("SELECT FROM generate_series(1, 2) a JOIN generate_series(1, 2) b ON a = b")
	if err != nil {
		t.Fatal(err)
	}
	// Stop at each poll in turn, until there are none left.
	for allowed := 0; ; allowed++ {
		polls := 0
		_, err := planner.Plan(planner.Context{Resolver: schema.Resolver{Catalog: schema.NewCatalog()}}, planner.Request{
			Statement: tree,
			Interrupt: func() error {
				if polls++; polls > allowed {
					return pgerr.New(pgerr.QueryCanceled, "cancelled")
				}
				return nil
			},
		})
		if allowed > 0 && polls <= allowed && err == nil {
			return
		}
		if !pgerr.Is(err, pgerr.QueryCanceled) {
			t.Fatalf("cancelled at poll %d: got %v, want 57014", allowed, err)
		}
	}
}

func TestRerunDoesNotAllocate(t *testing.T) {
	q, c := prepare(t, tinyBudget, "SELECT a + 1, CASE WHEN a > 1 THEN 'x' END FROM (VALUES (1), (2), (3)) v(a) WHERE a <> 2 LIMIT 5")
	emit := func([]types.Value) error { return nil }
	allocations := testing.AllocsPerRun(100, func() {
		if count, err := q.Run(c, nil, emit); count != 2 || err != nil {
			t.Fatal(count, err)
		}
	})
	if allocations != 0 {
		t.Errorf("a run allocates %v times", allocations)
	}
}
