package tpcc

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func seeded() random { return random{rand.New(rand.NewPCG(1, 2))} }

func TestLastNames(t *testing.T) {
	for n, want := range map[int]string{371: "PRICALLYOUGHT", 40: "BARPRESBAR"} {
		if got := lastName(n); got != want {
			t.Errorf("lastName(%d) = %s, want %s", n, got, want)
		}
	}
}

func TestEveryDeckHasTheMix(t *testing.T) {
	terminal, got := newTerminal(0, 2, RunOptions{}), map[string]int{}
	for range 200 {
		got[terminal.next().Kind]++
	}
	want := map[string]int{"new-order": 90, "payment": 86, "order-status": 8, "delivery": 8, "stock-level": 8}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnePercentRollBackAndOnePercentAreRemote(t *testing.T) {
	terminal := &terminal{random: seeded(), warehouses: 3, warehouse: 3}
	var rollbacks, remote, total int
	for range 50_000 {
		for _, line := range terminal.orderLines() {
			total++
			if line.item > items {
				rollbacks++
			}
			if line.supplier != 3 {
				remote++
			}
			if line.supplier < 1 || line.supplier > 3 || line.item < 1 {
				t.Fatalf("bad line %+v", line)
			}
		}
	}
	if rollbacks < 450 || rollbacks > 550 || remote*1000 < total*9 || remote*1000 > total*11 {
		t.Errorf("%d rollbacks in 50000 orders, %d remote lines in %d", rollbacks, remote, total)
	}
}

func TestPopulationFitsTheTables(t *testing.T) {
	p := population{random: seeded(), rows: map[string][][]any{}}
	p.warehouse(1)
	p.district(1, 1)
	p.items(1)
	p.stock(1, 1)
	want := map[string]int{"warehouse": 1, "district": 1, "customer": 3000, "history": 3000, "orders": 3000,
		"new_order": 900, "item": itemsPerJob, "stock": itemsPerJob}
	for _, order := range p.rows["orders"] {
		want["order_line"] += order[6].(int)
	}
	for _, table := range tables {
		rows := p.rows[table.name]
		if len(rows) != want[table.name] || len(rows[0]) != len(table.columnNames()) {
			t.Errorf("%s has %d rows of %d values, want %d rows for %v", table.name, len(rows), len(rows[0]), want[table.name], table.columnNames())
		}
	}
}
