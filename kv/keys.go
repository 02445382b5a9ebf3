package kv

import (
	"bytes"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"
)

// A stored key is a prefix that ends in a zero byte, and for a row's version a suffix after it:
//
//	'm' partition 0                         a partition's state
//	'n' name 0                              the node's own state
//	'r' partition key 0 ^timestamp 9        a version; the newest sorts first
//	's' stream kind id 0                    a stream's state
const (
	tagPartition = 'm'
	tagNode      = 'n'
	tagRow       = 'r'
	tagStream    = 's'

	rowHeader  = 1 + 8
	suffixSize = 8 + 1
)

func partitionKey(id PartitionID) []byte {
	return append(binary.BigEndian.AppendUint64([]byte{tagPartition}, uint64(id)), 0)
}

func nodeKey(name string) []byte { return append(append([]byte{tagNode}, name...), 0) }

func rowPrefix(buf []byte, id PartitionID, key []byte) []byte {
	buf = binary.BigEndian.AppendUint64(append(buf, tagRow), uint64(id))
	return append(append(buf, key...), 0)
}

func appendVersion(prefix []byte, at Timestamp) []byte {
	return append(binary.BigEndian.AppendUint64(prefix, ^uint64(at)), suffixSize)
}

func rowBounds(id PartitionID) (start, end []byte) {
	return rowPrefix(nil, id, nil), rowPrefix(nil, id+1, nil)
}

// splitVersion returns the key within its partition, and the timestamp, of a stored version.
func splitVersion(stored []byte) ([]byte, Timestamp) {
	n := len(stored) - suffixSize
	return stored[rowHeader : n-1], Timestamp(^binary.BigEndian.Uint64(stored[n:]))
}

// Slot addresses one item of a stream's state. The stream's owner gives the kinds their meaning,
// except for OwnedSlot.
type Slot struct {
	Stream uint32
	Kind   byte
	ID     uint64
}

func (s Slot) key(buf []byte) []byte {
	buf = binary.BigEndian.AppendUint32(append(buf, tagStream), s.Stream)
	return append(binary.BigEndian.AppendUint64(append(buf, s.Kind), s.ID), 0)
}

func slotID(key []byte) uint64 { return binary.BigEndian.Uint64(key[len(key)-9:]) }

func streamBounds(stream uint32) (start, end []byte) {
	return Slot{Stream: stream}.key(nil), Slot{Stream: stream + 1}.key(nil)
}

func prefixLength(key []byte) int {
	if n := len(key); n > suffixSize && key[n-1] == suffixSize {
		return n - suffixSize
	}
	return len(key)
}

func compareKeys(a, b []byte) int {
	i, j := prefixLength(a), prefixLength(b)
	if i == j {
		return bytes.Compare(a, b)
	}
	return bytes.Compare(a[:i], b[:j])
}

var comparer = &pebble.Comparer{
	Name:                 "mangrove.versions",
	Split:                prefixLength,
	Compare:              compareKeys,
	Equal:                bytes.Equal,
	ComparePointSuffixes: bytes.Compare,
	CompareRangeSuffixes: bytes.Compare,
	AbbreviatedKey: func(key []byte) uint64 {
		return pebble.DefaultComparer.AbbreviatedKey(key[:prefixLength(key)])
	},
	Separator: func(dst, a, b []byte) []byte {
		low, high := a[:prefixLength(a)], b[:prefixLength(b)]
		between := append(pebble.DefaultComparer.Separator(dst, low, high), 0)
		if s := between[len(dst):]; len(s) < len(a) && bytes.Compare(low, s) < 0 && bytes.Compare(s, high) < 0 {
			return between
		}
		return append(dst, a...)
	},
	Successor:          func(dst, a []byte) []byte { return append(append(dst, a[:prefixLength(a)]...), 0) },
	ImmediateSuccessor: func(dst, a []byte) []byte { return append(append(dst, a...), 0) },
}
