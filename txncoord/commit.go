package txncoord

import (
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
)

// Tree two-phase commit. Every context is a participant towards its parent and a coordinator towards
// its children. The transaction is committed as soon as every vote is logged; nobody logs the
// decision before the client hears it, because any new leader can collect the same votes again.

// beginCommit makes a running context the root.
func (l *leader) beginCommit(c *txnContext, r *request, m *commitRequest) {
	c.asked, c.root, c.serializable, c.request = true, true, m.Serializable, r
	for _, participant := range m.Participants {
		c.adopt(participant)
	}
	l.advance(c)
}

// resumeCommit takes a request to commit that has been here before, or whose context has been lost.
func (l *leader) resumeCommit(c *txnContext, r *request, xid kv.XID) {
	switch {
	case c == nil:
		if outcome, _, ok := l.lookUp(xid); ok {
			l.world.answer(r, &outcomeReply{Outcome: outcome})
		}
	case c.decision != 0:
		l.world.answer(r, &outcomeReply{Outcome: Committed})
	default:
		if c.request != nil && c.request != r {
			l.world.answer(c.request, &redirect{})
		}
		c.request = r
	}
}

// lookUp returns what is known of a transaction apart from its undecided contexts.
func (l *leader) lookUp(xid kv.XID) (_ Outcome, version kv.Timestamp, ok bool) {
	if c := l.inPhase(xid, released, committed); c != nil {
		return Committed, c.decision, true
	}
	outcome, version, err := l.outcome(xid)
	if err != nil {
		l.world.fail(err)
	}
	return outcome, version, err == nil
}

// step takes a message of the commit protocol.
func (l *leader) step(m *treeMessage) {
	c := l.find(m.XID, m.To.Context)
	if m.Kind == msgRollback && m.To.Context == 0 {
		c = l.running(m.XID)
	}
	if c == nil {
		l.stepWithoutContext(m)
		return
	}
	switch m.Kind {
	case msgPrepare:
		if !c.asked {
			c.asked, c.parent, c.serializable = true, m.From, m.Serializable // the first to ask (rule 2)
		}
		if m.From == c.parent {
			c.voteDue = true
		} else if !slices.Contains(c.others, m.From) {
			c.others = append(c.others, m.From)
		}
	case msgYes, msgNo, msgUnknown:
		if e := c.edge(m.From); e != nil && !e.votedYes() {
			e.vote = m
		}
	case msgRelease:
		c.decision = m.Version
	case msgCommit:
		if c.decision, c.commitDue = m.Version, true; !slices.Contains(c.informers, m.From) {
			c.informers = append(c.informers, m.From)
		}
	case msgAcknowledge:
		if e := c.edge(m.From); e != nil {
			e.acknowledged = true
		}
	case msgAbort:
		c.abort = true
	case msgRollback:
		c.abort = c.abort || c.phase == running
	case msgInquire:
		if c.phase == committed {
			l.send(c, m.From, treeMessage{Kind: msgCommit, Version: c.decision})
		} else if c.phase >= released {
			l.send(c, m.From, treeMessage{Kind: msgRelease, Version: c.decision})
		}
	}
	l.advance(c)
}

// stepWithoutContext answers for a context that has ended, or was lost with a leader (rule 10).
func (l *leader) stepWithoutContext(m *treeMessage) {
	reply := treeMessage{Kind: msgAcknowledge, XID: m.XID, From: m.To, To: m.From}
	switch m.Kind {
	case msgCommit:
	case msgPrepare, msgInquire:
		outcome, version, ok := l.lookUp(m.XID)
		switch reply.Version = version; {
		case !ok:
			return
		case m.Kind == msgInquire && outcome == Committed:
			reply.Kind = msgRelease
		case m.Kind == msgInquire:
			reply.Kind = msgAbort // a parent that had committed would still be here (rule 7)
		case outcome == Committed:
			reply.Kind = msgYes
		case outcome == Aborted:
			reply.Kind = msgNo
		default:
			reply.Kind = msgUnknown
		}
	default:
		return
	}
	l.world.counters().Messages++
	l.world.post(reply.To.Stream, &reply)
}

func (l *leader) send(c *txnContext, to ref, m treeMessage) {
	m.XID, m.From, m.To = c.XID, l.ref(c), to
	l.world.counters().Messages++
	l.world.post(to.Stream, &m)
}

func (l *leader) sendDown(c *txnContext, kind treeKind) {
	for _, e := range c.children {
		if !e.acknowledged && (kind != msgPrepare || !e.votedYes()) {
			l.send(c, e.ref, treeMessage{Kind: kind, Version: c.decision, Serializable: c.serializable})
		}
	}
	c.activeAt = l.world.now()
}

