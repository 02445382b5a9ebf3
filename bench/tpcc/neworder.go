package tpcc

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/jackc/pgx/v5"
)

type orderLine struct {
	item, supplier, quantity int
	price                    float64
	districtInfo             string
}

// takeStock has one statement for each district, since each reads its own column.
var takeStock = func() (statements [districts + 1]string) {
	for d := 1; d <= districts; d++ {
		statements[d] = fmt.Sprintf(`UPDATE stock
			SET s_quantity = CASE WHEN s_quantity >= $3 + 10 THEN s_quantity - $3 ELSE s_quantity - $3 + 91 END,
				s_ytd = s_ytd + $3, s_order_cnt = s_order_cnt + 1, s_remote_cnt = s_remote_cnt + $4
			WHERE s_w_id = $1 AND s_i_id = $2 RETURNING s_dist_%02d, s_quantity, s_data`, d)
	}
	return statements
}()

func (t *terminal) orderLines() []orderLine {
	lines := make([]orderLine, t.between(5, 15))
	for i := range lines {
		lines[i] = orderLine{item: t.item(), supplier: t.warehouse, quantity: t.between(1, 10)}
		if t.percent(1) {
			lines[i].supplier = t.otherWarehouse(t.warehouse, t.warehouses)
		}
	}
	// Taking stock in one order avoids deadlocks between orders.
	slices.SortFunc(lines, func(a, b orderLine) int { return cmp.Or(a.supplier-b.supplier, a.item-b.item) })
	if t.percent(1) {
		lines[len(lines)-1].item = items + 1
	}
	return lines
}

// newOrder is clause 2.4.
func (t *terminal) newOrder() work {
	w, d, c, lines := t.warehouse, t.between(1, districts), t.customer(), t.orderLines()
	return func(ctx context.Context, conn *pgx.Conn) error {
		var s step
		var order int
		s.exec(t.begin)
		s.row(`UPDATE district SET d_next_o_id = d_next_o_id + 1 WHERE d_w_id = $1 AND d_id = $2
			RETURNING d_next_o_id - 1, d_tax`, []any{w, d}, &order, nil)
		s.row("SELECT w_tax FROM warehouse WHERE w_id = $1", []any{w}, nil)
		s.row("SELECT c_discount, c_last, c_credit FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3",
			[]any{w, d, c}, nil, nil, nil)
		allLocal := 1
		for i := range lines {
			line, remote := &lines[i], 0
			if line.supplier != w {
				remote, allLocal = 1, 0
			}
			row := s.row
			if line.item > items {
				row = s.optionalRow
			}
			if t.copiedItems {
				row("SELECT i_price, i_name, i_data FROM item_copy WHERE i_w_id = $1 AND i_id = $2", []any{w, line.item}, &line.price, nil, nil)
			} else {
				row("SELECT i_price, i_name, i_data FROM item WHERE i_id = $1", []any{line.item}, &line.price, nil, nil)
			}
			row(takeStock[d], []any{line.supplier, line.item, line.quantity, remote}, &line.districtInfo, nil, nil)
		}
		if err := s.send(ctx, conn); err != nil {
			return err
		}

		s.exec("INSERT INTO orders VALUES ($1, $2, $3, $4, now(), NULL, $5, $6)", w, d, order, c, len(lines), allLocal)
		s.exec("INSERT INTO new_order VALUES ($1, $2, $3)", w, d, order)
		for i, line := range lines {
			if line.price == 0 {
				s.exec("ROLLBACK")
				return s.send(ctx, conn)
			}
			s.exec("INSERT INTO order_line VALUES ($1, $2, $3, $4, $5, $6, NULL, $7, $8, $9)", w, d, order, i+1,
				line.item, line.supplier, line.quantity, cents(int(math.Round(line.price*100))*line.quantity), line.districtInfo)
		}
		s.exec("COMMIT")
		return s.send(ctx, conn)
	}
}
