package logstream

import (
	"fmt"
	"maps"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"mangrove/internal/codec"
)

// item is one thing that a frame records about one stream.
type item struct {
	Kind        itemKind
	Stream      StreamID
	Term, Index uint64 // for itemState, Index is the commit index
	Vote        uint64
	Type        pb.EntryType
	Data        []byte
}

type itemKind uint8

const (
	itemEntry itemKind = iota // replaces the entries from its index on
	itemState                 // Raft's hard state
	itemReset                 // discards every entry
)

func (it *item) Code(c *codec.Coder) {
	codec.Uint(c, &it.Kind)
	codec.Uint(c, &it.Stream)
	codec.Uint(c, &it.Term)
	codec.Uint(c, &it.Index)
	switch it.Kind {
	case itemEntry:
		codec.Uint(c, &it.Type)
		c.Bytes(&it.Data)
	case itemState:
		codec.Uint(c, &it.Vote)
	case itemReset:
	default:
		c.Fail()
	}
}

type hardState struct{ term, vote, commit uint64 }

// journal is the Host's side of the log: the frame being filled, and what each segment holds.
type journal struct {
	wal         *wal
	segmentSize int64
	nextFrame   uint64
	segments    []*segment
	room        int64 // left in the last segment
	retire      []uint64

	// states outlive their replicas: a node that is removed from a stream and added again must not
	// vote twice in one term.
	states    map[StreamID]*hardState
	unwritten []StreamID // streams whose commit index waits for a frame that is written anyway

	open, writing, spare *Write
	checkpointing        bool
}

type segment struct {
	first uint64
	bytes int64
	last  map[StreamID]uint64 // the greatest index of each stream
}

// Write is one frame on its way to disk.
type Write struct {
	wal    *wal
	frame  []byte
	number uint64
	rotate int64 // the size of the segment to start first, if any
	retire []uint64
	last   map[StreamID]uint64
	after  []deferred
}

// deferred is Raft's messages that wait for a sync.
type deferred struct {
	replica    *Replica
	generation int
	messages   []*pb.Message
}

// Run writes and syncs. It needs no lock. After an error the node must stop: the kernel may have
// dropped the pages, so a second sync could report success for data that is gone.
func (w *Write) Run() error {
	if w.rotate > 0 {
		if err := w.wal.rotate(w.number, w.rotate); err != nil {
			return fmt.Errorf("starting a log segment: %w", err)
		}
	}
	if len(w.frame) > frameHeader {
		if err := w.wal.append(w.frame, w.number); err != nil {
			return fmt.Errorf("writing the log: %w", err)
		}
	}
	for _, first := range w.retire {
		if err := w.wal.retire(first); err != nil {
			return fmt.Errorf("truncating the log: %w", err)
		}
	}
	return nil
}

func (j *journal) frame() *Write {
	if j.open == nil {
		if j.open, j.spare = j.spare, nil; j.open == nil {
			j.open = &Write{wal: j.wal, frame: make([]byte, frameHeader, 4<<10), last: map[StreamID]uint64{}}
		}
	}
	return j.open
}

func (j *journal) add(it *item) {
	w := j.frame()
	w.frame = codec.Append(w.frame, it)
}

func (j *journal) addEntries(stream StreamID, entries []*pb.Entry) {
	it := new(item)
	for _, e := range entries {
		*it = item{Kind: itemEntry, Stream: stream, Term: e.GetTerm(), Index: e.GetIndex(), Type: e.GetType(), Data: e.Data}
		j.add(it)
	}
	j.open.last[stream] = max(j.open.last[stream], it.Index)
}

func (j *journal) state(stream StreamID) *hardState {
	if j.states[stream] == nil {
		j.states[stream] = new(hardState)
	}
	return j.states[stream]
}

func (j *journal) setState(stream StreamID, next hardState) {
	s := j.state(stream)
	promise := s.term != next.term || s.vote != next.vote
	if *s = next; promise {
		j.addState(stream)
	} else if !slices.Contains(j.unwritten, stream) {
		j.unwritten = append(j.unwritten, stream)
	}
}

