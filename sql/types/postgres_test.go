package types

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// postgres is a connection to the server that -postgres names.
type postgres struct{ conn *pgconn.PgConn }

// connect returns nil when no server is named.
func connect(t *testing.T) *postgres {
	if *postgresURL == "" {
		return nil
	}
	conn, err := pgconn.Connect(t.Context(), *postgresURL)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Conn().Close() })
	pg := &postgres{conn}
	pg.set(t, "TimeZone", "UTC")
	return pg
}

func (pg *postgres) set(t testing.TB, name, value string) {
	params := [][]byte{[]byte(name), []byte(value)}
	if err := pg.conn.ExecParams(t.Context(), "SELECT set_config($1, $2, false)", params, nil, nil, nil).Read().Err; err != nil {
		t.Fatal(err)
	}
}

func (pg *postgres) answer(t testing.TB, c testCase) string {
	var params [][]byte
	for _, operand := range c.operands {
		params = append(params, []byte(operand))
	}
	expression, result := caseAsSQL(t, c)
	hash := "''"
	if isHashable(result) {
		hash = fmt.Sprintf("hash_record_extended(row(v), %d)", partitionSeed)
	}
	sql := fmt.Sprintf("SELECT v, v, %s FROM (SELECT %s AS v) AS result", hash, expression)
	r := pg.conn.ExecParams(t.Context(), sql, params, nil, nil, []int16{0, 1, 0}).Read()
	if e, ok := errors.AsType[*pgconn.PgError](r.Err); ok {
		return describeError(e.Code, e.Message, e.Detail, e.Hint)
	} else if r.Err != nil {
		t.Fatal(r.Err)
	}
	row := r.Rows[0]
	if row[0] == nil {
		return "NULL"
	}
	return describeValue(string(row[0]), row[1], string(row[2]))
}

func caseAsSQL(t testing.TB, c testCase) (expression string, result *Type) {
	if op, ok := operations[c.operation]; ok {
		var operands []any
		for i, typ := range op.operands {
			operands = append(operands, fmt.Sprintf(`$%d::"%s"`, i+1, typ.Name))
		}
		return fmt.Sprintf(op.sql, operands...), op.result
	}
	expression = "$1::text"
	for name := range strings.SplitSeq(c.operation, ">") {
		result, _, _ = typeNamed(t, name)
		expression += `::"` + result.Name + `"` + strings.TrimPrefix(name, result.Name)
	}
	return expression, result
}
