package logstream

import (
	"errors"
	"slices"
	"time"

	"go.etcd.io/raft/v3"

	"mangrove/kv"
)

// A snapshot travels one chunk at a time, each acknowledged, so neither side holds more than a chunk.
// The receiver installs it and starts a new RawNode on top; Raft's own MsgSnap never leaves the leader.
// That one path serves both a replica that is behind the log and one that is stuck at a transfer.
const (
	chunkSize     = 512 << 10
	chunksPerTick = 16 // 80 MiB a second for the node
	// A chunk is sent again after chunkTimeout, and the snapshot given up after snapshotTimeout.
	chunkTimeout    = time.Second
	snapshotTimeout = 5 * time.Second
)

type outgoing struct {
	to      NodeID
	export  *kv.Export
	applied uint64
	chunk   *Chunk // the last one sent
	// acknowledged says that the next chunk is due; reading, that it is being read.
	acknowledged, reading, stopped bool
	sentAt, progressAt             time.Duration
}

type incoming struct {
	from             NodeID
	snapshot, term   uint64
	applied          position
	file             *kv.Import
	received         int
	writing, stopped bool
	progressAt       time.Duration
}

func (r *Replica) outgoingTo(to NodeID) *outgoing {
	if i := slices.IndexFunc(r.sending, func(o *outgoing) bool { return o.to == to }); i >= 0 {
		return r.sending[i]
	}
	return nil
}

func (r *Replica) sendSnapshot(to NodeID) {
	if r.outgoingTo(to) != nil {
		return
	}
	export, err := r.host.Store.Export(uint32(r.id))
	if !r.host.check(err) {
		return
	}
	o := &outgoing{to: to, export: export, applied: r.applied.Index, progressAt: r.host.Env.Now()}
	o.chunk = &Chunk{Snapshot: r.host.Rand.Uint64(), Header: &SnapshotHeader{r.applied, export.Manifest}}
	r.sending = append(r.sending, o)
	r.sendChunk(o)
}

func (r *Replica) sendChunk(o *outgoing) {
	o.sentAt = r.host.Env.Now()
	r.host.Send(o.to, &Message{Stream: r.id, Chunk: o.chunk})
}

func (r *Replica) receiveAck(from NodeID, ack *ChunkAck) {
	o := r.outgoingTo(from)
	if o == nil || ack.Snapshot != o.chunk.Snapshot || ack.Number != o.chunk.Number || o.acknowledged {
		return
	}
	switch o.progressAt = r.host.Env.Now(); {
	case ack.Applied >= o.applied: // by this snapshot, or by an earlier one whose last answer was lost
		r.endSending(o, raft.SnapshotFinish)
	case ack.Refused || o.chunk.Last:
		r.endSending(o, raft.SnapshotFailure)
	default:
		o.acknowledged = true
		r.readChunk(o)
	}
}

func (r *Replica) readChunk(o *outgoing) {
	if o.reading || r.host.chunkBudget == 0 {
		return
	}
	r.host.chunkBudget--
	o.reading = true
	r.host.Env.Go(func() func() {
		data, last, err := o.export.Next(chunkSize)
		return func() {
			o.reading, o.acknowledged = false, false
			if o.stopped {
				r.host.check(o.export.Close())
			} else if r.host.check(err) {
				o.chunk = &Chunk{Snapshot: o.chunk.Snapshot, Number: o.chunk.Number + 1, Data: data, Last: last}
				o.progressAt = r.host.Env.Now()
				r.sendChunk(o)
			}
		}
	})
}

func (r *Replica) endSending(o *outgoing, status raft.SnapshotStatus) {
	r.sending = slices.DeleteFunc(slices.Clone(r.sending), func(other *outgoing) bool { return other == o })
	if o.stopped = true; !o.reading {
		r.host.check(o.export.Close())
	}
	r.node.ReportSnapshot(uint64(o.to), status)
	r.touch()
}

func (r *Replica) receiveChunk(from NodeID, chunk *Chunk) {
	ack := func(refused bool) {
		r.host.Send(from, &Message{Stream: r.id, Ack: &ChunkAck{chunk.Snapshot, chunk.Number, refused, r.applied.Index}})
	}
	in := r.receiving
	switch known := in != nil && in.snapshot == chunk.Snapshot; {
	case known && in.writing:
	case known && chunk.Number <= in.received:
		ack(false)
	case known && chunk.Number == in.received+1:
		r.writeChunk(in, chunk, ack)
	case chunk.Header == nil || chunk.Header.Applied.Index <= r.applied.Index || r.leader == r.host.Node:
		ack(true)
	default:
		r.stopReceiving()
		file, err := r.host.Store.Import(chunk.Header.Manifest, r.host.Rand.Uint64())
		if r.host.check(err) {
			r.receiving = &incoming{from: from, snapshot: chunk.Snapshot, term: r.term, applied: chunk.Header.Applied, file: file, progressAt: r.host.Env.Now()}
			ack(false)
		}
	}
}

func (r *Replica) writeChunk(in *incoming, chunk *Chunk, ack func(refused bool)) {
	in.writing = true
	r.host.Env.Go(func() func() {
		err := in.file.Add(chunk.Data, chunk.Last)
		return func() {
			in.writing, in.received, in.progressAt = false, chunk.Number, r.host.Env.Now()
			switch {
			case in.stopped:
				r.host.check(errors.Join(err, in.file.Abandon()))
			case r.host.check(err):
				ack(chunk.Last && !r.install(in))
			}
		}
	})
}

func (r *Replica) install(in *incoming) bool {
	if in.applied.Index <= r.applied.Index || r.leader == r.host.Node {
		r.stopReceiving()
		return false
	}
	for r.node.HasReady() { // a vote or an entry that Raft has accepted must reach the log
		r.handleReady()
	}
	installed, err := false, error(nil)
	if in.applied.Index > r.applied.Index {
		installed, err = in.file.Install()
	}
	if !r.host.check(err) || !installed {
		r.stopReceiving()
		return false
	}
	r.receiving, r.lostEntries = nil, false
	r.host.Counters.Snapshots++
	r.stop()
	return r.host.check(r.loadPosition()) && r.host.check(r.start())
}

func (r *Replica) tickSnapshots() {
	now := r.host.Env.Now()
	for _, o := range r.sending {
		switch {
		case o.acknowledged:
			r.readChunk(o)
		case now-o.progressAt > snapshotTimeout:
			r.endSending(o, raft.SnapshotFailure)
		case now-o.sentAt > chunkTimeout:
			r.sendChunk(o)
		}
	}
	// A sender stops when its term ends, and a stuck replica asks for no other snapshot while it waits for this one.
	if in := r.receiving; in != nil && !in.writing && (in.term != r.term || now-in.progressAt > 2*snapshotTimeout) {
		r.stopReceiving()
	}
}

func (r *Replica) stopSending() {
	for _, o := range r.sending {
		r.endSending(o, raft.SnapshotFailure)
	}
}

func (r *Replica) stopReceiving() {
	if in := r.receiving; in != nil {
		r.receiving, in.stopped = nil, true
		if !in.writing {
			r.host.check(in.file.Abandon())
		}
	}
}

func (r *Replica) stopSnapshots() {
	r.stopSending()
	r.stopReceiving()
}
