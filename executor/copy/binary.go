package copy

import (
	"bytes"
	"encoding/binary"

	"mangrove/sql/types"
)

const (
	signature = "PGCOPY\n\xff\r\n\x00"
	// A reader must refuse a file with a flag in the high half that it does not know.
	criticalFlags = 0xffff0000
)

// take returns the next n bytes.
func (r *Reader) take(n int) ([]byte, error) {
	if err := r.fill(n); err != nil {
		return nil, err
	}
	if len(r.unread) < n {
		return nil, badFormat("unexpected EOF in COPY data")
	}
	taken := r.unread[:n]
	r.unread = r.unread[n:]
	return taken, nil
}

func (r *Reader) readSignature() error {
	const headerBytes = len(signature) + 8
	if err := r.fill(headerBytes); err != nil {
		return err
	}
	if !bytes.HasPrefix(r.unread, []byte(signature)) {
		return badFormat("COPY file signature not recognized")
	}
	header, err := r.take(headerBytes)
	if err != nil {
		return badFormat("invalid COPY file header (missing length)")
	}
	if binary.BigEndian.Uint32(header[len(signature):])&criticalFlags != 0 {
		return badFormat("unrecognized critical flags in COPY file header")
	}
	if _, err := r.take(int(binary.BigEndian.Uint32(header[len(signature)+4:]))); err != nil {
		return badFormat("invalid COPY file header (wrong length)")
	}
	return nil
}

func (r *Reader) nextBinary(row []types.Value) (bool, error) {
	r.lineNumber++
	if err := r.fill(2); err != nil || len(r.unread) == 0 {
		return false, err
	}
	header, err := r.take(2)
	if err != nil {
		return false, err
	}
	switch count := int(int16(binary.BigEndian.Uint16(header))); {
	case count == -1:
		if err := r.fill(1); err != nil || len(r.unread) == 0 {
			return false, err
		}
		return false, badFormat("received copy data after EOF marker")
	case count != len(r.columns):
		return false, badFormat("row field count is %d, expected %d", count, len(r.columns))
	}
	rowBytes := 0
	for i := range r.columns {
		if row[i], err = r.binaryField(&r.columns[i], &rowBytes); err != nil {
			return false, r.columnError(err, i, nil)
		}
	}
	return true, nil
}

func (r *Reader) binaryField(column *Column, rowBytes *int) (types.Value, error) {
	header, err := r.take(4)
	if err != nil {
		return types.Value{}, err
	}
	length := int(int32(binary.BigEndian.Uint32(header)))
	switch *rowBytes += length; {
	case length == -1:
		return types.Value{}, nil
	case length < 0:
		return types.Value{}, badFormat("invalid field size")
	case *rowBytes > maxRowBytes:
		return types.Value{}, errRowTooBig()
	}
	data, err := r.take(length)
	if err != nil {
		return types.Value{}, err
	}
	v, err := r.encoding.ParseBinary(column.Type, r.env, data)
	if err != nil {
		return types.Value{}, err
	}
	return column.Type.Coerce(v, column.Typmod, false)
}

func (w *Writer) appendBinaryRow(dst []byte, row []types.Value) (_ []byte, err error) {
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(w.columns)))
	for i := range w.columns {
		dst = append(dst, 0xff, 0xff, 0xff, 0xff)
		if row[i].IsNull() {
			continue
		}
		start := len(dst)
		if dst, err = w.encoding.AppendBinary(dst, w.columns[i].Type, w.env, row[i]); err != nil {
			return nil, err
		}
		binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
	}
	return dst, nil
}
