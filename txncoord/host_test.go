package txncoord

import (
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// testHost stands in for the log and the node around one real stream. Nothing happens by itself:
// records commit, terms end and time passes only when the test says so.
type testHost struct {
	s       *stream
	outside outside

	term    uint64
	leased  bool
	pending [][]byte // proposed and not yet committed
	clock   time.Duration
	later   []func()
	totals  Counters
}

// outside is what a testHost reports to, and gets its timestamps from.
type outside interface {
	proposed(h *testHost, r *record)
	posted(to logstream.StreamID, m codec.Value)
	answered(r *request, reply codec.Value)
	issue(h *testHost) kv.Timestamp
}

const testGateway logstream.NodeID = 9

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func openTestStore() *kv.Store {
	store, err := kv.Open(kv.Options{FS: vfs.NewMem(), Dir: "rows", Memory: 8 << 20, Logger: slog.New(slog.DiscardHandler), Fail: must})
	must(err)
	return store
}

func newTestHost(id logstream.StreamID, store *kv.Store, o outside, partitions []kv.PartitionID) *testHost {
	h := &testHost{outside: o, leased: true, clock: time.Second}
	h.s = &stream{state: state{id: id, store: store}, log: h, world: h}
	must(h.s.Load(0, 0))
	b := store.Batch()
	for _, p := range partitions {
		h.s.create(b, p)
		store.Partition(p).SchemaAt = 1
	}
	must(b.Commit())
	h.elect()
	return h
}

func (h *testHost) elect() {
	h.term++
	h.s.NewTerm(true)
	h.settle()
}

func (h *testHost) settle() {
	for len(h.later) > 0 {
		next := h.later[0]
		h.later = h.later[1:]
		next()
	}
}

// sync commits the oldest proposed record.
func (h *testHost) sync() {
	data := h.pending[0]
	h.pending = h.pending[1:]
	b := h.s.store.Batch()
	must(h.s.Apply(b, data))
	must(b.Commit())
	h.s.Applied(0)
	h.settle()
}

// crash ends the term, losing the uncommitted records and the requests in progress. The next leader
// is the same replica, so it keeps whatever a replica keeps in memory between terms.
func (h *testHost) crash() {
	h.pending = nil
	h.s.Follow()
	h.s.early = nil
	h.elect()
}

// tick lets every timeout pass. If the gateway is alive, it has just answered a probe.
func (h *testHost) tick(gatewayAlive bool) {
	if h.clock += time.Hour; !h.s.serving() {
		return
	}
	if gatewayAlive {
		h.s.leader.probed(&probeReply{Gateway: testGateway})
	}
	h.s.leader.tick(0, 0)
	h.settle()
}

// expire proposes to forget the outcomes of all the test's transactions.
func (h *testHost) expire() {
	h.s.leader.propose(&record{Kind: recordExpire, XID: 100}, logstream.Lazy)
}

func (h *testHost) receive(body codec.Value) {
	h.s.receive(&request{from: testGateway, to: h.s.id, body: body, stream: h.s})
	h.settle()
}

func (h *testHost) transfer(p kv.PartitionID, to logstream.StreamID) {
	h.receive(&handoffRequest{To: to, Partitions: []kv.PartitionID{p}, Epochs: []kv.Epoch{h.s.owners[p].Epoch}})
}

// idle reports that nothing is left of any transaction or transfer.
func (h *testHost) idle() bool {
	l := h.s.leader
	for id := range l.owners {
		if len(l.locks.Holders(id)) > 0 {
			return false
		}
	}
	return len(h.pending)+len(l.all)+len(l.votes)+len(l.queue)+len(l.arrivals)+len(l.closed) == 0 && l.departure == nil
}

func (h *testHost) Propose(r codec.Value, _ logstream.Urgency) {
	h.pending = append(h.pending, codec.Append(nil, r))
	h.outside.proposed(h, r.(*record))
}

func (h *testHost) Leased() bool               { return h.leased }
func (h *testHost) Term() uint64               { return h.term }
func (h *testHost) Backlog() int               { return 0 }
func (h *testHost) Members() logstream.Members { return logstream.Members{} }
func (h *testHost) HandOver(logstream.NodeID)  { h.later = append(h.later, h.crash) }

func (h *testHost) now() time.Duration                        { return h.clock }
func (h *testHost) removed(logstream.NodeID) bool             { return false }
func (h *testHost) secured(*stream, logstream.StreamID) bool  { return true }
func (h *testHost) wallClock() int64                          { return 0 }
func (h *testHost) fail(err error)                            { panic(err) }
func (h *testHost) counters() *Counters                       { return &h.totals }
func (h *testHost) post(to logstream.StreamID, m codec.Value) { h.outside.posted(to, m) }
func (h *testHost) tell(logstream.NodeID, codec.Value)        {}
func (h *testHost) waiting(*request)                          {}
func (h *testHost) timestampNow() (kv.Timestamp, bool)        { return h.outside.issue(h), true }

func (h *testHost) timestamp(then func(kv.Timestamp)) {
	h.later = append(h.later, func() { then(h.outside.issue(h)) })
}

func (h *testHost) answer(r *request, reply codec.Value) {
	if !r.done {
		r.done = true
		h.outside.answered(r, reply)
	}
}

func (h *testHost) answerRows(r *request) {
	if r.fetches && !r.done {
		if _, err := r.fetch(h.s.store, nil); err != nil {
			h.answer(r, &failure{pgerr.From(err)})
		}
	}
	h.answer(r, &r.reply)
}

func (h *testHost) leadership(s *stream) {
	h.later = append(h.later, func() {
		early := s.early
		s.early = nil
		for _, r := range early {
			s.receive(r)
		}
		if s.serving() {
			s.leader.fetchHigh()
			s.leader.retry()
		}
	})
}

// seal and unseal take a message through its wire form, so that no two streams share memory.
func seal(to logstream.StreamID, m codec.Value) string {
	return string(codec.Append(nil, &Envelope{Stream: to, Body: m}))
}

func unseal(sealed string) *Envelope {
	e := new(Envelope)
	must(codec.Decode([]byte(sealed), e))
	return e
}

// Streams are called A, B, C and partitions p, q, r. A2 is the second context that A's first leader
// made, and A2' the second of its next leader. Version 3.1 is one step above the third timestamp.

func streamNamed(name byte) logstream.StreamID {
	return logstream.SystemStream + 1 + logstream.StreamID(name-'A')
}

func streamName(id logstream.StreamID) string { return string('A' + rune(id-streamNamed('A'))) }
func partitionNamed(name byte) kv.PartitionID { return kv.PartitionID(name) }
func partitionName(id kv.PartitionID) string  { return string(rune(id)) }

func refName(r ref) string {
	return fmt.Sprintf("%s%d%s", streamName(r.Stream), uint32(r.Context), strings.Repeat("'", max(int(r.Context>>40)-1, 0)))
}

func versionName(ts kv.Timestamp) string { return fmt.Sprintf("%d.%d", ts/gap, ts%gap) }

// describeMessage returns the sender of a message between streams, its kind, and the whole as text.
func describeMessage(e *Envelope) (from logstream.StreamID, kind, text string) {
	switch m := e.Body.(type) {
	case *treeMessage:
		kind = [...]string{"PREPARE", "YES", "NO", "UNKNOWN", "RELEASE", "COMMIT", "ACK", "ABORT", "INQUIRE", "ROLLBACK"}[m.Kind]
		text = fmt.Sprintf("%s -> %s %s", refName(m.From), refName(m.To), kind)
		if m.Kind == msgYes || m.Kind == msgRelease || m.Kind == msgCommit {
			text += " " + versionName(m.Version)
		}
		return m.From.Stream, kind, text
	case *departure:
		return m.From, "DEPARTURE", fmt.Sprintf("%s -> %s DEPARTURE %s", streamName(m.From), streamName(m.To), partitionName(m.Partitions[0]))
	case *receipt:
		return 0, "RECEIPT", fmt.Sprintf("-> %s RECEIPT", streamName(e.Stream))
	}
	return 0, "commit", "gateway -> " + streamName(e.Stream) + " commit"
}

func describeRecord(id logstream.StreamID, r *record) string {
	context := refName(ref{id, r.Context})
	switch r.Kind {
	case recordOnePhase:
		return "one-phase " + context + " " + versionName(r.Version)
	case recordPrepare:
		return "prepare " + context + " " + versionName(r.Vote.Version) + describeEdges(r.Vote.Parent, r.Vote.Children, nil)
	case recordRelease:
		return "release " + context + " " + versionName(r.Version)
	case recordCommit:
		return "commit " + context + " " + versionName(r.Version)
	case recordForget:
		return "forget " + context
	case recordOut:
		return "transfer-out " + partitionName(r.Departure.Partitions[0])
	case recordIn:
		text := "transfer-in " + partitionName(r.Departure.Partitions[0])
		for _, l := range r.Landings {
			if text += [...]string{", running in ", ", prepared in ", ", committed", ", discarded"}[l.Kind]; l.Context != 0 {
				text += refName(ref{id, l.Context})
			}
		}
		return text
	}
	return map[recordKind]string{recordDone: "transfer-done", recordExpire: "expire", recordHandover: "handover", recordNothing: "nothing"}[r.Kind]
}

func describeEdges(parent ref, children, pending []ref) (text string) {
	if parent != (ref{}) {
		text = " parent=" + refName(parent)
	}
	for _, child := range children {
		text += " child=" + refName(child)
	}
	for _, child := range pending {
		text += " pending=" + refName(child)
	}
	return text
}
