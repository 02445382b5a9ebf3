package kv

import (
	"bytes"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"
)

// rowCache holds the newest version of rows that have lately been written, or read by key. A hit costs two misses of the
// processor's cache, where a seek in Pebble costs dozens. Its memory is outside Go's heap: there it
// would only make the collector let the rest grow larger.
//
// Whatever it holds is the key's newest stored version, and is a committed row. Writers keep that true
// by changing or removing the entry. A reader may add one only if nothing that hashes to the same
// bucket has been written since before it looked in Pebble.
type rowCache struct {
	// commits counts the batches that Pebble has taken.
	commits atomic.Uint64

	mu      sync.Mutex
	memory  []byte
	buckets []bucket
	// Entries go round the ring, and the oldest are overwritten. head counts the bytes that ever have.
	ring []byte
	head uint64
}

// bucket fills one line of the processor's cache.
type bucket struct {
	// written is the number of the last batch that wrote one of the bucket's keys.
	written uint64
	// A slot is zero, or the place of an entry as a value of head, above a few bits of its hash.
	slots [7]uint64
}

// cachedRow is the start of an entry. The key follows it, and then room for the value.
type cachedRow struct {
	copy                     uint64
	stored, commit           Timestamp
	keySize, valueSize, room uint16
}

const (
	cachedRowSize = uint64(unsafe.Sizeof(cachedRow{}))
	// Entries are aligned to eight bytes, so their places have three more bits to spare.
	tagBits      = 8
	tagMask      = 1<<(tagBits+3) - 1
	maxCachedRow = 4 << 10
)

func newRowCache(size int64) (*rowCache, error) {
	size = max(size, 2*maxCachedRow) &^ (maxCachedRow - 1)
	memory, err := unix.Mmap(-1, 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, err
	}
	index := size / 8
	buckets := unsafe.Slice((*bucket)(unsafe.Pointer(&memory[0])), index/int64(unsafe.Sizeof(bucket{})))
	ring := memory[index:]
	return &rowCache{memory: memory, buckets: buckets, ring: ring, head: uint64(len(ring))}, nil
}

// close leaves a cache that finds nothing and takes nothing.
func (c *rowCache) close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.buckets, c.ring = []bucket{{written: 1<<64 - 1}}, nil
	return unix.Munmap(c.memory)
}

// place is where a key belongs in the index.
type place struct {
	*bucket
	tag uint64
	// slot, row and value are set if the key is there. value has all of the entry's room.
	slot  *uint64
	row   *cachedRow
	value []byte
}

func (c *rowCache) find(p *Partition, key []byte) place {
	hash := (xxhash.Sum64(key) ^ p.serial) * 0x9E3779B97F4A7C15
	at := place{bucket: &c.buckets[(hash>>32)*uint64(len(c.buckets))>>32], tag: hash & tagMask}
	for i, slot := range &at.slots {
		start := slot &^ tagMask >> tagBits
		if slot&tagMask != at.tag || slot == 0 || c.head-start > uint64(len(c.ring)) {
			continue
		}
		entry := c.ring[start%uint64(len(c.ring)):]
		row, rest := (*cachedRow)(unsafe.Pointer(&entry[0])), entry[cachedRowSize:]
		if row.copy == p.serial && bytes.Equal(rest[:row.keySize], key) {
			at.slot, at.row, at.value = &at.slots[i], row, rest[row.keySize:][:row.room]
			break
		}
	}
	return at
}

// get finds a key's newest version, if it was committed by a snapshot. The value is appended to buf.
func (c *rowCache) get(p *Partition, key []byte, snapshot Timestamp, buf []byte) (found Version, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := c.find(p, key)
	if at.row == nil || at.row.commit > snapshot {
		return found, false
	}
	return Version{Edit{Value: append(buf, at.value[:at.row.valueSize]...)}, at.row.stored, at.row.commit}, true
}

// Cached reports whether, as things stand, a view's Get of a key would need no disk.
func (s *Store) Cached(v *View, key []byte) bool {
	s.rows.mu.Lock()
	defer s.rows.mu.Unlock()
	row := s.rows.find(v.partition, key).row
	return row != nil && row.commit <= v.At
}

// offer adds what was a key's newest version when Pebble had taken at least some number of batches.
func (c *rowCache) offer(p *Partition, key []byte, v *Version, commits uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if at := c.find(p, key); at.row == nil && at.written <= commits {
		c.add(at, p, key, v)
	}
}

func (c *rowCache) add(at place, p *Partition, key []byte, v *Version) {
	// A little room to spare lets a row whose numbers grow be changed in place.
	size, ring := (cachedRowSize+uint64(len(key)+len(v.Value))+11)&^7, uint64(len(c.ring))
	if size > maxCachedRow {
		return
	}
	if left := ring - c.head%ring; left < size {
		c.head += left
	}
	entry := c.ring[c.head%ring:][:size]
	room := size - cachedRowSize - uint64(len(key))
	*(*cachedRow)(unsafe.Pointer(&entry[0])) = cachedRow{p.serial, v.Stored, v.Commit, uint16(len(key)), uint16(len(v.Value)), uint16(room)}
	copy(entry[cachedRowSize:], key)
	copy(entry[size-room:], v.Value)
	oldest := &at.slots[0]
	for i := range at.slots {
		if at.slots[i] < *oldest {
			oldest = &at.slots[i]
		}
	}
	*oldest = c.head<<tagBits | at.tag
	c.head += size
}

// write notes a version that the next batch stores. value is its stored form. A key that is not in the
// cache is added only if the version is known to be its newest, and is not an index's empty entry.
func (c *rowCache) write(p *Partition, key []byte, stored Timestamp, value []byte, newest bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := c.find(p, key)
	at.written = c.commits.Load() + 1
	switch live := value[0] == valueLive; {
	case at.row == nil && newest && live && len(value) > 1:
		c.add(at, p, key, &Version{Edit{Value: value[1:]}, stored, stored})
	case at.row == nil || stored < at.row.stored: // a record may be applied twice
	case live && len(value)-1 <= len(at.value):
		at.row.stored, at.row.commit, at.row.valueSize = stored, stored, uint16(copy(at.value, value[1:]))
	default:
		if *at.slot = 0; live {
			c.add(at, p, key, &Version{Edit{Value: value[1:]}, stored, stored})
		}
	}
}
