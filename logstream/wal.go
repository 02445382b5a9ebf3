package logstream

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// The log is a series of segment files, each named for the number of its first frame. A frame is
// what one sync makes durable:
//
//	checksum(4) length(4) number(8) items
//
// Segments are filled with zeros before use and are recycled, so that a sync changes no file
// metadata, which halves its cost. The frame numbers tell new frames from what a recycled file still
// holds, and tell a torn tail (no later frame follows) from damage (one does). The checksum is salted
// for each folder, so that no bytes in a user's row can pass for a frame.
const (
	frameHeader  = 16
	firstSegment = 256 << 10
	spareName    = "spare"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// wal is the files of the log. Only one Write at a time uses it.
type wal struct {
	fs   vfs.FS
	dir  string
	salt uint32

	file   vfs.File
	offset int64
	spares []string
}

func (w *wal) path(first uint64) string { return w.fs.PathJoin(w.dir, fmt.Sprintf("%016d.log", first)) }

func (w *wal) checksum(frame []byte) uint32 { return crc32.Update(w.salt, castagnoli, frame[4:]) }

// append seals a frame whose first bytes are left for its header, writes it and syncs.
func (w *wal) append(frame []byte, number uint64) error {
	binary.LittleEndian.PutUint32(frame[4:], uint32(len(frame)-frameHeader))
	binary.LittleEndian.PutUint64(frame[8:], number)
	binary.LittleEndian.PutUint32(frame, w.checksum(frame))
	if _, err := w.file.WriteAt(frame, w.offset); err != nil {
		return err
	}
	w.offset += int64(len(frame))
	return w.file.SyncData()
}

// rotate starts a segment of at least the given size.
func (w *wal) rotate(first uint64, size int64) error {
	if err := w.close(); err != nil {
		return err
	}
	if n := len(w.spares); n > 0 {
		if err := w.fs.Rename(w.spares[n-1], w.path(first)); err != nil {
			return err
		}
		w.spares = w.spares[:n-1]
	}
	var err error
	if w.file, err = w.fs.OpenReadWrite(w.path(first), vfs.WriteCategoryUnspecified); err != nil {
		return err
	}
	w.offset = 0
	info, err := w.file.Stat()
	if err != nil {
		return err
	}
	zeros := make([]byte, firstSegment)
	for at := info.Size(); at < size && err == nil; at += firstSegment {
		_, err = w.file.WriteAt(zeros, at)
	}
	return errors.Join(err, w.file.Sync(), w.syncDir())
}

const maxSpares = 6

// retire takes the oldest segment out of the log.
func (w *wal) retire(first uint64) error {
	if len(w.spares) >= maxSpares {
		return errors.Join(w.fs.Remove(w.path(first)), w.syncDir())
	}
	spare := w.fs.PathJoin(w.dir, spareName+strconv.FormatUint(first, 10))
	w.spares = append(w.spares, spare)
	return errors.Join(w.fs.Rename(w.path(first), spare), w.syncDir())
}

func (w *wal) syncDir() error {
	dir, err := w.fs.OpenDir(w.dir)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func (w *wal) close() error {
	if w.file == nil {
		return nil
	}
	file := w.file
	w.file = nil
	return file.Close()
}

// frameAt returns the items and number of the frame that data starts with, if it is whole.
func (w *wal) frameAt(data []byte) (items []byte, number uint64, ok bool) {
	if len(data) < frameHeader {
		return nil, 0, false
	}
	size := frameHeader + uint64(binary.LittleEndian.Uint32(data[4:]))
	if size == frameHeader || size > uint64(len(data)) || w.checksum(data[:size]) != binary.LittleEndian.Uint32(data) {
		return nil, 0, false
	}
	return data[frameHeader:size], binary.LittleEndian.Uint64(data[8:]), true
}

// DamageError reports a log that lacks something which was once durable.
type DamageError struct{ Where, What string }

func (e *DamageError) Error() string {
	return fmt.Sprintf("the log is damaged at %s: %s; restore the folder, or remove it and let the node join its cluster again", e.Where, e.What)
}

// replay passes every frame to visit, with its segment, and returns the next frame's number.
func (w *wal) replay(visit func(segment uint64, items []byte) error) (uint64, error) {
	if err := w.fs.MkdirAll(w.dir, 0o700); err != nil {
		return 0, err
	}
	names, err := w.fs.List(w.dir)
	if err != nil {
		return 0, err
	}
	var segments []uint64
	for _, name := range slices.Sorted(slices.Values(names)) {
		if first, err := strconv.ParseUint(strings.TrimSuffix(name, ".log"), 10, 64); err == nil {
			segments = append(segments, first)
		} else if strings.HasPrefix(name, spareName) {
			w.spares = append(w.spares, w.fs.PathJoin(w.dir, name))
		}
	}
	next := uint64(1)
	for i, first := range segments {
		if i > 0 && first != next {
			return 0, &DamageError{w.path(segments[i-1]), fmt.Sprintf("frames %d to %d are missing", next, first-1)}
		}
		data, err := w.read(first)
		if err != nil {
			return 0, err
		}
		at := 0
		for next = first; ; next++ {
			items, number, ok := w.frameAt(data[at:])
			if !ok || number != next {
				break
			}
			if err := visit(first, slices.Clone(items)); err != nil {
				return 0, &DamageError{w.path(first), fmt.Sprintf("frame %d: %v", next, err)}
			}
			at += frameHeader + len(items)
		}
		if i == len(segments)-1 && w.hasFrameAfter(data[at:], next) {
			return 0, &DamageError{w.path(first), fmt.Sprintf("frame %d, at byte %d, fails its checksum but later frames are intact", next, at)}
		}
	}
	return next, nil
}

// read returns a segment after syncing it: a killed process leaves frames that only the kernel has.
func (w *wal) read(first uint64) ([]byte, error) {
	file, err := w.fs.OpenReadWrite(w.path(first), vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(io.NewSectionReader(file, 0, info.Size()), data)
	return data, errors.Join(err, file.SyncData(), file.Close())
}

func (w *wal) hasFrameAfter(data []byte, missing uint64) bool {
	for at := 0; at+frameHeader <= len(data); at++ {
		if number := binary.LittleEndian.Uint64(data[at+8:]); number > missing && number-missing < uint64(len(data)) {
			if _, _, ok := w.frameAt(data[at:]); ok {
				return true
			}
		}
	}
	return false
}
