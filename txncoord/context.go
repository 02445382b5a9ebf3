package txncoord

import (
	"slices"
	"time"

	"mangrove/kv"
)

// phase is how far a context has come.
//
//	running ─┬─▶ committingAlone ─▶ gone
//	         └─▶ preparing ─▶ prepared ─▶ released ─▶ committing ─▶ committed ─▶ gone
//
// A running or prepared context can also abort, and is then gone at once.
type phase uint8

const (
	running         phase = iota
	committingAlone       // its one-phase record is in flight
	preparing             // its prepare record is in flight
	prepared
	released   // the decision is known: rows are visible and locks are free
	committing // its commit record is in flight
	committed  // it waits for its children to acknowledge
	gone
)

// String returns the name that mangrove.transactions shows.
func (p phase) String() string {
	return [...]string{"running", "committing", "preparing", "prepared", "released", "committing", "committed", "gone"}[p]
}

// txnContext is one transaction's state at a stream's leader.
//
// Messages only set the fields that say what has been learned. leader.advance then takes whatever
// steps they allow, so a context that a transfer holds back needs no queue of messages.
type txnContext struct {
	identity
	id    contextID
	owner kv.Owner // its locks and writes; owner.Prepared is its version
	phase phase

	origin      ref
	lastRequest uint64
	turns       uint64
	// request waits for a lock, or for the commit's outcome. watchers wait for the context to end.
	request  *request
	watchers []*request

	parent   ref
	children []edge
	// asked says that the gateway has made it the root, or that its parent has sent PREPARE.
	asked, root, serializable bool
	// voteDue says that the parent has asked and has had no final answer. others asked after it.
	voteDue bool
	others  []ref
	// stamp is the root's timestamp, fetched after its last lock.
	stamp    kv.Timestamp
	stamping bool
	// decision is the commit version, once known. commitDue says that the root has logged it.
	decision         kv.Timestamp
	commitDue, abort bool
	// informers have sent COMMIT, and are owed an acknowledgement.
	informers []ref

	// inFlight counts its records that have not been applied. held says that a transfer has it.
	// Either keeps it from taking another step (rule 8).
	inFlight int
	held     bool
	// reader is the context whose certified reads it waits for (rule 14); writers wait for its own.
	reader  *txnContext
	writers []*txnContext

	activeAt, preparedAt time.Duration
	// sibling is another context of the same transaction. Prepared writes never join a running
	// context, which a crash would lose, so a stream can have one of each.
	sibling *txnContext
	bagPlace
}

// edge is a child of a context.
type edge struct {
	ref
	pending, acknowledged bool
	// vote is the child's last, or nil.
	vote *treeMessage
}

func (c *txnContext) edge(to ref) *edge {
	if i := slices.IndexFunc(c.children, func(e edge) bool { return e.ref == to }); i >= 0 {
		return &c.children[i]
	}
	return nil
}

// adopt adds a child. One that comes after the prepare record is pending: it is not asked to vote.
func (c *txnContext) adopt(child ref) {
	if c.edge(child) == nil {
		c.children = append(c.children, edge{ref: child, pending: c.phase != running})
	}
}

func (c *txnContext) childRefs() (refs []ref) {
	for _, e := range c.children {
		refs = append(refs, e.ref)
	}
	return refs
}

func (e *edge) votedYes() bool { return e.pending || e.vote != nil && e.vote.Kind == msgYes }

// tally sums up the children's votes as the vote for the whole subtree. It reports false while a
// vote is missing and none is against.
func (c *txnContext) tally() (total treeMessage, complete bool) {
	total, complete = treeMessage{Kind: msgYes, Version: c.owner.Prepared, Streams: 1}, true
	for _, e := range c.children {
		switch v := e.vote; {
		case e.pending:
		case v == nil:
			complete = false
		case v.Kind == msgNo:
			return treeMessage{Kind: msgNo}, true
		case v.Kind == msgUnknown:
			total.Kind = msgUnknown
		default:
			total.Version, total.Streams = max(total.Version, v.Version), total.Streams+v.Streams
			if v.Streams > 0 {
				total.Height = max(total.Height, v.Height+1)
			}
		}
	}
	return total, complete || total.Kind == msgUnknown
}

func contextOf(o *kv.Owner) *txnContext { return o.Context.(*txnContext) }

// contexts are a leader's, by transaction and in an order that does not depend on a map's.
type contexts struct {
	byXID map[kv.XID]*txnContext
	all   bag[*txnContext]
}

func (cs *contexts) add(c *txnContext) {
	c.owner.XID, c.owner.Context = c.XID, c
	c.sibling = cs.byXID[c.XID]
	cs.byXID[c.XID] = c
	cs.all.add(c)
}

func (cs *contexts) remove(c *txnContext) {
	cs.all.remove(c)
	switch first := cs.byXID[c.XID]; {
	case first != c:
		for first.sibling != c {
			first = first.sibling
		}
		first.sibling = c.sibling
	case c.sibling != nil:
		cs.byXID[c.XID] = c.sibling
	default:
		delete(cs.byXID, c.XID)
	}
}

func (cs *contexts) find(xid kv.XID, id contextID) *txnContext {
	c := cs.byXID[xid]
	for c != nil && c.id != id {
		c = c.sibling
	}
	return c
}

// inPhase returns the transaction's context that is in one of a range of phases, or nil.
func (cs *contexts) inPhase(xid kv.XID, first, last phase) *txnContext {
	c := cs.byXID[xid]
	for c != nil && (c.phase < first || c.phase > last) {
		c = c.sibling
	}
	return c
}

func (cs *contexts) running(xid kv.XID) *txnContext { return cs.inPhase(xid, running, running) }
