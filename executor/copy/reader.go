package copy

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unsafe"

	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const (
	chunkBytes  = 128 << 10
	maxRowBytes = 64 << 20
)

// Reader turns the client's bytes into rows.
type Reader struct {
	Options
	table string
	env   *types.Env

	source io.Reader
	// unread is the rest of a chunk. Chunks are never overwritten, so values may point into them.
	unread []byte
	eof    bool

	started    bool
	ending     string // of every line, once the first has shown it
	lineNumber int64
	line       []byte
	fields     []field
	// headerNames is set if the header names only columns that are copied, but not all of them in order.
	headerNames []string
}

type field struct {
	text []byte
	null bool
}

// NewReader returns a reader whose errors name the table.
func NewReader(source io.Reader, table string, options *Options, env *types.Env) *Reader {
	return &Reader{Options: *options, table: table, env: env, source: source}
}

// Next fills row with one value for each column. At the end it returns false, having read all that
// the client sent. Values stay valid for good.
func (r *Reader) Next(row []types.Value) (more bool, err error) {
	switch {
	case !r.started:
		r.started = true
		if err = r.start(); err == nil {
			return r.Next(row)
		}
	case r.Binary:
		more, err = r.nextBinary(row)
	default:
		more, err = r.nextText(row)
	}
	if err != nil {
		return false, r.Locate(err)
	}
	if !more {
		_, err = io.Copy(io.Discard, r.source)
	}
	return more, err
}

// Line returns the number of the line that the last row ended on.
func (r *Reader) Line() int64 { return r.lineNumber }

// Locate adds the line that was read last to an error, unless it already says where it arose.
func (r *Reader) Locate(err error) error { return r.LocateAt(err, r.lineNumber) }

// LocateAt is Locate for any line. Zero stands for one that is not known.
func (r *Reader) LocateAt(err error, line int64) error {
	e, ok := errors.AsType[*pgerr.Error](err)
	if !ok || e.Where != "" || e.Severity != "" || line == 0 {
		return err
	}
	located := *e
	located.Where = r.where(line)
	if r.line != nil && line == r.lineNumber {
		located.Where += `: "` + excerpt(r.line) + `"`
	}
	return &located
}

func (r *Reader) where(line int64) string { return fmt.Sprintf("COPY %s, line %d", r.table, line) }

func (r *Reader) columnError(err error, column int, text []byte) *pgerr.Error {
	e := *pgerr.From(err)
	e.Where = r.where(r.lineNumber) + ", column " + r.columns[column].Name
	if text != nil {
		e.Where += `: "` + excerpt(text) + `"`
	}
	return &e
}

func excerpt(text []byte) string {
	const limit = 100
	if len(text) <= limit {
		return string(text)
	}
	return strings.ToValidUTF8(string(text[:limit]), "") + "..."
}

// fill reads until n bytes are unread or the data ends.
func (r *Reader) fill(n int) error {
	for len(r.unread) < n && !r.eof {
		if n > maxRowBytes {
			return errRowTooBig().WithHint("Check the file's line endings, and look for a quote that is never closed.")
		}
		if len(r.unread) == cap(r.unread) {
			r.unread = append(make([]byte, 0, max(chunkBytes, 2*len(r.unread))), r.unread...)
		}
		read, err := r.source.Read(r.unread[len(r.unread):cap(r.unread)])
		r.unread = r.unread[:len(r.unread)+read]
		if r.eof = errors.Is(err, io.EOF); err != nil && !r.eof {
			return err
		}
	}
	return nil
}

func (r *Reader) start() error {
	if r.Binary {
		return r.readSignature()
	}
	if err := r.fill(len(signature)); err != nil {
		return err
	}
	if err := r.refuseForeignFile(); err != nil {
		return err
	}
	if rest, marked := bytes.CutPrefix(r.unread, []byte("\xef\xbb\xbf")); marked {
		if r.encodingGiven && r.encoding.Converts() {
			r.lineNumber = 1
			return badFormat("the data starts with a UTF-8 byte-order mark, but its encoding was given as %s", r.encoding.Name).
				WithHint("Use ENCODING 'UTF8'.")
		}
		r.unread, r.encoding = rest, charset.UTF8
	}
	if r.header {
		return r.readHeader()
	}
	return nil
}

func (r *Reader) readHeader() error {
	more, err := r.readLine()
	switch {
	case err != nil:
		return err
	case !more:
		r.unread, r.eof = nil, true
		return nil
	}
	if err = r.split(); err == nil {
		r.headerNames = r.columnsNamedByFields()
	}
	if !r.matchHeader {
		return nil
	}
	if err != nil {
		return err
	}
	if len(r.fields) != len(r.columns) {
		return r.explain(badFormat("wrong number of fields in header line: got %d, expected %d", len(r.fields), len(r.columns)))
	}
	for i, f := range r.fields {
		got := `"` + string(f.text) + `"`
		if f.null {
			got = `null value ("` + r.null + `")`
		}
		if f.null || string(f.text) != r.columns[i].Name {
			return badFormat(`column name mismatch in header line field %d: got %s, expected "%s"`, i+1, got, r.columns[i].Name)
		}
	}
	return nil
}

func (r *Reader) nextText(row []types.Value) (bool, error) {
	if more, err := r.readLine(); !more {
		return false, err
	}
	if len(r.columns) == 0 && len(r.line) == 0 {
		return true, nil
	}
	if err := r.split(); err != nil {
		return false, err
	}
	if len(r.fields) > len(r.columns) {
		return false, r.explain(badFormat("extra data after last expected column"))
	}
	for i := range r.columns {
		column := &r.columns[i]
		if i >= len(r.fields) {
			return false, r.explain(badFormat(`missing data for column "%s"`, column.Name))
		}
		f := r.fields[i]
		if f.null && r.forceNotNull[i] {
			f = field{text: []byte(r.null)}
		} else if f.null || r.forceNull[i] && string(f.text) == r.null {
			row[i] = types.Value{}
			continue
		}
		var err error
		if row[i], err = column.Type.ParseWithTypmod(r.env, unsafe.String(unsafe.SliceData(f.text), len(f.text)), column.Typmod); err != nil {
			return false, r.explain(r.columnError(err, i, append([]byte{}, f.text...)))
		}
	}
	return true, nil
}

func badFormat(format string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.BadCopyFileFormat, format, args...)
}

func errRowTooBig() *pgerr.Error {
	return pgerr.New(pgerr.ProgramLimitExceeded, "row is too big").WithDetail("A row of COPY data may not exceed %d bytes.", maxRowBytes)
}
