package tpcc

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// customerChoice names a customer by id or, six times in ten, by last name.
type customerChoice struct {
	warehouse, district, id int
	lastName                string
}

func (t *terminal) chooseCustomer(w, d int) customerChoice {
	if t.percent(60) {
		return customerChoice{warehouse: w, district: d, lastName: t.lastName(lastNameRunC)}
	}
	return customerChoice{warehouse: w, district: d, id: t.customer()}
}

// resolve returns the id. Of the customers with the name it takes the middle one, which costs a
// round trip that carries whatever s holds.
func (c customerChoice) resolve(ctx context.Context, conn *pgx.Conn, s *step) (int, error) {
	if c.id != 0 {
		return c.id, nil
	}
	var ids []int
	s.batch.Queue("SELECT c_id FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_last = $3 ORDER BY c_first",
		c.warehouse, c.district, c.lastName).Query(func(rows pgx.Rows) (err error) {
		ids, err = pgx.CollectRows(rows, pgx.RowTo[int])
		return err
	})
	if err := s.send(ctx, conn); err != nil {
		return 0, err
	}
	if len(ids) == 0 {
		return 0, fmt.Errorf("district %d of warehouse %d has no customer called %s", c.district, c.warehouse, c.lastName)
	}
	return ids[(len(ids)-1)/2], nil
}

// payment is clause 2.5.
func (t *terminal) payment() work {
	w, d, amount := t.warehouse, t.between(1, districts), t.between(1_00, 5000_00)
	payer := t.chooseCustomer(w, d)
	if t.percent(15) && t.warehouses > 1 {
		payer = t.chooseCustomer(t.otherWarehouse(w, t.warehouses), t.between(1, districts))
	}
	return func(ctx context.Context, conn *pgx.Conn) error {
		var s step
		s.exec(t.begin)
		c, err := payer.resolve(ctx, conn, &s)
		if err != nil {
			return err
		}
		var warehouseName, districtName, credit string
		s.row(`UPDATE warehouse SET w_ytd = w_ytd + $2 WHERE w_id = $1
			RETURNING w_name, w_street_1, w_street_2, w_city, w_state, w_zip`,
			[]any{w, cents(amount)}, &warehouseName, nil, nil, nil, nil, nil)
		s.row(`UPDATE district SET d_ytd = d_ytd + $3 WHERE d_w_id = $1 AND d_id = $2
			RETURNING d_name, d_street_1, d_street_2, d_city, d_state, d_zip`,
			[]any{w, d, cents(amount)}, &districtName, nil, nil, nil, nil, nil)
		s.row(`UPDATE customer SET c_balance = c_balance - $4, c_ytd_payment = c_ytd_payment + $4, c_payment_cnt = c_payment_cnt + 1
			WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3
			RETURNING c_credit, c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone, c_since,
				c_credit_lim, c_discount, c_balance`,
			[]any{payer.warehouse, payer.district, c, cents(amount)}, append([]any{&credit}, make([]any, 13)...)...)
		if err := s.send(ctx, conn); err != nil {
			return err
		}

		if credit == "BC" {
			note := fmt.Sprintf("%d %d %d %d %d %d.%02d|", c, payer.district, payer.warehouse, d, w, amount/100, amount%100)
			s.row(`UPDATE customer SET c_data = substr($4 || c_data, 1, 500) WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3
				RETURNING substr(c_data, 1, 200)`, []any{payer.warehouse, payer.district, c, note}, nil)
		}
		s.exec("INSERT INTO history VALUES ($1, $2, $3, $4, $5, now(), $6, $7)",
			w, d, payer.warehouse, payer.district, c, cents(amount), warehouseName+"    "+districtName)
		s.exec("COMMIT")
		return s.send(ctx, conn)
	}
}
