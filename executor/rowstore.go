package executor

import (
	"encoding/binary"
	"errors"
	"os"
	"sort"
	"syscall"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const storeBlockBytes = 64 << 10

// rowStore keeps rows for reading in any order. It holds two blocks in memory, the one being written
// and the one last read, and the others in a file that has no name.
type rowStore struct {
	dir   string
	count int64

	file      *os.File
	blocks    []storedBlock
	open      []byte
	openFirst int64

	// decoded holds the rows from number decodedFirst.
	decoded      [][]types.Value
	decodedFirst int64
}

type storedBlock struct{ first, offset, length int64 }

func (s *Session) newRowStore() *rowStore { return &rowStore{dir: s.engine.config.TempDir} }

func (r *rowStore) add(row []types.Value) error {
	r.open = binary.AppendUvarint(r.open, uint64(len(row)))
	for _, v := range row {
		r.open = types.AppendValue(r.open, v)
	}
	if r.count++; len(r.open) < storeBlockBytes {
		return nil
	}
	return fileError(r.writeBlock())
}

func (r *rowStore) writeBlock() error {
	block := storedBlock{first: r.openFirst, length: int64(len(r.open))}
	if r.file != nil {
		last := r.blocks[len(r.blocks)-1]
		block.offset = last.offset + last.length
	} else if err := r.createFile(); err != nil {
		return err
	}
	r.blocks = append(r.blocks, block)
	_, err := r.file.Write(r.open)
	// Decoded rows point into the old buffer.
	r.open, r.openFirst = nil, r.count
	return err
}

func (r *rowStore) createFile() (err error) {
	if r.dir != "" {
		if err := os.MkdirAll(r.dir, 0o700); err != nil {
			return err
		}
	}
	if r.file, err = os.CreateTemp(r.dir, "cursor-"); err != nil {
		return err
	}
	return os.Remove(r.file.Name())
}

// row returns row i, counted from 0. It is never nil.
func (r *rowStore) row(i int64) ([]types.Value, error) {
	if i < r.decodedFirst || i >= r.decodedFirst+int64(len(r.decoded)) {
		if err := r.load(i); err != nil {
			return nil, err
		}
	}
	return r.decoded[i-r.decodedFirst], nil
}

func (r *rowStore) load(i int64) (err error) {
	data := r.open
	r.decoded, r.decodedFirst = r.decoded[:0], r.openFirst
	if i < r.openFirst {
		block := r.blocks[sort.Search(len(r.blocks), func(b int) bool { return r.blocks[b].first > i })-1]
		data, r.decodedFirst = make([]byte, block.length), block.first
		if _, err := r.file.ReadAt(data, block.offset); err != nil {
			return fileError(err)
		}
	}
	for len(data) > 0 {
		width, size := binary.Uvarint(data)
		row := make([]types.Value, width)
		data = data[size:]
		for column := range row {
			if row[column], data, err = types.DecodeValue(data); err != nil {
				return err
			}
		}
		r.decoded = append(r.decoded, row)
	}
	return nil
}

func (r *rowStore) close() {
	if r.file != nil {
		_ = r.file.Close()
	}
}

func fileError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENOSPC):
		return pgerr.New(pgerr.DiskFull, "could not write a cursor's rows to a temporary file: no space left on device")
	}
	return pgerr.New(pgerr.IOError, "could not keep a cursor's rows in a temporary file: %v", err)
}
