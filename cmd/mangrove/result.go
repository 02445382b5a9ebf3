package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// result holds a query's rows twice: as the server prints them for a table, and typed for JSON.
type result struct {
	columns []string
	text    [][]string
	values  [][]any
}

// query sends args as text, so that the server checks them and words the error.
func query(ctx context.Context, conn *pgx.Conn, sql string, args ...string) (*result, error) {
	arguments := []any{pgx.QueryExecModeExec}
	for _, arg := range args {
		arguments = append(arguments, arg)
	}
	rows, err := conn.Query(ctx, sql, arguments...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	r := &result{}
	fields := rows.FieldDescriptions()
	for _, field := range fields {
		r.columns = append(r.columns, field.Name)
	}
	for rows.Next() {
		values, err := rows.Values()
		if err != nil {
			return nil, err
		}
		text := make([]string, len(values))
		for i, raw := range rows.RawValues() {
			text[i] = string(raw)
			if fields[i].DataTypeOID == pgtype.BoolOID && raw != nil {
				text[i] = map[any]string{true: "yes", false: "no"}[values[i]]
			}
		}
		r.text, r.values = append(r.text, text), append(r.values, values)
	}
	return r, rows.Err()
}

// cell returns a value as text, which is empty for NULL.
func (r *result) cell(row int, column string) string {
	return r.text[row][slices.Index(r.columns, column)]
}

func (r *result) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(w, r)
	}
	return printTable(w, r.columns, r.text)
}

// MarshalJSON writes an object for each row, with its keys in the order of the columns.
func (r *result) MarshalJSON() ([]byte, error) {
	rows := make([]json.RawMessage, len(r.values))
	for i, values := range r.values {
		members := make([][]byte, len(values))
		for j, value := range values {
			object, err := json.Marshal(map[string]any{r.columns[j]: value})
			if err != nil {
				return nil, err
			}
			members[j] = object[1 : len(object)-1]
		}
		rows[i] = append(append([]byte{'{'}, bytes.Join(members, []byte{','})...), '}')
	}
	return json.Marshal(rows)
}
