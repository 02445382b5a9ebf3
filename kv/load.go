package kv

import (
	"slices"

	"mangrove/internal/codec"
)

// Load is rows under new keys, which one operation stages without the lock table.
type Load struct {
	Partition PartitionID
	Seq       Seq
	Rows      []byte // made by Pack
}

// Code implements codec.Value.
func (l *Load) Code(c *codec.Coder) {
	codec.Uint(c, &l.Partition)
	codec.Uint(c, &l.Seq)
	c.Bytes(&l.Rows)
}

// Load stores rows as Stage would have, had they been written and locked in the table.
func (b *Batch) Load(p *Partition, xid XID, load Load, at Timestamp) {
	cl := Claim{Grants: []Grant{{ForNoKeyUpdate, load.Seq}}, Edits: []Edit{{Seq: load.Seq}}}
	b.check(unpack(load.Rows, func(key, value []byte) error {
		cl.Edits[0].Value = value
		b.value = appendStaged(b.value[:0], xid, &cl)
		b.setFirstVersion(p, key, at)
		return nil
	}))
	b.openStage(p, xid, false)
}

// maxLoading bounds the files that one flush is cut into.
const maxLoading = 32

func (s *Store) noteLoading(id PartitionID) {
	ids := *s.loading.Load()
	if at, known := slices.BinarySearch(ids, id); len(ids) == maxLoading && !known {
		s.loading.Store(&[]PartitionID{id})
	} else if !known {
		s.loading.Store(new(slices.Insert(slices.Clone(ids), at, id)))
	}
}

// fileEnd returns the key that a file which starts at a key has to stop before, or nil.
//
// Every flush has some of the streams' state, which lies on both sides of the rows. Uncut, the files
// of a load would all overlap, and Pebble would write every row a second time to merge them.
func (s *Store) fileEnd(start []byte) []byte {
	ends := [][]byte{{tagRow, 0}}
	for _, id := range *s.loading.Load() {
		first, end := rowBounds(id)
		ends = append(ends, first, end)
	}
	for _, end := range append(ends, []byte{tagStream, 0}) {
		if compareKeys(start, end) < 0 {
			return end
		}
	}
	return nil
}
