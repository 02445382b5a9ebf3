package tpcc

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// delivery is clause 2.7: the oldest undelivered order of each district, in one transaction.
func (t *terminal) delivery() work {
	w, carrier := t.warehouse, t.between(1, 10)
	return func(ctx context.Context, conn *pgx.Conn) error {
		var s step
		var parcels [districts + 1]struct {
			order, customer int
			total           pgtype.Numeric
		}
		s.exec(t.begin)
		for d := 1; d <= districts; d++ {
			s.optionalRow("SELECT no_o_id FROM new_order WHERE no_w_id = $1 AND no_d_id = $2 ORDER BY no_o_id LIMIT 1 FOR UPDATE",
				[]any{w, d}, &parcels[d].order)
		}
		if err := s.send(ctx, conn); err != nil {
			return err
		}

		for d := range parcels {
			if p := &parcels[d]; p.order != 0 {
				key := []any{w, d, p.order}
				s.exec("DELETE FROM new_order WHERE no_w_id = $1 AND no_d_id = $2 AND no_o_id = $3", key...)
				s.row("UPDATE orders SET o_carrier_id = $4 WHERE o_w_id = $1 AND o_d_id = $2 AND o_id = $3 RETURNING o_c_id",
					[]any{w, d, p.order, carrier}, &p.customer)
				s.exec("UPDATE order_line SET ol_delivery_d = now() WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3", key...)
				s.row("SELECT sum(ol_amount) FROM order_line WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3", key, &p.total)
			}
		}
		if err := s.send(ctx, conn); err != nil {
			return err
		}

		for d, p := range parcels {
			if p.order != 0 {
				s.exec(`UPDATE customer SET c_balance = c_balance + $4, c_delivery_cnt = c_delivery_cnt + 1
					WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3`, w, d, p.customer, p.total)
			}
		}
		s.exec("COMMIT")
		return s.send(ctx, conn)
	}
}