// advance takes every step that what the context has learned allows.
func (l *leader) advance(c *txnContext) {
	for c.phase != gone && c.inFlight == 0 && !c.held && l.successor == 0 {
		before := c.phase
		switch c.phase {
		case running:
			l.advanceRunning(c)
		case prepared:
			l.advancePrepared(c)
		case released:
			l.advanceReleased(c)
		case committed:
			l.advanceCommitted(c)
		case committingAlone, preparing, committing, gone:
		}
		if c.phase == before {
			return
		}
	}
}

func (l *leader) advanceRunning(c *txnContext) {
	if c.abort {
		l.abort(c)
		return
	}
	if !c.asked || !l.fresh || c.reader != nil || c.root && !l.stamped(c) {
		return
	}
	if reader := c.owner.ReadBy(); reader != nil {
		// Certified reads hold off writers until the decision (rule 14). Two serializable
		// transactions could wait for each other, so one of those gives way instead.
		if c.serializable {
			l.abort(c)
		} else {
			c.reader = contextOf(reader)
			c.reader.writers = append(c.reader.writers, c)
		}
		return
	}
	// From here on readers at or above the version wait for the decision (rule 11).
	c.owner.Prepared, c.preparedAt = max(l.high, c.stamp)+1, l.world.now()
	c.inFlight++
	if c.root && len(c.children) == 0 {
		c.phase = committingAlone
		l.propose(&record{Kind: recordOnePhase, XID: c.XID, Context: c.id, Version: c.owner.Prepared, Holdings: c.owner.Holdings(kv.FinalWrites)}, logstream.Prompt)
		return
	}
	c.phase = preparing
	l.propose(&record{Kind: recordPrepare, XID: c.XID, Context: c.id, Vote: &vote{
		identity: c.identity, Context: c.id, Parent: c.parent, Children: c.childRefs(),
		Version: c.owner.Prepared, Holdings: c.owner.Holdings(kv.WritesAndLocks),
	}}, logstream.Prompt)
	l.sendDown(c, msgPrepare)
}

// stamped reports whether the root has its timestamp, and asks for one if not.
func (l *leader) stamped(c *txnContext) bool {
	if c.stamp != 0 || c.stamping {
		return c.stamp != 0
	}
	var ok bool
	if c.stamp, ok = l.world.timestampNow(); ok {
		return true
	}
	c.stamping = true
	l.world.timestamp(func(ts kv.Timestamp) {
		if c.stamp, c.stamping, c.abort = ts, false, c.abort || ts == 0; l.stream.leader == l {
			l.advance(c)
			l.drain()
		}
	})
	return false
}

// logged reacts to one of a context's records becoming durable.
func (l *leader) logged(c *txnContext, kind recordKind) {
	c.inFlight--
	switch kind {
	case recordOnePhase:
		c.decision = c.owner.Prepared
		l.report(c, &outcomeReply{Outcome: Committed, Streams: 1})
		l.end(c)
	case recordPrepare:
		c.phase = prepared
	default:
		c.phase = committed
		l.sendDown(c, msgCommit) // only now that the record is durable (rule 6)
	}
	l.advance(c)
}

func (l *leader) advancePrepared(c *txnContext) {
	total, complete := c.tally()
	switch {
	case c.decision != 0:
		l.release(c)
	case c.abort, total.Kind == msgNo, total.Kind == msgUnknown && c.root:
		// Nothing else aborts a prepared context: no timeout (rule 4), and prepare_unknown only at
		// the root, where no child can have committed and forgotten (rule 5).
		l.abort(c)
	case c.root && complete:
		c.decision = total.Version
		l.report(c, &outcomeReply{Outcome: Committed, Streams: total.Streams, Height: total.Height})
		l.release(c)
	default:
		if complete && c.voteDue {
			c.voteDue = false
			l.send(c, c.parent, total)
		}
		// Whoever asked second may be our own descendant, so it gets no wait for the children (rule 2).
		l.answerOthers(c, treeMessage{Kind: msgYes, Version: c.owner.Prepared})
	}
}

func (l *leader) answerOthers(c *txnContext, m treeMessage) {
	for _, other := range c.others {
		l.send(c, other, m)
	}
	c.others = nil
}

// answerAll gives everyone who has sent PREPARE the same answer.
func (l *leader) answerAll(c *txnContext, m treeMessage) {
	if c.voteDue {
		c.voteDue, c.others = false, append(c.others, c.parent)
	}
	l.answerOthers(c, m)
}

