package spill

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"slices"
)

const (
	// setEntrySize estimates what a map entry costs beside its key.
	setEntrySize = 48
	setBlockSize = 4 << 10
	hashSize     = 8
)

// Set holds keys, all of which are added before the first is looked up. Those that do not fit in memory
// go to disk in order of hash, so that a look-up reads one small block.
type Set struct {
	area     *Area
	members  map[string]struct{}
	held     int
	seed     maphash.Seed
	overflow *Sorter
	record   []byte
	blocks   []block
	// lastHashes has the hash that ends each block. Equal hashes share a block.
	lastHashes []uint64
}

// NewSet returns an empty set. Closing the Area frees it.
func NewSet(area *Area) *Set {
	return &Set{area: area, members: map[string]struct{}{}, seed: maphash.MakeSeed()}
}

// Add copies a key into the set.
func (s *Set) Add(key []byte) error {
	if s.overflow == nil {
		if _, ok := s.members[string(key)]; ok {
			return nil
		}
		if size := len(key) + setEntrySize; s.area.Grow(size) {
			s.members[string(key)], s.held = struct{}{}, s.held+size
			return nil
		}
		if err := s.spillMembers(); err != nil {
			return err
		}
	}
	s.record = append(binary.BigEndian.AppendUint64(s.record[:0], maphash.Bytes(s.seed, key)), key...)
	return s.overflow.Add(s.record, nil)
}

func (s *Set) spillMembers() error {
	members := s.members
	s.members, s.overflow = nil, NewSorter(s.area)
	s.area.Shrink(s.held)
	for member := range members {
		if err := s.Add([]byte(member)); err != nil {
			return err
		}
	}
	return nil
}

// Seal ends the adding. It asks interrupt now and then whether to give up.
func (s *Set) Seal(interrupt func() error) error {
	if s.overflow == nil {
		return nil
	}
	defer s.overflow.Reset()
	var data, last []byte
	endBlock := func() error {
		offset, err := s.area.write(data)
		s.blocks, s.lastHashes = append(s.blocks, block{offset: offset, size: len(data)}), append(s.lastHashes, binary.BigEndian.Uint64(last))
		if data = data[:0]; err != nil {
			return err
		}
		return interrupt()
	}
	s.overflow.Interrupt = interrupt
	err := s.overflow.Each(func(record, _ []byte) error {
		if bytes.Equal(record, last) {
			return nil
		}
		if len(data) >= setBlockSize && !bytes.HasPrefix(record, last[:hashSize]) {
			if err := endBlock(); err != nil {
				return err
			}
		}
		data, last = append(binary.AppendUvarint(data, uint64(len(record)-hashSize)), record[hashSize:]...), record
		return nil
	})
	if err != nil {
		return err
	}
	return endBlock()
}

// Has reports whether a sealed set holds a key.
func (s *Set) Has(key []byte) (bool, error) {
	if s.overflow == nil {
		_, ok := s.members[string(key)]
		return ok, nil
	}
	i, _ := slices.BinarySearch(s.lastHashes, maphash.Bytes(s.seed, key))
	if i == len(s.blocks) {
		return false, nil
	}
	s.record = slices.Grow(s.record[:0], s.blocks[i].size)[:s.blocks[i].size]
	if _, err := s.area.file.ReadAt(s.record, s.blocks[i].offset); err != nil {
		return false, fileError("read from", err)
	}
	for rest := s.record; len(rest) > 0; {
		size, n := binary.Uvarint(rest)
		if bytes.Equal(rest[n:][:size], key) {
			return true, nil
		}
		rest = rest[n:][size:]
	}
	return false, nil
}
