package executor

import (
	"context"
	"io"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Rows is a whole result as text. A nil value is NULL.
type Rows struct {
	Columns []string
	Values  [][]*string
}

// Query runs one statement in a session of its own, for a user whom the caller has authenticated.
func (e *Engine) Query(ctx context.Context, user, database, sql string, args ...string) (*Rows, error) {
	var c collector
	s, err := e.Connect(ctx, Login{User: user, Database: database, Settings: [][2]string{
		{"application_name", "mangrove"}, {"client_encoding", "UTF8"}, {"DateStyle", "ISO"},
	}}, &c)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { s.Terminate(errCanceled) })()
	if err := c.run(s, sql, args); err != nil {
		return nil, s.Fail(err)
	}
	return &c.rows, nil
}

// collector is a Client that keeps the rows.
type collector struct{ rows Rows }

func (c *collector) run(s *Session, sql string, args []string) error {
	var bind Bind
	for _, arg := range args {
		bind.Parameters = append(bind.Parameters, append([]byte{}, arg...))
	}
	if err := s.Parse(nil, []byte(sql), nil); err != nil {
		return err
	}
	if err := s.Bind(&bind); err != nil {
		return err
	}
	for _, column := range s.unnamedPortal.columns {
		c.rows.Columns = append(c.rows.Columns, column.Name)
	}
	if _, err := s.Execute(nil, 0, true); err != nil {
		return err
	}
	return s.Sync()
}

func (c *collector) Row(format *RowFormat, row []types.Value) error {
	texts := make([]*string, len(format.Columns))
	for i := range texts {
		if row[i].IsNull() {
			continue
		}
		text, err := format.AppendField(nil, i, row[i])
		if err != nil {
			return err
		}
		texts[i] = new(string(text))
	}
	c.rows.Values = append(c.rows.Values, texts)
	return nil
}

func (c *collector) Mark() int64 { return int64(len(c.rows.Values)) }

func (c *collector) Retract(mark int64) bool {
	c.rows.Values = c.rows.Values[:mark]
	return true
}

var errNoCopy = pgerr.Unsupported("COPY outside a client's connection")

func (*collector) CopyIn(bool, int) (io.Reader, error) { return nil, errNoCopy }
func (*collector) CopyData([]byte) error               { return errNoCopy }
func (*collector) CopyOut(bool, int)                   {}
func (*collector) CopyDone()                           {}
func (*collector) Describe(*RowFormat)                 {}
func (*collector) Complete(Tag)                        {}
func (*collector) Notice(*pgerr.Error)                 {}
func (*collector) Parameter(string, string)            {}
func (*collector) Interrupt()                          {}
