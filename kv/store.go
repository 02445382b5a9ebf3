package kv

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/codec"
)

// Options configure a Store.
type Options struct {
	FS  vfs.FS
	Dir string
	// Memory is the node's whole budget. The store takes under half of it.
	Memory int64
	// RowCache, if set, replaces the row cache's share of it.
	RowCache int64
	Logger   *slog.Logger
	// Fail is told of a disk error in Pebble's background work. The node cannot go on after one.
	Fail func(error)
}

// Store is a node's rows and the replicated state of its streams.
type Store struct {
	db         *pebble.DB
	options    *pebble.Options
	dir        string
	partitions map[PartitionID]*Partition
	copies     uint64
	rows       *rowCache
	batch      Batch
	garbage    garbage
	horizon    atomic.Uint64 // a Timestamp; readers check it outside the lock
	flushes    atomic.Uint64
	// loading lists, in order, partitions that large transactions have lately written.
	loading atomic.Pointer[[]PartitionID]

	// replacing is held to swap a partition's rows and to collect garbage: a collection worked out
	// on the old rows could delete a tombstone that the new ones still need.
	replacing sync.Mutex
}

const horizonName = "horizon"

// Open opens the store in a folder, creating it if need be.
func Open(o Options) (*Store, error) {
	s := &Store{dir: o.Dir, partitions: map[PartitionID]*Partition{}}
	s.options = pebbleOptions(o)
	s.options.EventListener.FlushEnd = func(pebble.FlushInfo) { s.flushes.Add(1) }
	s.loading.Store(new([]PartitionID))
	s.options.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		return pebble.SpanPolicy{}, s.fileEnd(start), nil
	}
	var err error
	if s.rows, err = newRowCache(cmp.Or(o.RowCache, o.Memory/16)); err != nil {
		return nil, fmt.Errorf("making the row cache: %w", err)
	}
	if s.db, err = pebble.Open(o.Dir, s.options); err != nil {
		return nil, errors.Join(fmt.Errorf("opening the row store: %w", err), s.rows.close())
	}
	s.batch = Batch{store: s, batch: s.db.NewBatch(pebble.WithMaxRetainedSizeBytes(keepBatch))}
	if err := errors.Join(s.load(), s.removeImports()); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func pebbleOptions(o Options) *pebble.Options {
	options := &pebble.Options{
		FS:                 o.FS,
		Comparer:           comparer,
		DisableWAL:         true,
		FormatMajorVersion: pebble.FormatVirtualSSTables,
		// Pebble charges its memtables to the cache.
		CacheSize:                   o.Memory * 6 / 16,
		MemTableSize:                uint64(min(max(o.Memory/32, 256<<10), 128<<20)),
		MemTableStopWritesThreshold: 4,
		L0CompactionThreshold:       8,
		// A stall would hold up Raft's heartbeats, so writers are slowed by Congested instead.
		L0StopWritesThreshold: 1000,
		LBaseMaxBytes:         256 << 20,
		Logger:                pebbleLogger{o.Logger, o.Fail},
		EventListener:         &pebble.EventListener{BackgroundError: o.Fail},
	}
	options.TargetFileSizes[0] = 8 << 20
	options.Experimental.DisableIngestAsFlushable = func() bool { return true }
	options.Experimental.EnableDeleteOnlyCompactionExcises = func() bool { return true }
	options.Experimental.ReadSamplingMultiplier = -1
	// Every update ends in the deletion of a version, which by Pebble's defaults would have each flush
	// compacted to the bottom. Only a file that is little but deletions is worth that.
	options.Experimental.NumDeletionsThreshold = math.MaxInt32
	options.Experimental.TombstoneDenseCompactionThreshold = 0.75
	for i := range options.Levels {
		options.Levels[i] = pebble.LevelOptions{
			BlockSize:            16 << 10,
			BlockRestartInterval: 8,
			IndexBlockSize:       128 << 10,
			FilterPolicy:         bloom.FilterPolicy(10),
			Compression:          func() *sstable.CompressionProfile { return sstable.SnappyCompression },
		}
	}
	options.EnsureDefaults()
	return options
}

