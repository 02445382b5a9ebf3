package tpcc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
)

// LoadOptions say what to load.
type LoadOptions struct {
	Servers    []*pgx.ConnConfig
	Warehouses int
	Workers    int
	// Plain makes unpartitioned tables.
	Plain bool
	// Replace drops tables of the same names first.
	Replace bool
	// Progress, if set, is called from the workers after each of the load's steps.
	Progress func(steps int)
}

// itemsPerJob keeps every job of the load a few megabytes long.
const itemsPerJob = 10_000

// Load creates the tables and fills them as clause 4.3.3 prescribes.
func Load(ctx context.Context, options LoadOptions) error {
	if options.Warehouses < 1 {
		return errors.New("TPC-C needs at least one warehouse")
	}
	conn, err := pgx.ConnectConfig(ctx, options.Servers[0])
	if err != nil {
		return err
	}
	defer conn.Close(context.Background())
	// One string is one transaction, so a name that is taken leaves nothing behind.
	if _, err := conn.Exec(ctx, strings.Join(schema(options), ";\n")); err != nil {
		return fmt.Errorf("creating the tables: %w", err)
	}

	var jobs []driver.Job
	add := func(generate func(rows population)) {
		jobs = append(jobs, func(ctx context.Context, conn *pgx.Conn) error {
			rows := population{random: newRandom(), now: time.Now().UTC(), rows: map[string][][]any{}}
			generate(rows)
			return rows.copyTo(ctx, conn)
		})
	}
	for first := 1; first <= items; first += itemsPerJob {
		add(func(p population) { p.items(first) })
		for w := 1; w <= options.Warehouses; w++ {
			add(func(p population) { p.stock(w, first) })
		}
	}
	for d := 1; d <= districts; d++ {
		for w := 1; w <= options.Warehouses; w++ {
			add(func(p population) { p.district(w, d) })
		}
	}
	err = driver.RunJobs(ctx, options.Servers, options.Workers, jobs, func() {
		if options.Progress != nil {
			options.Progress(len(jobs))
		}
	})
	if err != nil {
		return err
	}

	// Warehouses come last, so that a run cannot start on a load that was cut short.
	last := population{random: newRandom(), rows: map[string][][]any{}}
	for w := 1; w <= options.Warehouses; w++ {
		last.warehouse(w)
	}
	if err := last.copyTo(ctx, conn); err != nil {
		return err
	}
	for _, t := range tables {
		if _, err := conn.Exec(ctx, "VACUUM ANALYZE "+t.name); err != nil {
			return err
		}
	}
	return nil
}

// CopyItems gives each warehouse a copy of the item table, which no transaction changes, beside its
// other rows. Clause 1.4 allows any table to be replicated.
func CopyItems(ctx context.Context, conn *pgx.Conn, warehouses int) error {
	for _, statement := range itemCopies.create(warehouses) {
		if _, err := conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	for w := 1; w <= warehouses; w++ {
		if _, err := conn.Exec(ctx, "INSERT INTO item_copy SELECT $1::int, * FROM item", w); err != nil {
			return err
		}
	}
	_, err := conn.Exec(ctx, "ANALYZE item_copy")
	return err
}

// population gathers generated rows by table, with values in the order of the table's columns.
type population struct {
	random
	now  time.Time
	rows map[string][][]any
}

func (p population) add(table string, parts ...[]any) {
	p.rows[table] = append(p.rows[table], slices.Concat(parts...))
}

func (p population) copyTo(ctx context.Context, conn *pgx.Conn) error {
	for _, t := range tables {
		if rows := p.rows[t.name]; rows != nil {
			if _, err := conn.CopyFrom(ctx, pgx.Identifier{t.name}, t.columnNames(), pgx.CopyFromRows(rows)); err != nil {
				return fmt.Errorf("loading %s: %w", t.name, err)
			}
		}
	}
	return nil
}

func (p population) items(first int) {
	for i := first; i < first+itemsPerJob; i++ {
		p.add("item", []any{i, p.between(1, 10_000), p.text(14, 24), cents(p.between(100, 10_000)), p.brand()})
	}
}

func (p population) stock(w, first int) {
	info := make([]any, districts)
	for i := first; i < first+itemsPerJob; i++ {
		for d := range info {
			info[d] = p.text(24, 24)
		}
		p.add("stock", []any{w, i, p.between(10, 100)}, info, []any{0, 0, 0, p.brand()})
	}
}

func (p population) warehouse(w int) {
	p.add("warehouse", []any{w, p.text(6, 10)}, p.address(), []any{decimal(p.between(0, 2000), -4), cents(300_000_00)})
}

func (p population) district(w, d int) {
	p.add("district", []any{w, d, p.text(6, 10)}, p.address(),
		[]any{decimal(p.between(0, 2000), -4), cents(30_000_00), customers + 1})
	for i, buyer := range p.Perm(customers) {
		p.customerWithHistory(w, d, i+1)
		p.order(w, d, i+1, buyer+1)
	}
}

func (p population) customerWithHistory(w, d, c int) {
	name, credit := p.lastName(lastNameLoadC), "GC"
	if c <= 1000 {
		name = lastName(c - 1)
	}
	if p.percent(10) {
		credit = "BC"
	}
	p.add("customer", []any{w, d, c, p.text(8, 16), "OE", name}, p.address(), []any{p.digits(16), p.now, credit,
		cents(50_000_00), decimal(p.between(0, 5000), -4), cents(-10_00), cents(10_00), 1, 0, p.text(300, 500)})
	p.add("history", []any{w, d, w, d, c, p.now, cents(10_00), p.text(12, 24)})
}

func (p population) order(w, d, o, buyer int) {
	var carrier, delivered any
	if o < firstUndelivered {
		carrier, delivered = p.between(1, 10), p.now
	} else {
		p.add("new_order", []any{w, d, o})
	}
	lines := p.between(5, 15)
	p.add("orders", []any{w, d, o, buyer, p.now, carrier, lines, 1})
	for line := 1; line <= lines; line++ {
		amount := 0
		if delivered == nil {
			amount = p.between(1, 9999_99)
		}
		p.add("order_line", []any{w, d, o, line, p.between(1, items), w, delivered, 5, cents(amount), p.text(24, 24)})
	}
}
