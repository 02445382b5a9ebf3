package tpcc

import (
	"fmt"
	"strings"
)

// Cardinalities of clause 4.2.
const (
	items            = 100_000
	districts        = 10
	customers        = 3000 // in each district, and as many orders
	firstUndelivered = 2101
)

type table struct {
	name string
	// warehouse is the column to partition by. Item has none.
	warehouse string
	columns   string
}

var tables = []table{
	{"warehouse", "w_id", `w_id int, w_name varchar(10), w_street_1 varchar(20), w_street_2 varchar(20),
		w_city varchar(20), w_state char(2), w_zip char(9), w_tax numeric(4,4), w_ytd numeric(12,2),
		PRIMARY KEY (w_id)`},
	{"district", "d_w_id", `d_w_id int, d_id int, d_name varchar(10), d_street_1 varchar(20), d_street_2 varchar(20),
		d_city varchar(20), d_state char(2), d_zip char(9), d_tax numeric(4,4), d_ytd numeric(12,2), d_next_o_id int,
		PRIMARY KEY (d_w_id, d_id)`},
	{"customer", "c_w_id", `c_w_id int, c_d_id int, c_id int, c_first varchar(16), c_middle char(2), c_last varchar(16),
		c_street_1 varchar(20), c_street_2 varchar(20), c_city varchar(20), c_state char(2), c_zip char(9),
		c_phone char(16), c_since timestamp, c_credit char(2), c_credit_lim numeric(12,2), c_discount numeric(4,4),
		c_balance numeric(12,2), c_ytd_payment numeric(12,2), c_payment_cnt int, c_delivery_cnt int, c_data varchar(500),
		PRIMARY KEY (c_w_id, c_d_id, c_id)`},
	{"history", "h_w_id", `h_w_id int NOT NULL, h_d_id int, h_c_w_id int, h_c_d_id int, h_c_id int, h_date timestamp,
		h_amount numeric(6,2), h_data varchar(24)`},
	{"orders", "o_w_id", `o_w_id int, o_d_id int, o_id int, o_c_id int, o_entry_d timestamp, o_carrier_id int,
		o_ol_cnt int, o_all_local int, PRIMARY KEY (o_w_id, o_d_id, o_id)`},
	{"new_order", "no_w_id", `no_w_id int, no_d_id int, no_o_id int, PRIMARY KEY (no_w_id, no_d_id, no_o_id)`},
	{"order_line", "ol_w_id", `ol_w_id int, ol_d_id int, ol_o_id int, ol_number int, ol_i_id int, ol_supply_w_id int,
		ol_delivery_d timestamp, ol_quantity int, ol_amount numeric(6,2), ol_dist_info char(24),
		PRIMARY KEY (ol_w_id, ol_d_id, ol_o_id, ol_number)`},
	{"stock", "s_w_id", `s_w_id int, s_i_id int, s_quantity int, s_dist_01 char(24), s_dist_02 char(24), s_dist_03 char(24),
		s_dist_04 char(24), s_dist_05 char(24), s_dist_06 char(24), s_dist_07 char(24), s_dist_08 char(24),
		s_dist_09 char(24), s_dist_10 char(24), s_ytd int, s_order_cnt int, s_remote_cnt int, s_data varchar(50),
		PRIMARY KEY (s_w_id, s_i_id)`},
	{"item", "", itemColumns + ", PRIMARY KEY (i_id)"},
}

const itemColumns = "i_id int, i_im_id int, i_name varchar(24), i_price numeric(5,2), i_data varchar(50)"

var itemCopies = table{"item_copy", "i_w_id", "i_w_id int, " + itemColumns + ", PRIMARY KEY (i_w_id, i_id)"}

// Partitions returns the names of the partitions that hold one warehouse.
func Partitions(warehouse int) []string {
	var names []string
	for _, t := range tables {
		if t.warehouse != "" {
			names = append(names, t.partition(warehouse))
		}
	}
	return names
}

func (t table) partition(warehouse int) string { return fmt.Sprintf("%s_%d", t.name, warehouse) }

func (t table) create(warehouses int) []string {
	create := fmt.Sprintf("CREATE TABLE %s (%s)", t.name, t.columns)
	if t.warehouse == "" {
		return []string{create}
	}
	statements := []string{fmt.Sprintf("%s PARTITION BY LIST (%s)", create, t.warehouse)}
	for w := 1; w <= warehouses; w++ {
		statements = append(statements, fmt.Sprintf("CREATE TABLE %s PARTITION OF %s FOR VALUES IN (%d)", t.partition(w), t.name, w))
	}
	return statements
}

func schema(options LoadOptions) []string {
	var statements []string
	for _, t := range tables {
		if options.Replace {
			statements = append(statements, "DROP TABLE IF EXISTS "+t.name)
		}
		if options.Plain {
			t.warehouse = ""
		}
		statements = append(statements, t.create(options.Warehouses)...)
	}
	return append(statements,
		"CREATE INDEX customer_by_name ON customer (c_w_id, c_d_id, c_last, c_first)",
		"CREATE INDEX orders_by_customer ON orders (o_w_id, o_d_id, o_c_id, o_id)")
}

func (t table) columnNames() []string {
	definitions, _, _ := strings.Cut(t.columns, "PRIMARY KEY")
	var names []string
	for _, word := range strings.Fields(definitions) {
		// Every column's name has a prefix, and no type's name does.
		if strings.Contains(word, "_") {
			names = append(names, word)
		}
	}
	return names
}
