package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

const (
	entrySize = 24
	// maxRunEntries bounds the time of one in-memory sort, which cannot be cancelled.
	maxRunEntries = 1 << 20
	// minTrim is how many records a bounded sort gathers before it drops the surplus.
	minTrim = 256
)

// Sorter orders records by the bytes of their keys. Records with equal keys keep their order.
type Sorter struct {
	// Limit, if positive, says that only so many of the first records will be read.
	Limit int
	// Unstable lets a small sort leave equal keys in the order that PostgreSQL does instead.
	Unstable bool
	// Interrupt, if set, is asked now and then during work that yields no records.
	Interrupt func() error

	area    *Area
	chunks  [][]byte
	entries []entry
	held    int
	runs    []*Tape
	cutoff  []byte // no record with this key or a greater one is within Limit
}

// entry holds no pointer, so the collector skips a large sort. Its prefix decides most comparisons.
type entry struct {
	prefix               uint64
	chunk, offset        uint32
	keySize, payloadSize uint32
}

// NewSorter returns an empty sorter.
func NewSorter(area *Area) *Sorter { return &Sorter{area: area} }

// Admits reports whether a record with this key could be within Limit.
func (s *Sorter) Admits(key []byte) bool { return s.cutoff == nil || bytes.Compare(key, s.cutoff) < 0 }

// Add copies a record into the sorter.
func (s *Sorter) Add(key, payload []byte) error {
	size := len(key) + len(payload) + entrySize
	if len(s.entries) < maxRunEntries && s.area.Grow(size) {
		s.held += size
	} else if err := s.writeRun(); err != nil {
		return err
	}
	s.store(key, payload)
	if s.Limit > 0 && len(s.entries)/2 >= max(s.Limit, minTrim) {
		s.trim()
	}
	return nil
}

func (s *Sorter) store(key, payload []byte) {
	size, last := len(key)+len(payload), len(s.chunks)-1
	if last < 0 || len(s.chunks[last])+size > cap(s.chunks[last]) {
		next := firstBlockSize
		if last >= 0 {
			next = min(4*cap(s.chunks[last]), 2*blockSize)
		}
		s.chunks = append(s.chunks, make([]byte, 0, max(next, size)))
		last++
	}
	var prefix [8]byte
	copy(prefix[:], key)
	s.entries = append(s.entries, entry{
		prefix: binary.BigEndian.Uint64(prefix[:]),
		chunk:  uint32(last), offset: uint32(len(s.chunks[last])),
		keySize: uint32(len(key)), payloadSize: uint32(len(payload)),
	})
	s.chunks[last] = append(append(s.chunks[last], key...), payload...)
}

func (e entry) in(chunks [][]byte) (key, payload []byte) {
	data := chunks[e.chunk][e.offset:]
	end := e.keySize + e.payloadSize
	return data[:e.keySize:e.keySize], data[e.keySize:end:end]
}

func (s *Sorter) compare(a, b entry) int {
	if a.prefix != b.prefix {
		return cmp.Compare(a.prefix, b.prefix)
	}
	keyA, _ := a.in(s.chunks)
	keyB, _ := b.in(s.chunks)
	return bytes.Compare(keyA, keyB)
}

func (s *Sorter) sort() {
	if s.Unstable && s.Limit == 0 && len(s.entries) <= maxQuicksort {
		quicksort(s.entries, s.compare)
		return
	}
	slices.SortFunc(s.entries, func(a, b entry) int {
		if c := s.compare(a, b); c != 0 {
			return c
		}
		return cmp.Compare(uint64(a.chunk)<<32|uint64(a.offset), uint64(b.chunk)<<32|uint64(b.offset))
	})
}

// trim keeps the first Limit records, in fresh chunks so that the others can be collected.
func (s *Sorter) trim() {
	s.sort()
	chunks, kept := s.chunks, s.entries[:s.Limit]
	s.chunks, s.entries = nil, s.entries[:0]
	held := 0
	for _, e := range kept {
		key, payload := e.in(chunks)
		s.store(key, payload)
		held += len(key) + len(payload) + entrySize
	}
	s.cutoff, _ = s.entries[s.Limit-1].in(s.chunks)
	held = min(held, s.held)
	s.area.Shrink(s.held - held)
	s.held = held
}

func (s *Sorter) writeRun() error {
	if len(s.entries) == 0 {
		return nil
	}
	run := NewDiskTape(s.area)
	if err := s.eachInMemory(run.Append); err != nil {
		return err
	}
	s.runs = append(s.runs, run)
	s.dropMemory()
	return run.Seal()
}

func (s *Sorter) dropMemory() {
	s.area.Shrink(s.held)
	clear(s.chunks)
	s.chunks, s.entries, s.held = s.chunks[:0], s.entries[:0], 0
}

func (s *Sorter) eachInMemory(visit func(key, payload []byte) error) error {
	s.sort()
	for _, e := range s.entries {
		if err := visit(e.in(s.chunks)); err != nil {
			return err
		}
	}
	return nil
}

// Each calls visit with the records in order, until it returns an error.
func (s *Sorter) Each(visit func(key, payload []byte) error) error {
	if len(s.runs) == 0 {
		return s.eachInMemory(visit)
	}
	if err := s.writeRun(); err != nil {
		return err
	}
	s.entries = nil
	for len(s.runs) > mergeWidth {
		if err := s.mergePass(); err != nil {
			return err
		}
	}
	return merge(s.runs, visit)
}

// Reset empties the sorter and gives back its memory. The Area's file stays until the Area is closed.
func (s *Sorter) Reset() {
	s.dropMemory()
	s.runs, s.cutoff = nil, nil
	if cap(s.entries) > 4*minTrim {
		s.entries = nil
	}
}
