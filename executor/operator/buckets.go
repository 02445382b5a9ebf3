package operator

import (
	"hash/maphash"

	"mangrove/executor/spill"
)

const (
	bucketCount = 64
	// hashEntrySize estimates what a map entry costs beside its key.
	hashEntrySize = 56
)

// buckets divide the records that a hash table has no room for by key, on disk.
type buckets struct {
	seed  maphash.Seed
	tapes [bucketCount]*spill.Tape
}

func newBuckets(area *spill.Area, seed maphash.Seed) *buckets {
	b := &buckets{seed: seed}
	for i := range b.tapes {
		b.tapes[i] = spill.NewDiskTape(area)
	}
	return b
}

func (b *buckets) add(key, payload []byte) error {
	return b.tapes[maphash.Bytes(b.seed, key)%bucketCount].Append(key, payload)
}

func (b *buckets) seal() error {
	for _, tape := range b.tapes {
		if err := tape.Seal(); err != nil {
			return err
		}
	}
	return nil
}

// each calls visit with every bucket that has records.
func (b *buckets) each(visit func(*spill.Tape) error) error {
	if err := b.seal(); err != nil {
		return err
	}
	for _, tape := range b.tapes {
		if tape.Len() == 0 {
			continue
		}
		if err := visit(tape); err != nil {
			return err
		}
	}
	return nil
}