func (s *Store) load() error {
	stored, err := s.get(nodeKey(horizonName))
	if err != nil {
		return err
	}
	if stored != nil {
		s.horizon.Store(binary.BigEndian.Uint64(stored))
	}
	return each(s.db, []byte{tagPartition, 0}, []byte{tagPartition + 1, 0}, func(key, value []byte) error {
		p := s.newPartition(PartitionID(binary.BigEndian.Uint64(key[1:])))
		s.partitions[p.ID] = p
		s.garbage.sweepLater(p) // what was queued for collection before the restart is forgotten
		return codec.Decode(value, p)
	})
}

// Close closes the store without flushing it.
func (s *Store) Close() error {
	s.replacing.Lock()
	defer s.replacing.Unlock()
	return errors.Join(s.db.Close(), s.rows.close())
}

// Flush makes every committed batch durable. It may run beside other calls.
func (s *Store) Flush() error { return s.db.Flush() }

// Congested reports that compaction has fallen so far behind that bulk writers should wait.
func (s *Store) Congested() bool { return s.db.Metrics().Levels[0].Sublevels > 20 }

// DiskUsage returns the bytes that the store's files take.
func (s *Store) DiskUsage() uint64 { return s.db.Metrics().DiskSpaceUsage() }

func (s *Store) get(key []byte) ([]byte, error) {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return append([]byte{}, value...), closer.Close()
}

// Get decodes an item of a stream's state into v, and reports whether there is one.
func (s *Store) Get(slot Slot, v codec.Value) (bool, error) {
	stored, err := s.get(slot.key(nil))
	if stored == nil || err != nil {
		return false, err
	}
	return true, codec.Decode(stored, v)
}

// Each visits a stream's items of one kind in order of id. The visitor may keep the bytes.
func (s *Store) Each(stream uint32, kind byte, visit func(id uint64, value []byte) error) error {
	return each(s.db, Slot{stream, kind, 0}.key(nil), Slot{stream, kind + 1, 0}.key(nil), func(key, value []byte) error {
		return visit(slotID(key), append([]byte{}, value...))
	})
}

// Last returns the greatest id among a stream's items of one kind, or zero.
func (s *Store) Last(stream uint32, kind byte) (id uint64, err error) {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: Slot{stream, kind, 0}.key(nil), UpperBound: Slot{stream, kind + 1, 0}.key(nil)})
	if err != nil {
		return 0, err
	}
	if it.Last() {
		id = slotID(it.Key())
	}
	return id, it.Close()
}

// Streams lists the streams that have state here.
func (s *Store) Streams() (ids []uint32, err error) {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{tagStream, 0}})
	if err != nil {
		return nil, err
	}
	for ok := it.First(); ok; ok = it.SeekGE(Slot{Stream: ids[len(ids)-1] + 1}.key(nil)) {
		ids = append(ids, binary.BigEndian.Uint32(it.Key()[1:]))
	}
	return ids, it.Close()
}

func each(from pebble.Reader, start, end []byte, visit func(key, value []byte) error) error {
	it, err := from.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		return err
	}
	for ok := it.First(); ok && err == nil; ok = it.Next() {
		err = visit(it.Key(), it.Value())
	}
	return errors.Join(err, it.Close())
}

type pebbleLogger struct {
	*slog.Logger
	fail func(error)
}

func (l pebbleLogger) Infof(format string, args ...any)  { l.Debug(fmt.Sprintf(format, args...)) }
func (l pebbleLogger) Errorf(format string, args ...any) { l.Error(fmt.Sprintf(format, args...)) }

// Fatalf must not return, since Pebble would carry on with state that it knows to be broken.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.fail(fmt.Errorf(format, args...))
	select {}
}
