package copy

import (
	"bytes"
	"strings"

	"mangrove/sql/types"
)

// Writer spells rows. It hands each to send by itself, since drivers take one message for one row.
type Writer struct {
	Options
	env  *types.Env
	send func([]byte) error

	line, field []byte
	special     [256]bool // bytes that a field cannot hold as they are
}

// NewWriter returns a writer, having sent the header line if there is to be one.
func NewWriter(options *Options, env *types.Env, send func([]byte) error) (*Writer, error) {
	w := &Writer{Options: *options, env: env, send: send}
	special := []byte(controlCharacters + `\`)
	if w.csv {
		special = []byte{'\n', '\r', w.quote}
	}
	for _, b := range append(special, w.delimiter) {
		w.special[b] = true
	}
	if w.Binary {
		// The signature travels with the first row.
		w.line = append([]byte(signature), make([]byte, 8)...)
	}
	if !w.header {
		return w, nil
	}
	for i, column := range w.columns {
		w.separate(i)
		w.appendField([]byte(column.Name), false)
	}
	return w, w.endLine()
}

// Row sends one row.
func (w *Writer) Row(row []types.Value) (err error) {
	if w.Binary {
		if w.line, err = w.appendBinaryRow(w.line, row); err != nil {
			return err
		}
		return w.flush()
	}
	for i := range w.columns {
		w.separate(i)
		if row[i].IsNull() {
			w.line = append(w.line, w.null...)
			continue
		}
		w.field = w.columns[i].Type.AppendText(w.field[:0], w.env, row[i])
		w.appendField(w.field, w.forceQuote[i])
	}
	return w.endLine()
}

// Close sends what follows the last row.
func (w *Writer) Close() error {
	if !w.Binary {
		return nil
	}
	w.line = append(w.line, 0xff, 0xff)
	return w.flush()
}

func (w *Writer) separate(column int) {
	if column > 0 {
		w.line = append(w.line, w.delimiter)
	}
}

func (w *Writer) endLine() (err error) {
	if w.line, err = w.encoding.EncodeTail(append(w.line, '\n'), 0); err != nil {
		return err
	}
	return w.flush()
}

func (w *Writer) flush() error {
	line := w.line
	w.line = line[:0]
	return w.send(line)
}

func (w *Writer) appendField(text []byte, forceQuote bool) {
	plain := true
	for _, b := range text {
		if w.special[b] {
			plain = false
			break
		}
	}
	switch {
	case w.csv && (!plain || forceQuote || string(text) == w.null || len(w.columns) == 1 && bytes.Equal(text, []byte(`\.`))):
		w.appendQuoted(text)
	case plain:
		w.line = append(w.line, text...)
	default:
		w.appendEscaped(text)
	}
}

func (w *Writer) appendQuoted(text []byte) {
	w.line = append(w.line, w.quote)
	for _, b := range text {
		if b == w.quote || b == w.escape {
			w.line = append(w.line, w.escape)
		}
		w.line = append(w.line, b)
	}
	w.line = append(w.line, w.quote)
}

func (w *Writer) appendEscaped(text []byte) {
	for _, b := range text {
		if w.special[b] {
			w.line = append(w.line, '\\')
			if i := strings.IndexByte(controlCharacters, b); i >= 0 {
				b = controlLetters[i]
			}
		}
		w.line = append(w.line, b)
	}
}
