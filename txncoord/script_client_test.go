package txncoord

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"mangrove/internal/codec"
	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// scriptClient is the little that a script needs of a Txn, which itself cannot run without blocking.
type scriptClient struct {
	snapshot     kv.Timestamp
	serializable bool
	known        map[logstream.StreamID]contextID
	sent         []string // its requests, sealed
}

func (s *script) doClient(command string, args []string) {
	number, err := strconv.Atoi(args[0][1:])
	if err != nil {
		s.t.Fatalf("unknown command %s %v", command, args)
	}
	xid := kv.XID(number)
	if s.clients[xid] == nil {
		s.clients[xid] = &scriptClient{known: map[logstream.StreamID]contextID{}}
	}
	c := s.clients[xid]
	row := func(kind opKind) op { return op{Kind: kind, Partition: partitionNamed(args[1][0]), Key: rowKey} }
	switch command {
	case "snapshot":
		c.snapshot = s.issue(nil)
		s.printf("T%d has snapshot %s", xid, versionName(c.snapshot))
	case "read":
		s.send(xid, row(opGet))
	case "delete":
		s.send(xid, row(opDelete))
	case "write":
		o := row(opPut)
		o.Value = []byte(args[2])
		s.send(xid, o)
	case "lock":
		o := row(opLock)
		o.Mode = kv.ForUpdate
		s.send(xid, o)
	case "certify":
		o := row(opCertify)
		o.End, c.serializable = kv.SpanOf(rowKey).End, true
		s.send(xid, o)
	case "commit":
		root, m := streamNamed(args[1][0]), &rowRequest{Joins: true, Try: true, Commit: &commitRequest{Serializable: c.serializable}}
		for _, id := range slices.Sorted(maps.Keys(c.known)) {
			if id != root {
				m.Commit.Participants = append(m.Commit.Participants, ref{id, c.known[id]})
			}
		}
		if len(args) > 2 {
			p := partitionNamed(args[2][0])
			m.Ops = []op{{Kind: opPut, Partition: p, Epoch: s.store.Partition(p).Epoch, Seq: kv.Seq(len(c.sent) + 1), Key: rowKey, Value: []byte(args[3])}}
		}
		s.request(xid, root, m)
	case "rollback":
		for _, id := range slices.Sorted(maps.Keys(c.known)) {
			s.host(id).receive(&treeMessage{Kind: msgRollback, XID: xid, To: ref{Stream: id}})
		}
	case "replay":
		n, _ := strconv.Atoi(args[1])
		s.deliver(c.sent[n-1 : n])
	default:
		s.t.Fatalf("unknown command %s", command)
	}
}

func (s *script) send(xid kv.XID, o op) {
	c := s.clients[xid]
	if o.Epoch = s.store.Partition(o.Partition).Epoch; o.Seq == 0 {
		o.Seq = kv.Seq(len(c.sent) + 1)
	}
	s.request(xid, s.owner(o.Partition).s.id, &rowRequest{Snapshot: c.snapshot, Before: o.Seq, Joins: !o.Kind.reads(), Ops: []op{o}})
}

func (s *script) request(xid kv.XID, to logstream.StreamID, m *rowRequest) {
	c := s.clients[xid]
	m.XID, m.Number, m.Context = xid, uint64(len(c.sent)+1), c.known[to]
	c.sent = append(c.sent, seal(to, m))
	s.deliver(c.sent[len(c.sent)-1:])
}

func (s *script) answered(r *request, reply codec.Value) {
	m, ok := r.body.(*rowRequest)
	if !ok {
		return
	}
	switch reply := reply.(type) {
	case *outcomeReply, *failure:
		// What the client is told is the real gateway's decision.
		c := &call{reply: reply}
		if failed, ok := reply.(*failure); ok {
			c = &call{err: failed.err}
		}
		if m.Commit != nil {
			s.printf("T%d is told %s", m.XID, tellClient(c))
		} else {
			s.printf("T%d is refused %s with %s", m.XID, partitionName(m.Ops[0].Partition), tellClient(c))
		}
	case *rowReply:
		if m.Joins && reply.Context != 0 {
			s.clients[m.XID].known[r.to] = reply.Context
		}
		s.answeredRows(r, m, reply.Status)
	}
}

func (s *script) answeredRows(r *request, m *rowRequest, status rowStatus) {
	switch {
	case status == statusMoved:
		s.printf("T%d follows %s", m.XID, partitionName(m.Ops[0].Partition))
		s.redirected = append(s.redirected, m)
	case status != statusDone:
		s.printf("T%d is turned away", m.XID)
	case m.Ops[0].Kind != opGet:
		s.printf("T%d holds %s in %s", m.XID, partitionName(m.Ops[0].Partition), refName(ref{r.to, r.reply.Context}))
	case len(m.Ops[0].Rows) == 0:
		s.printf("T%d reads %s = none", m.XID, partitionName(m.Ops[0].Partition))
	default:
		s.printf("T%d reads %s = %s", m.XID, partitionName(m.Ops[0].Partition), m.Ops[0].Rows[0].Value)
	}
}

type unlockedDriver struct{ Driver }

func (unlockedDriver) Lock()   {}
func (unlockedDriver) Unlock() {}

// tellClient returns COMMIT or the SQLSTATE that a gateway makes of a finished call.
func tellClient(c *call) string {
	g := &Gateway{driver: unlockedDriver{}, node: new(Node)}
	t := g.Begin(0, ReadCommitted)
	t.workspace = new(workspace)
	if _, err := t.conclude(context.Background(), c); err != nil {
		return string(pgerr.From(err).Code)
	}
	return "COMMIT"
}
