package pgwire

import (
	"cmp"
	"encoding/binary"
	"strconv"

	"mangrove/executor"
	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// flushBytes is how much of a result collects before it is written.
const flushBytes = 64 << 10

// begin starts a message, and returns what end needs to fill in its length.
func (c *conn) begin(kind byte) int {
	c.out = append(c.out, kind, 0, 0, 0, 0)
	return len(c.out) - 4
}

func (c *conn) end(start int) { binary.BigEndian.PutUint32(c.out[start:], uint32(len(c.out)-start)) }

func (c *conn) sendBare(kind byte) { c.out = append(c.out, kind, 0, 0, 0, 4) }

func (c *conn) put16(n int) { c.out = binary.BigEndian.AppendUint16(c.out, uint16(n)) }

func (c *conn) put32(n uint32) { c.out = binary.BigEndian.AppendUint32(c.out, n) }

func (c *conn) putText(text string) {
	encoding := charset.UTF8
	if c.session != nil {
		encoding = c.session.Charset()
	}
	c.out = append(encoding.AppendLossy(c.out, text), 0)
}

func (c *conn) flush() error {
	if len(c.out) > 0 && c.broken == nil {
		c.server.socketWrites.Add(1)
		if _, err := c.stream.Write(c.out); err != nil {
			c.broken = errConnectionLost()
		}
	}
	c.written += int64(len(c.out))
	c.out = c.out[:0]
	return c.broken
}

func (c *conn) flushIfFull() error {
	if len(c.out) < flushBytes {
		return nil
	}
	return c.flush()
}

// Mark implements executor.Client.
func (c *conn) Mark() int64 { return c.written + int64(len(c.out)) }

// Retract implements executor.Client.
func (c *conn) Retract(mark int64) bool {
	if mark < c.written {
		return false
	}
	c.out = c.out[:mark-c.written]
	return true
}

// Describe implements executor.Client.
func (c *conn) Describe(format *executor.RowFormat) {
	start := c.begin('T')
	c.put16(len(format.Columns))
	for i := range format.Columns {
		column := &format.Columns[i]
		c.putText(column.Name)
		c.put32(column.Table)
		c.put16(int(column.Attribute))
		c.put32(column.TypeOID)
		c.put16(int(column.TypeSize))
		c.put32(uint32(column.Typmod))
		if format.Binary(i) {
			c.put16(1)
		} else {
			c.put16(0)
		}
	}
	c.end(start)
}

// Row implements executor.Client.
func (c *conn) Row(format *executor.RowFormat, row []types.Value) error {
	// c.out changes only once the row is whole, so that neither an error nor a panic leaves half of one.
	start := len(c.out) + 1
	out := append(c.out, 'D', 0, 0, 0, 0)
	out = binary.BigEndian.AppendUint16(out, uint16(len(format.Columns)))
	for i := range format.Columns {
		out = append(out, 0xff, 0xff, 0xff, 0xff)
		if row[i].IsNull() {
			continue
		}
		field := len(out)
		var err error
		if out, err = format.AppendField(out, i, row[i]); err != nil {
			return err
		}
		if len(out)-start > 2*maxMessageBytes {
			return pgerr.New(pgerr.ProgramLimitExceeded, "result row is too large").
				WithDetail("A row may not exceed %d bytes, or twice that as text.", maxMessageBytes)
		}
		binary.BigEndian.PutUint32(out[field-4:], uint32(len(out)-field))
	}
	c.out = out
	c.end(start)
	return c.flushIfFull()
}

// Complete implements executor.Client.
func (c *conn) Complete(tag executor.Tag) {
	if tag.Command == "" {
		c.sendBare('I')
		return
	}
	start := c.begin('C')
	c.out = append(tag.Append(c.out), 0)
	c.end(start)
}

// Notice implements executor.Client.
func (c *conn) Notice(notice *pgerr.Error) { c.sendReport('N', "NOTICE", notice) }

func (c *conn) sendReport(kind byte, defaultSeverity string, e *pgerr.Error) {
	severity := cmp.Or(e.Severity, defaultSeverity)
	position := ""
	if e.Position > 0 {
		position = strconv.Itoa(e.Position)
	}
	start := c.begin(kind)
	for _, field := range []struct {
		code byte
		text string
	}{
		{'S', severity}, {'V', severity}, {'C', string(cmp.Or(e.Code, pgerr.SuccessfulCompletion))},
		{'M', e.Message}, {'D', e.Detail}, {'H', e.Hint}, {'P', position}, {'W', e.Where},
		{'s', e.Schema}, {'t', e.Table}, {'c', e.Column}, {'d', e.DataType}, {'n', e.Constraint},
		{'R', routine(e)},
	} {
		if field.text != "" || field.code == 'M' {
			c.out = append(c.out, field.code)
			c.putText(field.text)
		}
	}
	c.out = append(c.out, 0)
	c.end(start)
}

// routine names PostgreSQL's C function for the one error that drivers know by it: JDBC, asyncpg and
// Rails prepare the statement again when they see this name.
func routine(e *pgerr.Error) string {
	if e.Code == pgerr.FeatureNotSupported && e.Message == executor.ResultTypeChanged {
		return "RevalidateCachedQuery"
	}
	return ""
}

// Parameter implements executor.Client.
func (c *conn) Parameter(name, value string) {
	start := c.begin('S')
	c.putText(name)
	c.putText(value)
	c.end(start)
}

func (c *conn) sendReady() error {
	status := c.session.Ready()
	c.out = append(c.out, 'Z', 0, 0, 0, 5, status)
	err := c.flush()
	if cap(c.out) > keptBufferBytes {
		c.out = nil
	}
	c.in.shrink()
	return err
}

func fatal(e *pgerr.Error) *pgerr.Error {
	copied := *e
	copied.Severity = "FATAL"
	return &copied
}
