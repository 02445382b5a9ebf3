package tpcc

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Condition is one consistency condition of clause 3.3.2 and the number of rows that break it.
type Condition struct {
	Number     int    `json:"condition"`
	Statement  string `json:"statement"`
	Violations int64  `json:"violations"`
}

// deliveredByCustomer sums the delivered lines of each customer of warehouse $1.
const deliveredByCustomer = `(SELECT o_d_id, o_c_id, sum(ol_amount) AS delivered
	FROM orders JOIN order_line ON ol_d_id = o_d_id AND ol_o_id = o_id
	WHERE o_w_id = $1 AND ol_w_id = $1 AND ol_delivery_d IS NOT NULL GROUP BY o_d_id, o_c_id) l
	ON o_d_id = c_d_id AND o_c_id = c_id`

// Each query counts violations in warehouse $1. Condition 11 is left out because it holds only
// until the first Delivery.
var conditions = []struct {
	number         int
	statement, sql string
}{
	{1, "a warehouse's takings are the sum of its districts'", `SELECT count(*) FROM warehouse
		WHERE w_id = $1 AND w_ytd <> (SELECT coalesce(sum(d_ytd), 0) FROM district WHERE d_w_id = $1)`},
	{2, "a district's next order follows its last order and last new order", `SELECT count(*) FROM district
		LEFT JOIN (SELECT o_d_id, max(o_id) AS newest FROM orders WHERE o_w_id = $1 GROUP BY o_d_id) o ON o_d_id = d_id
		LEFT JOIN (SELECT no_d_id, max(no_o_id) AS newest FROM new_order WHERE no_w_id = $1 GROUP BY no_d_id) n ON no_d_id = d_id
		WHERE d_w_id = $1 AND (d_next_o_id - 1 <> coalesce(o.newest, 0) OR d_next_o_id - 1 <> n.newest)`},
	{3, "a district's new orders have no gaps", `SELECT count(*) FROM (SELECT no_d_id FROM new_order WHERE no_w_id = $1
		GROUP BY no_d_id HAVING max(no_o_id) - min(no_o_id) + 1 <> count(*)) gaps`},
	{4, "a district has as many lines as its orders say", `SELECT count(*) FROM district
		LEFT JOIN (SELECT o_d_id, sum(o_ol_cnt) AS lines FROM orders WHERE o_w_id = $1 GROUP BY o_d_id) o ON o_d_id = d_id
		LEFT JOIN (SELECT ol_d_id, count(*) AS lines FROM order_line WHERE ol_w_id = $1 GROUP BY ol_d_id) l ON ol_d_id = d_id
		WHERE d_w_id = $1 AND coalesce(o.lines, 0) <> coalesce(l.lines, 0)`},
	{5, "an order is new exactly when it has no carrier", `SELECT count(*) FROM orders
		LEFT JOIN new_order ON no_w_id = $1 AND no_d_id = o_d_id AND no_o_id = o_id
		WHERE o_w_id = $1 AND (o_carrier_id IS NULL) = (no_o_id IS NULL)`},
	{6, "an order has as many lines as it says", `SELECT count(*) FROM orders
		LEFT JOIN (SELECT ol_d_id, ol_o_id, count(*) AS lines FROM order_line WHERE ol_w_id = $1 GROUP BY ol_d_id, ol_o_id) l
			ON ol_d_id = o_d_id AND ol_o_id = o_id
		WHERE o_w_id = $1 AND o_ol_cnt <> coalesce(lines, 0)`},
	{7, "a line is delivered exactly when its order has a carrier", `SELECT count(*)
		FROM orders JOIN order_line ON ol_d_id = o_d_id AND ol_o_id = o_id
		WHERE o_w_id = $1 AND ol_w_id = $1 AND (ol_delivery_d IS NULL) <> (o_carrier_id IS NULL)`},
	{8, "a warehouse's takings are the sum of its history", `SELECT count(*) FROM warehouse
		WHERE w_id = $1 AND w_ytd <> (SELECT coalesce(sum(h_amount), 0) FROM history WHERE h_w_id = $1)`},
	{9, "a district's takings are the sum of its history", `SELECT count(*) FROM district
		LEFT JOIN (SELECT h_d_id, sum(h_amount) AS paid FROM history WHERE h_w_id = $1 GROUP BY h_d_id) h ON h_d_id = d_id
		WHERE d_w_id = $1 AND d_ytd <> coalesce(paid, 0)`},
	{10, "a customer's balance is deliveries less history", `SELECT count(*) FROM customer LEFT JOIN ` + deliveredByCustomer + `
		LEFT JOIN (SELECT h_c_d_id, h_c_id, sum(h_amount) AS paid FROM history WHERE h_c_w_id = $1 GROUP BY h_c_d_id, h_c_id) h
			ON h_c_d_id = c_d_id AND h_c_id = c_id
		WHERE c_w_id = $1 AND c_balance <> coalesce(delivered, 0) - coalesce(paid, 0)`},
	{12, "a customer's balance and payments add up to deliveries", `SELECT count(*) FROM customer LEFT JOIN ` + deliveredByCustomer + `
		WHERE c_w_id = $1 AND c_balance + c_ytd_payment <> coalesce(delivered, 0)`},
}

// Check tests the consistency conditions. Each is one statement for a warehouse, and so one
// snapshot: it may run beside the workload.
func Check(ctx context.Context, conn *pgx.Conn) ([]Condition, error) {
	warehouses, err := countWarehouses(ctx, conn)
	if err != nil {
		return nil, err
	}
	results := make([]Condition, len(conditions))
	for i, c := range conditions {
		results[i] = Condition{Number: c.number, Statement: c.statement}
		for w := 1; w <= warehouses; w++ {
			var violations int64
			if err := conn.QueryRow(ctx, c.sql, w).Scan(&violations); err != nil {
				return nil, fmt.Errorf("condition %d, warehouse %d: %w", c.number, w, err)
			}
			results[i].Violations += violations
		}
	}
	return results, nil
}

// Broken returns an error that names the first condition with violations, or nil.
func Broken(results []Condition) error {
	for _, c := range results {
		if c.Violations > 0 {
			return fmt.Errorf("the database is inconsistent: %d rows break condition %d, that %s", c.Violations, c.Number, c.Statement)
		}
	}
	return nil
}
