package txncoord

import (
	"crypto/sha256"
	"fmt"
	"reflect"
	"slices"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// A stream is a deterministic function of its inputs. So the explorer runs the real code once for
// each state of one stream and each input, reaching that state by replay, and keeps the result. The
// search over the streams' combined states is then a matter of table lookups.

// input is one of the constants, a transfer counted from firstTransfer, or a message from firstMessage.
type input uint16

const (
	inputSync input = iota
	inputTick
	inputAbandon // a tick when the gateway has died
	inputCrash
	inputHandover
	inputRollback
	inputExpire
	firstTransfer
	firstMessage = firstTransfer + 8
)

const exploredXID kv.XID = 1

// streamState is what the search needs to know of one state of one stream.
type streamState struct {
	id       int32
	previous *streamState
	via      input
	steps    map[input]*streamStep

	idle, pending bool
	contexts      []contextID
	// owned and logged are sets of the scenario's partitions. The log has committed the writes to logged.
	owned, logged uint8
	rows          verdict
}

// streamStep is what an input does in a state.
type streamStep struct {
	next    *streamState
	sent    []input
	verdict verdict
	reached milestones
}

// verdict is what has been seen of the transaction's outcome, or a fault.
type verdict struct {
	committed, aborted bool
	version            kv.Timestamp
	fault              string
}

func (v verdict) and(other verdict) verdict {
	if v.version != 0 && other.version != 0 && v.version != other.version {
		v.fault = fmt.Sprintf("committed at both %s and %s", versionName(v.version), versionName(other.version))
	}
	v.committed, v.aborted, v.version = v.committed || other.committed, v.aborted || other.aborted, max(v.version, other.version)
	if v.fault == "" {
		v.fault = other.fault
	}
	if v.fault == "" && v.committed && v.aborted {
		v.fault = "both committed and aborted"
	}
	return v
}

// milestones are the cases that the search has to come across to be worth anything.
type milestones uint16

const (
	toldCommitted milestones = 1 << iota
	toldAborted
	toldUnknown
	votedUnknown
	answeredSecondParent
	abortedOrphan
	landedRunning
	landedRunningInPrepared
	landedPreparedAlone
	landedPreparedInPrepared
	landedCommitted
	heldTwoContexts
	inheritedRunning
	allMilestones = inheritedRunning<<1 - 1
)

// exploredStream is the table of one stream's states, and the real stream that fills it in.
type exploredStream struct {
	*explorer
	id     logstream.StreamID
	states []*streamState
	known  map[[sha256.Size]byte]*streamState
	runs   int

	store    *kv.Store
	restarts int
	host     *testHost
	at       *streamState // the state that host is in
	logged   uint8
	current  *streamStep
	print    fingerprint
	// narrate, if set, is told what the real stream does.
	narrate func(text string)
}

// restartsPerStore bounds the deleted state that reads have to step over.
const restartsPerStore = 24

// restart puts the real stream in its first state: the transaction has written to each partition.
func (x *exploredStream) restart() {
	if x.restarts++; x.restarts%restartsPerStore == 1 {
		x.close()
		x.store = openTestStore()
	}
	b := x.store.Batch()
	for _, id := range x.partitions {
		if p := x.store.Partition(id); p != nil {
			b.Drop(p)
		}
	}
	b.DeleteStream(uint32(x.id))
	must(b.Commit())
	x.current, x.logged = new(streamStep), 0
	own := x.scenario.partitionsOf(x.id)
	x.host = newTestHost(x.id, x.store, x, own)
	x.host.s.committed = func(h *kv.Holding) {
		if x.logged |= x.bit(h.Partition); !x.host.s.owns(h.Partition) {
			x.current.verdict.fault = "a stream committed a write to a partition that it does not own"
		}
	}
	for i, id := range own {
		x.host.receive(&rowRequest{XID: exploredXID, Joins: true, Ops: []op{{Kind: opPut, Partition: id, Epoch: 1, Seq: kv.Seq(i + 1), Key: rowKey}}})
	}
}

func (x *exploredStream) close() {
	if x.store != nil {
		must(x.store.Close())
	}
}

func (x *exploredStream) bit(id kv.PartitionID) uint8 { return 1 << slices.Index(x.partitions, id) }

func (x *exploredStream) replay(s *streamState) {
	if s.previous == nil {
		x.restart()
		return
	}
	x.replay(s.previous)
	x.feed(s.via)
}

// step returns what an input does in a state, running the real code if that is not yet known.
func (x *exploredStream) step(from *streamState, in input) *streamStep {
	step := from.steps[in]
	if step == nil {
		step = x.run(from, in, nil)
		from.steps[in] = step
	}
	return step
}

func (x *exploredStream) run(from *streamState, in input, narrate func(string)) (step *streamStep) {
	if x.at != from {
		x.replay(from)
	}
	step = new(streamStep)
	x.current, x.narrate = step, narrate
	x.runs++
	defer func() {
		if cause := recover(); cause != nil {
			step.next, step.verdict.fault, x.at = from, fmt.Sprint("panic: ", cause), nil
		}
		x.current, x.narrate = new(streamStep), nil
	}()
	x.feed(in)
	step.next = x.observe(from, in)
	step.verdict = step.verdict.and(step.next.rows)
	if len(step.next.contexts) > 1 {
		step.reached |= heldTwoContexts
	}
	if l := x.host.s.leader; x.host.term > 1 && l.running(exploredXID) != nil && uint64(l.running(exploredXID).id>>40) < x.host.term {
		step.reached |= inheritedRunning
	}
	return step
}

func (x *exploredStream) feed(in input) {
	h := x.host
	switch {
	case in >= firstMessage:
		e := unseal(x.messages[in-firstMessage].sealed)
		if d, ok := e.Body.(*departure); ok {
			x.catchUp(d)
		}
		// A node passes on no copy of a request that is still waiting at its stream.
		if _, isRequest := e.Body.(*rowRequest); !isRequest || len(h.s.leader.stalled) == 0 {
			h.receive(e.Body)
		}
	case in >= firstTransfer:
		move := x.scenario.transfers[in-firstTransfer]
		h.transfer(partitionNamed(move[0]), streamNamed(move[2]))
	case in == inputSync:
		h.sync()
	case in == inputTick || in == inputAbandon:
		h.tick(in == inputTick)
	case in == inputCrash:
		h.crash()
	case in == inputHandover:
		h.s.leader.handOver(2)
	case in == inputRollback:
		h.receive(&treeMessage{Kind: msgRollback, XID: exploredXID})
	case in == inputExpire:
		h.expire()
	}
	h.s.early = nil // the network keeps every message anyway
}

// catchUp does what the source's replica on this node does on applying a transfer-out.
func (x *exploredStream) catchUp(d *departure) {
	b, owner := x.store.Batch(), kv.Ownership{Stream: uint32(d.To), Epoch: d.Epochs[0]}
	if p := x.store.Partition(d.Partitions[0]); p == nil {
		b.Create(d.Partitions[0], owner).SchemaAt = 1
	} else if p.Epoch < owner.Epoch {
		b.Assign(p, owner, true)
	}
	must(b.Commit())
}

// observe returns the state that the real stream is in.
func (x *exploredStream) observe(previous *streamState, via input) *streamState {
	h := x.host
	s := &streamState{previous: previous, via: via, idle: h.idle(), pending: len(h.pending) > 0, logged: x.logged}
	x.print.reset()
	for _, id := range x.partitions {
		var version kv.Timestamp
		if p := x.store.Partition(id); p != nil {
			_, version = storedRow(x.store, id)
			x.print.number(uint64(p.Epoch))
		}
		x.print.number(uint64(version))
		if s.rows = s.rows.and(verdict{committed: version != 0, version: version}); version == 0 && x.logged&x.bit(id) != 0 {
			s.rows.fault = "a committed write is not in the store"
		}
		if h.s.owns(id) {
			s.owned |= x.bit(id)
		}
	}
	outcome, version, err := h.s.outcome(exploredXID)
	must(err)
	s.rows = s.rows.and(verdict{committed: outcome == Committed, version: version})
	x.print.add(reflect.ValueOf([]any{h.s, h.pending, h.term, x.logged, version}))
	sum := sha256.Sum256(x.print.data)
	if x.at = x.known[sum]; x.at == nil {
		for _, c := range h.s.leader.all {
			s.contexts = append(s.contexts, c.id)
		}
		s.id, s.steps = int32(len(x.states)), map[input]*streamStep{}
		x.at, x.known[sum], x.states = s, s, append(x.states, s)
	}
	return x.at
}

// issue gives each stream a timestamp of its own, so that prepare versions differ but states repeat.
func (x *exploredStream) issue(*testHost) kv.Timestamp { return kv.Timestamp(x.id) * gap }

func (x *exploredStream) proposed(h *testHost, r *record) {
	if x.narrate != nil {
		x.narrate("proposes " + describeRecord(x.id, r))
	}
	if v := h.s.votes[r.Context]; r.Kind == recordForget && v != nil && v.Commit == 0 {
		x.current.verdict.aborted = true
	}
	for i, l := range r.Landings {
		switch {
		case l.Kind == landRunning:
			x.current.reached |= landedRunning
		case l.Kind == landCommitted:
			x.current.reached |= landedCommitted
		case l.Kind == landDiscarded:
		case r.Departure.Pieces[i].Prepared == 0:
			x.current.reached |= landedRunningInPrepared
		case h.s.votes[l.Context] == nil:
			x.current.reached |= landedPreparedAlone
		default:
			x.current.reached |= landedPreparedInPrepared
		}
	}
}

func (x *exploredStream) posted(to logstream.StreamID, body codec.Value) {
	x.current.sent = append(x.current.sent, x.intern(to, body))
	m, ok := body.(*treeMessage)
	if !ok {
		return
	}
	switch c := x.host.s.leader.find(m.XID, m.From.Context); {
	case m.Kind == msgUnknown:
		x.current.reached |= votedUnknown
	case m.Kind == msgYes && c != nil && c.phase == prepared && c.parent != m.To:
		x.current.reached |= answeredSecondParent
	case m.Kind == msgAbort && c == nil:
		x.current.reached |= abortedOrphan
	}
}

func (x *exploredStream) answered(r *request, reply codec.Value) {
	if m, ok := r.body.(*rowRequest); !ok || m.Commit == nil {
		return
	}
	c := &call{reply: reply}
	switch reply := reply.(type) {
	case *redirect, *rowReply:
		return // the gateway asks again
	case *failure:
		c = &call{err: reply.err}
	}
	told := tellClient(c)
	if x.narrate != nil {
		x.narrate("the client is told " + told)
	}
	x.current.verdict = x.current.verdict.and(verdict{committed: told == "COMMIT", aborted: told == "40001"})
	x.current.reached |= map[string]milestones{"COMMIT": toldCommitted, "40001": toldAborted, "08007": toldUnknown}[told]
}
