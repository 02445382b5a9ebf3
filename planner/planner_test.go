package planner

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func shop() *fixture {
	f := newFixture()
	f.table("item", "id k name price", "id", "k", "name")
	f.table("district", "w d next", "w d")
	f.table("customer", "w d id name since balance", "w d id", "w d name since")
	f.table("line", "w d o n item", "w d o n")
	f.table("stock", "w item quantity", "w item")
	return f
}

func TestPlanShapes(t *testing.T) {
	f := shop()
	for _, c := range [][2]string{
		{"SELECT name FROM item WHERE id = 1", "item="},
		{"SELECT id FROM item WHERE k IN (1, 2)", "item_k= covering"},
		{"SELECT id FROM item WHERE name LIKE 'ab%'", "item_name range filter covering"},
		{"SELECT name FROM item WHERE id BETWEEN 1 AND 9 ORDER BY id DESC", "item range desc"},
		{"SELECT * FROM item ORDER BY price LIMIT 3", "Limit(Sort top(item))"},
		{"SELECT * FROM item ORDER BY k LIMIT 3", "Limit(item_k asc)"},
		{"SELECT count(k) FROM item WHERE k BETWEEN 1 AND 5 OR k BETWEEN 8 AND 9", "Aggregate(Append(item_k range covering, item_k range filter covering))"},
		{"SELECT min(id), max(k) FROM item", "Aggregate(Append(Limit(item asc), Limit(item_k covering desc)))"},
		{"SELECT min(o) FROM line WHERE w = 1 AND d = 2", "Aggregate(Limit(line== asc))"},
		{"SELECT o FROM line WHERE w = 1 AND d = 2 ORDER BY o DESC LIMIT 1 FOR UPDATE", "Limit(LockRows(line== desc))"},
		{"SELECT * FROM line WHERE w = 1 AND (d, o) > (2, 3) ORDER BY d, o LIMIT 9", "Limit(line= range filter asc)"},
		{"SELECT balance FROM customer WHERE w = 1 AND d = 2 AND name = 'x' ORDER BY since", "customer_w_d_name_since=== asc"},
		{"SELECT quantity FROM stock WHERE (w, item) IN ((1, 2), (1, 3), (2, 4)) FOR UPDATE", "LockRows direct(stock==)"},
		{"DELETE FROM line WHERE (w, d, o) IN ((1, 1, 5), (1, 2, 6))", "Delete(line===)"},
		{"UPDATE item SET price = price + 1 WHERE id = 1", "Update direct(item=)"},
		{"UPDATE item SET price = 0 WHERE id = 1 AND price > 0", "Update(item= filter)"},
		{"UPDATE item SET price = 0 WHERE id IN (SELECT id FROM item ORDER BY k LIMIT 5 FOR UPDATE SKIP LOCKED)", "Update direct(item=)"},
		{"SELECT * FROM customer c, district d WHERE d.w = 1 AND d.d = 2 AND c.w = d.w AND c.d = d.d AND id = 3", "NestedLoop(customer===, district==)"},
		{
			`SELECT count(DISTINCT s.item) FROM stock s, line l, district d WHERE d.w = 1 AND d.d = 2 AND l.w = d.w AND l.d = d.d
			AND o < next AND o >= next - 20 AND s.w = l.w AND s.item = l.item AND quantity < 10`,
			"Aggregate(LookupJoin(LookupJoin(district==, line== range), stock== filter))",
		},
		{"SELECT 1 FROM item i JOIN stock s ON s.quantity = i.price", "HashJoin(item, stock)"},
		{"SELECT 1 FROM stock s LEFT JOIN item i ON i.id = s.item WHERE i.id = 7", "NestedLoop(item=, stock filter)"},
		{"SELECT 1 FROM stock s LEFT JOIN item i ON i.id = s.item ORDER BY w, item LIMIT 5", "Limit(LookupJoin left(stock asc, item=))"},
		{"SELECT 1 FROM item WHERE id IN (SELECT item FROM line WHERE w = 1 AND d = 1 AND o = 1)", "LookupJoin(Distinct(line===), item=)"},
		{"SELECT 1 FROM item i WHERE NOT EXISTS (SELECT FROM stock WHERE quantity = i.price)", "HashJoin anti(item, stock)"},
		{
			"SELECT n FROM district LEFT JOIN (SELECT k, count(*) AS n FROM item GROUP BY k) g ON k = next WHERE (w, d) = (1, 1)",
			"NestedLoop(district==, Aggregate(item_k= covering))",
		},
		{"SELECT * FROM (SELECT k, count(*) FROM item GROUP BY k) g WHERE k = 1", "Aggregate(item_k= covering)"},
		{"WITH v AS (SELECT id AS key, price * 2 AS p FROM item) SELECT p FROM v, line WHERE key = item AND (w, d, o) = (1, 1, 1)", "LookupJoin(line===, item=)"},
	} {
		if got := outline(f.mustPlan(t, c[0]).Root); got != c[1] {
			t.Errorf("%s\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestStatisticsChooseTheIndex(t *testing.T) {
	f := newFixture()
	table := f.table("t", "id rare common rest", "id", "common", "rare")
	f.builder.SetStatistics(table.OID, &schema.Statistics{Rows: 1e6, Columns: []schema.ColumnStatistics{
		{Column: 2, Type: types.Int4, Distinct: -0.5}, {Column: 3, Type: types.Int4, Distinct: 2},
	}})
	for sql, want := range map[string]string{
		"SELECT * FROM t WHERE common = 1 AND rare = 1": "t_rare= filter",
		"SELECT * FROM t WHERE common = 1":              "t filter",
	} {
		if got := outline(f.mustPlan(t, sql).Root); got != want {
			t.Errorf("%s: got %s, want %s", sql, got, want)
		}
	}
}

func TestPruning(t *testing.T) {
	f := newFixture()
	parent := f.table("p", "a b", "b a").Clone()
	parent.Kind, parent.Partition = schema.KindPartitioned, 0
	parent.PartitionKey = &schema.PartitionKey{Strategy: schema.ByRange, Keys: []schema.IndexKey{{Column: 1, Type: types.Int4}}}
	f.builder.Put(parent)
	for i := range int64(4) {
		leaf := f.table(fmt.Sprint("p", i), "a b", "b a").Clone()
		leaf.Parent, leaf.Bound = parent.OID, (&schema.Bound{
			Lower: []schema.RangeDatum{{Value: types.NewInt(10 * i)}}, Upper: []schema.RangeDatum{{Value: types.NewInt(10*i + 10)}},
			Types: []*types.Type{types.Int4},
		}).Seal()
		f.builder.Put(leaf)
	}
	for cond, want := range map[string][]int{
		"a = 15": {1}, "a IN (35, 5, 6, 99)": {0, 3}, "a >= 10 AND a < 30": {1, 2}, "a > 39": {3}, "a IS NULL": nil, "b = 1": {0, 1, 2, 3},
	} {
		sql := "SELECT * FROM p WHERE " + cond
		statement := f.mustPlan(t, sql)
		params := make([]types.Value, len(statement.Params))
		if err := statement.BindLiterals(nil, literalsOf(sql), params); err != nil {
			t.Fatal(err)
		}
		partitions := statement.Root.(*plan.Scan).Partitions
		var values []types.Value
		for _, e := range partitions.Exprs {
			values = append(values, params[e.(*plan.Param).Index])
		}
		if got := partitions.Select(values, nil); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", cond, got, want)
		}
	}
	routed := f.mustPlan(t, "SELECT * FROM p WHERE a = 1 AND b = 2")
	if p := routed.Root.(*plan.Scan).Partitions; !p.ByKey || !routed.OneRow || p.ForKey([]types.Value{types.NewInt(1), types.NewInt(25)}) != 2 {
		t.Errorf("a whole key is not routed: %+v", p)
	}
}

func TestPlansAreSharedWhereLiteralsDoNotMatter(t *testing.T) {
	f := shop()
	for _, c := range []struct {
		planned, other string
		fits           bool
	}{
		{"SELECT name FROM item WHERE id = 1 LIMIT 2", "SELECT name FROM item WHERE id = 3 LIMIT 4", true},
		{"UPDATE item SET price = price + -1, name = 'a'", "UPDATE item SET price = price + -2, name = 'b'", true},
		{"SELECT 1, 'a', '2020-01-01'::timestamptz", "SELECT 2, 'b', '2021-01-01'::timestamptz", true},
		{"SELECT id, k FROM item ORDER BY 1", "SELECT id, k FROM item ORDER BY 2", false},
		{"SELECT name::varchar(1) FROM item", "SELECT name::varchar(2) FROM item", false},
		{"SELECT k + 1 FROM item GROUP BY k + 1", "SELECT k + 1 FROM item GROUP BY k + 2", false},
		{"SELECT 'item'::regclass", "SELECT 'line'::regclass", false},
		{"SELECT -(1)", "SELECT -(2)", false},
	} {
		if got := f.mustPlan(t, c.planned).Fits(literalsOf(c.other)); got != c.fits {
			t.Errorf("%s fits %s: %v", c.planned, c.other, got)
		}
	}
}

func TestWideJoinHasNoCrossProduct(t *testing.T) {
	f := newFixture()
	var tables, conds []string
	const n = 64
	for i := range n {
		f.table(fmt.Sprint("t", i), "a b", "a")
		tables, conds = append(tables, fmt.Sprint("t", i*27%n)), append(conds, fmt.Sprintf("t%d.a = t%d.b", i, i+1))
	}
	conds[n-1] = "t20.a = 1"
	statement := f.mustPlan(t, "SELECT 1 FROM "+strings.Join(tables, ", ")+" WHERE "+strings.Join(conds, " AND "))
	inspect.EachNode(statement.Root, func(n plan.Node) {
		if loop, ok := n.(*plan.NestedLoop); ok && loop.On == nil {
			t.Errorf("cross product in %s", outline(statement.Root))
		}
	})
}

// Each of these would take exponential time or overflow a stack if the planner copied or recursed freely.
func TestLargeStatements(t *testing.T) {
	f := shop()
	nest := func(n int, open, core, closing string) string {
		return strings.Repeat(open, n) + core + strings.Repeat(closing, n)
	}
	for name, sql := range map[string]string{
		"in":         "SELECT 1 FROM item WHERE id IN (" + strings.Repeat("1,", 20000) + "2)",
		"row in":     "SELECT 1 FROM stock WHERE (w, item) IN (" + strings.Repeat("(1,2),", 10000) + "(1,3))",
		"or":         "SELECT 1 FROM item WHERE " + strings.Repeat("k = 1 OR ", 10000) + "id = 2",
		"and":        "SELECT 1 FROM item WHERE " + strings.Repeat("k <> 1 AND id > 0 AND ", 5000) + "true",
		"values":     "INSERT INTO item VALUES " + strings.Repeat("(1,2,'a'),", 5000) + "(1,2,'b')",
		"between":    "SELECT " + nest(300, "(", "true", " BETWEEN SYMMETRIC false AND true)"),
		"doubling":   "SELECT * FROM " + nest(300, "(SELECT id + id AS id FROM ", "item", ") t") + " WHERE id = 1",
		"subqueries": "SELECT " + nest(300, "(SELECT id FROM item WHERE k = ", "1", ")"),
		"semi joins": nest(300, "SELECT id FROM item WHERE k IN (", "SELECT 1", ")"),
		"locks":      nest(100, "SELECT id FROM item WHERE k IN (", "SELECT 1", ") FOR UPDATE"),
		"joins":      "SELECT 1 FROM item t0" + joins(200),
		"unions":     "SELECT 1" + strings.Repeat(" UNION SELECT 2", 900),
	} {
		t.Run(name, func(t *testing.T) { f.mustPlan(t, sql) })
	}
	f.view("v0", "SELECT 1 AS id")
	for i := range 40 {
		f.view(fmt.Sprint("v", i+1), fmt.Sprintf("SELECT a.id FROM public.v%d a, public.v%d b", i, i))
	}
	if _, err := f.plan("TABLE v40"); !pgerr.Is(err, pgerr.StatementTooComplex) {
		t.Errorf("views that double at each level: got %v, want 54001", err)
	}
}

func joins(n int) (sql string) {
	for i := range n {
		sql += fmt.Sprintf(" LEFT JOIN item t%d ON t%d.id = t%d.k", i+1, i+1, i)
	}
	return sql
}
