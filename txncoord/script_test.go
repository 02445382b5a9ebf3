package txncoord

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
)

// TestScripts plays the cases in testdata on real streams. A script starts with "streams A=pq B=r C",
// which gives each stream its partitions. Each line of a "run" is then one of these:
//
//	write T1 p v      delete T1 p      lock T1 p      a partition has one row
//	snapshot T1       read T1 p        certify T1 p   a read without a snapshot takes the newest version
//	commit T1 A       with A as the root; a second one repeats the request
//	commit T1 A p v   with a write that goes along
//	rollback T1       replay T1 n      its n-th request arrives again, late
//	transfer p B      handover A       crash A        lease A on|off
//	sync A [n]        commits A's proposed records, or the first n
//	deliver A B [KIND]    lose A B [KIND]    messages from A to B
//	repeat A B [KIND]     delivers them, and keeps copies that arrive at the next "late"
//	tick A            every timeout passes
//	expire A          A forgets its outcomes
//	settle [A B]      syncs and delivers among all streams, or these, until nothing moves
//	finish            settles and ticks until nothing is left, and shows only answers and rows
//	state             shows the contexts and the rows
//
// "run brief" leaves messages and records out of the output.
func TestScripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		s := newScript(t)
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			s.t, s.brief = t, d.HasArg("brief")
			s.out.Reset()
			if d.Cmd == "streams" {
				s.found(d.CmdArgs)
			}
			s.run(d.Input)
			return s.out.String()
		})
	})
}

// script is a few streams on one store, the messages between them, and a gateway.
type script struct {
	t             *testing.T
	store         *kv.Store
	hosts         []*testHost
	partitions    []kv.PartitionID
	network, late []string
	last          kv.Timestamp

	clients    map[kv.XID]*scriptClient
	redirected []*rowRequest

	out   strings.Builder
	brief bool
}

func newScript(t *testing.T) *script {
	s := &script{t: t, store: openTestStore(), clients: map[kv.XID]*scriptClient{}}
	t.Cleanup(func() { must(s.store.Close()) })
	return s
}

func (s *script) run(lines string) {
	for line := range strings.Lines(lines) {
		s.do(strings.Fields(line))
		for len(s.redirected) > 0 {
			m := s.redirected[0]
			s.redirected = s.redirected[1:]
			s.send(m.XID, m.Ops[0])
		}
	}
}

func (s *script) found(streams []datadriven.CmdArg) {
	for _, arg := range streams {
		var owned []kv.PartitionID
		for _, name := range []byte(strings.Join(arg.Vals, "")) {
			owned = append(owned, partitionNamed(name))
		}
		s.partitions = append(s.partitions, owned...)
		s.hosts = append(s.hosts, newTestHost(streamNamed(arg.Key[0]), s.store, s, owned))
	}
}

func (s *script) host(id logstream.StreamID) *testHost { return s.hosts[id-streamNamed('A')] }

func (s *script) owner(p kv.PartitionID) *testHost {
	return s.host(logstream.StreamID(s.store.Partition(p).Stream))
}

func (s *script) printf(format string, args ...any) { fmt.Fprintf(&s.out, format+"\n", args...) }

func (s *script) trace(format string, args ...any) {
	if !s.brief {
		s.printf(format, args...)
	}
}

func (s *script) do(words []string) {
	command, args := words[0], words[1:]
	host := func(i int) *testHost { return s.host(streamNamed(args[i][0])) }
	switch command {
	case "transfer":
		p := partitionNamed(args[0][0])
		s.owner(p).transfer(p, host(1).s.id)
	case "handover":
		host(0).s.leader.handOver(2)
	case "crash":
		host(0).crash()
	case "lease":
		h := host(0)
		h.leased = args[1] == "on"
		h.leadership(h.s)
		h.settle()
	case "sync":
		count := len(host(0).pending)
		if len(args) > 1 {
			count, _ = strconv.Atoi(args[1])
		}
		if count == 0 {
			s.t.Fatalf("%v: nothing has been proposed", words)
		}
		for range count {
			s.sync(host(0))
		}
	case "deliver", "lose", "repeat":
		s.carry(command, host(0), host(1), args[2:])
	case "late":
		s.deliver(s.late)
		s.late = nil
	case "tick":
		host(0).tick(true)
	case "expire":
		host(0).expire()
		s.do([]string{"sync", args[0]})
	case "settle":
		among := s.hosts
		if len(args) > 0 {
			among = nil
			for i := range args {
				among = append(among, host(i))
			}
		}
		s.settle(among)
	case "finish":
		s.finish()
	case "state":
		s.printState()
	default:
		s.doClient(command, args)
	}
}

