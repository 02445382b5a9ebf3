package kv

import (
	"encoding/binary"

	"mangrove/internal/codec"
)

// PackOverhead is enough for the lengths of a key and a value of ordinary size.
const PackOverhead = 4

// Pack appends a key and a value, each after its length.
func Pack(rows, key, value []byte) []byte {
	rows = append(binary.AppendUvarint(rows, uint64(len(key))), key...)
	return append(binary.AppendUvarint(rows, uint64(len(value))), value...)
}

// unpack visits what Pack has appended.
func unpack(rows []byte, visit func(key, value []byte) error) error {
	for len(rows) > 0 {
		var pair [2][]byte
		for i := range pair {
			size, n := binary.Uvarint(rows)
			if n <= 0 || size > uint64(len(rows)-n) {
				return codec.ErrMalformed
			}
			pair[i], rows = rows[n:][:size], rows[n:][size:]
		}
		if err := visit(pair[0], pair[1]); err != nil {
			return err
		}
	}
	return nil
}
