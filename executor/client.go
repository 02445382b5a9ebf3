package executor

import (
	"io"
	"slices"
	"strconv"

	"mangrove/planner/plan"
	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Client receives a session's answers.
type Client interface {
	// Describe starts the rows of a simple query.
	Describe(format *RowFormat)
	// Row may keep neither argument.
	Row(format *RowFormat, row []types.Value) error
	Complete(tag Tag)
	Notice(notice *pgerr.Error)
	// Parameter reports a new value of a setting that clients track.
	Parameter(name, value string)

	// Mark returns a position in the output. Retract drops all that follows it, unless some has been sent.
	Mark() int64
	Retract(mark int64) bool

	CopyIn(binary bool, columns int) (io.Reader, error)
	CopyOut(binary bool, columns int)
	CopyData(data []byte) error
	CopyDone()

	// Interrupt ends any wait for the client, because the session is ending. Any goroutine may call it.
	Interrupt()
}

// Tag says what a statement did. The zero Tag answers an empty query.
type Tag struct {
	Command string
	Rows    int64
	Counted bool
}

func counted(command string, rows int64) Tag { return Tag{command, rows, true} }

// Append appends the text of CommandComplete.
func (t Tag) Append(dst []byte) []byte {
	dst = append(dst, t.Command...)
	if !t.Counted {
		return dst
	}
	if t.Command == "INSERT" {
		dst = append(dst, " 0"...)
	}
	return strconv.AppendInt(append(dst, ' '), t.Rows, 10)
}

// Column describes a column of a result. Clients are told a domain's base type.
type Column struct {
	Name      string
	Table     uint32
	Attribute int16
	TypeOID   uint32
	TypeSize  int16
	Typmod    int32

	valueType *types.Type
}

func newColumn(name string, t *types.Type, typmod int32) Column {
	return Column{Name: name, TypeOID: t.Base().OID, TypeSize: t.Base().Len, Typmod: t.BaseTypmod(typmod), valueType: t}
}

func textColumns(names ...string) []Column {
	columns := make([]Column, len(names))
	for i, name := range names {
		columns[i] = newColumn(name, types.Text, types.NoTypmod)
	}
	return columns
}

// resultColumns returns nil for a statement that returns no rows, as opposed to rows with no columns.
func resultColumns(statement *plan.Statement) []Column {
	if !statement.ReturnsRows {
		return nil
	}
	columns := make([]Column, len(statement.Columns))
	for i, c := range statement.Columns {
		columns[i] = newColumn(c.Name, c.Type, c.Typmod)
		columns[i].Table, columns[i].Attribute = c.Table, int16(c.Column)
	}
	return columns
}

func sameColumns(a, b []Column) bool {
	return slices.EqualFunc(a, b, func(a, b Column) bool { return a.Name == b.Name && a.TypeOID == b.TypeOID && a.Typmod == b.Typmod })
}

// The protocol's format codes.
const (
	textFormat   = 0
	binaryFormat = 1
)

// formatCodes holds no code for all text, one for all alike, or one for each.
type formatCodes []int16

func (f formatCodes) binary(i int) bool { return len(f) > 0 && f[min(i, len(f)-1)] == binaryFormat }

func (f formatCodes) check() error {
	for _, code := range f {
		if code != textFormat && code != binaryFormat {
			return pgerr.New(pgerr.InvalidParameterValue, "unsupported format code: %d", code)
		}
	}
	return nil
}

// RowFormat says how a result's values are spelled for the client.
type RowFormat struct {
	Columns []Column

	codes   formatCodes
	env     *types.Env
	charset *charset.Charset
}

// Binary reports whether column i is sent in binary.
func (f *RowFormat) Binary(i int) bool { return f.codes.binary(i) }

// AppendField appends a value of column i, which is not NULL.
func (f *RowFormat) AppendField(dst []byte, i int, v types.Value) ([]byte, error) {
	t := f.Columns[i].valueType
	if f.codes.binary(i) {
		return f.charset.AppendBinary(dst, t, f.env, v)
	}
	return f.charset.EncodeTail(t.AppendText(dst, f.env, v), len(dst))
}