func (s *script) sync(h *testHost) {
	var r record
	must(codec.Decode(h.pending[0], &r))
	s.trace("%s logs %s", streamName(h.s.id), describeRecord(h.s.id, &r))
	h.sync()
}

// take removes the messages that match from the network.
func (s *script) take(matches func(from, to logstream.StreamID, kind string) bool) (taken []string) {
	s.network = slices.DeleteFunc(s.network, func(sealed string) bool {
		e := unseal(sealed)
		from, kind, _ := describeMessage(e)
		if !matches(from, e.Stream, kind) {
			return false
		}
		taken = append(taken, sealed)
		return true
	})
	return taken
}

func (s *script) carry(how string, source, destination *testHost, kinds []string) {
	taken := s.take(func(from, to logstream.StreamID, kind string) bool {
		return (from == source.s.id || from == 0) && to == destination.s.id && (len(kinds) == 0 || slices.Contains(kinds, kind))
	})
	if len(taken) == 0 {
		s.t.Fatalf("no message %v from %s to %s to %s after:\n%s", kinds, streamName(source.s.id), streamName(destination.s.id), how, &s.out)
	}
	if how == "repeat" {
		s.late = append(s.late, taken...)
	}
	if how != "lose" {
		s.deliver(taken)
	}
}

func (s *script) deliver(messages []string) {
	for _, sealed := range messages {
		e := unseal(sealed)
		s.host(e.Stream).receive(e.Body)
	}
}

func (s *script) settle(among []*testHost) {
	included := func(id logstream.StreamID) bool { return id == 0 || slices.Contains(among, s.host(id)) }
	for moved := true; moved; {
		taken := s.take(func(from, to logstream.StreamID, _ string) bool { return included(from) && included(to) })
		s.deliver(taken)
		moved = len(taken) > 0
		for _, h := range among {
			for ; len(h.pending) > 0; moved = true {
				s.sync(h)
			}
		}
	}
}

func (s *script) finish() {
	defer func(brief bool) { s.brief = brief }(s.brief)
	s.brief = true
	for round := 0; ; round++ {
		if s.settle(s.hosts); !slices.ContainsFunc(s.hosts, func(h *testHost) bool { return !h.idle() }) {
			break
		}
		if round == 10 {
			s.printState()
			s.t.Fatalf("the streams cannot finish:\n%s", &s.out)
		}
		for _, h := range s.hosts {
			h.tick(false)
		}
	}
	s.printState()
}

func (s *script) printState() {
	for _, h := range s.hosts {
		for _, c := range h.s.leader.all {
			var children, pending []ref
			for _, e := range c.children {
				if e.pending {
					pending = append(pending, e.ref)
				} else {
					children = append(children, e.ref)
				}
			}
			text := describeEdges(c.parent, children, pending)
			for _, holder := range c.owner.Holders() {
				text += " in=" + partitionName(holder.Partition())
			}
			s.printf("%s: T%d %s%s", refName(h.s.leader.ref(c)), c.XID, c.phase, text)
		}
	}
	var rows []string
	for _, id := range s.partitions {
		row := "none"
		if value, version := storedRow(s.store, id); version != 0 {
			row = value + " at " + versionName(version)
		}
		rows = append(rows, fmt.Sprintf("%s on %s = %s", partitionName(id), streamName(s.owner(id).s.id), row))
	}
	s.printf("rows: %s", strings.Join(rows, ", "))
}

func (s *script) proposed(*testHost, *record) {}

func (s *script) posted(to logstream.StreamID, m codec.Value) {
	_, _, text := describeMessage(&Envelope{Stream: to, Body: m})
	s.trace("  %s", text)
	s.network = append(s.network, seal(to, m))
}

func (s *script) issue(*testHost) kv.Timestamp {
	s.last += gap
	return s.last
}

var rowKey = []byte("row")

// storedRow returns the newest version of a partition's row, or zero if it has none.
func storedRow(store *kv.Store, id kv.PartitionID) (value string, at kv.Timestamp) {
	reader, view := store.Reader(), store.Partition(id).View(kv.Latest, nil, 0)
	if version := reader.Get(&view, rowKey); version.Exists() {
		value, at = string(version.Value), version.Commit
	}
	must(reader.Close())
	return value, at
}
