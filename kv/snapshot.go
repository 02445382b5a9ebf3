package kv

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/codec"
)

// Manifest says what a copy of a stream holds.
type Manifest struct {
	Stream     uint32
	Horizon    Timestamp
	Partitions []PartitionID // in order
	Epochs     []Epoch
}

// Code implements codec.Value.
func (m *Manifest) Code(c *codec.Coder) {
	codec.Uint(c, &m.Stream)
	codec.Uint(c, &m.Horizon)
	codec.Uints(c, &m.Partitions)
	if codec.Uints(c, &m.Epochs); len(m.Epochs) != len(m.Partitions) {
		c.Fail()
	}
}

// spans returns the stored keys of a stream and of some partitions, in order.
func spans(stream uint32, partitions []PartitionID) (list []Span) {
	for _, id := range partitions {
		list = append(list, Span{partitionKey(id), partitionKey(id + 1)})
	}
	for _, id := range partitions {
		start, end := rowBounds(id)
		list = append(list, Span{start, end})
	}
	start, end := streamBounds(stream)
	return append(list, Span{start, end})
}

// Export is a stream's state and the rows of its partitions at one moment.
type Export struct {
	Manifest Manifest
	snapshot *pebble.Snapshot
	left     []Span
}

// Export captures a stream. The caller closes the result.
func (s *Store) Export(stream uint32) (*Export, error) {
	m := Manifest{Stream: stream, Horizon: s.Horizon()}
	err := s.Each(stream, OwnedSlot, func(id uint64, value []byte) error {
		var owner Ownership
		if err := codec.Decode(value, &owner); err != nil {
			return err
		}
		switch p := s.partitions[PartitionID(id)]; {
		case p == nil || p.Epoch != owner.Epoch:
			// A later owner has overtaken the copy. The stream's log goes on to give it away.
		case owner.Stream == stream && !p.Arriving:
			m.Partitions, m.Epochs = append(m.Partitions, p.ID), append(m.Epochs, p.Epoch)
		case owner.Stream != stream && p.Arriving:
			// No other snapshot has these rows until the next owner takes them in. They go under this
			// stream's last epoch, and so replace only a copy that has not reached the transfer-out.
			m.Partitions, m.Epochs = append(m.Partitions, p.ID), append(m.Epochs, p.Epoch-1)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &Export{m, s.db.NewSnapshot(), spans(stream, m.Partitions)}, nil
}

var errChunkFull = errors.New("chunk is full")

// Next returns about size bytes of stored entries, and whether they are the last. It needs no lock.
func (e *Export) Next(size int) (chunk []byte, last bool, err error) {
	for ; len(e.left) > 0; e.left = e.left[1:] {
		span := &e.left[0]
		err := each(e.snapshot, span.Start, span.End, func(key, value []byte) error {
			if len(chunk) >= size {
				span.Start = slices.Clone(key)
				return errChunkFull
			}
			chunk = Pack(chunk, key, value)
			return nil
		})
		if errors.Is(err, errChunkFull) {
			return chunk, false, nil
		}
		if err != nil {
			return nil, false, err
		}
	}
	return chunk, true, nil
}

// Close lets the store forget the moment.
func (e *Export) Close() error { return e.snapshot.Close() }

// Import is an Export on its way into this store, as one file that is ingested atomically.
type Import struct {
	store    *Store
	manifest Manifest
	path     string
	writer   *sstable.Writer
	replaced []PartitionID
}

const importPrefix = "import-"

// replacedBy lists the partitions whose local copies a manifest supersedes: those in it, unless
// the copy has reached a later owner, and those that follow the stream's log but have left it.
func (s *Store) replacedBy(m *Manifest) []PartitionID {
	set := map[PartitionID]bool{}
	for id, p := range s.partitions {
		if p.Stream == m.Stream && !p.Arriving {
			set[id] = true
		}
	}
	for i, id := range m.Partitions {
		if p := s.partitions[id]; p != nil && p.Epoch > m.Epochs[i] {
			delete(set, id)
		} else {
			set[id] = true
		}
	}
	return slices.Sorted(maps.Keys(set))
}

// Import starts to take in an export. The serial number keeps its file apart from others.
func (s *Store) Import(m Manifest, serial uint64) (*Import, error) {
	fs := s.options.FS
	in := &Import{store: s, manifest: m, replaced: s.replacedBy(&m)}
	in.path = fs.PathJoin(s.dir, fmt.Sprintf("%s%d", importPrefix, serial))
	file, err := fs.Create(in.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	options := s.options.MakeWriterOptions(0, s.db.TableFormat())
	in.writer = sstable.NewWriter(objstorageprovider.NewFileWritable(file), options)
	for _, span := range spans(m.Stream, in.replaced) {
		if err := in.writer.DeleteRange(span.Start, span.End); err != nil {
			return nil, errors.Join(err, in.Abandon())
		}
	}
	return in, nil
}

// Add takes the next chunk. After the last it finishes the file. It needs no lock.
func (in *Import) Add(chunk []byte, last bool) error {
	err := unpack(chunk, func(key, value []byte) error {
		if len(key) < rowHeader {
			return codec.ErrMalformed
		}
		if _, wanted := slices.BinarySearch(in.replaced, PartitionID(binary.BigEndian.Uint64(key[1:]))); !wanted && key[0] != tagStream {
			return nil
		}
		return in.writer.Set(key, value)
	})
	if err != nil || !last {
		return err
	}
	err = in.writer.Close()
	in.writer = nil
	// Flushing here leaves little for the flush that Install has to wait for.
	return errors.Join(err, in.store.Flush())
}

// Abandon removes what has been received.
func (in *Import) Abandon() error {
	var err error
	if in.writer != nil {
		err = in.writer.Close()
	}
	return errors.Join(err, in.store.options.FS.Remove(in.path))
}

// Install replaces the stream and its partitions, durably. It declines, and changes nothing, if a
// partition's copy has reached a later owner since the import began.
func (in *Import) Install() (bool, error) {
	s, m := in.store, &in.manifest
	for _, id := range in.replaced {
		p := s.partitions[id]
		i, listed := slices.BinarySearch(m.Partitions, id)
		if p != nil && (listed && p.Epoch > m.Epochs[i] || !listed && (p.Stream != m.Stream || p.Arriving)) {
			return false, nil
		}
	}
	for i, id := range m.Partitions {
		if _, replaced := slices.BinarySearch(in.replaced, id); !replaced && (s.partitions[id] == nil || s.partitions[id].Epoch <= m.Epochs[i]) {
			return false, nil // the later copy that the import left room for is gone
		}
	}
	s.replacing.Lock()
	defer s.replacing.Unlock()
	horizon := s.raiseHorizon(m.Horizon)
	for _, id := range in.replaced {
		if old := s.partitions[id]; old != nil {
			old.replaced.Store(true)
			delete(s.partitions, id)
		}
	}
	// With no log behind Pebble, only these flushes keep the ingest in order with other writes.
	err := errors.Join(
		s.db.Set(nodeKey(horizonName), binary.BigEndian.AppendUint64(nil, uint64(horizon)), pebble.NoSync),
		s.Flush())
	if err == nil {
		err = errors.Join(s.db.Ingest(context.Background(), []string{in.path}), s.Flush())
	}
	for _, id := range in.replaced {
		stored, readErr := s.get(partitionKey(id))
		if err = errors.Join(err, readErr); stored != nil {
			p := s.newPartition(id)
			s.partitions[id], err = p, errors.Join(err, codec.Decode(stored, p))
			s.garbage.sweepLater(p)
		}
	}
	return true, err
}

func (s *Store) removeImports() error {
	fs := s.options.FS
	names, err := fs.List(s.dir)
	for _, name := range names {
		if strings.HasPrefix(name, importPrefix) {
			err = errors.Join(err, fs.Remove(fs.PathJoin(s.dir, name)))
		}
	}
	return err
}
