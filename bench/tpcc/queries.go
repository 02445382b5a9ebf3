package tpcc

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// orderStatus is clause 2.6.
func (t *terminal) orderStatus() work {
	w, d := t.warehouse, t.between(1, districts)
	buyer := t.chooseCustomer(w, d)
	return func(ctx context.Context, conn *pgx.Conn) error {
		var s step
		s.exec(t.begin + " READ ONLY")
		c, err := buyer.resolve(ctx, conn, &s)
		if err != nil {
			return err
		}
		var order int
		s.row("SELECT c_balance, c_first, c_middle, c_last FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3",
			[]any{w, d, c}, nil, nil, nil, nil)
		s.row(`SELECT o_id, o_entry_d, o_carrier_id FROM orders WHERE o_w_id = $1 AND o_d_id = $2 AND o_c_id = $3
			ORDER BY o_id DESC LIMIT 1`, []any{w, d, c}, &order, nil, nil)
		if err := s.send(ctx, conn); err != nil {
			return err
		}
		s.exec(`SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM order_line
			WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3`, w, d, order)
		s.exec("COMMIT")
		return s.send(ctx, conn)
	}
}

// stockLevel is clause 2.8.
func (t *terminal) stockLevel() work {
	w, d, threshold := t.warehouse, t.district, t.between(10, 20)
	return func(ctx context.Context, conn *pgx.Conn) error {
		var s step
		var next int
		s.exec(t.begin + " READ ONLY")
		s.row("SELECT d_next_o_id FROM district WHERE d_w_id = $1 AND d_id = $2", []any{w, d}, &next)
		if err := s.send(ctx, conn); err != nil {
			return err
		}
		s.row(`SELECT count(DISTINCT s_i_id) FROM order_line JOIN stock ON s_i_id = ol_i_id
			WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id >= $3 AND ol_o_id < $4 AND s_w_id = $1 AND s_quantity < $5`,
			[]any{w, d, next - 20, next, threshold}, nil)
		s.exec("COMMIT")
		return s.send(ctx, conn)
	}
}