func (l *leader) report(c *txnContext, reply *outcomeReply) {
	if r := c.request; r != nil && c.root {
		c.request = nil
		l.world.answer(r, reply)
	}
}

// release makes the rows visible and frees the locks. The context stays, since the root may yet
// crash and ask for its vote again (rule 6).
func (l *leader) release(c *txnContext) {
	v := l.votes[c.id]
	b := l.store.Batch()
	l.writeRows(b, c.XID, v.Holdings, c.decision, false)
	if err := b.Commit(); err != nil {
		l.world.fail(err)
	}
	v.written, c.phase = true, released
	l.report(c, &outcomeReply{Outcome: Committed})
	if !c.root && !c.commitDue {
		l.unnoted = append(l.unnoted, c)
	} else {
		l.advanceReleased(c) // its commit record serves as the note
	}
	l.free(c)
	l.sendDown(c, msgRelease)
}

// noteReleases logs the releases ahead of a record that may come from the next holder of their locks
// (rule 11). A context whose commit record has come first needs no note.
func (l *leader) noteReleases() {
	for _, c := range l.unnoted {
		if c.phase == released {
			l.propose(&record{Kind: recordRelease, XID: c.XID, Context: c.id, Version: c.decision}, logstream.Lazy)
		}
	}
	clear(l.unnoted)
	l.unnoted = l.unnoted[:0]
}

func (l *leader) advanceReleased(c *txnContext) {
	l.answerAll(c, treeMessage{Kind: msgYes, Version: c.decision})
	if c.root || c.commitDue {
		c.phase = committing
		c.inFlight++
		l.propose(&record{Kind: recordCommit, XID: c.XID, Context: c.id, Version: c.decision}, logstream.Lazy)
	}
}

func (l *leader) advanceCommitted(c *txnContext) {
	l.answerAll(c, treeMessage{Kind: msgYes, Version: c.decision})
	for _, informer := range c.informers {
		l.send(c, informer, treeMessage{Kind: msgAcknowledge})
	}
	c.informers = nil
	// Until every child has acknowledged, one of them may ask, and silence would mean abort (rule 7).
	if slices.ContainsFunc(c.children, func(e edge) bool { return !e.acknowledged }) {
		return
	}
	if len(c.children) > 0 {
		l.propose(&record{Kind: recordForget, Context: c.id}, logstream.Lazy)
	}
	l.end(c)
}

// abort is presumed: nobody waits for its record or acknowledges its message.
func (l *leader) abort(c *txnContext) {
	if c.phase == running {
		// Nobody's vote need depend on this context, so it has no say over one that has voted.
		l.sendDown(c, msgRollback)
	} else {
		l.propose(&record{Kind: recordForget, Context: c.id}, logstream.Lazy)
		l.sendDown(c, msgAbort)
	}
	l.answerAll(c, treeMessage{Kind: msgNo})
	l.report(c, &outcomeReply{Outcome: Aborted})
	if c.request != nil {
		l.world.answer(c.request, contextLost(l.id))
	}
	l.end(c)
}

func (l *leader) end(c *txnContext) {
	c.phase = gone
	l.free(c)
	l.remove(c)
}

// free gives up a context's locks, and wakes whoever waits for it.
func (l *leader) free(c *txnContext) {
	l.high = max(l.high, c.decision)
	l.locks.Release(&c.owner)
	l.wakeWatchers(c)
	writers := c.writers
	c.writers = nil
	for _, writer := range writers {
		writer.reader = nil
		l.advance(writer)
	}
}

// nag repeats what a context that has voted is waiting on.
func (l *leader) nag(c *txnContext) {
	switch c.phase {
	case preparing, prepared:
		l.sendDown(c, msgPrepare)
	case committed:
		l.sendDown(c, msgCommit)
	case running, committingAlone, released, committing, gone:
	}
	if !c.root && (c.phase == prepared || c.phase == released) {
		l.send(c, c.parent, treeMessage{Kind: msgInquire})
	}
	c.activeAt = l.world.now()
	l.advance(c)
}

// answerOutcome says what the stream knows of a transaction.
func (l *leader) answerOutcome(r *request, m *outcomeQuery) {
	if c := l.running(m.XID); c != nil && m.Over && !c.asked {
		c.abort = true
		l.advance(c)
	}
	outcome, _, ok := l.lookUp(m.XID)
	for c := l.byXID[m.XID]; c != nil && outcome != Committed; c = c.sibling {
		if c.phase != running || !c.abort {
			outcome = InProgress
		}
	}
	if ok {
		l.world.answer(r, &outcomeReply{Outcome: outcome})
	}
}
