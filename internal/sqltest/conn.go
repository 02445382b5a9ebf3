package sqltest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Conn is a client that shows the server's answers as text.
type Conn struct {
	Socket   net.Conn
	Frontend *pgproto3.Frontend
	PID      uint32

	t      testing.TB
	secret []byte
}

// Show says how answers are printed. The package's documentation describes its fields.
type Show struct{ Sort, Types, Verbose, Code, Quiet, Messages bool }

// Connect opens a connection that is closed when the test ends.
func Connect(t testing.TB, url string) *Conn {
	t.Helper()
	config, err := pgconn.ParseConfig(url)
	check(t, err)
	c, err := connect(t, config)
	check(t, err)
	return c
}

func connect(t testing.TB, config *pgconn.Config) (*Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	opened, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	raw, err := opened.Hijack()
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = raw.Conn.Close() })
	return &Conn{Socket: raw.Conn, Frontend: pgproto3.NewFrontend(raw.Conn, raw.Conn), PID: raw.PID, t: t, secret: raw.SecretKey}, nil
}

// Send writes messages. A connection that the server has closed shows in the answer.
func (c *Conn) Send(messages ...pgproto3.FrontendMessage) {
	for _, message := range messages {
		c.Frontend.Send(message)
	}
	_ = c.Socket.SetDeadline(time.Now().Add(timeout))
	_ = c.Frontend.Flush()
}

// Query runs a simple query and returns its answer.
func (c *Conn) Query(sql string) string {
	c.Send(&pgproto3.Query{String: sql})
	return c.Answer(Show{}, "")
}

// Exec runs a simple query, and fails the test if it fails.
func (c *Conn) Exec(sql string) {
	c.t.Helper()
	c.Send(&pgproto3.Query{String: sql})
	if failure := c.Answer(Show{Quiet: true}, ""); failure != "" {
		c.t.Fatalf("%.200s\n%s", sql, failure)
	}
}

// Cancel sends a cancel request, and returns when the server has acted on it.
func (c *Conn) Cancel() {
	socket, err := new(net.Dialer).DialContext(c.t.Context(), "tcp", c.Socket.RemoteAddr().String())
	check(c.t, err)
	defer func() { _ = socket.Close() }()
	request, err := (&pgproto3.CancelRequest{ProcessID: c.PID, SecretKey: c.secret}).Encode(nil)
	check(c.t, err)
	_, err = socket.Write(request)
	check(c.t, err)
	check(c.t, socket.SetDeadline(time.Now().Add(timeout)))
	_, err = io.Copy(io.Discard, socket)
	check(c.t, err)
}

// Answer reads up to the next ReadyForQuery. It gives copyData to a COPY FROM STDIN.
func (c *Conn) Answer(show Show, copyData string) string {
	p := printer{Show: show}
	_ = c.Socket.SetDeadline(time.Now().Add(timeout))
	for {
		message, err := c.Frontend.Receive()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.t.Fatalf("no answer after:\n%s", p.String())
		}
		if err != nil {
			return p.String() + "connection closed\n"
		}
		p.print(message)
		switch message.(type) {
		case *pgproto3.CopyInResponse:
			c.Send(&pgproto3.CopyData{Data: []byte(copyData)}, &pgproto3.CopyDone{})
		case *pgproto3.ReadyForQuery:
			return p.String()
		}
	}
}

type printer struct {
	Show
	strings.Builder
	rows      []string
	described bool
}

func (p *printer) line(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

func (p *printer) print(message pgproto3.BackendMessage) {
	if _, failed := message.(*pgproto3.ErrorResponse); p.Quiet && !failed {
		return
	}
	switch m := message.(type) {
	case *pgproto3.RowDescription:
		p.described = true
		p.rows = []string{p.header(m)}
		if p.Messages {
			p.flushRows()
		}
	case *pgproto3.DataRow:
		fields := make([]string, len(m.Values))
		for i, value := range m.Values {
			fields[i] = printable(value)
		}
		if p.rows = append(p.rows, strings.Join(fields, " | ")); p.Messages {
			p.flushRows()
		}
	case *pgproto3.CommandComplete:
		if p.flushRows(); !p.described || p.Messages || !strings.HasPrefix(string(m.CommandTag), "SELECT") {
			p.line("%s", m.CommandTag)
		}
		p.described = false
	case *pgproto3.CopyData:
		p.line("%s", printable([]byte(strings.TrimSuffix(string(m.Data), "\n"))))
	case *pgproto3.ErrorResponse:
		// How many rows come before an error is not specified.
		p.rows = nil
		p.report(m)
	case *pgproto3.NoticeResponse:
		p.report((*pgproto3.ErrorResponse)(m))
	default:
		if p.Messages {
			p.line("%s", describeMessage(message))
		}
	}
}

func (p *printer) header(description *pgproto3.RowDescription) string {
	names := make([]string, len(description.Fields))
	for i, f := range description.Fields {
		names[i] = printable(f.Name)
		if p.Types {
			names[i] += strings.TrimSuffix(fmt.Sprintf(":%d(%d)", f.DataTypeOID, f.TypeModifier), "(-1)")
		}
	}
	return strings.Join(names, " | ")
}

func (p *printer) flushRows() {
	if p.Sort && len(p.rows) > 1 {
		slices.Sort(p.rows[1:])
	}
	for _, row := range p.rows {
		p.line("%s", row)
	}
	p.rows = nil
}

func (p *printer) report(e *pgproto3.ErrorResponse) {
	if p.Code {
		p.line("%s %s", e.Severity, e.Code)
		return
	}
	p.line("%s %s: %s", e.Severity, e.Code, printable([]byte(e.Message)))
	if !p.Verbose {
		return
	}
	for _, field := range [][2]string{
		{"DETAIL", e.Detail}, {"HINT", e.Hint}, {"POSITION", strings.TrimLeft(fmt.Sprint(e.Position), "0")}, {"CONTEXT", e.Where},
		{"TABLE", e.TableName}, {"COLUMN", e.ColumnName}, {"CONSTRAINT", e.ConstraintName},
	} {
		if field[1] != "" {
			p.line("%s: %s", field[0], printable([]byte(field[1])))
		}
	}
}

func describeMessage(message pgproto3.BackendMessage) string {
	name := strings.TrimPrefix(fmt.Sprintf("%T", message), "*pgproto3.")
	switch m := message.(type) {
	case *pgproto3.ReadyForQuery:
		return name + " " + string(m.TxStatus)
	case *pgproto3.ParameterDescription:
		return fmt.Sprint(name, " ", m.ParameterOIDs)
	case *pgproto3.ParameterStatus:
		return name + " " + m.Name + "=" + m.Value
	}
	return name
}

// printable shows NULL and the empty string, and spells out bytes that are not text.
func printable(value []byte) string {
	text := string(value)
	switch {
	case value == nil:
		return "NULL"
	case text == "":
		return `""`
	case strings.ContainsFunc(text, func(r rune) bool { return r == '\uFFFD' || r < ' ' && r != '\t' && r != '\n' }):
		return fmt.Sprintf("%+q", text)
	}
	return text
}
