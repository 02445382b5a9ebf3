package txncoord

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// The explorer visits every state that one transaction can reach in a scenario, breadth first.
//
// The network is the set of all messages sent so far, and any of them may arrive at any step. That
// covers loss, repetition and reordering without a bound. More messages only allow more histories,
// so a step that does nothing but send is taken at once, and a state is skipped if another has the
// same streams and all of its messages.
//
// Such a network would hide a message that is never sent again. So each state must also finish with
// its network emptied and its gateway dead, and with the outcome that anyone has seen so far.

const maxStreams = 4

type explorer struct {
	scenario   *scenario
	partitions []kv.PartitionID
	streams    []*exploredStream
	messages   []exploredMessage
	messageIDs map[string]input

	nodes   []*searchNode
	visited map[situation][]*searchNode
	endings map[streamStates]verdict
	steps   int
	reached milestones
}

type exploredMessage struct {
	sealed   string
	stream   int
	from, to ref // of a treeMessage
}

type streamStates [maxStreams]*streamState

// situation is a state apart from its network.
type situation struct {
	streams            streamStates
	committed, aborted bool
	transferred        uint8
	left               faults
}

type searchNode struct {
	situation
	network []input // sorted
	covered bool    // by a later node with more messages

	previous *searchNode
	stream   int
	via      input
}

func streamIndex(id logstream.StreamID) int { return int(id - streamNamed('A')) }

func (e *explorer) intern(to logstream.StreamID, body codec.Value) input {
	sealed := seal(to, body)
	id, known := e.messageIDs[sealed]
	if !known {
		m := exploredMessage{sealed: sealed, stream: streamIndex(to)}
		if tree, ok := body.(*treeMessage); ok {
			m.from, m.to = tree.From, tree.To
		}
		id = firstMessage + input(len(e.messages))
		e.messageIDs[sealed], e.messages = id, append(e.messages, m)
	}
	return id
}

// explore returns an error, with a trace, for the first state that breaks a guarantee.
func explore(s *scenario) (*explorer, error) {
	e := &explorer{scenario: s, messageIDs: map[string]input{}, visited: map[situation][]*searchNode{}, endings: map[streamStates]verdict{}}
	for _, name := range []byte(strings.Join(s.streams, "")) {
		e.partitions = append(e.partitions, partitionNamed(name))
	}
	first := &searchNode{situation: situation{left: s.faults}}
	commit := &rowRequest{XID: exploredXID, Number: 1, Joins: true, Commit: new(commitRequest)}
	for i := range s.streams {
		x := &exploredStream{explorer: e, id: streamNamed('A' + byte(i)), known: map[[sha256.Size]byte]*streamState{}}
		defer x.close()
		x.restart()
		e.streams, first.streams[i] = append(e.streams, x), x.observe(nil, 0)
		if contexts := first.streams[i].contexts; i == 0 {
			commit.Context = contexts[0]
		} else if len(contexts) > 0 {
			commit.Commit.Participants = append(commit.Commit.Participants, ref{x.id, contexts[0]})
		}
	}
	first.network = []input{e.intern(streamNamed('A'), commit)}
	err := e.visit(first)
	for i := 0; i < len(e.nodes) && err == nil; i++ {
		if n := e.nodes[i]; !n.covered {
			err = e.expand(n)
		}
	}
	return e, err
}

// expand takes every step that a state allows.
func (e *explorer) expand(n *searchNode) (err error) {
	try := func(allowed bool, stream int, in input, spend func(*situation)) {
		if allowed && err == nil {
			err = e.take(n, stream, in, spend)
		}
	}
	for _, m := range n.network {
		try(true, e.messages[m-firstMessage].stream, m, nil)
	}
	for i, x := range e.streams {
		try(n.streams[i].pending, i, inputSync, nil)
		try(true, i, inputTick, nil)
		try(n.left.crashes > 0, i, inputCrash, func(s *situation) { s.left.crashes-- })
		try(n.left.handovers > 0, i, inputHandover, func(s *situation) { s.left.handovers-- })
		try(n.left.rollbacks > 0, i, inputRollback, func(s *situation) { s.left.rollbacks-- })
		try(n.left.expiries > 0, i, inputExpire, func(s *situation) { s.left.expiries-- })
		for j, move := range e.scenario.transfers {
			due := n.transferred&(1<<j) == 0 && streamNamed(move[1]) == x.id && n.streams[i].owned&x.bit(partitionNamed(move[0])) != 0
			try(due, i, firstTransfer+input(j), func(s *situation) { s.transferred |= 1 << j })
		}
	}
	return err
}

func (e *explorer) take(from *searchNode, stream int, in input, spend func(*situation)) error {
	step := e.streams[stream].step(from.streams[stream], in)
	e.reached |= step.reached
	seen := step.verdict.and(verdict{committed: from.committed, aborted: from.aborted})
	next := from.situation
	next.streams[stream], next.committed, next.aborted = step.next, seen.committed, seen.aborted
	if next == from.situation && seen.fault == "" {
		return nil
	}
	if e.steps++; spend != nil {
		spend(&next)
	}
	n := &searchNode{situation: next, network: union(from.network, step.sent), previous: from, stream: stream, via: in}
	if seen.fault != "" {
		return e.trace(n, seen.fault)
	}
	return e.visit(n)
}