func (j *journal) addState(stream StreamID) {
	s := j.states[stream]
	j.add(&item{Kind: itemState, Stream: stream, Term: s.term, Vote: s.vote, Index: s.commit})
}

// seal closes the open frame and returns it.
func (j *journal) seal() *Write {
	w := j.frame()
	if int64(len(w.frame)) > j.room {
		// A segment starts with every hard state, so that older segments can go.
		j.unwritten = slices.AppendSeq(j.unwritten[:0], maps.Keys(j.states))
		slices.Sort(j.unwritten)
		w.rotate = min(firstSegment<<min(2*len(j.segments), 10), j.segmentSize)
		j.room = w.rotate
		j.segments = append(j.segments, &segment{first: j.nextFrame, last: map[StreamID]uint64{}})
	}
	for _, stream := range j.unwritten {
		j.addState(stream)
	}
	w.number, w.retire = j.nextFrame, j.retire
	j.open, j.writing, j.unwritten, j.retire = nil, w, j.unwritten[:0], nil
	if size := int64(len(w.frame)); size > frameHeader {
		current := j.segments[len(j.segments)-1]
		for stream, index := range w.last {
			current.last[stream] = max(current.last[stream], index)
		}
		current.bytes += size
		j.room -= size
		j.nextFrame++
	}
	return w
}

// keepBuffer is the largest buffer that is used again. It holds a large transaction's chunk.
const keepBuffer = 4 << 20

func (j *journal) recycle(w *Write) {
	if cap(w.frame) <= keepBuffer {
		clear(w.after)
		clear(w.last)
		w.frame, w.after, w.rotate = w.frame[:frameHeader], w.after[:0], 0
		j.spare = w
	}
}

// segmentsBeforeCheckpoint is how many full segments may pile up before the store is flushed.
const segmentsBeforeCheckpoint = 4

func (j *journal) needsCheckpoint() bool {
	var bytes int64
	for _, s := range j.segments {
		bytes += max(s.bytes, firstSegment)
	}
	return !j.checkpointing && bytes > (segmentsBeforeCheckpoint+1)*j.segmentSize
}

// cut retires the segments that hold only entries at or below the flushed indexes. The two newest
// stay, so that a follower which is a little behind needs no snapshot after a restart.
func (j *journal) cut(flushed map[StreamID]uint64) {
	for len(j.segments) > 2 {
		for stream, last := range j.segments[0].last {
			if index, exists := flushed[stream]; exists && index < last {
				return
			}
		}
		j.retire = append(j.retire, j.segments[0].first)
		j.segments = j.segments[1:]
	}
}

// recover reads the log and returns each stream's entries.
func (j *journal) recover() (map[StreamID][]*pb.Entry, error) {
	logs := map[StreamID][]*pb.Entry{}
	var err error
	j.nextFrame, err = j.wal.replay(func(first uint64, items []byte) error {
		if n := len(j.segments); n == 0 || j.segments[n-1].first != first {
			j.segments = append(j.segments, &segment{first: first, last: map[StreamID]uint64{}})
		}
		current := j.segments[len(j.segments)-1]
		current.bytes += int64(len(items))
		for len(items) > 0 {
			var it item
			var err error
			if items, err = codec.DecodePrefix(items, &it); err != nil {
				return err
			}
			switch log := logs[it.Stream]; it.Kind {
			case itemState:
				*j.state(it.Stream) = hardState{it.Term, it.Vote, it.Index}
			case itemReset:
				delete(logs, it.Stream)
			case itemEntry:
				if len(log) > 0 {
					keep := it.Index - min(log[0].GetIndex(), it.Index)
					if keep > uint64(len(log)) {
						return fmt.Errorf("stream %d skips to entry %d", it.Stream, it.Index)
					}
					log = log[:keep]
				}
				logs[it.Stream] = append(log, &pb.Entry{Term: &it.Term, Index: &it.Index, Type: &it.Type, Data: it.Data})
				current.last[it.Stream] = max(current.last[it.Stream], it.Index)
			}
		}
		return nil
	})
	return logs, err
}