func (e *explorer) visit(n *searchNode) error {
	e.saturate(n)
	peers := e.visited[n.situation]
	if slices.ContainsFunc(peers, func(peer *searchNode) bool { return subset(n.network, peer.network) }) {
		return nil
	}
	if len(peers) == 0 {
		if v := e.finish(n.streams, 0).and(verdict{committed: n.committed, aborted: n.aborted}); v.fault != "" {
			return e.trace(n, "once the messages in flight are lost and the streams are left to finish: "+v.fault)
		}
	}
	peers = slices.DeleteFunc(peers, func(peer *searchNode) bool {
		peer.covered = subset(peer.network, n.network)
		return peer.covered
	})
	e.visited[n.situation], e.nodes = append(peers, n), append(e.nodes, n)
	return nil
}

// saturate takes the steps that only send, and drops the messages that can no longer matter: those
// to a context that has ended, unless they get an answer which a living context would hear.
func (e *explorer) saturate(n *searchNode) {
	passive := func(stream int, in input) []input {
		if step := e.streams[stream].step(n.streams[stream], in); step.next == n.streams[stream] {
			e.reached |= step.reached
			return step.sent
		}
		return nil
	}
	for i := range e.streams {
		n.network = union(n.network, passive(i, inputTick))
	}
	for size := 0; size != len(n.network); {
		size = len(n.network)
		for _, m := range n.network {
			n.network = union(n.network, passive(e.messages[m-firstMessage].stream, m))
		}
	}
	ended := func(r ref) bool {
		return r.Context != 0 && !slices.Contains(n.streams[streamIndex(r.Stream)].contexts, r.Context)
	}
	n.network = slices.DeleteFunc(slices.Clone(n.network), func(id input) bool {
		m := &e.messages[id-firstMessage]
		if !ended(m.to) {
			return false
		}
		step := e.streams[m.stream].step(n.streams[m.stream], id)
		return step.next == n.streams[m.stream] && (len(step.sent) == 0 || ended(m.from))
	})
}

// maxRounds is how many timeouts in a row the streams get to finish in.
const maxRounds = 8

// finish lets the streams run with no more faults, and returns how the transaction ends.
func (e *explorer) finish(from streamStates, round int) verdict {
	v, known := e.endings[from]
	if known {
		return v
	}
	states, idle, logged := from, true, uint8(0)
	for i := range e.streams {
		idle, logged, v = idle && from[i].idle, logged|from[i].logged, v.and(from[i].rows)
	}
	switch {
	case idle && logged != 0 && logged != 1<<len(e.partitions)-1:
		v.fault = "only some of the writes are committed"
	case idle:
		v = v.and(verdict{aborted: logged == 0})
	case round == maxRounds:
		v.fault = "they never do"
	default:
		v = v.and(e.runRound(&states))
		v = v.and(e.finish(states, round+1))
	}
	e.endings[from] = v
	return v
}

func (e *explorer) runRound(states *streamStates) (v verdict) {
	var queue []input
	feed := func(stream int, in input) {
		step := e.streams[stream].step(states[stream], in)
		states[stream], queue, v = step.next, append(queue, step.sent...), v.and(step.verdict)
	}
	for i := range e.streams {
		for states[i].pending && v.fault == "" {
			feed(i, inputSync)
		}
		feed(i, inputAbandon)
	}
	for next := 0; next < len(queue) && v.fault == ""; next++ {
		stream := e.messages[queue[next]-firstMessage].stream
		for feed(stream, queue[next]); states[stream].pending && v.fault == ""; {
			feed(stream, inputSync)
		}
		if next > 1000 {
			v.fault = "the messages never stop"
		}
	}
	return v
}

// trace tells the shortest history that the search knows to a state.
func (e *explorer) trace(last *searchNode, fault string) error {
	var lines []string
	for n := last; n.previous != nil; n = n.previous {
		x := e.streams[n.stream]
		line := streamName(x.id) + ": " + e.describeInput(n.via)
		x.run(n.previous.streams[n.stream], n.via, func(text string) { line += "; " + text })
		lines = append(lines, line)
	}
	slices.Reverse(lines)
	return fmt.Errorf("%s\n  %s", fault, strings.Join(lines, "\n  "))
}

func (e *explorer) describeInput(in input) string {
	switch {
	case in >= firstMessage:
		_, _, text := describeMessage(unseal(e.messages[in-firstMessage].sealed))
		return "gets " + text
	case in >= firstTransfer:
		move := e.scenario.transfers[in-firstTransfer]
		return fmt.Sprintf("is asked to transfer %c to %c", move[0], move[2])
	}
	return [...]string{"logs its oldest proposal", "times out", "gives up on the gateway", "loses its leader", "starts a handover", "gets a rollback", "expires its outcomes"}[in]
}

// union returns a sorted set with more members. It leaves the set itself unchanged.
func union(set, more []input) []input {
	for _, m := range more {
		if at, found := slices.BinarySearch(set, m); !found {
			set = slices.Insert(slices.Clip(set), at, m)
		}
	}
	return set
}

func subset(small, large []input) bool {
	for _, m := range large {
		if len(small) == 0 || small[0] < m {
			break
		}
		if small[0] == m {
			small = small[1:]
		}
	}
	return len(small) == 0
}
